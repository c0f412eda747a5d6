"""A calibration to curves with no size is of unit cubes, whose lengths suit no real part."""

import math
from collections.abc import Mapping
from typing import Any

from ensemble.campaign.files import CampaignWarning
from ensemble.campaign.sections import SpecimenSection
from ensemble.notes import Note, Severity, emit

_MOST_CELLS = 32**3  # no generated mesh has more
_BY_SIDE = ("material.nonlocal_length", "mesh.size")
_BY_HEIGHT = ("material.eta", "loading.speed", "loading.output_step", "loading.path")


def lengths_for_its_size(campaign: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that make the cubes as large as the specimen, if the settings `given` have made
    that far too large for their mesh. Otherwise nothing."""
    specimen, tested, size = campaign.specimen, campaign.calibration, campaign.mesh.size
    if not (specimen and tested and tested.size_is_unknown and size) or given.keys() & _BY_SIDE:
        return {}
    if _volume(specimen) / size**3 <= _MOST_CELLS:
        return {}
    side = _volume(specimen) ** (1 / 3)
    factors = dict.fromkeys(_BY_SIDE, side) | dict.fromkeys(_BY_HEIGHT, specimen.whole_height)
    scaled: dict[str, Any] = {"calibration.size_is_unknown": None}
    for key, factor in factors.items():
        table, name = key.split(".")
        value = getattr(getattr(campaign, table), name)
        if value is not None and not given.keys() & {key, table}:
            is_path = isinstance(value, tuple)
            values = [float(f"{each * factor:.4g}") for each in (value if is_path else [value])]
            scaled[key] = values if is_path else values[0]
    text = (
        f"the tests had no size, so they are taken as cubes with a side of {side:.3g}, of this "
        "specimen's volume, and their scatter does not average out in it: to give them their own, "
        "calibrate with --set specimen.height=25"
    )
    emit([Note(text, Severity.WARNING)], CampaignWarning, stacklevel=3)
    return scaled


def _volume(specimen: SpecimenSection) -> float:
    height = specimen.whole_height
    if specimen.diameter:
        return height * math.pi * specimen.diameter**2 / 4
    width = specimen.width or height
    return height * width * (specimen.depth or width)
