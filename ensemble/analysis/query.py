"""A selection of statistics, as the `stats` command asks for it."""

from collections.abc import Sequence
from dataclasses import dataclass

from ensemble.analysis import results as asking
from ensemble.analysis.estimates import contrasts
from ensemble.analysis.estimates.statistics import (
    CONTROLLED,
    ESTIMATORS,
    Row,
    quantile_share,
    require_statistic,
)
from ensemble.analysis.metric_names import require_metric
from ensemble.analysis.results import Results
from ensemble.analysis.summaries import latex, sameness, statistic_tables
from ensemble.analysis.summaries.statistic_tables import StatisticTable
from uq.errors import InputError

_PLAIN = (*ESTIMATORS, "probability")


@dataclass(frozen=True)
class Query:
    level: float
    metrics: Sequence[str]
    statistics: Sequence[str]
    exceedances: Sequence[str] = ()
    """Each as METRIC=VALUE."""
    baseline: int | None = None
    control_variates: bool = False
    within: str | None = None
    """The margin of a test of equivalence with the baseline."""

    def rows(self, results: Results) -> list[Row]:
        for name in self.metrics:
            require_metric("--metric", name, asking.samples_of(results))
        for name in self.statistics:
            require_statistic("--statistic", name.removeprefix(CONTROLLED), ["probability"])
        is_named = any(name.startswith(CONTROLLED) for name in self.statistics)
        is_controlled = asking.is_controlled(results, self.control_variates or is_named)
        quantiles = [name for name in self.statistics if quantile_share(name)]
        rows = asking.statistic_rows(results, self.level, is_controlled, self.metrics, quantiles)
        if self.statistics:
            kept = {*self.statistics, *(CONTROLLED + name for name in ["mean", *self.statistics])}
            rows = [row for row in rows if row["statistic"] in kept]
        rows += self._against_the_baseline(results)
        for metric, threshold in map(_threshold, self.exceedances):
            rows += asking.exceedance_rows(results, metric, threshold, self.level)
            if is_controlled:
                rows += asking.exceedance_rows(results, metric, threshold, self.level, True)
        return rows

    def _against_the_baseline(self, results: Results) -> list[Row]:
        if self.baseline is None:
            if self.within is not None:
                raise InputError("--within: compares each case with one; add --baseline 0")
            return []
        rows, asked = [], (self.level, self.metrics)
        for name in ["mean", *(each for each in contrasts.SPREADS if each in self.statistics)]:
            rows += asking.difference_rows(results, self.baseline, *asked, name)
        if self.within is not None:
            margin = contrasts.margin_of(self.within, "--within")
            judged = asking.equivalence_rows(results, self.baseline, margin, *asked)
            rows += [row for row in judged if row["case"] != self.baseline]
        return rows

    def headlines(self, results: Results, rows: Sequence[Row]) -> list[str]:
        """The answer to --within, for each case."""
        if self.within is None or self.baseline is None:
            return []
        samples, margin = asking.samples_of(results), contrasts.margin_of(self.within)
        return list(sameness.headlines(samples, rows, self.baseline, margin, self.metrics))

    def tables(
        self, results: Results, rows: Sequence[Row], columns: Sequence[str], in_words: bool = False
    ) -> list[StatisticTable]:
        """One for each metric or one for each case, whichever makes fewer."""
        samples = asking.samples_of(results)
        is_by_metric = len(samples) > len({row["metric"] for row in rows})
        arranged = statistic_tables.by_metric if is_by_metric else statistic_tables.by_case
        return list(arranged(samples, rows, columns, in_words))

    def latex(self, results: Results) -> str:
        rows = self.rows(results)
        needed, optional = self.columns(rows)
        brackets = f"Brackets are {100 * self.level:g}% confidence intervals."
        return "\n\n".join(
            latex.table(
                each.header,
                each.rows,
                [f"{each.title}.", brackets, *(n.sentence for n in each.notes)],
            )
            for each in self.tables(results, rows, needed + optional[:1], in_words=True)
        )

    def columns(self, rows: Sequence[Row]) -> tuple[list[str], list[str]]:
        """What a table for reading must show, and what it shows if there is room."""
        present = dict.fromkeys(row["statistic"] for row in rows)
        extras = [name for name in present if name.removeprefix(CONTROLLED) not in _PLAIN]
        hidden = [*self.statistics, *(["difference"] if self.within else [])]
        extras = [name for name in extras if name not in hidden]
        is_controlled = any(name.startswith(CONTROLLED) for name in present)

        def beside_the_sharper(*names: str) -> list[str]:
            if not is_controlled:
                return list(dict.fromkeys(names))
            pairs = ((name, CONTROLLED + name.removeprefix(CONTROLLED)) for name in names)
            return list(dict.fromkeys(each for pair in pairs for each in pair))

        if self.statistics:
            return beside_the_sharper(*self.statistics) + extras, []
        if is_controlled:
            return beside_the_sharper("mean", "sd") + extras, []
        return (["mean", *extras], ["sd"]) if extras else (["mean", "sd"], ["cv", "median"])


def _threshold(text: str) -> tuple[str, float]:
    metric, _, value = text.partition("=")
    try:
        return metric.strip(), float(value)
    except ValueError:
        raise InputError(f"--exceed {text}: write METRIC=VALUE, as in plateau_force=4.0") from None
