"""Which rows make each cycle and each hold, in a record that may skip cycles."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from ensemble.lab.correcting import signals

_WHOLE = 0.1  # of a cycle's travel, that it may lack at its start or end
_LEAST_BAND = 1e-3  # of the whole travel
_LEAST_CROSSINGS = 3.5


class Cycle(NamedTuple):
    """A loading, and all that follows it up to the next."""

    number: int
    rows: np.ndarray
    top: int  # among `rows`
    follows_gap: bool = False
    borrowed: int = 0  # rows at its start that were recorded at its end

    @property
    def loading(self) -> np.ndarray:
        return self.rows[: self.top + 1]


@dataclass
class Cycles:
    found: list[Cycle]
    fragments: int = 0
    has_unnumbered_gaps: bool = False


def find_cycles(
    travel: np.ndarray, load: np.ndarray, time: np.ndarray | None, counter: np.ndarray | None
) -> Cycles:
    loadings = signals.loadings(travel, load)
    if not loadings:
        return Cycles([])
    tops = np.array([rows.stop - 1 for rows in loadings])
    numbers = _counted(counter, tops, np.array([rows.start for rows in loadings]))
    if numbers is not None and counter is not None:
        gaps = np.flatnonzero(np.diff(counter) > 1.5) + 1
    else:
        gaps = _jumps_in_time(travel, time, tops)
    edges = np.r_[0, gaps, len(travel)]
    stretch = np.searchsorted(edges, tops, "right")
    starts = np.maximum([rows.start for rows in loadings], edges[stretch - 1])
    result = Cycles([], has_unnumbered_gaps=numbers is None and bool(len(gaps)))
    for at, (start, top) in enumerate(zip(starts, tops, strict=True)):
        end = min(edges[stretch[at]], starts[at + 1] if at + 1 < len(tops) else len(travel))
        number = len(result.found) + 1 if numbers is None else int(numbers[at])
        is_after_gap = bool(at and stretch[at] != stretch[at - 1])
        recorded = Cycle(number, np.arange(start, end), int(top - start), is_after_gap)
        is_cut = at and len(gaps)
        if cycle := _whole(recorded, travel, load, edges[stretch[at]]) if is_cut else recorded:
            result.found.append(cycle)
        else:
            result.fragments += 1
    return result


def _counted(counter: np.ndarray | None, tops: np.ndarray, starts: np.ndarray) -> np.ndarray | None:
    """The machine's number of each loading, if what it counts are these cycles."""
    if counter is None or len(tops) < 2:
        return None
    # Just before the top, since one machine counts at the bottom and another at the top.
    numbers = np.floor(counter[np.maximum(tops - 1 - (tops - starts) // 8, 0)]).astype(int)
    steps = np.diff(numbers)
    passed = np.diff(np.searchsorted(np.unique(np.floor(counter)), numbers))
    counts_strokes = (passed == steps).all() and (steps > 1).any()
    if (steps < 0).any() or np.mean(steps == 0) > 0.5 or counts_strokes:
        return None
    # A stretch of the record may end in the first rows of a loading that it does not count yet.
    numbers = np.maximum.accumulate(numbers - np.arange(len(tops))) + np.arange(len(tops))
    return numbers + max(1 - numbers[0], 0)


def _jumps_in_time(travel: np.ndarray, time: np.ndarray | None, tops: np.ndarray) -> np.ndarray:
    """Rows that come after a silence longer than a cycle, and not in a hold at the top."""
    if time is None or len(tops) < 2:
        return np.empty(0, int)
    steps = np.diff(time)
    period = np.median(np.diff(tops)) * np.median(steps)
    around = np.maximum(np.r_[0, steps[:-1]], np.r_[steps[1:], 0])
    is_deep = travel[1:] > travel[tops].min() - _WHOLE * np.ptp(travel)
    return np.flatnonzero((steps > 0.9 * period) & (steps > 20 * around) & ~is_deep) + 1


def _whole(cycle: Cycle, travel: np.ndarray, load: np.ndarray, end: int) -> Cycle | None:
    """A stretch of a fatigue record starts and ends anywhere, often half way up a loading."""
    top = cycle.rows[cycle.top]
    bottom = top + int(travel[top : cycle.rows[-1] + 2][: end - top].argmin())
    start = cycle.rows[0]
    lack = travel[start] - travel[bottom]
    margin = _WHOLE * (travel[top] - min(travel[start], travel[bottom]))
    if -lack > margin and load[bottom] - load[start] > _WHOLE * (load[top] - load[start]):
        return None
    if not cycle.follows_gap or lack <= margin:
        return cycle
    closing = np.arange(bottom, end)
    closing = closing[np.maximum.accumulate(travel[closing]) < travel[start]]
    if travel[start] - travel[closing[-1]] > 2 * margin:
        return None
    rows = np.r_[closing, cycle.rows]
    return cycle._replace(rows=rows, top=cycle.top + len(closing), borrowed=len(closing))


def find_holds(travel: np.ndarray, clock: np.ndarray, jitter: float) -> list[slice]:
    """A hold stays in a narrow band for several times as long as it takes to cross a wider one.

    A sinusoid lingers at its turn for about two such crossings.
    """
    span = np.ptp(travel)
    if len(travel) < 5 or not span:
        return []
    band = max(4 * jitter, _LEAST_BAND * span)
    steps = np.abs(np.diff(travel))
    reach = max(5 * band, 1.5 * np.median(steps[steps > 0]))
    smooth = median_filter(travel, 5, mode="nearest") if 4 * jitter > 0.1 * band else travel
    shortest = 3 * np.median(np.diff(clock))
    is_held = np.zeros(len(travel), bool)
    holds = []
    for first, last in _lingering(travel, clock, reach, shortest):
        if is_held[(first + last) // 2]:
            continue
        start, end = first, last
        for _ in range(2):  # the second time, about the level of the band itself
            near = slice(start, end + 1)
            level = np.median(_evenly(smooth[near], clock[near]))
            seed = start + int(np.abs(smooth[near] - level).argmin())
            if abs(smooth[seed] - level) > band:
                level = smooth[seed]
            start, end = (_leaves(smooth, seed, way, level, band) - way for way in (-1, 1))
        duration = clock[end] - clock[start]
        crossing = min(
            _crossing(smooth, clock, *each, level, reach) for each in ((start, -1), (end, 1))
        )
        if duration < max(shortest, _LEAST_CROSSINGS * crossing) or is_held[start : end + 1].any():
            continue
        # The last rows of the move before it are in the band too.
        offsets = np.abs(travel[start : end + 1] - level)
        usual = _evenly(offsets, clock[start : end + 1])
        still = start + np.flatnonzero(offsets <= max(2 * jitter, np.quantile(usual, 0.9)) + 1e-12)
        if len(still) > 1:
            start = _first_arrival(travel, int(still[0]), level, band, is_held)
            holds.append(slice(start, int(still[-1]) + 1))
            is_held[start : end + 1] = True
    return sorted(holds, key=lambda hold: hold.start)


def _first_arrival(
    travel: np.ndarray, row: int, level: float, band: float, is_held: np.ndarray
) -> int:
    """Where the platen first got to a hold's level, if it then overshot a little and settled."""
    below = _leaves(np.minimum(travel, level), row, -1, level, band)
    arrival = below + 1 + int(np.argmax(travel[below + 1 : row + 1] >= level))
    overshoot = travel[arrival : row + 1].max() - level
    is_settling = band < overshoot < signals.LEAST_REVERSAL * np.ptp(travel)
    return arrival if below >= 0 and is_settling and not is_held[arrival:row].any() else row


def _evenly(values: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """At even times, since machines log a hold more thinly than a move."""
    return np.interp(np.linspace(clock[0], clock[-1], 51), clock, values)


def _lingering(
    travel: np.ndarray, clock: np.ndarray, reach: float, shortest: float
) -> list[tuple[int, int]]:
    """Runs of rows at about one travel that last longer than those beside them, longest first."""
    runs: list[tuple[float, int, int]] = []
    for offset in (0, 0.5):  # a hold may lie on the edge between two steps
        steps = np.floor((travel - travel.min()) / reach + offset)
        starts = np.flatnonzero(np.diff(steps, prepend=-1))
        ends = np.r_[starts[1:], len(travel)] - 1
        lasts = clock[ends] - clock[starts]
        beside = np.minimum(np.r_[np.inf, lasts[:-1]], np.r_[lasts[1:], np.inf])
        kept = (lasts >= shortest) & (lasts > 1.5 * beside)
        runs += zip(
            (-lasts[kept]).tolist(), starts[kept].tolist(), ends[kept].tolist(), strict=True
        )
    return [(start, end) for _, start, end in sorted(runs)]


def _leaves(travel: np.ndarray, row: int, way: int, level: float, distance: float) -> int:
    """The first row from `row` on that is further from the level, or the one past the end."""
    ahead, count = travel[row::way], 64
    while not (away := np.abs(ahead[:count] - level) > distance).any():
        if count >= len(ahead):
            return row + way * len(ahead)
        count *= 4
    return row + way * int(away.argmax())


def _crossing(
    travel: np.ndarray, clock: np.ndarray, row: int, way: int, level: float, reach: float
) -> float:
    """How long the platen takes from the hold's edge to `reach` away."""
    far = _leaves(travel, row, way, level, reach)
    if not 0 <= far < len(travel):
        return np.inf
    return float(abs(clock[far] - clock[row]) * reach / abs(travel[far] - level))
