"""What defines a case's metrics besides its curves: the user's options, and the case's own."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

from ensemble.analysis import quantities
from ensemble.analysis.user_metrics import Functions
from ensemble.campaign.case import Case
from ensemble.campaign.density import mass_density
from ensemble.campaign.units import METRES
from ensemble.store.measured import MeasuredCase
from fem.material.constants import Material
from fem.material.energy import stress_unit
from fem.material.uniform import UniformPath
from uq import lab_metrics, metrics
from uq.errors import InputError, require_share
from uq.impact import GRAVITY

_SHORTEST_PLATEAU = 0.2


@dataclass(frozen=True)
class MetricOptions:
    """What a user may change about the metrics without solving again."""

    window: Sequence[float | str] | None = None
    """Two displacements, or two strains if they are percentages or the curves are measured."""
    drop_threshold: float = 0.05
    depths: Sequence[float] = ()
    strains: Sequence[float | str] = ()
    functions: Functions = field(default_factory=dict)
    """The user's own metrics, by name."""

    def __post_init__(self) -> None:
        require_share("drop_threshold", self.drop_threshold)
        if self.window is not None:
            ends = [number_or_percentage("window", end) for end in self.window]
            is_mixed = len({_is_percentage(end) for end in self.window}) > 1
            if is_mixed or not (len(ends) == 2 and 0 <= ends[0] < ends[1]):
                raise InputError(
                    "window: give two rising displacements, such as 0.35 and 0.55, or two rising "
                    "strains, such as 20% and 40%"
                )
        if not all(depth > 0 for depth in self.depths):
            raise InputError("depths: each must be greater than 0")
        for strain in self.strains:
            _strain("strains", strain, is_tension=True)
        if not isinstance(self.functions, Mapping):
            raise InputError('metrics: give each function a name, as in metrics={"sag": sag}')
        for name, function in self.functions.items():
            metrics.require_new_name(name)
            if not callable(function):
                raise InputError(
                    f"metrics.{name}: {function!r:.40} is no function; give one that takes a "
                    "specimen's Dataset and returns a number"
                )

    def definition(self, case: Case) -> metrics.Definition:
        is_tension = quantities.is_tension(case)
        shared = metrics.Definition(
            case.height,
            drop_threshold=self.drop_threshold,
            stress_per_force=case.stress_per_force,
            strains=tuple(_strain("strains", each, is_tension) for each in self.strains),
            is_tension=is_tension,
        )
        own = self._of_tests if isinstance(case, MeasuredCase) else self._of_solves
        return own(case, shared)

    def _of_tests(self, case: Case, shared: metrics.Definition) -> metrics.Definition:
        if self.depths:
            raise InputError("depths: measured curves are kept by strain; use --strain or strains")
        strains = self._window_as_strains(shared.is_tension)
        window = (case.height * strains[0], case.height * strains[1])
        return replace(shared, window=window, plateau_strains=strains, is_measured=True)

    def _of_solves(self, case: Case, shared: metrics.Definition) -> metrics.Definition:
        height, window = case.thickness, None
        if self.window is None or _is_percentage(self.window[0]):
            plateau = self._window_as_strains(shared.is_tension)
            if strains := _default_window(case.material) if self.window is None else plateau:
                window = (height * strains[0], height * strains[1])
        else:
            start, end = (number_or_percentage("window", each) for each in self.window)
            window, plateau = (start, end), (start / height, end / height)
        impact, tolerance = case.settings.impact, case.settings.solver.tolerance
        return replace(
            shared,
            height=height,
            window=window,
            plateau_strains=plateau,
            radius=case.radius,
            has_tool=quantities.is_indented(case),
            depths=tuple(self.depths),
            drop=(impact.mass * GRAVITY, impact.height) if impact else None,
            mass=sum(masses) if all(masses := foam_masses(case)) else None,
            solver_error=(tolerance, force_scale(case)),
        )

    def _window_as_strains(self, is_tension: bool) -> tuple[float, float]:
        if self.window is None:
            return lab_metrics.PLATEAU_STRAINS
        start, end = self.window
        return number_or_percentage("window", start), _strain("window", end, is_tension)


def force_scale(case: Case) -> float:
    """The stored force that the solver's tolerance is a share of."""
    return float(case.stored_force(stress_unit(case.material) * case.geometry.footprint))


def foam_masses(case: Case) -> list[float]:
    """In grams, with 0 for a foam whose density is not known."""
    cubic_metres = METRES[case.units.length] ** 3 if case.units else 0.0
    per_volume = 1000 * cubic_metres * case.area / case.geometry.footprint
    return [
        per_volume * foam.volume * (mass_density(foam.settings) or 0) for foam in case.each_foam
    ]


def _is_percentage(value: float | str) -> bool:
    return str(value).strip().endswith("%")


def number_or_percentage(name: str, value: float | str) -> float:
    try:
        number = float(str(value).strip().removesuffix("%"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name}: {value!r} is not a number; write 0.25 or 25%")
    return round(number / 100, 12) if _is_percentage(value) else number


def _strain(name: str, value: float | str, is_tension: bool) -> float:
    """Only a pull can pass 100%."""
    strain = number_or_percentage(name, value)
    if strain <= 0 or (strain >= 1 and not is_tension):
        raise InputError(f"{name}: {value} is not a strain between 0 and 1; write 0.25 or 25%")
    return strain


@lru_cache(maxsize=1024)
def _default_window(material: Material) -> tuple[float, float] | None:
    """A table read off a real foam may only rise, or merely waver, and still has a plateau."""
    if material.skeleton:
        return lab_metrics.PLATEAU_STRAINS
    maxwell = UniformPath(material).maxwell()
    if material.well and not (maxwell and maxwell.end - maxwell.start >= _SHORTEST_PLATEAU):
        return lab_metrics.PLATEAU_STRAINS
    return metrics.plateau_window(maxwell.start, maxwell.end) if maxwell else None
