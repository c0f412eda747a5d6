"""Bands around curves. Each function takes one complete curve per row."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from uq.intervals import mean_margins, tolerance_size

_RESAMPLES = 2000
_BOOTSTRAP_FROM = 12  # fewer curves than this have too few distinct resamples
_BOOTSTRAP_UP_TO = 1000  # by this many, the critical value has stopped changing
_SHAPE_CURVES = 4
_BORROWED = 0.3
_REACH = 0.1


class Envelope(NamedTuple):
    lower: np.ndarray
    center: np.ndarray
    upper: np.ndarray


def curves_needed(kind: str, level: float, content: float) -> int:
    if kind == "prediction":
        return _SHAPE_CURVES + math.ceil(level / (1 - level) - 1e-9)
    if kind == "tolerance":
        return _SHAPE_CURVES + tolerance_size(content, level)
    return {"boxplot": 4, "pointwise_prediction": 3}.get(kind, 2)


def pointwise(curves: np.ndarray, level: float) -> Envelope:
    """Holds the mean at any one point."""
    center, (below, above) = curves.mean(axis=0), mean_margins(curves, level)
    return Envelope(center - below, center, center + above)


def pointwise_prediction(curves: np.ndarray, level: float) -> Envelope:
    """Holds the next specimen at any one point, if specimens scatter normally there."""
    count, center = len(curves), curves.mean(axis=0)
    factor = scipy.stats.t.ppf((1 + level) / 2, count - 1) * math.sqrt(1 + 1 / count)
    margin = factor * curves.std(axis=0, ddof=1)
    return Envelope(center - margin, center, center + margin)


def whole_mean(curves: np.ndarray, level: float) -> Envelope:
    """Holds the whole mean curve: a bootstrap of the largest studentized error."""
    count, center = len(curves), curves.mean(axis=0)
    free = ~_pinned(curves)
    if count < _BOOTSTRAP_FROM:
        critical = scipy.stats.t.ppf(1 - (1 - level) / (2 * max(free.sum(), 1)), count - 1)
    else:
        critical = _bootstrap_critical(curves[:_BOOTSTRAP_UP_TO], free, level)
    margin = free * critical * borrowed(curves.std(axis=0, ddof=1)) / math.sqrt(count)
    return Envelope(center - margin, center, center + margin)


def prediction(curves: np.ndarray, level: float) -> Envelope:
    """Holds the whole curve of the next specimen, by split conformal prediction."""
    shaping = _shaping_count(len(curves), curves_needed("prediction", level, 0))
    return _ranked(curves, shaping, math.ceil(level * (len(curves) - shaping + 1) - 1e-9))


def tolerance(curves: np.ndarray, level: float, content: float) -> Envelope:
    """Holds `content` of all specimens' whole curves, with confidence `level`."""
    shaping = _shaping_count(len(curves), curves_needed("tolerance", level, content))
    ranked = len(curves) - shaping
    return _ranked(
        curves, shaping, min(int(scipy.stats.binom.ppf(level, ranked, content)) + 1, ranked)
    )


def band_depth(curves: np.ndarray) -> np.ndarray:
    """Modified band depth: how often a curve lies between two others, averaged along it."""
    count = len(curves)
    below = scipy.stats.rankdata(curves, "min", axis=0) - 1.0
    above = count - scipy.stats.rankdata(curves, "max", axis=0).astype(float)
    return 1 - (below * (below - 1) + above * (above - 1)).mean(axis=1) / (count * (count - 1))


def boxplot(curves: np.ndarray, depth: np.ndarray) -> tuple[Envelope, np.ndarray]:
    """The deepest curve inside the deeper half's envelope, and which curves leave the fences."""
    order = np.argsort(-depth, kind="stable")
    inner = curves[order[: math.ceil(len(curves) / 2)]]
    lower, upper = inner.min(axis=0), inner.max(axis=0)
    fence = 1.5 * borrowed(upper - lower)
    outlier = ((curves < lower - fence) | (curves > upper + fence)).any(axis=1)
    return Envelope(lower, curves[order[0]], upper), outlier


def borrowed(spread: np.ndarray) -> np.ndarray:
    """The spread, raised towards that of nearby points.

    Just before the sample's earliest drop, the spread is tiny though the population's is not.
    """
    width = 2 * math.ceil(_REACH * spread.shape[-1]) + 1
    return np.maximum(spread, _BORROWED * scipy.ndimage.maximum_filter1d(spread, width, axis=-1))


def _pinned(curves: np.ndarray) -> np.ndarray:
    """Points where every specimen must agree, such as zero force at zero displacement.

    Agreement is not forced where, at the nearest point of disagreement, most curves still agree.
    """
    tied = np.ptp(curves, axis=0) == 0
    if tied.all() or not tied.any():
        return tied
    nearest = scipy.ndimage.distance_transform_edt(
        tied, return_distances=False, return_indices=True
    )[0]
    return (
        tied
        & (scipy.stats.median_abs_deviation(curves[:, nearest[tied]], axis=0) > 0)[
            np.cumsum(tied) - 1
        ]
    )


def _bootstrap_critical(curves: np.ndarray, free: np.ndarray, level: float) -> float:
    count, deviations = len(curves), curves - curves.mean(axis=0)
    generator = np.random.default_rng(0)
    shares = generator.multinomial(count, np.full(count, 1 / count), _RESAMPLES) / count
    means = shares @ deviations
    errors = borrowed(np.sqrt(np.maximum(shares @ deviations**2 - means**2, 0) / (count - 1)))
    # A resample of identical curves has no spread; a share of the sample's keeps it finite.
    errors = np.maximum(errors, 0.25 * borrowed(curves.std(axis=0)) / math.sqrt(count))
    ratios = np.abs(means) * free / np.where(errors > 0, errors, np.inf)
    return float(np.quantile(ratios.max(axis=1), level))


def _shaping_count(count: int, needed: int) -> int:
    return min(max(count // 3, _SHAPE_CURVES), count - needed + _SHAPE_CURVES)


def _ranked(curves: np.ndarray, shaping: int, rank: int) -> Envelope:
    """The first curves shape the band. It grows until it holds `rank` of the others."""
    first = curves[:shaping]
    center, scale = first.mean(axis=0), borrowed(first.std(axis=0, ddof=1))
    scale = np.maximum(scale, 0.1 * scale.mean() if scale.any() else 1.0)
    distances = (np.abs(curves[shaping:] - center) / scale).max(axis=1)
    margin = np.sort(distances)[rank - 1] * scale * ~(_pinned(first) & _pinned(curves))
    return Envelope(center - margin, center, center + margin)
