"""One test that is written twice: in other units or columns, reduced to stress, or thinned out."""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from uq.noise import noise

_ALIKE = 5e-4  # of a signal's range; two real specimens never agree so well in every row
_COARSEST = 0.01
_TWO_GAUGES = 0.004  # of a signal's standard deviation
_NEAREST = 8  # tests that are compared row by row, of those with the most alike loads


class Rows(NamedTuple):
    kinds: tuple[str, str]
    travel: np.ndarray
    load: np.ndarray
    span: float  # of the load


def originals(rows: Rows, others: Sequence[Rows]) -> list[int]:
    """The places of those among `others` that are this test."""
    alike = [at for at, other in enumerate(others) if other.kinds == rows.kinds]
    reduced = [at for at, other in enumerate(others) if other.kinds != rows.kinds]
    nearest = heapq.nsmallest(_NEAREST, alike, key=lambda at: abs(others[at].span - rows.span))
    return [at for at in nearest + reduced if _is_copy(others[at], rows)]


def _is_copy(one: Rows, other: Rows) -> bool:
    if len(one.load) == len(other.load):
        # One load cell's noise shows that it is one test, whichever gauge gave the travel.
        is_scaled = [a != b for a, b in zip(one.kinds, other.kinds, strict=True)]
        return _same(one.load, other.load, is_scaled[1]) and (
            _same(one.travel, other.travel, is_scaled[0]) or _share_noise(one.load, other.load)
        )
    if one.kinds != other.kinds:
        return False
    short, long = sorted((one, other), key=lambda rows: len(rows.load))
    spans = np.array([np.ptp(long.travel), np.ptp(long.load)])
    if not spans.all():
        return False
    if np.abs(long.load - short.load[len(short.load) // 2]).min() > 1e-5 * spans[1]:
        return False
    few = np.c_[short.travel, short.load][:: len(short.load) // 200 + 1]
    tree = KDTree(np.c_[long.travel, long.load] / spans, balanced_tree=False)
    return has_noise(short) and bool(tree.query(few / spans)[0].max() < 1e-5)


def has_noise(rows: Rows) -> bool:
    """Whether agreement proves a copy. Curves that were computed may agree in their own right."""
    return is_noisy(rows.load)


def is_noisy(load: np.ndarray) -> bool:
    bends = np.sign(np.diff(load, 2))
    is_ragged = len(bends) > 20 and np.mean(bends[1:] * bends[:-1] < 0) > 0.3
    return bool(is_ragged and noise(load) > max(1e-5 * np.ptp(load), _rounding(load) / 2))


def is_near(one: Rows, other: Rows) -> bool:
    """Whether they agree row by row as closely as two gauges on one specimen would."""
    if one.kinds != other.kinds or len(one.load) != len(other.load) or not has_noise(one):
        return False
    pairs = (one.travel, other.travel), (one.load, other.load)
    return all(np.std(a - b) < _TWO_GAUGES * np.std(a) for a, b in pairs)


def _share_noise(one: np.ndarray, other: np.ndarray) -> bool:
    return is_noisy(one) and np.corrcoef(np.diff(one, 2), np.diff(other, 2))[0, 1] > 0.5


def _same(one: np.ndarray, other: np.ndarray, may_be_scaled: bool) -> bool:
    """But for their zero and their rounding."""
    span, other_span = np.ptp(one), np.ptp(other)
    if not span or not other_span:
        return False
    scale = span / other_span if may_be_scaled else 1.0
    apart = np.ptp(one - scale * other)
    if apart > _COARSEST * span:
        return False
    rounding = _rounding(one) + scale * _rounding(other)
    return bool(apart <= _ALIKE * span + (2 if may_be_scaled else 1) * rounding)


def _rounding(values: np.ndarray) -> float:
    """The step of which every difference is a multiple, unless the values only count upward."""
    steps = np.diff(np.unique(values))
    changes = np.diff(np.unique(steps))
    step = np.r_[steps, changes[changes > 1e-3 * steps.min()]].min()
    is_rounded = np.allclose(steps / step, np.round(steps / step), atol=0.01)
    return float(step) if is_rounded and np.ptp(np.diff(values)) > step / 2 else 0.0
