"""Response metrics of many curves at once. Forces have one curve per row."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import scipy

from uq import lab_metrics
from uq.curves import by_extent, crossing, falls, interpolate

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
NAMES = COMPRESSION + INDENTATION + SHARED + LAB

_RELEASE_SHARE = 0.01
_NOISE_SHARE = 0.25


@dataclass(frozen=True)
class Definition:
    """What the metrics of one case depend on besides its curves."""

    height: float = 1.0
    window: tuple[float, float] | None = None
    drop_threshold: float = 0.05
    radius: float | None = None
    """The indenter's, or None for compression."""
    depths: tuple[float, ...] = ()
    stress_per_force: float = 1.0
    plateau_strains: tuple[float, float] = lab_metrics.PLATEAU_STRAINS
    strains: tuple[float, ...] = ()
    """Further strains at which to report the stress and the energy."""
    is_measured: bool = False
    """A measured force wavers before the platen bears, and that is no limit load."""


@dataclass
class Metrics:
    """Values by name, and for each metric that is missing or may be, the reason."""

    values: dict[str, np.ndarray] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)

    def lack(self, reason: str, *names: str) -> None:
        self.reasons |= dict.fromkeys(names, reason)


def plateau_window(start: float, end: float) -> tuple[float, float]:
    """From 35% to 80% of the way through the Maxwell interval."""
    return start + 0.35 * (end - start), start + 0.80 * (end - start)


def measure(
    displacement: np.ndarray,
    force: np.ndarray,
    definition: Definition,
    dense_area: np.ndarray | None = None,
) -> Metrics:
    """Every metric that applies, from the first loading branch and the unloading after it.

    A curve that ends early is padded with NaN, and has the metrics that its own points give.
    """
    if np.isfinite(force).all():
        return _measure(displacement, force, definition, dense_area)
    found = Metrics()
    for rows, points in by_extent(displacement, force):
        x = displacement[points]
        if len(x) < 2 or x[1] <= x[0]:
            continue
        kept = np.ix_(rows, points)
        part = _measure(
            x, force[kept], definition, None if dense_area is None else dense_area[kept]
        )
        for name, values in part.values.items():
            found.values.setdefault(name, np.full(len(force), np.nan))[rows] = values
        for name, reason in part.reasons.items():
            if name not in part.values or np.isnan(part.values[name]).any():
                found.reasons[name] = reason
    return found


def _measure(
    displacement: np.ndarray,
    force: np.ndarray,
    definition: Definition,
    dense_area: np.ndarray | None,
) -> Metrics:
    peak = _run_length(np.diff(displacement) > 0)
    x, f = displacement[: peak + 1], force[:, : peak + 1]
    found = Metrics({"peak_force": f.max(axis=1), "absorbed_energy": np.trapezoid(f, x)})
    if dense_area is not None:
        found.values["densified_area"] = dense_area[:, peak]
    depths = {f"force_at_{depth:g}": depth for depth in definition.depths}
    if definition.radius:
        depths |= {f"force_at_{count}R": count * definition.radius for count in (1, 2, 3)}
    _forces_at(found, x, f, depths | {"initial_stiffness": 0.01 * definition.height})
    if "initial_stiffness" in found.values:
        rise = found.values["initial_stiffness"] - f[:, 0]
        found.values["initial_stiffness"] = rise / max(0.01 * definition.height - x[0], 1e-300)

    end = peak + _run_length(np.diff(displacement[peak:]) < 0)
    back, back_force = displacement[peak : end + 1][::-1], force[:, peak : end + 1][:, ::-1]
    if end > peak:
        shared = np.concatenate([back[:1], x[x > back[0]]])
        loading = np.trapezoid(interpolate(x, f, shared), shared)
        found.values["hysteresis"] = loading - np.trapezoid(back_force, back)
    else:
        found.lack("the path does not unload", "hysteresis", "residual_depth")

    if definition.radius:
        found.lack("does not apply to indentation", *COMPRESSION[1:])
        found.lack("does not apply to indentation", *lab_metrics.names(definition.strains))
        found.values["largest_drop"] = falls(f).max(axis=1)
        if end > peak:
            light = _RELEASE_SHARE * found.values["peak_force"]
            released = crossing(back, back_force, light) - crossing(x, f, light)
            found.values["residual_depth"] = released
            found.lack("the indenter is still loaded at the end of the cycle", "residual_depth")
    else:
        found.lack("applies to indentation only", *INDENTATION)
        strain, stress = x / definition.height, f * definition.stress_per_force
        noise = _NOISE_SHARE * lab_metrics.knee_stress(strain, f)
        fallen = falls(f, noise if definition.is_measured else 0.0)
        _limit_load(found, x, f, fallen, definition)
        _plateau(found, x, f, fallen, definition.window)
        values, reasons = lab_metrics.measure(
            strain, stress, definition.plateau_strains, definition.strains
        )
        values["first_peak_stress"] = found.values["limit_load"] * definition.stress_per_force
        reasons["first_peak_stress"] = found.reasons["limit_load"]
        found.values |= values
        found.reasons |= reasons
    return found


def _run_length(holds: np.ndarray) -> int:
    return int(np.argmin(np.append(holds, False)))


def _forces_at(found: Metrics, x: np.ndarray, f: np.ndarray, depths: Mapping[str, float]) -> None:
    for name, depth in depths.items():
        if depth < x[0]:
            found.lack(f"the curve starts after {depth:g}", name)
        elif depth <= x[-1] * (1 + 1e-9):
            found.values[name] = interpolate(x, f, np.array([depth]))[:, 0]
        else:
            found.lack(f"the path stops short of {depth:g}", name)


def _limit_load(
    found: Metrics, x: np.ndarray, f: np.ndarray, fall: np.ndarray, definition: Definition
) -> None:
    fallen = fall >= definition.drop_threshold
    if definition.window:  # the last pocket's collapse can dip too, but is no limit load
        fallen &= x <= definition.window[1] + 1e-9
    drops = fallen.any(axis=1)
    before = np.where(np.arange(len(x)) <= fallen.argmax(axis=1)[:, None], f, -np.inf)
    found.values["limit_load"] = np.where(drops, before.max(axis=1), np.nan)
    found.values["limit_displacement"] = np.where(drops, x[before.argmax(axis=1)], np.nan)
    found.lack(
        f"there is no limit load (a fall of {100 * definition.drop_threshold:g}%)",
        "limit_load",
        "limit_displacement",
    )
    if definition.window and x[-1] < definition.window[0]:
        found.lack("the path stops before a limit load can be ruled out", "has_limit_load")
    else:
        found.values["has_limit_load"] = drops.astype(float)


def _plateau(
    found: Metrics,
    x: np.ndarray,
    f: np.ndarray,
    fall: np.ndarray,
    window: tuple[float, float] | None,
) -> None:
    names = ("load_drop", "plateau_force", "plateau_slope", "onset_load", COMPRESSION[-1])
    if window is None:
        return found.lack("the material has no Maxwell interval", *names)
    if x[-1] < window[1] - 1e-9:
        return found.lack(f"the path stops short of the window's end, {window[1]:.3g}", *names)
    inside = (x >= window[0] - 1e-9) & (x <= window[1] + 1e-9)
    if inside.sum() < 2:
        return found.lack("the window holds fewer than two output points", *names)
    middle, level = x[inside].mean(), f[:, inside].mean(axis=1)
    slope = f[:, inside] @ (x[inside] - middle) / ((x[inside] - middle) ** 2).sum()
    found.values |= {"plateau_force": level, "plateau_slope": slope}
    last = np.flatnonzero(inside)[-1]
    found.values["load_drop"] = fall[:, : last + 1].max(axis=1)
    if (stiffness := found.values.get("initial_stiffness")) is not None:
        gap = np.where(stiffness > slope, stiffness - slope, np.nan)
        found.values["onset_load"] = stiffness * (level - slope * middle) / gap
        found.lack("the plateau is steeper than the initial line", "onset_load")
    energy = scipy.integrate.cumulative_trapezoid(f, x, initial=0)[:, last:]
    highest = np.maximum.accumulate(f, axis=1)[:, last:]
    best = last + (energy / np.where(highest <= 0, np.inf, highest)).argmax(axis=1)
    found.values["densification_displacement"] = np.where(best < len(x) - 1, x[best], np.nan)
    return found.lack("the path ends before densification", "densification_displacement")
