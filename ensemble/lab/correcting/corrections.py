"""From a recording's rows to its loading curve and its history, with a record of each step."""

import numpy as np

from ensemble.lab.correcting import compliance as machine
from ensemble.lab.correcting import signals
from ensemble.lab.correcting.curve import Curve, Loading
from ensemble.lab.correcting.cycles import Cycle, Cycles, find_cycles
from ensemble.lab.correcting.datasheets import is_datasheet, joined_by_lines
from ensemble.lab.correcting.history import Record, history_of, loading_rate
from ensemble.lab.correcting.holds import waits
from ensemble.lab.correcting.toe import Toe, find_toe
from ensemble.lab.correcting.zero import zero_by_toe, zero_of_file
from ensemble.lab.reading.converting.recordings import Recording
from ensemble.lab.reading.formats.text import NoCurve
from ensemble.prose import counted, ranges, shortlist
from ensemble.store.measured import History
from uq import loops
from uq.errors import InputError
from uq.noise import noise

_FAINT = 10  # standard deviations of noise; noise alone spans four


def corrected(
    recording: Recording,
    sizes: dict[str, float],
    cycle: int | None,
    toe: bool,
    compliance: float = 0.0,
) -> Curve:
    height = sizes["height"] if recording.travel_is == "displacement" else 1.0
    area = sizes["area"] if recording.load_is == "force" else 1.0
    give = machine.per_stress(recording, sizes, compliance)
    points = recording.travel / height, recording.load / area
    if not give and cycle in (None, 1) and is_datasheet(recording, *points):
        curve = joined_by_lines(recording, *points)
        _check_reach(curve, recording, height)
        _mark(curve, Toe(0.0), 0.0, 0.0, 0.0)
        return curve
    curve = Curve()
    kept = _without_spikes(curve, recording)
    travel, stress = recording.travel[kept] / height, recording.load[kept] / area
    time, lateral, counter = (
        None if each is None else each[kept]
        for each in (recording.time, recording.lateral, recording.counter)
    )
    cycles = find_cycles(travel, stress, time, counter)
    chosen = _chosen(recording, cycles.found, cycle)
    unknown, jitter = np.full(len(travel), np.nan), signals.jitter(travel)
    record = Record(
        unknown if time is None else time,
        travel,
        travel,
        stress,
        unknown if lateral is None else lateral,
    )
    first = _loading(recording, record, cycles.found[0], jitter)
    tare = find_toe(first.strain, first.stress).baseline if give and toe else 0.0
    if give:
        share = machine.share_of_travel(recording, give, first.strain, first.stress)
        _note_compliance(curve, compliance, share)
        record = record._replace(strain=travel - give * (stress - tare))
        first = _loading(recording, record, cycles.found[0], jitter)
    is_first = chosen is cycles.found[0]
    loading = first if is_first else _loading(recording, record, chosen, jitter)
    _note_rows(curve, recording.lines[kept], travel, loading, cycles, chosen, jitter)
    _flag_cycles(curve, travel, cycles, is_chosen=cycle is not None)

    # Later cycles keep the first one's zero, so that their set shows.
    zero = zero_by_toe(curve, first) if toe else zero_of_file(curve, recording, height, first)
    unwidened = _lateral_at_start(record.lateral_strain[: first.rows[-1] + 1], first.rows[0])
    _draw(curve, loading._replace(lateral=loading.lateral - unwidened), zero, is_first)
    _check_reach(curve, recording, height)
    if is_first and zero.modulus is None and loading.strain[0] - zero.strain > 0.02:
        curve.flags.append(
            f"The record starts at {curve.strain[1]:.1%} strain, and is joined to zero by a line."
        )
    record = record._replace(
        strain=record.strain - zero.strain,
        stress=stress - zero.baseline,
        lateral_strain=record.lateral_strain - unwidened,
    )
    _follow(curve, history_of(record, cycles.found, jitter), cycles.found[0].number, chosen.number)
    _note_hold(curve)
    _mark(curve, zero, give, tare, scatter := noise(loading.stress))
    if np.ptp(np.quantile(loading.stress, [0.02, 0.98])) < _FAINT * scatter:
        curve.flags.append("The load hardly rises above its noise. Check that a specimen was met.")
    return curve


def _without_spikes(curve: Curve, recording: Recording) -> np.ndarray:
    """Which rows are left."""
    travel, load = recording.travel, recording.load
    glitches, peaks = signals.spikes(travel, at_ends=True), signals.spikes(load)
    # The tip of a cycle also goes up and comes straight back.
    steady = np.flatnonzero(~glitches)
    for cycle in signals.loadings(travel[steady], load[steady]):
        if cycle.stop < len(steady) - 3 and np.ptp(travel[steady[cycle.stop - 1 :][:4]]):
            peaks[steady[max(cycle.stop - 4, 0) : cycle.stop + 3]] = False
    for name, rows in ((recording.load_is, peaks), (recording.travel_is, glitches)):
        if rows.any():
            lines = recording.lines[rows].tolist()
            curve.details[f"{name}_spike_lines"] = lines[:1000]
            curve.flags.append(
                f"The {name} spikes on {'line' if len(lines) == 1 else 'lines'} "
                f"{shortlist(list(map(str, lines)), 5)}. "
                "The curve passes over such rows, and the raw rows keep them."
            )
    return ~(peaks | glitches)


def _chosen(recording: Recording, cycles: list[Cycle], number: int | None) -> Cycle:
    """The cycle with the machine's number, or else the one at that place in the file."""
    if not cycles:
        raise InputError(
            f"{recording.place}: the {recording.travel_is} never advances; remove this test, or "
            "name another column with --displacement"
        )
    if numbered := [cycle for cycle in cycles if cycle.number == number]:
        return numbered[0]
    if (number or 1) > len(cycles):
        numbers = [cycle.number for cycle in cycles]
        raise InputError(
            f"{recording.place}: has {counted(len(cycles), 'cycle')}, so --cycle {number} is not "
            f"there; choose from {ranges(numbers)}"
        )
    return cycles[(number or 1) - 1]


def _loading(recording: Recording, record: Record, cycle: Cycle, jitter: float) -> Loading:
    rows = cycle.loading[signals.moving(record.travel[cycle.loading], jitter)]
    is_waiting, holds = waits(record.travel[rows], record.stress[rows], record.time[rows], jitter)
    rows = rows[~is_waiting]
    travel = record.travel[rows]
    rows = rows[travel >= np.maximum.accumulate(travel) - 8 * jitter]
    strain, stress, lateral = signals.single_valued(
        record.strain[rows], record.stress[rows], record.lateral_strain[rows]
    )
    if len(strain) < 3:
        raise InputError(
            f"{recording.place}: the loading has under three points; export more rows, or check "
            "--displacement"
        )
    if stress[0] > 0.9 * stress.max() and stress[-1] < 0.2 * stress[0]:
        raise NoCurve(
            f"{recording.place}: the load only falls, so this is an unloading or its zero is "
            "wrong; put it in one file with its loading, or leave it out"
        )
    return Loading(strain, stress, lateral, rows, holds, int(is_waiting.sum()))


def _note_compliance(curve: Curve, compliance: float, share: float) -> None:
    curve.corrections.append(
        f"Took off the machine's compliance of {compliance:.3g} mm/N, which was {share:.0%} of "
        "the travel where the curve is steepest."
    )
    if share > 0.5:
        curve.flags.append(
            "The machine gives more than the specimen, so the modulus is no surer than "
            "--compliance is."
        )


def _note_rows(
    curve: Curve,
    lines: np.ndarray,
    travel: np.ndarray,
    loading: Loading,
    cycles: Cycles,
    chosen: Cycle,
    jitter: float,
) -> None:
    used = loading.rows
    first, last = int(used.min()), int(used[-1])
    numbers = [cycle.number for cycle in cycles.found]
    curve.details |= {
        "cycles": len(numbers),
        "cycle": chosen.number,
        "lines_used": lines[[first, last]].tolist(),
    }
    if len(numbers) > 1:
        curve.corrections.append(
            f"The file holds cycles {ranges(numbers)}. The curve is the loading of cycle "
            f"{chosen.number}, from line {lines[first]} to {lines[last]}."
        )
    else:
        unloads = travel[-1] < travel[last] - max(10 * jitter, 0.01 * np.ptp(travel))
        after = "unloading" if unloads else "idle time"
        parts = {
            f"{counted(first, 'idle row')} at the start": first,
            f"{counted(len(lines) - 1 - last, 'row')} of {after} at the end": len(lines) - 1 - last,
        }
        if trimmed := [text for text, count in parts.items() if count]:
            curve.corrections.append(f"The loading curve leaves out {shortlist(trimmed)}.")
    if loading.holds:
        curve.corrections.append(
            f"The platen waits {counted(loading.holds, 'time')} on the way. The load relaxes there "
            "and then recovers, and the loading curve bridges each such dip with a line."
        )
    if (backward := int(np.sum(np.clip(np.diff(used) - 1, 0, None))) - loading.waiting) > 0:
        curve.corrections.append(
            f"Passed over {counted(backward, 'row')} where the platen had stepped back."
        )
    if cycles.fragments:
        curve.corrections.append(f"Left out {counted(cycles.fragments, 'cycle')} recorded in part.")
    if any(cycle.borrowed for cycle in cycles.found):
        curve.corrections.append(
            "Where the record resumes within a loading, the rows that close that loop open it too."
        )


def _flag_cycles(curve: Curve, travel: np.ndarray, cycles: Cycles, is_chosen: bool) -> None:
    jumps = np.diff(travel).min() < -0.5 * np.ptp(travel)
    if len(cycles.found) > 1 and jumps and not is_chosen:
        curve.flags.append(
            "The travel jumps back between loadings, which are taken as one specimen's cycles. "
            "Give --specimen-by if they are different specimens, or choose one with --cycle."
        )
    if cycles.has_unnumbered_gaps:
        curve.flags.append(
            "The clock jumps between cycles, and no column counts them. If the machine left some "
            "unrecorded, the later ones are numbered too low."
        )
    if cycles.found[0].number > 1:
        curve.flags.append("The record starts after the first cycle, so the specimen is not new.")


def _lateral_at_start(lateral: np.ndarray, row: int) -> float:
    """What its gauge reads before the loading, unless that is only noise."""
    known = lateral[np.isfinite(lateral)]
    reading = lateral[row] if np.isfinite(lateral[row]) else 0.0
    return float(reading) if abs(reading) > 4 * noise(known) else 0.0


def _draw(curve: Curve, loading: Loading, zero: Toe, is_first: bool) -> None:
    """The loading from zero strain on, with the toe's line in place of the toe."""
    strain, stress = loading.strain - zero.strain, loading.stress - zero.baseline
    lateral = loading.lateral
    if is_first and zero.modulus is not None:
        joint = zero.joins_at - zero.strain
        line, kept = np.array([0.0, joint] if joint > 0 else [0.0]), strain > max(joint, 0)
        widened = np.where(line > 0, np.interp(line, strain, lateral), 0)
        stress, lateral = np.r_[zero.modulus * line, stress[kept]], np.r_[widened, lateral[kept]]
        strain = np.r_[line, strain[kept]]
    # A later cycle meets the specimen only past its set, and carries no load before that.
    curve.stress, widening = (
        np.r_[np.interp(0, strain, each) if strain[0] <= 0 else 0.0, each[strain > 0]]
        for each in (stress, lateral)
    )
    curve.strain = np.r_[0.0, strain[strain > 0]]
    if np.isfinite(loading.lateral).any():
        curve.lateral_strain = widening


def _check_reach(curve: Curve, recording: Recording, height: float) -> None:
    reach, is_travel = curve.strain[-1], recording.travel_is == "displacement"
    if reach <= 0 or (reach > 1 and recording.test != "tension"):
        fix = "check the height and the displacement's unit" if is_travel else "check its unit"
        size = f" ({reach * height:.4g} mm on a height of {height:.4g} mm)" if is_travel else ""
        raise InputError(
            f"{recording.place}: the strain reaches {reach:.0%}{size}, which no compression can; "
            f"{fix}, or give --test tension"
        )
    if reach < 0.02:
        fix = "the height and units" if is_travel else "whether its numbers are fractions"
        curve.flags.append(f"The strain reaches only {reach:.2%}. Check {fix}.")
    if curve.lateral_strain is not None and np.nanmax(np.abs(curve.lateral_strain)) > 2 * reach:
        curve.flags.append("The lateral strain is over twice the axial one. Check its unit.")


def _follow(curve: Curve, history: History, first: int, chosen: int) -> None:
    """Keeps the history and the loading's times, on a clock that starts at zero strain."""
    has_times = bool(np.isfinite(history.time).all())
    if has_times:
        curve.strain_rate = loading_rate(history, chosen)
        lead = np.nan_to_num(history.strain[0] / loading_rate(history, first))
        history = history._replace(time=history.time - history.time[0] + max(lead, 0))
        rows = np.flatnonzero(history.cycle == chosen)
        rows = rows[: history.strain[rows].argmax() + 1]
        curve.time = np.interp(curve.strain, history.strain[rows], history.time[rows])
        if chosen == first:
            curve.time[0] = 0
    if history.strain.argmax() < len(history.strain) - 1 or history.cycle[-1] != first:
        curve.history = history


def _note_hold(curve: Curve) -> None:
    history = curve.history
    if history is None or not np.isfinite(history.time).all():
        return
    if (hold := loops.longest_hold(history.strain, history.cycle, history.time)) is not None:
        curve.details["hold_duration"] = float(np.ptp(history.time[hold]))


def _mark(curve: Curve, zero: Toe, give: float, tare: float, scatter: float) -> None:
    """With these a picture can lay the raw rows under the curve."""
    peak = int(curve.stress.argmax())
    curve.marks = {
        "zero_strain": zero.strain + give * (zero.baseline - tare),
        "zero_stress": zero.baseline,
        "compliance": give,
        "peak_strain": float(curve.strain[peak]),
        "peak_stress": float(curve.stress[peak]),
        "noise": scatter,
    }
    if zero.modulus is not None:
        curve.marks |= {"toe_modulus": zero.modulus, "toe_end": max(zero.joins_at - zero.strain, 0)}
