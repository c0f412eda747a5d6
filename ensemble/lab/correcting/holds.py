"""Holds on the way up, as in a stepped test. What relaxes in them is no part of the loading."""

from itertools import pairwise

import numpy as np

from ensemble.lab.correcting.cycles import find_holds
from uq.noise import noise

_NOTABLE = 4  # standard deviations of noise
_UNDER_WAY = 0.01  # of the travel: a wait before that is idle time


def waits(
    travel: np.ndarray, stress: np.ndarray, time: np.ndarray, jitter: float
) -> tuple[np.ndarray, int]:
    """Which rows of a loading relax or recover, and in how many holds.

    When the platen moves on, the load takes some travel to climb back to where it was. If it
    falls short of that before the next hold, it has recovered where it is highest.
    """
    clock = time if np.isfinite(time).all() else np.arange(len(travel), dtype=float)
    started = travel[0] + _UNDER_WAY * np.ptp(travel)
    holds = [each for each in find_holds(travel, clock, jitter) if travel[each.start] > started]
    is_waiting, count = np.zeros(len(travel), bool), 0
    for hold, following in pairwise([*holds, slice(len(travel) - 1, None)]):
        arrival = hold.start - 1 + int(stress[hold.start - 1 : hold.stop].argmax())
        if stress[arrival] - stress[hold.stop - 1] <= _NOTABLE * noise(stress[: hold.stop]):
            continue
        arrival = hold.start - 1 + int(stress[hold.start - 1 : hold.start + 1].argmax())
        ahead = stress[hold.stop : following.start + 1]
        regains = ahead >= min(stress[arrival], ahead.max(initial=-np.inf))
        is_waiting[arrival + 1 : hold.stop + int(np.argmax(np.r_[regains, True]))] = True
        count += 1
    return is_waiting, count
