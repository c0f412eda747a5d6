"""A selection of statistics, as the `stats` command asks for it."""

from collections.abc import Sequence
from dataclasses import dataclass

from ensemble.analysis import results as asking
from ensemble.analysis.results import Results
from ensemble.analysis.samples import metric_names
from ensemble.analysis.statistics import ESTIMATORS, Row
from uq.errors import InputError, require_choice


@dataclass(frozen=True)
class Query:
    level: float
    metrics: Sequence[str]
    statistics: Sequence[str]
    exceedances: Sequence[str]
    """Each as METRIC=VALUE."""
    baseline: int | None
    control_variates: bool

    def rows(self, results: Results) -> list[Row]:
        for name in self.metrics:
            require_choice("--metric", name, metric_names(asking.samples_of(results)))
        for name in self.statistics:
            require_choice("--statistic", name, [*ESTIMATORS, "probability"])
        left_out = {*ESTIMATORS, "probability"} - {*self.statistics} if self.statistics else set()
        rows = asking.statistic_rows(results, self.level, self.control_variates)
        if self.baseline is not None:
            rows += asking.difference_rows(results, self.baseline, self.level)
        rows = [row for row in rows if row["statistic"] not in left_out]
        rows = [row for row in rows if not self.metrics or row["metric"] in self.metrics]
        for text in self.exceedances:
            rows += asking.exceedance_rows(results, *_threshold(text), self.level)
        return rows

    def columns(self, rows: Sequence[Row]) -> list[str]:
        """What a table for reading shows."""
        present = dict.fromkeys(row["statistic"] for row in rows)
        extras = [name for name in present if name not in (*ESTIMATORS, "probability")]
        usual = ["mean", "sd"] if extras else ["mean", "sd", "cv", "median"]
        if self.statistics:
            return [*self.statistics, *extras]
        return [usual[0], *extras, *usual[1:]]


def _threshold(text: str) -> tuple[str, float]:
    metric, _, value = text.partition("=")
    try:
        return metric.strip(), float(value)
    except ValueError:
        raise InputError(f"--exceed {text}: write METRIC=VALUE, as in plateau_force=4.0") from None
