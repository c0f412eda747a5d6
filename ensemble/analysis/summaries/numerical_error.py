"""The changes that `accuracy` measured, beside each mean's sampling error."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ensemble.analysis import quantities
from ensemble.analysis.estimates.statistics import metric_row
from ensemble.analysis.samples import Sample
from ensemble.analysis.summaries.overview import headline_metrics
from ensemble.analysis.wording import interval, number
from ensemble.prose import capital, listed
from ensemble.store.files.refinement_changes import REFINEMENTS


class Comparison(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    verdict: str


def compare(sample: Sample, changes: Sequence[Mapping[str, Any]], level: float) -> Comparison:
    """The case's headline metrics and the user's own. `changes` are rows of this case."""
    by_name = {(row["metric"], row["refined"]): row for row in changes}
    refinements = [name for name in REFINEMENTS if any(row["refined"] == name for row in changes)]
    rows: list[list[str]] = []
    larger: dict[str, list[str]] = {}
    is_settled = True
    for metric in dict.fromkeys([*headline_metrics([sample]), *sample.user_names]):
        if not any((metric, name) in by_name for name in refinements):
            continue
        mean, quantity = (
            metric_row(sample, metric, level=level),
            quantities.quantity(metric, sample.case),
        )
        error, scale = (mean["upper"] - mean["lower"]) / 2, quantity.scale
        spread = "–" if not math.isfinite(error) else f"±{number(scale * error, 2)}"
        rows.append([quantity.label, number(scale * mean["estimate"]), spread])
        for name in refinements:
            row = by_name.get((metric, name), {})
            change, lower, upper = (row.get(end, math.nan) for end in ("change", "lower", "upper"))
            rows[-1].append(interval(scale * change, scale * lower, scale * upper, 2))
            if lower > error or upper < -error:
                larger.setdefault(name, []).append(metric)
            is_settled = is_settled and -error <= lower <= upper <= error < math.inf
    header = ["", "Mean", "Sampling error", *(capital(REFINEMENTS[name]) for name in refinements)]
    return Comparison(header, rows, _verdict(larger, is_settled and bool(rows)))


def _verdict(larger: Mapping[str, list[str]], is_settled: bool) -> str:
    if larger:
        moves = (f"{REFINEMENTS[name]} moves {listed(each)}" for name, each in larger.items())
        return (
            f"By more than the sampling error, {'; '.join(moves)}. More specimens would not "
            "remove that error."
        )
    if is_settled:
        return "Each of these changes is smaller than the sampling error."
    return "No change is shown to exceed the sampling error, but not all are shown to be smaller."
