"""From a recording's rows to one loading curve, with a record of each step."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ensemble.lab import signals
from ensemble.lab.reading.recordings import Recording
from ensemble.lab.reading.words import counted, listing
from ensemble.lab.toe import find_toe
from uq.errors import InputError


@dataclass
class Curve:
    strain: np.ndarray
    stress: np.ndarray
    corrections: list[str] = field(default_factory=list)
    flags: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)


def corrected(recording: Recording, sizes: dict[str, float], cycle: int | None, toe: bool) -> Curve:
    height = sizes["height"] if recording.travel_is == "displacement" else 1.0
    area = sizes["area"] if recording.load_is == "force" else 1.0
    curve = Curve(recording.travel / height, recording.load / area)
    where = f"{recording.path}" + (f", specimen {recording.label}" if recording.label else "")
    lines = _without_spikes(curve, recording)
    cycles = signals.loadings(curve.strain, curve.stress)
    if not cycles:
        raise InputError(
            f"{where}: the {recording.travel_is} never advances; remove this test, or "
            "name another column with "
            "--displacement"
        )
    if (cycle or 1) > len(cycles):
        raise InputError(
            f"{where}: has {counted(len(cycles), 'cycle')}, so --cycle {cycle} is not "
            "there; give a lower one"
        )
    jitter = signals.noise(curve.strain)
    first, _ = _loading(curve, cycles[0], jitter)
    (strain, stress), used = _loading(curve, cycles[(cycle or 1) - 1], jitter)
    _note_rows(curve, lines, used, cycles, cycle, jitter)
    if len(strain) < 3:
        raise InputError(
            f"{where}: the loading has under three points; export more rows, or check "
            "--displacement"
        )
    if toe:
        strain, stress = _without_toe(curve, first, strain, stress, is_first=(cycle or 1) == 1)
    else:
        strain = strain - _zero(curve, recording, height, *first)
    if strain[-1] > 1 or strain[-1] <= 0:
        fix = (
            "check the height and the displacement's unit"
            if recording.travel_is == "displacement"
            else "check its unit"
        )
        size = f" ({strain[-1] * height:.4g} mm on a height of {height:.4g} mm)" * (
            recording.travel_is == "displacement"
        )
        raise InputError(
            f"{where}: the strain reaches {strain[-1]:.0%}{size}, which no compression can; {fix}"
        )
    if first[1][0] > 0.5 * np.median(first[1]) > 0:
        curve.flags.append("The record starts under much of its load, so its zero is doubtful.")
    if strain[-1] < 0.02:
        curve.flags.append(f"The strain reaches only {strain[-1]:.2%}. Check the height and units.")
    if strain[0] > 0.02 and (cycle or 1) == 1:
        curve.flags.append(
            f"The record starts at {strain[0]:.1%} strain, and is joined to zero by a line."
        )
    # A later cycle meets the specimen only past its set, and carries no load before that.
    at_zero = np.interp(0, strain, stress) if strain[0] <= 0 else 0.0
    curve.strain, curve.stress = np.r_[0.0, strain[strain > 0]], np.r_[at_zero, stress[strain > 0]]
    return curve


def _without_spikes(curve: Curve, recording: Recording) -> np.ndarray:
    """Returns the line of each row that is left."""
    glitches = signals.spikes(curve.strain, at_ends=True)
    peaks = signals.spikes(curve.stress)
    # The tip of a cycle also goes up and comes straight back.
    steady = np.flatnonzero(~glitches)
    for cycle in signals.loadings(curve.strain[steady], curve.stress[steady]):
        if cycle.stop < len(steady) - 3 and np.ptp(curve.strain[steady[cycle.stop - 1 :][:4]]):
            peaks[steady[max(cycle.stop - 4, 0) : cycle.stop + 3]] = False
    found = {recording.load_is: peaks, recording.travel_is: glitches}
    for name, rows in found.items():
        if rows.any():
            lines = recording.lines[rows].tolist()
            curve.details[f"{name}_spike_lines"] = lines[:1000]
            curve.flags.append(
                f"The {name} spikes on {'line' if len(lines) == 1 else 'lines'} "
                f"{listing(list(map(str, lines)), 5)}. "
                "The curve passes over such rows, and the raw rows keep them."
            )
    keep = ~np.any(list(found.values()), axis=0)
    curve.strain, curve.stress = curve.strain[keep], curve.stress[keep]
    return recording.lines[keep]


def _loading(
    curve: Curve, rows: slice, jitter: float
) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
    """One cycle's rising curve, and the rows that it is made of."""
    used = np.arange(rows.start, rows.stop)[signals.moving(curve.strain[rows], jitter)]
    strain = curve.strain[used]
    used = used[strain >= np.maximum.accumulate(strain) - 8 * jitter]
    return signals.single_valued(curve.strain[used], curve.stress[used]), used


def _note_rows(
    curve: Curve,
    lines: np.ndarray,
    used: np.ndarray,
    cycles: list[slice],
    cycle: int | None,
    jitter: float,
) -> None:
    curve.details |= {
        "cycles": len(cycles),
        "cycle": cycle or 1,
        "lines_used": lines[used[[0, -1]]].tolist(),
    }
    before, after = int(used[0]), len(lines) - 1 - int(used[-1])
    if len(cycles) > 1:
        said = (
            f"Cycle {cycle or 1} of {len(cycles)} is used, from line {lines[used[0]]} to "
            f"{lines[used[-1]]}."
        )
        curve.corrections.append(said)
        jumps = np.diff(curve.strain).min() < -0.5 * np.ptp(curve.strain)
        if cycle is None:
            curve.flags.append(
                f"There are {len(cycles)} loadings, and only the first is used. Choose with --cycle"
                + (", or with --specimen-by if they are different specimens." if jumps else ".")
            )
    else:
        unloads = curve.strain[-1] < curve.strain[used[-1]] - max(
            10 * jitter, 0.01 * np.ptp(curve.strain)
        )
        parts = [f"{counted(before, 'idle row')} at the start"] * bool(before)
        parts += [
            f"{counted(after, 'row')} of {'unloading' if unloads else 'idle time'} at the end"
        ] * bool(after)
        curve.corrections += [f"Trimmed {listing(parts)}."] * bool(parts)
    if backward := int(used[-1] - used[0] + 1 - len(used)):
        curve.corrections.append(
            f"Passed over {counted(backward, 'row')} where the platen had stepped back."
        )


def _without_toe(
    curve: Curve,
    first: tuple[np.ndarray, np.ndarray],
    strain: np.ndarray,
    stress: np.ndarray,
    is_first: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Later cycles keep the first one's zero, so that their set shows."""
    toe = find_toe(*first)
    curve.details |= {
        "zero_strain": toe.strain,
        "zero_stress": toe.baseline,
        "toe_modulus": toe.modulus,
    }
    if toe.baseline:
        curve.corrections.append(
            f"Subtracted {toe.baseline:.3g} MPa, which was read before contact."
        )
    if toe.modulus is None:
        curve.corrections.append(f"Strain is counted from {toe.strain:.2%}, with no line fitted.")
        curve.flags.append("The first rise has no straight part, so its toe is not corrected.")
    else:
        curve.corrections.append(
            f"Toe: strain is counted from {toe.strain:.2%}, where the steepest line "
            f"({toe.modulus:.4g} MPa) meets zero stress."
        )
    stress = stress - toe.baseline
    if is_first and toe.modulus is not None:
        kept = strain > max(toe.joins_at, toe.strain)
        joint = [toe.joins_at] if toe.joins_at > toe.strain else []
        line = np.array([toe.strain, *joint])
        strain, stress = (
            np.r_[line, strain[kept]],
            np.r_[toe.modulus * (line - toe.strain), stress[kept]],
        )
    return strain - toe.strain, stress


def _zero(
    curve: Curve, recording: Recording, height: float, strain: np.ndarray, stress: np.ndarray
) -> float:
    """With no toe correction: the file's own zero, unless it is plainly not the contact."""
    start, span = float(strain[0]), float(np.ptp(strain))
    is_unloaded_at_zero = strain[-1] > 0 and np.interp(0, strain, stress) < 0.1 * np.median(
        stress[strain > 0]
    )
    if recording.first_gap is not None and recording.first_gap > height:
        zero, said = recording.first_gap / height - 1, "where the gap equals the height"
    elif (
        recording.travel_is == "strain"
        or abs(start) <= 0.02 * span
        or (start < 0 and is_unloaded_at_zero)
    ):
        zero, said = 0.0, ""
    else:
        zero, said = start, f"the start of the loading, at {start * height:.4g} mm"
    curve.details["zero_strain"] = zero
    curve.corrections += [f"Strain is counted from {said}."] * bool(said)
    return zero
