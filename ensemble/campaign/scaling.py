"""The constants that a campaign leaves out, and the scales that it puts on those that it gives."""

import dataclasses
from typing import Any

from ensemble.campaign.campaign import Campaign
from ensemble.campaign.density import grade
from ensemble.campaign.sections import DEFAULT_RADIUS, SCALED_KEYS, MaterialSection
from fem.material.constants import FIELD_PARAMETERS, PARAMETERS, Material
from fem.material.energy import well_stress
from fem.material.skeleton import plateau_stress

_NONLOCAL_LENGTH = {2: Material.nonlocal_length, 3: 1 / 8}
"""In heights. It is also the element size, and 64 elements a side is out of reach in 3D."""
_NEGLIGIBLE = 1e-3  # of a skeleton's plateau stress


def nonlocal_length(settings: Campaign, height: float, dimensions: int) -> float:
    return settings.material.nonlocal_length or _NONLOCAL_LENGTH[dimensions] * height


def radius(settings: Campaign, height: float) -> float:
    return settings.loading.radius or DEFAULT_RADIUS * height


def multipliers(settings: Campaign) -> dict[str, float]:
    """What `stress_scale` and `strain_scale` do to each parameter that can have a field."""
    given = grade(settings)
    return {
        n: PARAMETERS[n].factor(given.stress_scale, given.strain_scale) for n in FIELD_PARAMETERS
    }


def material(settings: Campaign, height: float, dimensions: int) -> Material:
    given = grade(settings)
    values = _defaults(given, height) | given.model_dump(include={*PARAMETERS}, exclude_none=True)
    scales = given.stress_scale, given.strain_scale
    values = {name: PARAMETERS[name].scaled(value, *scales) for name, value in values.items()}
    values["nonlocal_length"] = nonlocal_length(settings, height, dimensions)
    whole = Material(**values)
    if (factor := settings.solver.viscosity_scale) == 1:
        return whole
    return dataclasses.replace(whole, eta=factor * whole.eta, shear_viscosity=factor * whole.zeta)


def _defaults(given: MaterialSection, height: float) -> dict[str, Any]:
    """The paper's in proportion to μ and the height, or beside a skeleton negligible ones."""
    if given.skeleton is None:
        return _in_proportion(given.mu or Material.mu, height)
    mu = _NEGLIGIBLE * plateau_stress(given.skeleton)
    # Beside a table, α is only the value that its field refers to.
    alpha = 0.0 if given.well is None else Material.alpha * mu
    well = Material(alpha=given.alpha or alpha, beta=given.beta, well=given.well)
    # J̃ serves only the well, so its constants follow that.
    scale = max(mu, well_stress(well))
    return _in_proportion(mu, height) | {
        "kappa": 0.0,
        "alpha": alpha,
        "c": 100 * scale,
        "d": scale,
        "eta": 0.005 * scale * height,
    }


def _in_proportion(mu: float, height: float) -> dict[str, Any]:
    scaled: dict[str, Any] = {name: PARAMETERS[name] for name in SCALED_KEYS["material"]}
    return {
        name: each.default * mu**each.dimension.stress * height**each.dimension.length
        for name, each in scaled.items()
    }
