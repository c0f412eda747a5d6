"""Response metrics of many curves at once. Forces have one curve per row."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import scipy

from uq import cycle_metrics, impact, lab_metrics, peaks
from uq.curves import by_extent, crossing, falls, interpolate
from uq.errors import InputError

COMPRESSION = (
    "initial_stiffness",
    "has_limit_load",
    "limit_load",
    "limit_displacement",
    "load_drop",
    "plateau_force",
    "plateau_slope",
    "onset_load",
    "densification_displacement",
)
INDENTATION = ("force_at_1R", "force_at_2R", "force_at_3R", "largest_drop", "residual_depth")
SHARED = ("peak_force", "absorbed_energy", "hysteresis", "densified_area")
LAB = tuple(lab_metrics.names())
LATERAL = tuple(lab_metrics.lateral_names())
HOLDS = (cycle_metrics.HOLD, cycle_metrics.HOLD_DURATION)
CYCLES = (*cycle_metrics.names([1]), *HOLDS)
IMPACT = ("peak_g", "impact_strain", "bottoms_out")
INSTABILITY = ("first_instability_load", "first_instability_displacement", "band_count")
OF_A_PART = ("peak_travel", "peak_pressure", "contact_area", "largest_strain")
NAMES = COMPRESSION + INDENTATION + SHARED + LAB + LATERAL + CYCLES + IMPACT + ("mass",)
NAMES += INSTABILITY + OF_A_PART
"""The first cycle's stand for those of every cycle."""
EVENTS = ("has_limit_load", "bottoms_out")
"""Each is 0 or 1, and its statistic is a probability."""

AT_A_PLACE = re.compile(r"(force_at|stress_at|energy_to|lateral_strain_at)_(\d*\.?\d+)")
TOO_SHORT = ("the path stops", "the path ends", "the curve ends")
"""How the reasons start for a metric that lies past a curve's end."""


_COLUMNS = ("case", "realization", "status", "specimen", "store", "curve", "peak_stress")
_OF_THE_PLATEAU = ("load_drop", "plateau_force", "plateau_slope", "onset_load", COMPRESSION[-1])
_BREAK = 0.2
_RELEASE_SHARE = 0.01


@dataclass(frozen=True)
class Definition:
    """What the metrics of one case depend on besides its curves."""

    height: float = 1.0
    window: tuple[float, float] | None = None
    drop_threshold: float = 0.05
    radius: float | None = None
    """The round indenter's, which depths are measured in."""
    depths: tuple[float, ...] = ()
    stress_per_force: float = 1.0
    plateau_strains: tuple[float, float] = lab_metrics.PLATEAU_STRAINS
    strains: tuple[float, ...] = ()
    """Further strains at which to report the stress and the energy."""
    is_measured: bool = False
    """A measured force wavers before the platen bears, and that is no limit load."""
    is_tension: bool = False
    """Whether positive values are a pull. A path that sets out below zero is one anyway."""
    drop: tuple[float, float] | None = None
    """The weight that falls on the specimen, as a force, and the height that it falls from."""
    mass: float | None = None
    """The specimen's own."""
    has_tool: bool = False
    """Whether an indenter or a tool presses a part of the top, so that there is no stress."""
    solver_error: tuple[float, float] | None = None
    """The solver's tolerance, and the force that it refers to. Measured curves have none."""

    @property
    def is_indented(self) -> bool:
        return self.has_tool or bool(self.radius)


@dataclass
class Metrics:
    """Values by name, and for each metric that is missing or may be, the reason."""

    values: dict[str, np.ndarray] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    stand_ins: dict[str, np.ndarray] = field(default_factory=dict)
    """For a search or a control: finite and continuous, where the metric itself jumps."""

    def lack(self, reason: str, *names: str) -> None:
        self.reasons |= dict.fromkeys(names, reason)

    def reason(self, name: str) -> str:
        if name not in self.reasons and (parts := cycle_metrics.parts(name)):
            return f"there is no cycle {parts[1]}"
        return self.reasons.get(name, "")

    def include(self, part: "Metrics", rows: np.ndarray | list[int] | slice, count: int) -> None:
        """Take in the metrics of some `rows` of `count` curves."""
        for whole, own in ((self.values, part.values), (self.stand_ins, part.stand_ins)):
            for name, values in own.items():
                if name not in whole:
                    whole[name] = np.full(count, np.nan)
                whole[name][rows] = values
        for name, reason in part.reasons.items():
            if name not in part.values or np.isnan(part.values[name]).any():
                self.reasons[name] = reason


def is_known(name: str) -> bool:
    return name in NAMES or cycle_metrics.parts(name) is not None


def require_new_name(name: str) -> None:
    """Refuse a name for a user's metric that a command cannot take, or that is taken."""
    if not (isinstance(name, str) and re.fullmatch(r"[^\W\d][\w-]*", name)):
        raise InputError(f"metrics: {name!r} is no name; use letters, digits and _, as in sag_65")
    if is_known(name) or AT_A_PLACE.fullmatch(name) or name in _COLUMNS:
        raise InputError(f"metrics.{name}: crushband uses that name; call it my_{name}")


def plateau_window(start: float, end: float) -> tuple[float, float]:
    """From 35% to 80% of the way through the Maxwell interval."""
    return start + 0.35 * (end - start), start + 0.80 * (end - start)


def measure(
    displacement: np.ndarray,
    force: np.ndarray,
    definition: Definition,
    dense_area: np.ndarray | None = None,
    lateral_strain: np.ndarray | None = None,
    noise: np.ndarray | None = None,
) -> Metrics:
    """Every metric that applies. All but those of cycles are from the first loading.

    A curve that ends early is padded with NaN, and has the metrics that its own points give.
    A pull's are positive. `noise` is that of each measured force, in the rows that it came from.
    """
    if len(displacement) > 1 and displacement[1] < displacement[0]:
        displacement, force = -displacement, -force
        definition = replace(definition, is_tension=True)
    noise = np.zeros(len(force)) if noise is None else noise
    if np.isfinite(force).all():
        return _measure(displacement, force, definition, dense_area, lateral_strain, noise)
    measured = Metrics()
    for rows, points in by_extent(displacement, force):
        x = displacement[points]
        if len(x) < 2 or x[1] <= x[0]:
            continue
        kept = np.ix_(rows, points)
        area, lateral = (None if a is None else a[kept] for a in (dense_area, lateral_strain))
        part = _measure(x, force[kept], definition, area, lateral, noise[rows])
        measured.include(part, rows, len(force))
    return measured


def _measure(
    displacement: np.ndarray,
    force: np.ndarray,
    definition: Definition,
    dense_area: np.ndarray | None,
    lateral_strain: np.ndarray | None,
    noise: np.ndarray,
) -> Metrics:
    peak = _run_length(np.diff(displacement) > 0)
    x, f = displacement[: peak + 1], force[:, : peak + 1]
    measured = Metrics({"peak_force": f.max(axis=1), "absorbed_energy": np.trapezoid(f, x)})
    if dense_area is not None:
        measured.values["densified_area"] = dense_area[:, peak]
    depths = {f"force_at_{depth:g}": depth for depth in definition.depths}
    if definition.radius:
        depths |= {f"force_at_{count}R": count * definition.radius for count in (1, 2, 3)}
    _forces_at(measured, x, f, depths | {"initial_stiffness": 0.01 * definition.height})
    if "initial_stiffness" in measured.values:
        rise = measured.values["initial_stiffness"] - f[:, 0]
        measured.values["initial_stiffness"] = rise / max(0.01 * definition.height - x[0], 1e-300)

    turn = peak + _run_length(np.diff(displacement[peak:]) == 0)
    end = turn + _run_length(np.diff(displacement[turn:]) < 0)
    back, back_force = displacement[turn : end + 1][::-1], force[:, turn : end + 1][:, ::-1]
    if end > turn:
        # What lies past the start is another loading, the other way.
        shared = np.concatenate([[max(back[0], x[0])], x[x > max(back[0], x[0])]])
        returned = np.concatenate([shared[:1], back[back > shared[0]]])
        loading = np.trapezoid(interpolate(x, f, shared), shared)
        unloading = np.trapezoid(interpolate(back, back_force, returned), returned)
        measured.values["hysteresis"] = loading - unloading
    else:
        measured.lack("the path does not unload", "hysteresis", "residual_depth")

    _first_instability(measured, x, f, definition.solver_error)
    if definition.is_indented:
        measured.lack("does not apply to indentation", *COMPRESSION[1:])
        measured.lack("does not apply to indentation", *lab_metrics.names(definition.strains))
        measured.values["largest_drop"] = falls(f).max(axis=1)
        if end > turn:
            light = _RELEASE_SHARE * measured.values["peak_force"]
            released = crossing(back, back_force, light) - crossing(x, f, light)
            measured.values["residual_depth"] = released
            measured.lack("the indenter is still loaded at the end of the cycle", "residual_depth")
    else:
        measured.lack("applies to indentation only", *INDENTATION)
        _between_platens(measured, x, f, definition, noise)
    _lateral(measured, x / definition.height, lateral_strain, definition)
    _cycles(measured, displacement, force, definition)
    deepest = impact.deepest_loading(displacement)
    _impact(measured, displacement[deepest], force[:, deepest], definition)
    return measured


def _between_platens(
    measured: Metrics, x: np.ndarray, f: np.ndarray, definition: Definition, noise: np.ndarray
) -> None:
    strain, stress = x / definition.height, f * definition.stress_per_force
    fallen = peaks.falls_beyond_noise(strain, f, noise) if definition.is_measured else falls(f)
    values, reasons = lab_metrics.measure(
        strain, stress, definition.plateau_strains, definition.strains
    )
    measured.values |= values
    measured.reasons |= reasons
    if definition.is_tension:
        _limit_load(measured, x, f, fallen, replace(definition, window=None))
        _withhold(measured, "does not apply to tension", *_OF_THE_PLATEAU, *lab_metrics.OF_CRUSHING)
    else:
        _limit_load(measured, x, f, fallen, definition)
        _plateau(measured, x, f, fallen, definition.window)
    measured.values["first_peak_stress"] = (
        measured.values["limit_load"] * definition.stress_per_force
    )
    measured.lack(measured.reasons["limit_load"], "first_peak_stress")


def _withhold(measured: Metrics, reason: str, *names: str) -> None:
    for name in names:
        measured.values.pop(name, None)
    measured.lack(reason, *names)


def _first_instability(
    measured: Metrics, x: np.ndarray, f: np.ndarray, error: tuple[float, float] | None
) -> None:
    names = INSTABILITY[:2]
    if error is None:
        return measured.lack("a test's noise hides it; see first_peak_stress", *names)
    peak = peaks.peak_before(x, f, peaks.beyond_solver_noise(f, *error))
    measured.values |= dict(zip(names, peak, strict=True))
    return measured.lack("the force never falls by more than the solver's noise", *names)


def _lateral(
    measured: Metrics, strain: np.ndarray, lateral: np.ndarray | None, definition: Definition
) -> None:
    for name, at in lab_metrics.lateral_names(definition.strains).items():
        measured.lack("no lateral strain was recorded there", name)
        if definition.is_indented:
            measured.lack("does not apply to indentation", name)
        elif at > strain[-1] + 1e-9:
            measured.lack(f"the curve ends before {100 * at:.4g}% strain", name)
        elif lateral is not None:
            measured.values[name] = interpolate(strain, lateral, np.array([at]))[:, 0]


def _cycles(measured: Metrics, x: np.ndarray, f: np.ndarray, definition: Definition) -> None:
    scale = definition.stress_per_force
    values, reasons = cycle_metrics.measure(x / definition.height, f * scale, 1 / scale)
    if not values.keys() & cycle_metrics.names([1]):
        measured.lack("the path does not unload", *cycle_metrics.names([1]))
    measured.lack("there is no hold", *HOLDS)
    measured.values |= values
    measured.reasons |= reasons
    if definition.is_indented:
        nominal = [name for name in values if name.startswith(("peak_stress", "energy_lost"))]
        _withhold(measured, "does not apply to indentation", *nominal)


def _impact(measured: Metrics, x: np.ndarray, f: np.ndarray, definition: Definition) -> None:
    if definition.mass is None:
        measured.lack('set material.density, and units.density such as "kg/m3"', "mass")
    else:
        measured.values["mass"] = np.full(len(f), definition.mass)
    if definition.drop is None:
        return measured.lack("only a campaign with [impact] has a drop", *IMPACT)
    if definition.is_tension:
        return measured.lack("does not apply to tension", *IMPACT)
    weight, height = definition.drop
    landed = impact.landing(x, f, weight, height)
    strain, bottoms = landed.travel / definition.height, landed.bottoms_out
    measured.values["peak_g"] = landed.peak_g
    measured.values["impact_strain"] = np.where(bottoms, 1.0, strain)
    measured.values["bottoms_out"] = bottoms.astype(float)
    # Steeply, so that no search takes a pad that is too soft to stop the mass for a gentle one.
    past_the_end = f.max(axis=1) / weight * landed.demand**4
    measured.stand_ins = {
        "peak_g": np.where(bottoms, past_the_end, landed.peak_g),
        "impact_strain": np.where(bottoms, x[-1] / definition.height * landed.demand, strain),
        "bottoms_out": landed.demand,
    }
    return None


def _run_length(holds: np.ndarray) -> int:
    return int(np.argmin(np.append(holds, False)))


def _forces_at(
    measured: Metrics, x: np.ndarray, f: np.ndarray, depths: Mapping[str, float]
) -> None:
    for name, depth in depths.items():
        if depth < x[0]:
            measured.lack(f"the curve starts after {depth:g}", name)
        elif depth <= x[-1] * (1 + 1e-9):
            measured.values[name] = interpolate(x, f, np.array([depth]))[:, 0]
        else:
            measured.lack(f"the path stops short of {depth:g}", name)


def _limit_load(
    measured: Metrics, x: np.ndarray, f: np.ndarray, fall: np.ndarray, definition: Definition
) -> None:
    fallen = fall >= definition.drop_threshold
    if definition.window:  # the last pocket's collapse can dip too, but is no limit load
        counts = np.broadcast_to(x <= definition.window[1] + 1e-9, f.shape)
        if definition.is_measured:  # a specimen that breaks never regains its load
            is_past_the_top = np.arange(len(x)) > f.argmax(axis=1)[:, None]
            counts = counts | (is_past_the_top & (fall[:, -1:] >= _BREAK))
        fallen &= counts
    load, place = peaks.peak_before(x, f, fallen)
    measured.values |= {"limit_load": load, "limit_displacement": place}
    reason = f"there is no limit load (a fall of {100 * definition.drop_threshold:g}%)"
    measured.lack(reason, "limit_load", "limit_displacement")
    if definition.window and x[-1] < definition.window[0]:
        measured.lack("the path stops before a limit load can be ruled out", "has_limit_load")
    else:
        measured.values["has_limit_load"] = fallen.any(axis=1).astype(float)


def _plateau(
    measured: Metrics,
    x: np.ndarray,
    f: np.ndarray,
    fall: np.ndarray,
    window: tuple[float, float] | None,
) -> None:
    names = _OF_THE_PLATEAU
    if window is None:
        return measured.lack("the material has no Maxwell interval", *names)
    if x[-1] < window[1] - 1e-9:
        return measured.lack(f"the path stops short of the window's end, {window[1]:.3g}", *names)
    inside = (x >= window[0] - 1e-9) & (x <= window[1] + 1e-9)
    if inside.sum() < 2:
        return measured.lack("the window holds fewer than two output points", *names)
    middle, level = x[inside].mean(), f[:, inside].mean(axis=1)
    slope = f[:, inside] @ (x[inside] - middle) / ((x[inside] - middle) ** 2).sum()
    measured.values |= {"plateau_force": level, "plateau_slope": slope}
    last = np.flatnonzero(inside)[-1]
    measured.values["load_drop"] = fall[:, : last + 1].max(axis=1)
    if (stiffness := measured.values.get("initial_stiffness")) is not None:
        gap = np.where(stiffness > slope, stiffness - slope, np.nan)
        measured.values["onset_load"] = stiffness * (level - slope * middle) / gap
        measured.lack("the plateau is steeper than the initial line", "onset_load")
    energy = scipy.integrate.cumulative_trapezoid(f, x, initial=0)[:, last:]
    highest = np.maximum.accumulate(f, axis=1)[:, last:]
    best = last + (energy / np.where(highest <= 0, np.inf, highest)).argmax(axis=1)
    measured.values["densification_displacement"] = np.where(best < len(x) - 1, x[best], np.nan)
    return measured.lack("the path ends before densification", "densification_displacement")
