"""Tables that are sorted by strain, and so do not show the order in which the test ran.

Spreadsheets and solvers' input files keep curves in that way. Such a table may run from its
deepest compression up to zero, go on through zero into tension, or have two branches shuffled.
"""

import numpy as np

from ensemble.lab.reading.converting.recordings import Recording
from ensemble.lab.reading.formats.text import NoCurve
from uq.errors import InputError

_NOTHING = 0.03  # of a load: as good as none beside it
_ALIKE = 10  # times: tension and compression differ by less at one strain
_SMOOTHER = 5  # times; the peaks of noise are about as rough as the noise
_FEWEST_PEAKS = 6


def put_in_order(recording: Recording) -> None:
    """Leaves the rows of one loading, from zero on, or refuses. The signs are still the file's."""
    _require_one_branch(recording)
    travel, load = recording.travel, recording.load
    if len(travel) < 3 or not is_sorted(travel) or recording.measure == "gap":
        return
    if _passes_through_zero(travel, load):
        _keep_one_side(recording)
    elif _ends_at_zero(travel, load):
        if recording.time is not None or travel[0] > 0:
            raise NoCurve(
                f"{recording.place}: the load only falls, so this is an unloading; put it in one "
                "file with its loading, leave it out, or reverse the order of its rows if it is a "
                "loading"
            )
        recording.keep(np.arange(len(travel))[::-1])
        recording.flags.append(
            "The rows rise to zero, as in a sorted table, so they are read from last to first. If "
            "they are an unloading, leave the file out."
        )


def is_sorted(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))


def _ends_at_zero(travel: np.ndarray, load: np.ndarray) -> bool:
    """Or would with one more row, since a table may leave out its origin."""
    return all(
        abs(values[-1]) < _NOTHING * abs(values[0]) + abs(values[-1] - values[-2])
        and abs(values[-1]) < abs(values[0])
        for values in (travel, load)
    )


def _passes_through_zero(travel: np.ndarray, load: np.ndarray) -> bool:
    """Whether the load is nothing at zero travel, and has opposite signs on its two sides.

    In an approach through the air it is nothing on one whole side.
    """
    reach, order = min(travel.max(), -travel.min()), np.argsort(travel)
    if reach < _NOTHING * np.ptp(travel):
        return False
    below, middle, above = np.interp([-reach, 0, reach], travel[order], load[order])
    least, most = sorted(np.abs([below, above]))
    return bool(below * above < 0 and _ALIKE * abs(middle) < least and most < _ALIKE * least)


def _keep_one_side(recording: Recording) -> None:
    travel, load, order = recording.travel, recording.load, np.argsort(recording.travel)
    reach = min(travel.max(), -travel.min())
    below, above = np.abs(np.interp([-reach, reach], travel[order], load[order]))
    # A foam is stiffer when pulled, and nothing is pressed by more than its height.
    is_long = recording.travel_is == "strain" and travel.max() >= 1
    is_usual = is_long or (above >= below and not recording.signs_of_compression)
    if recording.time is not None or not is_usual:
        raise InputError(
            f"{recording.place}: holds both compression and tension, on the two sides of zero, "
            "and nothing shows which is which; save each side as a file of its own, from zero on"
        )
    is_pull = recording.test == "tension"
    recording.keep(order[travel[order] >= 0] if is_pull else order[travel[order] <= 0][::-1])
    side, other = ("positive", "no --test") if is_pull else ("negative", "--test tension")
    recording.flags.append(
        f"The table holds both compression and tension. Its {side} side is read, with tension "
        f"taken as positive. For the other side, import it into another store with {other}."
    )
    recording.signs_of_tension, recording.signs_of_compression = [], []


def _require_one_branch(recording: Recording) -> None:
    time, travel, load = recording.time, recording.travel, recording.load
    if time is not None and np.mean(np.diff(time) < 0) < 1 / _SMOOTHER:
        return
    for name, key, other in (
        (recording.travel_is, travel, load),
        (recording.load_is, load, travel),
    ):
        if is_sorted(key) and _alternates(key, other):
            raise InputError(
                f"{recording.place}: its rows are sorted by {name}, and alternate between curves, "
                "such as a loading and its unloading; export them in the order of time, or give "
                "each specimen its own columns"
            )


def _alternates(key: np.ndarray, values: np.ndarray) -> bool:
    """Whether the values zigzag widely, while their peaks lie on a smooth curve of their own."""
    if len(key) < 2 * _FEWEST_PEAKS:
        return False
    swing = np.quantile(np.abs(offsets := _offsets(key, values)), 0.75)
    if swing < _NOTHING * np.median(np.abs(values)):
        return False
    for _ in range(3):  # each pass leaves out at least the lowest of the curves
        is_peak = np.r_[False, offsets > 0, False]
        has_turns = np.mean(is_peak[1:] != is_peak[:-1]) > 1 / 3
        key, values = key[is_peak], values[is_peak]
        if not has_turns or len(key) < _FEWEST_PEAKS:
            return False
        if _SMOOTHER * np.quantile(np.abs(offsets := _offsets(key, values)), 0.75) < swing:
            return True
    return False


def _offsets(key: np.ndarray, values: np.ndarray) -> np.ndarray:
    """How far each inner row lies above the line through its neighbours."""
    span = key[2:] - key[:-2]
    share = np.divide(key[1:-1] - key[:-2], span, out=np.full(len(span), 0.5), where=span != 0)
    return values[1:-1] - (1 - share) * values[:-2] - share * values[2:]
