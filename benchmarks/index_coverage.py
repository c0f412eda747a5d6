"""How often the intervals of Sobol indices hold the truth. Part of interval_coverage.py."""

from functools import cache

import chaospy
import numpy as np
from scipy import stats

from uq.sensitivity import sobol_indices

INDICES = ("first", "total", "field_share")
_INPUTS = [chaospy.Normal(0, 1) for _ in range(3)]
_SNAP = np.sqrt(2) * stats.norm.ppf(0.3)


def _output(family: str, a: np.ndarray, b: np.ndarray, field: np.ndarray) -> np.ndarray:
    """Of two inputs and the random field. A third input has no effect."""
    mixed = (2 * a + b + np.sqrt(5) * field) / np.sqrt(10)
    if family == "snap-through":
        return 0.3 * a - 0.8 * (b + field < _SNAP)
    return mixed if family == "gaussian" else np.exp(0.5 * mixed)


def _truth(family: str) -> np.ndarray:
    """In closed form: first of each input, total of each, and the field's share."""
    if family == "gaussian":
        a, b, both, whole = 4.0, 1.0, 5.0, 10.0
    elif family == "skewed":
        a, b, both, whole = np.expm1(0.25 * np.array([0.4, 0.1, 0.5, 1]))
    else:
        twice = stats.multivariate_normal([0, 0], [[2, 1], [1, 2]]).cdf([_SNAP, _SNAP])
        a, b = 0.09, 0.64 * (twice - 0.3**2)
        both, whole = a + b, a + 0.64 * 0.3 * 0.7
    return np.array([a, b, 0, both - b, both - a, 0, whole - both]) / whole


@cache
def index_coverage(family: str, size: int, trials: int) -> dict[str, float]:
    """For `first` and `total`, that of the input whose interval does worst."""
    generator, truth, hits = np.random.default_rng(1), _truth(family), []
    for _ in range(trials):
        a, b, idle, field = generator.standard_normal((4, size))
        outputs = _output(family, a, b, field)[:, None]
        found = sobol_indices(_INPUTS, np.column_stack([a, b, idle]), outputs)
        _, lower, upper = np.hstack([found.first[:, 0], found.total[:, 0], found.unexplained])
        hits.append((lower <= truth) & (truth <= upper))
    shares = np.split(np.mean(hits, axis=0), [3, 6])
    return {name: float(each.min()) for name, each in zip(INDICES, shares, strict=True)}
