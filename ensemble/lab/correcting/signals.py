"""Noise, spikes and cycles in a recorded signal. Functions over arrays."""

import numpy as np
from scipy.ndimage import median_filter

from uq.noise import noise

_WIDEST_SPIKE = 3  # rows
LEAST_REVERSAL = 0.04  # of the whole travel


def jitter(travel: np.ndarray) -> float:
    """The noise of a travel. Its second differences would count a fast sinusoid's bend as noise."""
    # Four more differences make white noise this much larger, and leave nothing of the bend.
    return min(noise(travel), noise(np.diff(travel, 4)) / np.sqrt(924 / 6))


def spikes(values: np.ndarray, at_ends: bool = False) -> np.ndarray:
    """Rows that leave the signal and come straight back. A collapse stays down, so it is none."""
    found = np.zeros(len(values), bool)
    steps = np.abs(np.diff(values, prepend=values[0]))
    if len(values) < 20 or not steps.any():
        return found
    smooth = median_filter(values, 2 * _WIDEST_SPIKE + 1, mode="mirror")
    level = max(np.median(np.abs(smooth - smooth[0])), 0.01 * np.ptp(smooth))
    usual = np.maximum(median_filter(steps, 19, mode="mirror"), steps[steps > 0].min() / 2)
    excess = np.abs(values - smooth)
    found = (excess > 8 * np.maximum(usual, noise(values))) & (excess > 0.05 * level)
    edges = np.flatnonzero(np.diff(found, prepend=False, append=False))
    for start, end in edges.reshape(-1, 2):
        height = excess[start:end].max()
        if start == 0 or end == len(values):
            moves = np.diff(values[max(start - 1, 0) : end + 1])
            # A fast ramp into a hold is far from the rest too, but goes there in even steps.
            is_ramp = len(moves) > 1 and np.ptp(moves) < np.abs(moves).mean()
            is_far = height > max(30 * usual[start], 0.2 * np.ptp(smooth))
            found[start:end] = at_ends and is_far and not is_ramp
        else:
            found[start:end] = abs(values[end] - values[start - 1]) < height / 2
    return found


def loadings(travel: np.ndarray, load: np.ndarray) -> list[slice]:
    """The rows of each cycle's loading, from its lowest travel to its highest."""
    least = max(LEAST_REVERSAL * np.ptp(travel), min(10 * jitter(travel), 0.3 * np.ptp(travel)))
    if not least:
        return []
    moves = np.flatnonzero(np.diff(np.floor(travel * 20 / least), prepend=np.inf))
    turns, low, high, is_rising = [0], np.inf, -np.inf, False
    for row, value in zip(moves.tolist(), travel[moves].tolist(), strict=True):
        low, high = min(low, value), max(high, value)
        if (high - value if is_rising else value - low) > least:
            turns.append(row)
            low, high, is_rising = value, value, not is_rising
    turns.append(len(travel))
    found = []
    for at in range(1, len(turns) - 1, 2):
        before, rising, after = turns[at - 1 : at + 2]
        start = before + int(travel[before:rising].argmin())
        found.append(slice(start, rising + int(travel[rising:after].argmax()) + 1))
    rises = np.array([np.ptp(load[rows]) for rows in found])
    # Moving the platen through the air is no cycle.
    least_rise = min(max(0.002 * rises.max(initial=0), 10 * jitter(load)), rises.max(initial=0))
    return [rows for rows, rise in zip(found, rises, strict=True) if rise >= least_rise]


def moving(travel: np.ndarray, scatter: float) -> slice:
    """A loading without the rows in which the platen waits at either end."""
    margin = min(5 * scatter, 0.01 * np.ptp(travel))
    last = int(np.argmax(travel >= travel.max() - margin))
    return slice(
        int(np.flatnonzero(travel[: last + 1] <= travel.min() + margin).max(initial=0)), last + 1
    )


def single_valued(travel: np.ndarray, *others: np.ndarray, most: int = 5000) -> list[np.ndarray]:
    """Rising travel, with one value of each other signal. Rows in one small bin are averaged."""
    keys = travel
    if len(travel) > most:
        keys = np.round((travel - travel.min()) / np.ptp(travel) * most)
    _, bins, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return [np.bincount(bins, each) / counts for each in (travel, *others)]
