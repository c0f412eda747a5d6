"""A campaign's findings, in sentences computed from its store."""

from collections.abc import Iterator, Sequence

import numpy as np

from ensemble.analysis.samples import Sample
from ensemble.analysis.statistics import Row, difference_row, metric_rows
from ensemble.analysis.wording import case_name, with_interval

_HEADLINES = (
    "has_limit_load",
    "limit_load",
    "plateau_force",
    "plateau_slope",
    "hysteresis",
    "peak_force",
    "absorbed_energy",
    "densified_area",
)


def headline_metrics(samples: Sequence[Sample]) -> list[str]:
    """Up to five metrics that some specimen has, the most telling first."""
    return [
        name for name in _HEADLINES if any(np.isfinite(each.values(name)).any() for each in samples)
    ][:5]


def findings(samples: Sequence[Sample]) -> Iterator[str]:
    for metric in headline_metrics(samples):
        rows = [next(metric_rows(sample, metric, 0.95)) for sample in samples]
        rows = sorted((row for row in rows if row["n"]), key=lambda row: row["estimate"])
        name = "The probability of a limit load" if metric == "has_limit_load" else None
        name = name or f"The mean {metric.replace('_', ' ')}"
        low, high = rows[0], rows[-1]
        if len(rows) == 1:
            others = " No other case has one." * (len(samples) > 1)
            yield f"{name} is {_cited(low, samples)}.{others}"
        elif low["estimate"] == high["estimate"]:
            yield f"{name} is the same in every case, such as {_cited(low, samples)}."
        else:
            # The extremes were picked after the fact, so the level covers every pair.
            pairs = len(rows) * (len(rows) - 1) // 2
            level = 1 - 0.05 / pairs
            gap = difference_row(samples[high["case"]], samples[low["case"]], metric, level)
            verdict = "is more than" if gap["lower"] > 0 else "may be"
            allowance = f", allowing for {pairs} pairs of cases" * (pairs > 1)
            yield (
                f"{name} is lowest at {_cited(low, samples)}, and highest at "
                f"{_cited(high, samples)}. The gap {verdict} sampling error{allowance}."
            )


def _cited(row: Row, samples: Sequence[Sample]) -> str:
    name = case_name(samples[row["case"]].case.values)
    return with_interval(row, 3) + f" for {name}" * bool(name) + f" (n = {row['n']})"
