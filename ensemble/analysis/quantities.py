"""What each metric and axis is called, and its unit."""

from collections.abc import Sequence
from typing import NamedTuple

from ensemble.campaign.case import Case
from ensemble.prose import capital
from ensemble.store.measured import MeasuredCase
from uq import cycle_metrics
from uq.metrics import AT_A_PLACE, EVENTS

_METRICS = {
    "initial_stiffness": ("initial stiffness", "stiffness"),
    "has_limit_load": ("probability of a limit load", "share"),
    "limit_load": ("limit load", "force"),
    "limit_displacement": ("displacement at the limit load", "length"),
    "load_drop": ("load drop", "share"),
    "plateau_force": ("plateau force", "force"),
    "plateau_slope": ("plateau slope", "stiffness"),
    "onset_load": ("onset load", "force"),
    "densification_displacement": ("densification displacement", "length"),
    "force_at_1R": ("force at a depth of 1 radius", "force"),
    "force_at_2R": ("force at a depth of 2 radii", "force"),
    "force_at_3R": ("force at a depth of 3 radii", "force"),
    "largest_drop": ("largest drop", "share"),
    "residual_depth": ("residual depth", "length"),
    "peak_force": ("peak force", "force"),
    "absorbed_energy": ("absorbed energy", "energy"),
    "hysteresis": ("energy lost in a cycle", "energy"),
    "densified_area": ("densified area", "extent"),
    "modulus": ("modulus", "stress"),
    "first_peak_stress": ("first peak stress", "stress"),
    "plateau_stress": ("plateau stress", "stress"),
    "energy_per_volume": ("energy to 50% strain", "energy density"),
    "efficiency": ("efficiency", "share"),
    "densification_strain": ("densification strain", "share"),
    "iso_efficiency": ("ISO 13314 efficiency to 50% strain", "share"),
    "hold_relaxation": ("fall of stress in the hold", "share"),
    "peak_g": ("peak deceleration", "deceleration"),
    "impact_strain": ("strain reached in the drop", "share"),
    "bottoms_out": ("probability of bottoming out", "share"),
    "mass": ("mass", "mass"),
    "hold_duration": ("length of the hold", "time"),
    "first_instability_load": ("load at the first instability", "force"),
    "first_instability_displacement": ("displacement at the first instability", "length"),
    "band_count": ("number of crush bands", "number"),
    "peak_travel": ("peak travel", "length"),
    "peak_pressure": ("peak pressure", "stress"),
    "contact_area": ("contact area", "area"),
    "largest_strain": ("largest strain", "share"),
}
_OF_A_CYCLE = {
    "peak_stress": ("peak stress", "stress"),
    "peak_force": ("peak force", "force"),
    "energy_lost": ("energy lost", "energy density"),
    "loss_share": ("share of the work lost", "share"),
    "energy_return": ("energy return", "share"),
    "set": ("set", "share"),
}
_KINDS_AT_A_STRAIN = {
    "stress_at": "stress",
    "energy_to": "energy density",
    "lateral_strain_at": "share",
}
_ENERGY_DENSITIES = {"Pa": "J/m³", "kPa": "kJ/m³", "MPa": "MJ/m³", "GPa": "GJ/m³"}
_POWERS = {"force": (1, 0), "length": (0, 1), "stiffness": (1, -1), "energy": (1, 1)}
_STATISTICS = {
    "sd": "standard deviation of",
    "cv": "relative scatter of",
    "q05": "5th percentile of",
    "q95": "95th percentile of",
    "b_basis": "B basis of",
    "a_basis": "A basis of",
}


class Quantity(NamedTuple):
    words: str
    unit: str
    scale: float = 1.0
    """A stored value times this is in `unit`."""

    @property
    def label(self) -> str:
        return capital(f"{self.words} ({self.unit})" if self.unit else self.words)


def _described(metric: str) -> tuple[str, str]:
    if metric in _METRICS:
        return _METRICS[metric]
    if parts := cycle_metrics.parts(metric):
        words, kind = _OF_A_CYCLE[parts[0]]
        return f"{words} in cycle {parts[1]}", kind
    if not AT_A_PLACE.fullmatch(metric):  # the user's own, whose unit is not known
        return metric.replace("_", " "), "number"
    stem, _, place = metric.rpartition("_")
    if stem == "force_at":
        return f"force at a displacement of {place}", "force"
    words = f"{stem.replace('_', ' ')} {100 * float(place):g}% strain"
    return words, _KINDS_AT_A_STRAIN[stem]


def size_powers(metric: str) -> tuple[int, int]:
    """The powers of a specimen's area and height that the metric grows with."""
    return _POWERS.get(_described(metric)[1], (0, 0))


def quantity(metric: str, case: Case, statistic: str | None = None) -> Quantity:
    """A metric, or one of its statistics. Shares are in percent."""
    words, kind = _described(metric)
    is_solid = kind == "extent" and case.geometry.dimensions == 3
    words = "densified volume" if is_solid else words
    if statistic and metric not in EVENTS:
        words = f"{_statistic_words(statistic)} {words}"
        kind = "share" if statistic == "cv" else kind
    if kind == "share":
        return Quantity(words, "%", 100.0)
    if not case.units or kind in ("number", "time"):
        return Quantity(words, "s" if kind == "time" else "")
    length, stress = case.units.length, case.units.stress
    units = {
        "force": "N",
        "length": length,
        "stiffness": f"N/{length}",
        "energy": {"mm": "mJ", "m": "J"}.get(length, f"N·{length}"),
        "extent": length + ("³" if is_solid else "²"),
        "area": f"{length}²",
        "stress": stress,
        "deceleration": "g",
        "mass": "grams",
        "energy density": _ENERGY_DENSITIES.get(stress, stress),
    }
    return Quantity(words, units[kind])


def _statistic_words(statistic: str) -> str:
    if statistic.startswith("q0."):
        return f"{100 * float(statistic[1:]):g}% quantile of"
    return _STATISTICS.get(statistic, statistic)


def label(metric: str, case: Case, statistic: str | None = None) -> str:
    """Such as "Plateau stress (MPa)"."""
    return quantity(metric, case, statistic).label


class Rig(NamedTuple):
    """How a case is loaded, as far as its curves' names and signs depend on it."""

    is_tension: bool
    """Whether the first loading is a pull."""
    sense: int = 1
    """What makes the stored values of that loading positive."""
    has_tool: bool = False
    is_meshed: bool = False


def rig_of(case: Case) -> Rig:
    if isinstance(case, MeasuredCase):
        return Rig(case.test == "tension")
    pulls = case.path[0] < 0
    return Rig(pulls, -1 if pulls else 1, case.has_tool, bool(case.settings.mesh.file))


def is_indented(case: Case) -> bool:
    """Whether an indenter or a tool presses it, so that its force is no stress."""
    return bool(case.radius) or rig_of(case).has_tool


def is_part(case: Case) -> bool:
    """Whether a tool or a shape of its own leaves it no one stress and strain."""
    return rig_of(case).is_meshed or is_indented(case)


def shows_stress(cases: Sequence[Case]) -> bool:
    """A coupon in real units is read as stress against strain."""
    return all(case.units and not is_part(case) for case in cases)


def is_tension(case: Case) -> bool:
    """Whether the first loading is a pull."""
    return rig_of(case).is_tension


def curve_labels(cases: Sequence[Case]) -> tuple[str, str]:
    units, travel = cases[0].units, "Depth" if all(c.radius for c in cases) else "Displacement"
    travel = "Travel" if all(is_part(c) and not c.radius for c in cases) else travel
    is_pulled = all(map(is_tension, cases))
    travel = "Extension" if is_pulled else travel
    if not units:
        return travel, "Force / μ"
    if shows_stress(cases) and is_pulled:
        return "Tensile strain", f"Tensile stress ({units.stress})"
    if shows_stress(cases):
        return "Strain", f"Stress ({units.stress})"
    return f"{travel} ({units.length})", "Force (N)"
