"""A datasheet: the stress at a few stated strains. It is no record of a test."""

import numpy as np

from ensemble.lab.correcting.curve import Curve
from ensemble.lab.reading.converting.recordings import Recording
from ensemble.prose import counted, shortlist

_MOST_POINTS = 15
_LEAST_SPACING = 0.04  # strain: a foam's whole first rise can hide in less


def is_datasheet(recording: Recording, strain: np.ndarray, stress: np.ndarray) -> bool:
    """Whether it has a few points of one loading, too far apart to show the curve between them."""
    if recording.time is not None or len(strain) > _MOST_POINTS or strain[0] < 0:
        return False
    # With no load at a travel that is not zero, the travel is a machine's position.
    is_from_rest = (stress > 0) == (strain > 0)
    is_one_loading = (np.diff(strain) > 0).all() and is_from_rest.all()
    return bool(is_one_loading and np.ptp(strain) >= _LEAST_SPACING * len(strain))


def joined_by_lines(recording: Recording, strain: np.ndarray, stress: np.ndarray) -> Curve:
    """Its strains count from zero as they stand, since whoever wrote it has corrected them."""
    stated = strain > 0
    places = shortlist([f"{100 * each:.3g}%" for each in strain[stated]], _MOST_POINTS)
    curve = Curve(np.r_[0.0, strain[stated]], np.r_[0.0, stress[stated]])
    if recording.lateral is not None:
        curve.lateral_strain = np.r_[0.0, recording.lateral[stated]]
    curve.details = {
        "cycles": 1,
        "cycle": 1,
        "lines_used": recording.lines[[0, -1]].tolist(),
        "zero_strain": 0.0,
        "datasheet_strains": strain[stated].tolist(),
    }
    curve.flags.append(
        f"It is a datasheet, and no measured curve: it has {counted(int(stated.sum()), 'point')}, "
        f"at {places} strain. What lies between them is assumed, as straight lines, and so are "
        "the modulus, the plateau stress and the energies."
    )
    return curve
