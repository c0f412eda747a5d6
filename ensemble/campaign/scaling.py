"""The constants that a campaign leaves out, and the scales that it puts on those that it gives."""

from ensemble.campaign.campaign import Campaign
from ensemble.campaign.sections import DEFAULT_RADIUS, MaterialSection
from fem.material.constants import Material

_NONLOCAL_LENGTH = {2: Material.nonlocal_length, 3: 1 / 8}
"""In heights. It is also the element size, and 64 elements a side is out of reach in 3D."""


def nonlocal_length(settings: Campaign, height: float, dimensions: int) -> float:
    return settings.material.nonlocal_length or _NONLOCAL_LENGTH[dimensions] * height


def radius(settings: Campaign, height: float) -> float:
    return settings.loading.radius or DEFAULT_RADIUS * height


def multipliers(given: MaterialSection) -> dict[str, float]:
    """What `stress_scale` and `strain_scale` do to each constant.

    The quartic's slope is cubic in y and β together, so α makes up for the stretch.
    """
    stress, strain = given.stress_scale, given.strain_scale
    moduli = dict.fromkeys(("mu", "kappa", "c", "d", "eta"), stress)
    return moduli | {"alpha": stress / strain**3, "beta": strain}


def material(settings: Campaign, height: float, dimensions: int) -> Material:
    given = settings.material
    values = {name: getattr(Material, name) * given.mu for name in ("kappa", "alpha", "c", "d")}
    values |= {"eta": Material.eta * given.mu * height} | given.model_dump(exclude_none=True)
    constants = {name: values[name] * factor for name, factor in multipliers(given).items()}
    length = nonlocal_length(settings, height, dimensions)
    if given.well is None:
        return Material(**constants, nonlocal_length=length)
    well = tuple((y * given.strain_scale, slope * given.stress_scale) for y, slope in given.well)
    return Material(**constants, nonlocal_length=length, well=well)
