"""The one uniform material that a card stands for, and the range in which it must hold."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ensemble.analysis.estimates.part_fields import known_strain, tested_strains
from ensemble.campaign.case import Case
from ensemble.campaign.density import mass_density
from ensemble.campaign.sections import UnitsSection
from ensemble.campaign.units import METRES, PASCALS
from fem.material.constants import Material

_REACHES = (0.4, 0.9)
_PULLS = (0.1, 0.5)
_TABLE_PULL = 0.2


@dataclass(frozen=True)
class Foam:
    material: Material
    reach: float
    """The largest compressive strain."""
    pull: float
    """The largest tensile strain."""
    strain_rate: float | None = None
    units: UnitsSection | None = None
    mass_density: float | None = None
    """In the unit that goes with the campaign's length and stress, and with seconds."""
    tension_weight: float = 0.4
    """In a fit. No hyperfoam has both a sharp knee and a mild tension, and the knee comes first."""
    known: float = math.inf
    """The compressive strain up to which tests, or else the skeleton's table, give the law."""
    tested_rate: float | None = None
    """The strain rate of the fastest test behind a calibration, per second."""

    @property
    def rate(self) -> float:
        """For a history's clock. Where nothing needs a speed, any will do."""
        return self.strain_rate or 1.0

    @property
    def relaxed(self) -> "Foam":
        """As it is when loaded very slowly."""
        return replace(self, material=replace(self.material, relaxation=()))


def foam_of(case: Case) -> Foam:
    """As far as the campaign's path or its tests go, whichever is the further.

    A part is strained unevenly, so its foams go as far as they are known.
    """
    strains = np.array(case.path) / case.thickness
    tested_reach, tested_pull = tested_strains(case)
    reach = max(strains.max(), tested_reach)
    pull = max(-strains.min(), tested_pull)
    tests, known = case.settings.calibration, known_strain(case)
    if (case.foam or case.has_tool) and math.isfinite(known):
        reach = max(reach, known)
    if (table := case.material.skeleton) and not tests:
        reach = min(reach, known)  # past it lies only a straight line
        pull = max(pull, min(-table[0][0], _TABLE_PULL))
    speed = case.speed or (1.0 if case.needs_a_clock else None)
    density, units = mass_density(case.settings), case.units
    return Foam(
        case.material,
        float(np.clip(reach, *_REACHES)),
        float(np.clip(pull, *_PULLS)),
        speed / case.thickness if speed else None,
        units,
        density * consistent_density(units) if density and units else None,
        known=known,
        tested_rate=max(tests.strain_rates) if tests and tests.strain_rates else None,
    )


def consistent_density(units: UnitsSection) -> float:
    """1 kg/m³, in stress × s² / length². Solvers have no units, so mass must follow the others."""
    return METRES[units.length] ** 2 / PASCALS[units.stress]
