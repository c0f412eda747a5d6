"""Tables of results: a row of peak values for each blow, cycle or specimen, and so no curve."""

import numpy as np

from ensemble.lab.reading.converting.order import is_sorted
from ensemble.lab.reading.converting.recordings import Recording
from ensemble.lab.reading.formats.text import NoCurve
from ensemble.lab.reading.layout.row_groups import RowGroup
from ensemble.lab.reading.layout.tables import LONG
from ensemble.lab.reading.vocabulary import names_event

_AT_REST = 0.1  # of the largest load


class ResultsTable(NoCurve):
    """The file holds nothing but such a table."""


def is_results_table(recording: Recording, group: RowGroup) -> bool:
    """A curve starts from rest. Peaks never come near it, and a column often numbers them."""
    travel, load = np.abs(recording.travel), np.abs(recording.load)
    if load.min() <= _AT_REST * load.max():
        return False
    counters = [
        column.name
        for column in group.block.columns
        if not column.unit and _counts_rows(group.values(column))
    ]
    if any(map(names_event, counters)):
        return True
    has_clock = recording.time is not None and (np.diff(recording.time) > 0).all()
    is_level = load.min() > load.max() / 2
    if len(load) >= LONG:
        return bool(counters and is_level and not has_clock and not is_sorted(travel))
    # An untared curve, or a datasheet, still goes a long way.
    is_far = travel.min() < travel.max() / 2 or (
        recording.travel_is == "strain" and (np.diff(travel) > _AT_REST * travel.max()).all()
    )
    return bool(is_level and not is_far) if has_clock else bool(counters or not is_far)


def _counts_rows(values: np.ndarray) -> bool:
    return bool((np.diff(values) >= 1).all() and (values == values.round()).all())
