"""Sheets, blocks or columns that are the steps of one test, such as its loading and its hold."""

import re

import numpy as np

from ensemble.lab.reading.converting.recordings import COLUMNS, Recording
from ensemble.lab.reading.vocabulary import fold
from ensemble.prose import shortlist

_NUMBERED = r"step|cycle|stage|segment|interval|schritt|zyklus|etape|paso|ciclo"
_MOVES = (
    r"axial|(un|re)?load(ing)?|hold|dwell|rest|relax\w*|recovery|ramp|return|release|approach"
    r"|up|down|(be|ent)lastung|(de)?charge"
)
_STEP = re.compile(rf"\b(interval and data points( \d+)+|({_NUMBERED}|{_MOVES})\b( \d+)?)")
_STEP_NUMBER = re.compile(rf"\b({_NUMBERED})\b(?: and data points)? (\d+)")
_CYCLE_NUMBER = re.compile(r"\b(?:cycle|zyklus|ciclo) (\d+)")
_SHARED = ("case", "travel_is", "load_is", "measure")
_NEAR = 0.05  # of the whole travel


def joined(recordings: list[Recording]) -> list[Recording]:
    """Each run of steps as its first recording, extended by the others."""
    tests: list[list[Recording]] = []
    for each in recordings:
        if tests and _goes_on(tests[-1], each):
            tests[-1].append(each)
        else:
            tests.append([each])
    return [_join(steps) for steps in tests]


def _goes_on(steps: list[Recording], new: Recording) -> bool:
    last = steps[-1]
    if any(getattr(new, key) != getattr(last, key) for key in _SHARED):
        return False
    differences = [
        (getattr(last, key), getattr(new, key))
        for key in ("label", "title")
        if getattr(new, key) not in ("", getattr(last, key))
    ]
    if not all(_are_named_as_steps(*names) for names in differences):
        return False
    differences.append(
        (last.caption, new.caption) if new.sheet == last.sheet else (last.sheet, new.sheet)
    )
    travel, load = (np.concatenate([getattr(s, key) for s in steps]) for key in ("travel", "load"))
    near = _NEAR * np.ptp(np.r_[travel, new.travel])
    are_steps = _are_named_as_steps(*differences[0])
    if abs(new.travel[0] - travel[-1]) > near:
        return are_steps and bool(re.search(_NUMBERED, fold(differences[0][1])))
    if are_steps:
        return True
    is_loaded = abs(new.load[0] - load[0]) > 0.1 * np.ptp(np.r_[load, new.load])
    was_in_air = np.ptp(load) < 0.05 * np.ptp(new.load)
    if was_in_air or (is_loaded and abs(travel[-1] - travel[0]) > near):
        return True
    # Back at the start, only the clock tells the next cycle from the next specimen.
    if new.time is None or last.time is None:
        return False
    return bool(0 <= new.time[0] - last.time[-1] < 0.05 * np.ptp(last.time))


def _are_named_as_steps(one: str, other: str) -> bool:
    """True of "Pad 1 loading" and "Pad 1 hold", and not of "Pad 1 hold" and "Pad 2 loading"."""
    (first, count), (second, other_count) = (_STEP.subn("", fold(name)) for name in (one, other))
    before, after = (_STEP_NUMBER.search(fold(name)) for name in (one, other))
    if before and after and before[1] == after[1] and int(after[2]) < int(before[2]):
        return False
    return bool(count and other_count) and one != other and first.split() == second.split()


def _join(steps: list[Recording]) -> Recording:
    first, *rest = steps
    if not rest:
        return first
    for step in steps:
        named = _CYCLE_NUMBER.search(fold(f"{step.sheet} {step.label} {step.caption}"))
        if named and step.counter is None:
            step.counter = np.full(len(step.load), float(named[1]))
    for key in COLUMNS:
        parts = [getattr(step, key) for step in steps]
        setattr(first, key, None if any(p is None for p in parts) else np.concatenate(parts))
    first.flags = list(dict.fromkeys(flag for step in steps for flag in step.flags))
    names = dict.fromkeys(
        repr(step.sheet if steps[0].sheet != steps[-1].sheet else step.label or step.caption)
        for step in steps
    )
    which = f" {shortlist(list(names))}" if len(names) > 1 else ""
    first.conversions.append(f"The steps{which} are one test, and were joined.")
    if first.label != rest[0].label:
        first.label = _STEP.sub("", fold(first.label)).strip()
    return first
