"""Whether a metric differs over a sweep by more than chance, and which way."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from ensemble.analysis.overview import limit_load_count, varied_keys
from ensemble.analysis.samples import Sample
from ensemble.analysis.statistics import Row, difference_row, metric_rows
from uq import contrasts, intervals

_RISK = 0.05
_STEADY = 0.85


class Extremes(NamedTuple):
    rows: list[Row]
    """Of the cases that have the metric, from the lowest estimate to the highest."""
    differ: bool
    """The two ends were picked after the fact, and the verdict allows for that."""


def extremes(samples: Sequence[Sample], metric: str) -> Extremes:
    rows = [next(metric_rows(sample, metric, 0.95, ["mean"])) for sample in samples]
    # A stray specimen's value is no estimate to set beside those of whole samples.
    least = min(max(row["n"] for row in rows), 2) or 1
    rows = sorted((row for row in rows if row["n"] >= least), key=lambda row: row["estimate"])
    if len(rows) < 2:
        return Extremes(rows, differ=False)
    ranked = [samples[row["case"]] for row in rows]
    low, high, pairs = ranked[0], ranked[-1], len(rows) * (len(rows) - 1) // 2
    if not is_random(samples):
        return Extremes(rows, rows[-1]["estimate"] > rows[0]["estimate"])
    if metric != "has_limit_load" or low.has_unknowns:
        return Extremes(rows, difference_row(high, low, metric, 1 - _RISK / pairs)["lower"] > 0)
    if low.is_measured:
        table = [[hits, count - hits] for hits, count in map(limit_load_count, (low, high))]
        return Extremes(rows, stats.fisher_exact(table).pvalue * pairs <= _RISK)
    return Extremes(rows, contrasts.paired_chance(_aligned(ranked, metric), 0, -1) <= _RISK)


def is_random(samples: Sequence[Sample]) -> bool:
    if samples[0].is_measured or samples[0].has_unknowns or samples[0].contents.campaign.uncertain:
        return True
    return any(sample.case.settings.heterogeneity for sample in samples)


def directions(samples: Sequence[Sample], metric: str) -> dict[str, int]:
    """For each numeric key that the metric steadily follows, 1 if it rises and -1 if it falls."""
    keys, found = varied_keys(samples), dict[str, int]()
    values = _aligned(samples, metric)
    values = values[:, np.isfinite(values).all(axis=0)]
    if samples[0].is_measured or samples[0].has_unknowns or values.shape[1] < 2:
        return found
    for key, levels in keys.items():
        if all(isinstance(level, int | float) for level in levels):
            settings = np.array([sample.case.values[key] for sample in samples])
            means = np.array([values[settings == level].mean(axis=0) for level in sorted(levels)])
            gap = intervals.mean(means[-1] - means[0], 1 - _RISK / len(keys))
            if gap.lower * gap.upper > 0:
                order = stats.spearmanr(sorted(levels), means.mean(axis=1)).statistic
                if order * np.sign(gap.estimate) >= _STEADY:
                    found[key] = int(np.sign(gap.estimate))
    return found


def _aligned(samples: Sequence[Sample], metric: str) -> np.ndarray:
    """A row for each case, and a column for each realization that some case has."""
    indices = np.unique(np.concatenate([sample.rows for sample in samples]))
    values = np.full((len(samples), len(indices)), np.nan)
    for row, sample in zip(values, samples, strict=True):
        row[np.searchsorted(indices, sample.rows)] = sample.values(metric)
    return values
