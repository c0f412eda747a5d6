"""Whether a metric differs over a sweep by more than chance, and which way."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from ensemble.analysis.estimates.statistics import Row, difference_row, metric_row
from ensemble.analysis.samples import Sample
from ensemble.analysis.summaries.overview import limit_load_count, varied_keys
from uq import contrasts, intervals

_RISK = 0.05
_STEADY = 0.85


class Extremes(NamedTuple):
    rows: list[Row]
    """Of the cases that have the metric, from the lowest estimate to the highest."""
    differ: bool
    """Whether those at the two ends differ, allowing for their being picked after the fact."""
    any_differ: bool
    """Two cases with little scatter may differ where the two ends do not."""


def extremes(samples: Sequence[Sample], metric: str) -> Extremes:
    rows = [metric_row(sample, metric) for sample in samples]
    # A stray specimen's value is no estimate to set beside those of whole samples.
    least = min(max(row["n"] for row in rows), 2) or 1
    rows = sorted((row for row in rows if row["n"] >= least), key=lambda row: row["estimate"])
    if len(rows) < 2:
        return Extremes(rows, False, False)
    ranked = [samples[row["case"]] for row in rows]
    level = 1 - _RISK / math.comb(len(rows), 2)
    if not can_judge(samples):
        differ = rows[-1]["estimate"] > rows[0]["estimate"]
    else:
        differ = _ends_differ(ranked, metric, level)
    return Extremes(rows, differ, differ or _some_pair_differs(ranked, metric, level))


def _ends_differ(ranked: Sequence[Sample], metric: str, level: float) -> bool:
    low, high = ranked[0], ranked[-1]
    if metric != "has_limit_load" or low.has_unknowns:
        return bool(difference_row(high, low, metric, level)["lower"] > 0)
    if not share_draws(ranked):
        table = [[hits, count - hits] for hits, count in map(limit_load_count, (low, high))]
        return bool(stats.fisher_exact(table).pvalue <= 1 - level)
    return contrasts.paired_chance(_aligned(ranked, metric), 0, -1) <= _RISK


def _some_pair_differs(samples: Sequence[Sample], metric: str, level: float) -> bool:
    values = _paired(samples, metric)
    if values is None or metric == "has_limit_load" or len(samples) < 3:
        return False
    for at, case in enumerate(values[:-1]):
        gaps = (values[at + 1 :] - case).T
        (below, above), center = intervals.mean_margins(gaps, level), gaps.mean(axis=0)
        if ((center > below) | (center < -above))[np.ptp(gaps, axis=0) > 0].any():
            return True
    return False


def can_judge(samples: Sequence[Sample]) -> bool:
    """If not, cases differ as they stand: nothing is random, or each has one specimen."""
    return is_random(samples) and max(len(sample.rows) for sample in samples) > 1


def is_random(samples: Sequence[Sample]) -> bool:
    return any(each.is_random for each in samples)


def share_draws(samples: Sequence[Sample]) -> bool:
    return bool(np.isin(samples[0].draws, samples[-1].draws).any())


def directions(samples: Sequence[Sample], metric: str) -> dict[str, int]:
    """For each numeric key that the metric steadily follows, 1 if it rises and -1 if it falls."""
    keys, found, values = varied_keys(samples), dict[str, int](), _paired(samples, metric)
    if values is None:
        return found
    for key, levels in keys.items():
        if all(isinstance(level, int | float) for level in levels):
            settings = np.array([sample.case.values[key] for sample in samples])
            means = np.array([values[settings == level].mean(axis=0) for level in sorted(levels)])
            if way := _way(means[-1] - means[0], _RISK / len(keys), metric == "has_limit_load"):
                order = stats.spearmanr(sorted(levels), means.mean(axis=1)).statistic
                found |= {key: way} if order * way >= _STEADY else {}
    return found


def _way(gaps: np.ndarray, risk: float, is_count: bool) -> int:
    if not gaps.any():
        return 0
    if is_count:  # counts that all agree have no spread, yet prove nothing
        is_clear = stats.binomtest((gaps > 0).sum(), (gaps != 0).sum()).pvalue <= risk
    else:
        found = intervals.mean(gaps, 1 - risk)
        is_clear = found.lower * found.upper > 0
    return int(np.sign(gaps.mean())) if is_clear else 0


def _paired(samples: Sequence[Sample], metric: str) -> np.ndarray | None:
    """The realizations that every case has, if there are two and they share their noise."""
    if samples[0].has_unknowns:
        return None
    values = _aligned(samples, metric)
    values = values[:, np.isfinite(values).all(axis=0)]
    return values if values.shape[1] > 1 else None


def _aligned(samples: Sequence[Sample], metric: str) -> np.ndarray:
    """A row for each case, and a column for each realization that some case has."""
    indices = np.unique(np.concatenate([sample.draws for sample in samples]))
    values = np.full((len(samples), len(indices)), np.nan)
    for row, sample in zip(values, samples, strict=True):
        row[np.searchsorted(indices, sample.draws)] = sample.values(metric)
    return values
