"""Files that are parts of one test, as a fatigue machine's log and its dump of the last cycles are.

They share a run of rows, which no two tests do.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ensemble.lab.reading.converting.channels import running
from ensemble.lab.reading.converting.duplicates import is_noisy
from ensemble.lab.reading.converting.order import is_sorted
from ensemble.lab.reading.converting.recordings import COLUMNS, Recording

_RUN = 24  # rows
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def joined_parts(recordings: Sequence[Recording]) -> tuple[list[Recording], list[str]]:
    """Each test once, as the part that starts it with the rows of the others, and notes."""
    kept, notes = list(recordings), []
    for one, other in _sharing_rows(recordings):
        if one not in kept or other not in kept or not (shared := _shared_row(one, other)):
            continue
        clocks = _clocks(one, other, *shared)
        if clocks is None:
            is_later = len(one.load) < len(other.load)
        else:
            is_later = (clocks[0][0], -len(one.load)) > (clocks[1][0], -len(other.load))
        if is_later:
            one, other, shared = other, one, (shared[1], shared[0])
        added = _extend(one, other, *shared)
        kept.remove(other)
        notes.append(
            f"{other.place} is a part of the test {one.place}, since they share rows; "
            + (f"its other {added:,} rows were added to that" if added else "it was left out")
        )
    return kept, notes


def _runs(load: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A hash of each run of rows in which the load keeps changing, and where it starts."""
    count = max(len(load) - _RUN + 1, 0)
    bits, hashes = np.abs(load).view(np.uint64), np.zeros(count, np.uint64)
    for shift in range(_RUN):
        hashes = (hashes ^ (hashes >> np.uint64(32))) * _MIXER + bits[shift : shift + count]
    changes = np.cumsum(np.diff(load, prepend=load[0]) != 0)
    starts = np.flatnonzero(changes[_RUN - 1 :] - changes[:count] > 0.8 * _RUN)
    return hashes[starts], starts


def _sharing_rows(recordings: Sequence[Recording]) -> Iterator[tuple[Recording, Recording]]:
    """Whole copies are not among them, since a user may have put those in different cases."""
    if len({each.path for each in recordings}) < 2:
        return
    runs = [np.unique(_runs(each.load)[0]) for each in recordings]
    hashes, owners = np.concatenate(runs), np.repeat(np.arange(len(runs)), list(map(len, runs)))
    order = np.argsort(hashes, kind="stable")
    is_repeat = np.diff(hashes[order]) == 0
    pairs = np.c_[owners[order][:-1][is_repeat], owners[order][1:][is_repeat]]
    for first, second in np.unique(pairs, axis=0):
        one, other = recordings[first], recordings[second]
        is_whole_copy = np.array_equal(one.load, other.load)
        if one.path != other.path and one.rows.kinds == other.rows.kinds and not is_whole_copy:
            yield one, other


def _shared_row(one: Recording, other: Recording) -> tuple[int, int] | None:
    """A row of each that is the same row.

    Computed curves may agree in their own right, from their starts on. So it takes noise, or a
    turn of the travel that the two files come to at different rows.
    """
    (own, starts), (theirs, their_starts) = _runs(one.load), _runs(other.load)
    _, here, there = np.intersect1d(own, theirs, return_indices=True)
    if not len(here):
        return None
    first = int(starts[here].argmin())
    row, their_row = int(starts[here][first]), int(their_starts[there][first])
    shared = slice(row, starts[here].max() + _RUN)
    is_same_turn = row != their_row and not is_sorted(one.travel[shared])
    return (row, their_row) if is_same_turn or is_noisy(one.load[shared]) else None


def _clocks(
    one: Recording, other: Recording, row: int, their_row: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """The place in the whole test of each one's rows: their cycle, or else their time."""
    own, theirs = one.counter, other.counter
    if own is not None and theirs is not None and own[row] == theirs[their_row]:
        return own, theirs
    if one.time is None or other.time is None:
        return None
    return one.time, other.time + (one.time[row] - other.time[their_row])


def _extend(one: Recording, other: Recording, row: int, their_row: int) -> int:
    """Adds the rows of `other` that `one` lacks, where a clock places them. Returns how many."""
    if (clocks := _clocks(one, other, row, their_row)) is None:
        return 0
    own, theirs = clocks
    after = np.clip(np.searchsorted(own, theirs), 1, len(own) - 1)
    apart = np.minimum(np.abs(own[after] - theirs), np.abs(own[after - 1] - theirs))
    is_new = apart > np.median(np.diff(own)) / 2
    order = np.argsort(np.r_[own, theirs[is_new]], kind="stable")
    for name in COLUMNS:
        mine, added = getattr(one, name), getattr(other, name)
        if mine is None or added is None:
            setattr(one, name, None if is_new.any() else mine)
            continue
        if name in ("travel", "time", "counter"):  # each file may count from its own first row
            added = added + (mine[row] - added[their_row])
        setattr(one, name, np.r_[mine, added[is_new]][order])
    if one.time is not None:
        one.time = running(one.time)
    if is_new.any():
        one.conversions.append(f"Rows of {other.path.name} were added, with their own lines.")
    return int(is_new.sum())
