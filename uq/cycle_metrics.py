"""The metrics of each cycle, and of a hold, by name."""

import re
from collections.abc import Iterable

import numpy as np

from uq import loops

STEMS = ("peak_stress", "peak_force", "energy_lost", "loss_share", "energy_return", "set")
HOLD, HOLD_DURATION = "hold_relaxation", "hold_duration"
_NAME = re.compile(rf"({'|'.join(STEMS)})_cycle_([1-9]\d*)")


def name(stem: str, cycle: int) -> str:
    return f"{stem}_cycle_{cycle}"


def names(cycles: Iterable[int]) -> list[str]:
    return [name(stem, cycle) for cycle in cycles for stem in STEMS]


def parts(metric: str) -> tuple[str, int] | None:
    """The stem and the cycle, or None for any other metric."""
    found = _NAME.fullmatch(metric)
    return (found[1], int(found[2])) if found else None


def measure(
    strain: np.ndarray,
    stress: np.ndarray,
    force_per_stress: float,
    cycles: np.ndarray | None = None,
    time: np.ndarray | None = None,
) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """The values, and the reasons for those that may be missing. One loading has no cycle."""
    values, reasons = dict[str, np.ndarray](), dict[str, str]()
    if (hold := loops.longest_hold(strain, cycles, time)) is not None:
        values[HOLD] = loops.fall_in_hold(stress[:, hold])
        if time is not None and np.isfinite(time).all():
            values[HOLD_DURATION] = np.full(len(stress), np.ptp(time[hold]))
    found = loops.loops(strain, stress, cycles)
    if len(found) == 1 and not next(iter(found.values())).unloads:
        return values, reasons
    for cycle, loop in found.items():
        own = {"peak_stress": loop.peak, "peak_force": loop.peak * force_per_stress}
        why = dict.fromkeys(STEMS[2:], "the cycle does not unload")
        if loop.unloads:
            own |= {"energy_lost": loop.lost, "set": loop.set}
            own |= {"loss_share": loop.share, "energy_return": 1 - loop.share}
            why["set"] = "the specimen is still loaded at the end of the cycle"
        why["peak_force"] = "the specimen's size is not known"
        values |= {name(stem, cycle): each for stem, each in own.items()}
        reasons |= {name(stem, cycle): each for stem, each in why.items()}
    return values, reasons
