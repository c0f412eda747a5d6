"""Sobol indices from polynomial chaos, fitted by least squares to outputs that may be noisy."""

import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from uq.distributions import import_chaospy

_MAX_DEGREE = 10
_MAX_TERMS = 600
_DRAWS = 1000
_HIDDEN_TERMS = 3


class Indices(NamedTuple):
    """Shares of each output's whole variance; NaN where an output does not vary.

    `first`, `total` and `unexplained` start with an axis of (estimate, lower, upper).
    """

    first: np.ndarray
    total: np.ndarray
    unexplained: np.ndarray
    error: np.ndarray
    """The leave-one-out mean square error."""
    degree: np.ndarray
    of_groups: np.ndarray
    """The total index of each group of inputs."""

    @classmethod
    def blank(cls, outputs: int, inputs: int, groups: int = 0) -> "Indices":
        shapes = [(3, outputs, inputs), (3, outputs, inputs), (3, outputs), (outputs,), (outputs,)]
        return cls(*(np.full(shape, np.nan) for shape in [*shapes, (3, outputs, groups)]))


class _Fit(NamedTuple):
    """A basis, and its values at the sample as Q and the inverse of R."""

    powers: np.ndarray
    q: np.ndarray
    inverse: np.ndarray


def specimens_needed(inputs: int) -> int:
    return max(8, 2 * (inputs + 1))


def sobol_indices(
    distributions: Sequence[Any],
    inputs: np.ndarray,
    outputs: np.ndarray,
    level: float = 0.95,
    noise: np.ndarray | float = 0.0,
    groups: Sequence[Sequence[int]] = (),
) -> Indices:
    """`inputs` has a column for each chaospy distribution, and `outputs` a column for each output.

    Each output gets the degree and the order of interaction with the least leave-one-out error,
    inflated by the coefficients' variance (Chapelle, Vapnik and Bengio, 2002). An output whose sd
    is within its `noise` counts as constant. Each of `groups` lists the columns of some inputs.
    """
    count, width = inputs.shape
    result = Indices.blank(outputs.shape[1], width, len(groups))
    spread = outputs.std(axis=0, ddof=1)
    varies = spread > np.maximum(noise, 1e-9 * np.abs(outputs).max(axis=0))
    scaled = (outputs - outputs.mean(axis=0)) / np.where(varies, spread, 1)
    best = np.where(varies, np.inf, 0)
    tables = [_orthonormal(each, inputs[:, index]) for index, each in enumerate(distributions)]
    fits: dict[int, _Fit] = {}
    for powers in _bases(width, min(count // 2, _MAX_TERMS)):
        design = math.prod(table[:, powers[:, index]] for index, table in enumerate(tables))
        q, r = np.linalg.qr(design)
        if not np.isfinite(r).all() or np.linalg.cond(r) > 1e8:
            continue
        residuals = scaled - q @ (q.T @ scaled)
        leverage = np.minimum((q**2).sum(axis=1, keepdims=True), 1 - 1e-9)
        errors = ((residuals / (1 - leverage)) ** 2).mean(axis=0)
        inverse = np.linalg.inv(r)
        # A fit can suit the sample and still be wild in the tails, which the indices integrate.
        scores = errors * (1 + (inverse**2).sum())
        is_better = scores < 0.98 * best - 1e-12  # ties go to the smaller basis
        for column in np.flatnonzero(is_better).tolist():
            best[column], result.error[column] = scores[column], errors[column]
            result.degree[column] = powers.sum(axis=1).max()
            fits[column] = _Fit(powers, q, inverse)
    for column, fit in fits.items():
        shares = _shares(fit, scaled[:, column], level, groups)
        parts = np.split(shares[:, :-1], [width, 2 * width], axis=1)
        result.first[:, column], result.total[:, column], result.of_groups[:, column] = parts
        result.unexplained[:, column] = shares[:, -1]
    return result


def _orthonormal(distribution: Any, values: np.ndarray) -> np.ndarray:
    """Each degree's polynomial at the values, by the recurrence: monomials would lose digits."""
    center, scale, shifts, norms = _recurrence(distribution)
    x, table = (values - center) / scale, [np.zeros(len(values)), np.ones(len(values))]
    for degree in range(_MAX_DEGREE):
        raised = (x - shifts[degree]) * table[-1] - np.sqrt(norms[degree]) * table[-2]
        table.append(raised / np.sqrt(norms[degree + 1]))
    return np.transpose(table[1:])


@lru_cache(maxsize=64)
def _recurrence(distribution: Any) -> tuple[float, float, np.ndarray, np.ndarray]:
    """In standard units, which keep chaospy's quadrature accurate where it has no closed form."""
    chaospy = import_chaospy()
    low, center, high = distribution.inv([0.16, 0.5, 0.84])
    scale = (high - low) / 2
    standard = chaospy.ShiftScaleDistribution(distribution, shift=-center / scale, scale=1 / scale)
    with warnings.catch_warnings():  # numpoly passes where=True, which leaves nothing unset
        warnings.filterwarnings("ignore", "'where' used without 'out'")
        shifts, norms = chaospy.stieltjes(_MAX_DEGREE, standard, tolerance=1e-9)[0][:, 0]
    return center, scale, shifts, norms


def _bases(width: int, most_terms: int) -> Iterator[np.ndarray]:
    """Tables of powers, one row a term and the constant first, by degree and interaction order."""
    for degree in range(1, _MAX_DEGREE + 1):
        terms = [np.zeros(width, int)]
        for order in range(1, min(degree, width, 4) + 1):
            if len(terms) + math.comb(width, order) * math.comb(degree, order) > most_terms:
                break
            for chosen in itertools.combinations(range(width), order):
                for ends in itertools.combinations(range(1, degree + 1), order):
                    terms.append(np.zeros(width, int))
                    terms[-1][list(chosen)] = np.diff([0, *ends])
            yield np.array(terms)


def _shares(
    fit: _Fit, output: np.ndarray, level: float, groups: Sequence[Sequence[int]]
) -> np.ndarray:
    """(estimate, lower, upper) of the first-order, total, groups' and unexplained shares.

    The bounds come from draws of the noise's variance, and of the coefficients given that.
    """
    involved = fit.powers[1:] > 0
    alone = involved & (involved.sum(axis=1, keepdims=True) == 1)
    members = np.column_stack(
        [alone, involved, *(involved[:, list(g)].any(axis=1) for g in groups)]
    )
    count, projection = len(output), fit.q.T @ output
    coefficients, residuals = fit.inverse[1:] @ projection, output - fit.q @ projection
    freedom = float(count - len(fit.powers))
    noise = max(residuals @ residuals / freedom, 1e-300)
    generator = np.random.default_rng(0)
    freedom = max(freedom / _tail_weight(residuals), 0.2)  # below that, chi-square draws underflow
    inflations = freedom / generator.chisquare(freedom, (_DRAWS, 1))
    # The noise may be larger where the inputs are extreme, so each specimen's own miss counts too.
    misses = residuals / np.maximum(1 - (fit.q**2).sum(axis=1), 1e-3)
    scatter = np.linalg.qr(np.sqrt((noise + misses**2) / 2)[:, None] * fit.q, mode="r")
    scatter = scatter @ fit.inverse[1:].T
    errors = np.sqrt(inflations) * generator.standard_normal((_DRAWS, len(scatter))) @ scatter

    def shares(parts: np.ndarray, left: np.ndarray) -> np.ndarray:
        whole = np.maximum(parts.sum(axis=-1, keepdims=True), 0) + left
        return np.clip(np.concatenate([parts @ members, left], axis=-1) / whole, 0, 1)

    # Noise adds its own variance to each squared coefficient, once in the fit and again in a draw.
    bias = noise * (fit.inverse[1:] ** 2).sum(axis=1)
    estimate = shares(coefficients**2 - bias, np.array([noise]))
    squares, tails = (coefficients + errors) ** 2, [(1 - level) / 2, (1 + level) / 2]
    ends = [
        np.quantile(shares(squares - bias - again, noise * inflations), tails, axis=0)
        for again in (0, (scatter**2).sum(axis=0))
    ]
    lower, upper = np.min([estimate, *np.vstack(ends)], 0), np.max([estimate, *np.vstack(ends)], 0)
    # Terms too weak for this sample to pick out are in what is left, and may be any input's.
    hidden = estimate[-1] * _HIDDEN_TERMS / count
    upper[:-1], lower[-1] = np.minimum(upper[:-1] + hidden, 1), max(lower[-1] - hidden, 0)
    return np.array([estimate, lower, upper])


def _tail_weight(residuals: np.ndarray) -> float:
    """How many of these residuals tell as much of their variance as one normal one would."""
    scores = residuals / max(residuals.std(), 1e-150)
    skew, kurtosis = np.mean(scores**3), np.mean(scores**4)
    return max((kurtosis - 1) / 2, 1 + skew**2) + 4 / len(scores)
