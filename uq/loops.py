"""Loops and holds, from a history of strain and stress that is positive on its first loading.

`strain` is one history, and `stress` has one curve per row. Travel and force do as well.
A cycle is one loading, and the unloading after it.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from uq.curves import crossing
from uq.noise import noise

_RELEASED = 0.01  # of the cycle's peak
_AS_GOOD_AS_UNLOADED = 0.1  # of the loading's stress at the same strain
_LEAST_UNLOADING = 0.02  # of the loading's travel
_STILL, _OVERSHOOT = 0.002, 0.1  # of the cycle's travel
_FEWEST_HELD = 5
_AS_LONG = 0.9  # of the longest hold


class Loop(NamedTuple):
    """One value for each curve. All but `peak` are NaN unless the cycle `unloads`."""

    peak: np.ndarray
    lost: np.ndarray
    """The area of the loop, with what a hold relaxes."""
    share: np.ndarray
    """`lost`, over the work that went in. The energy return is one less this."""
    set: np.ndarray
    """The strain at which the unloading lets go. NaN too if it ends under load."""
    unloads: bool


class Branch(NamedTuple):
    """From its lowest strain to its highest, whichever way it was run."""

    strain: np.ndarray
    stress: np.ndarray

    def area(self, start: float = -np.inf, sign: int = 0) -> np.ndarray:
        """Under the curve from the strain `start` on. With `sign`, only where it has that sign."""
        x, f = self.strain, self.stress
        if sign:
            f = np.where(sign * f < 0, 0, f)
        low, high, step = np.maximum(x[:-1], start), np.maximum(x[1:], start), np.diff(x)
        middle = ((low + high) / 2 - x[:-1]) / np.where(step == 0, np.inf, step)
        return (f[:, :-1] + middle * np.diff(f)) @ (high - low)

    def at(self, strain: np.ndarray) -> np.ndarray:
        """The stress where the branch first gets to each strain, and NaN where it never does."""
        is_new = np.diff(np.maximum.accumulate(self.strain), prepend=-np.inf) > 0
        x, curves = self.strain[is_new], self.stress[:, is_new]
        return np.array([np.interp(strain, x, f, np.nan, np.nan) for f in curves])

    def reaches(self, level: np.ndarray) -> np.ndarray:
        return crossing(self.strain, self.stress, level)


def cycle_numbers(strain: np.ndarray) -> np.ndarray:
    """Each point's cycle, from 1, on a path with no noise. A new one starts with each reloading."""
    ways = np.sign(np.diff(strain))
    moves = np.flatnonzero(ways)
    starts = np.zeros(len(strain), int)
    if len(moves):
        forward = ways[moves] == ways[moves[0]]
        starts[1 + moves[1:][forward[1:] & ~forward[:-1]]] = 1
    return 1 + np.cumsum(starts)


def cycle_rows(cycles: np.ndarray) -> Iterator[tuple[int, slice]]:
    """Each cycle's number and points. It starts where the one before it ended, if that is there."""
    edges = [0, *(1 + np.flatnonzero(np.diff(cycles))), len(cycles)]
    for start, end in pairwise(edges):
        is_joined = start > 0 and cycles[start] == cycles[start - 1] + 1
        yield int(cycles[start]), slice(start - int(is_joined), end)


def branches(
    strain: np.ndarray, stress: np.ndarray, cycles: np.ndarray | None = None
) -> dict[int, tuple[Branch, Branch]]:
    """Each cycle's loading and unloading."""
    return {
        number: _one_cycle(strain[rows], stress[:, rows])
        for number, rows in cycle_rows(cycle_numbers(strain) if cycles is None else cycles)
        if number >= 1 and rows.stop - rows.start > 1
    }


def loops(
    strain: np.ndarray, stress: np.ndarray, cycles: np.ndarray | None = None
) -> dict[int, Loop]:
    """By cycle. A record with noise or gaps needs `cycles`, the cycle of each point."""
    found = branches(strain, stress, cycles)
    first_loading = found[1][0] if 1 in found else None
    return {number: _loop(*both, first_loading) for number, both in found.items()}


def _one_cycle(strain: np.ndarray, stress: np.ndarray) -> tuple[Branch, Branch]:
    turn = int(strain.argmax())
    start, end = int(strain[: turn + 1].argmin()), turn + int(strain[turn:].argmin())
    return (
        Branch(strain[start : turn + 1], stress[:, start : turn + 1]),
        Branch(strain[turn : end + 1][::-1], stress[:, turn : end + 1][:, ::-1]),
    )


def _loop(loading: Branch, unloading: Branch, first_loading: Branch | None) -> Loop:
    peak = np.maximum(loading.stress.max(axis=1), unloading.stress.max(axis=1))
    start, end = loading.strain[0], unloading.strain[0]
    travel = np.ptp(loading.strain)
    if not travel or np.ptp(unloading.strain) <= _LEAST_UNLOADING * travel:
        none = np.full(len(peak), np.nan)
        return Loop(peak, none, none, none, unloads=False)
    # An unloading that stops under load has not given back all it could, so the loop is closed
    # there. One that stops because the specimen has let go would give nothing more.
    there = loading.stress[:, np.argmax(loading.strain >= end)]
    has_let_go = unloading.stress[:, 0] <= _AS_GOOD_AS_UNLOADED * there
    shared = max(start, end)
    kept = np.where(has_let_go, loading.area(start, 1) - loading.area(shared, 1), 0)
    lost = kept + loading.area(shared) - unloading.area(shared)
    work = kept + loading.area(shared, 1) - unloading.area(shared, -1)
    light = _RELEASED * peak
    # An elastic specimen passes this light load at the same strain both ways, and has no set.
    touched = np.nan_to_num(first_loading.reaches(light)) if first_loading else 0.0
    share = lost / np.where(work > 0, work, np.nan)
    return Loop(peak, lost, share, unloading.reaches(light) - touched, unloads=True)


def longest_hold(
    strain: np.ndarray, cycles: np.ndarray | None = None, time: np.ndarray | None = None
) -> np.ndarray | None:
    """The points of the longest wait at a cycle's deepest strain, or None if there is none.

    Of holds that are about as long it is the first. A record with noise needs `cycles`.
    """
    clock = time if time is not None and np.isfinite(time).all() else np.arange(len(strain))
    holds = []
    for _, rows in cycle_rows(cycle_numbers(strain) if cycles is None else cycles):
        if cycles is None:
            waiting = np.flatnonzero(strain[rows] == strain[rows].max())
        else:
            waiting = _recorded_hold(strain[rows], clock[rows])
        if len(waiting) > 1:
            holds.append(rows.start + waiting)
    if not holds:
        return None
    lengths = np.array([np.ptp(clock[hold]) for hold in holds])
    return holds[int(np.argmax(lengths >= _AS_LONG * lengths.max()))]


def relaxation(
    strain: np.ndarray,
    stress: np.ndarray,
    cycles: np.ndarray | None = None,
    time: np.ndarray | None = None,
) -> np.ndarray | None:
    """The share by which the stress falls in the `longest_hold`, or None if there is none."""
    hold = longest_hold(strain, cycles, time)
    return None if hold is None else fall_in_hold(stress[:, hold])


def fall_in_hold(held: np.ndarray) -> np.ndarray:
    peak, last = held.max(axis=1), np.median(held[:, -1 - held.shape[1] // 100 :], axis=1)
    return 1 - last / np.where(peak > 0, peak, np.nan)


def _recorded_hold(strain: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """The points of one cycle at which the platen waits near its deepest strain.

    A smooth drive lingers there too. But it spends twice as long within four times the
    distance, and a hold hardly longer.
    """
    none, travel = np.empty(0, int), np.ptp(strain)
    if not travel:
        return none
    near = max(_STILL * travel, 4 * noise(strain))
    middles, durations = (strain[1:] + strain[:-1]) / 2, np.maximum(np.diff(clock), 0)
    deep = (middles > strain.max() - _OVERSHOOT * travel) & (np.abs(np.diff(strain)) <= 2 * near)
    if not deep.any():
        return none
    bins = ((strain.max() - middles[deep]) / near).astype(int)
    level = np.median(middles[deep][bins == np.bincount(bins, durations[deep]).argmax()])
    close, wider = (durations[np.abs(middles - level) <= reach].sum() for reach in (near, 4 * near))
    points = np.flatnonzero(np.abs(strain - level) <= near)
    if close <= 0.75 * wider or len(points) < _FEWEST_HELD:
        return none
    # The unloading's first points are near too, and their stress has already fallen steeply.
    offsets = np.abs(strain[points] - np.median(strain[points]))
    still = points[offsets <= 4 * np.median(offsets) + 1e-12 * travel]
    return np.arange(points[0], still[-1] + 1)
