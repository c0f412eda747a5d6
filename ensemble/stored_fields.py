"""One stored specimen's fields and path, for pictures and for files."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from ensemble.campaign.case import Case
from ensemble.campaign.plan import uncertain_keys
from ensemble.store.layout import SNAPSHOTS
from ensemble.store.reading.reader import Contents
from fem.material.constants import FIELD_PARAMETERS

if TYPE_CHECKING:
    from ensemble.specimen import Specimen


class Snapshot(Protocol):
    """The fields at one step, from a solve or from a store. Older stores lack the last three."""

    @property
    def displacement(self) -> np.ndarray: ...
    @property
    def nonlocal_ratio(self) -> np.ndarray: ...
    @property
    def volume_ratio(self) -> np.ndarray: ...
    @property
    def stress(self) -> np.ndarray | None: ...
    @property
    def strain(self) -> np.ndarray | None: ...
    @property
    def pressure(self) -> np.ndarray | None: ...


class _Stored(NamedTuple):
    displacement: np.ndarray
    nonlocal_ratio: np.ndarray
    volume_ratio: np.ndarray
    stress: np.ndarray | None = None
    strain: np.ndarray | None = None
    pressure: np.ndarray | None = None


def stored_snapshots(contents: Contents, case: int, index: int) -> dict[int, Snapshot]:
    """By step. A failed realization has those that it reached."""
    geometry, steps = contents.cases[case].geometry, contents.cases[case].snapshot_steps
    read = {
        field: contents.read(name, case, np.array([index]))[0]
        for name, field in SNAPSHOTS.items()
        if contents.has(name)
    }
    (vertices, axes), cells = geometry.points.shape, len(geometry.cells)
    lengths = dict.fromkeys(("volume_ratio", "stress", "strain"), cells)
    read["displacement"] = read["displacement"][..., :axes]
    return {
        step: _Stored(**{n: each[at, : lengths.get(n, vertices)] for n, each in read.items()})
        for at, step in enumerate(steps)
        if np.isfinite(read["volume_ratio"][at, 0])
    }


def stored_material(
    contents: Contents, case: int, index: int, foam: str = ""
) -> dict[str, np.ndarray]:
    """The fields that the store has, of the specimen or of one of its foams."""
    vertices, rows = len(contents.cases[case].geometry.points), np.array([index])
    if foam:
        place = list(contents.cases[case].settings.materials).index(foam)
        fields = contents.read("foam_material", case, rows)[0, place, :, :vertices]
    else:
        fields = contents.read("material", case, rows)[0, :, :vertices]
    named = zip(FIELD_PARAMETERS, fields, strict=False)
    return {name: values for name, values in named if np.isfinite(values).any()}


def foam_numbers(case: Case) -> np.ndarray:
    """Each cell's foam, counted from 0 in the order of [materials]."""
    numbers = np.zeros(len(case.geometry.cells), np.int32)
    for number, name in enumerate(case.settings.materials):
        numbers[case.geometry.regions.get(name, [])] = number
    return numbers


def stored_path(contents: Contents, number: int, index: int) -> tuple[np.ndarray, np.ndarray]:
    """A specimen's travel and seconds at each station. With `max_force` they are its own."""
    case = contents.cases[number]
    if not case.settings.loading.max_force:
        return case.stations, case.times
    travel, seconds = (
        contents.read(n, number, np.array([index]))[0] for n in ("travel", "elapsed")
    )
    return travel, seconds + 0 * case.times


def clock(travel: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Seconds, or with no speed the distance travelled."""
    return np.cumsum(np.abs(np.diff(travel, prepend=0))) if np.isnan(seconds[0]) else seconds


def as_drawn(specimen: "Specimen") -> Case:
    """The case with a specimen's own tool and layers, on the path that all share."""
    thickness = specimen.case.thickness
    return replace(specimen.drawn, geometry=specimen.geometry, stored_thickness=thickness)


def stored_case(contents: Contents, number: int, index: int) -> Case:
    """`as_drawn`, for a stored specimen."""
    if not (keys := uncertain_keys(contents.campaign)):
        return contents.cases[number]
    from ensemble.specimen import Specimen  # it brings in the solver, which is slow to import

    inputs = contents.read("inputs", number, np.array([index]))[0].tolist()
    return as_drawn(Specimen(contents.cases[number], index, dict(zip(keys, inputs, strict=True))))
