"""Reading what a store holds for each case, and telling whether it is what was written."""

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ensemble.campaign.campaign import fixed
from ensemble.campaign.case import Case, show
from ensemble.campaign.geometry import Geometry, ToolSurface
from ensemble.store import layout
from ensemble.store.damage import WRONG, Damage, damage_in
from ensemble.store.files import archives, parts
from ensemble.store.files.metadata import Metadata
from ensemble.store.measured import MeasuredCase
from ensemble.store.reading import format_1
from fem.material.constants import FIELD_PARAMETERS


def _foam_numbers(case: Case) -> np.ndarray:
    numbers = np.zeros(len(case.geometry.cells), int)
    for number, name in enumerate(case.settings.materials):
        numbers[case.geometry.regions.get(name, [])] = number
    return numbers


DERIVED: dict[str, Callable[[Case], np.ndarray]] = {
    "displacement": lambda case: case.stations,
    "snapshot_displacement": lambda case: case.stations[case.snapshot_steps],
    "time": lambda case: case.times,
    "cycle": lambda case: case.cycles,
    "region": _foam_numbers,
}
"""The variables that follow from a case, and so can be checked against it."""


class StoredCases:
    """Each method gives None for what is lost, and notes the reason in `damage`."""

    def __init__(self, metadata: Metadata) -> None:
        self._metadata, self._arrays = metadata, metadata.arrays
        self.count = self._arrays["status"].shape[0]
        self.records: list[dict[str, Any]] = json.loads(metadata.attrs.get("cases", "[]"))
        """Each case's swept `values`, its `mesh` digest and its `notes`. Format 1 has none."""
        self.damage: list[Damage] = []
        self._without_fields: set[int] = set()
        self._cases: dict[int, Any] = {}
        self._meshes: dict[Geometry, Geometry] = {}
        self._parts: dict[tuple[str, int], tuple[Geometry, ToolSurface | None]] = {}

    def read(self, name: str, *case: int) -> np.ndarray | None:
        """One case of a variable, or the whole of a variable with one dimension."""
        array = self._arrays[name]
        values, faults = array.block(*case)
        if case and self._metadata.version == 1:
            faults = format_1.lost_files(array, case[0], faults)
        self.damage += damage_in(array.name, faults, case[0] if case else None)
        if faults:
            return None
        return values[0] if case else values

    def case(self, index: int) -> Any:
        if index not in self._cases:
            make = self._measured if self._metadata.is_measured else self._simulated
            self._cases[index] = make(index)
        return self._cases[index]

    def lose_fields(self, index: int) -> None:
        """Take a case's lack of material fields for damage."""
        self._without_fields.add(index)
        self._cases[index] = self._simulated(index)

    def check(self) -> None:
        """Read everything."""
        for index in range(self.count):
            self.case(index)
        for name, expected in self._labels():
            found = self.read(name)
            if found is not None and expected is not None and found.tolist() != list(expected):
                self._mark_damaged(name)
        planned = self.read("planned")
        if planned is not None and not ((planned > 0) & (planned < 2**31)).all():
            self._mark_damaged("planned")

    @cached_property
    def values(self) -> list[dict[str, Any]] | None:
        """Of each case's swept keys, from whichever copy is whole."""
        texts, sweep = self.read("swept_values"), self._metadata.sweep
        if self.records:
            values = [case["values"] for case in self.records]
            if texts is not None and texts.tolist() != list(map(json.dumps, values)):
                self._mark_damaged("swept_values")
            return values
        if texts is not None:
            try:
                values = [json.loads(text) for text in texts]
                if all(each[key] in sweep[key] for each in values for key in {*each, *sweep}):
                    return values
            except (ValueError, KeyError, TypeError):
                pass
            self._mark_damaged("swept_values")
        return self._from_coordinates()

    def mesh_parts(self, index: int) -> tuple[Any, Any, Any]:
        """The points, cells and fields of a case, without their padding."""
        arrays: list[Any] = [self.read(name, index) for name in layout.MESH]
        points, cells, fields = arrays
        if points is not None:
            points = points[np.isfinite(points[:, 0])]
            points = points[:, np.isfinite(points).any(axis=0)]
            if not points.size or not np.isfinite(points).all():
                points = self._mark_damaged("points", index)
        if cells is not None:
            cells = cells[np.ptp(cells, axis=1) > 0]
            cells = cells if cells[:, 3:].any() else cells[:, :3]
            used = np.unique(cells)
            if not cells.size or used[0] != 0 or used[-1] != len(used) - 1:
                cells = self._mark_damaged("triangles", index)
        if points is not None and cells is not None and len(points) != len(used):
            self._mark_damaged("points" if len(points) < len(used) else "triangles", index)
            points = cells = None
        if fields is not None:
            named = zip(FIELD_PARAMETERS, fields, strict=False)  # a newer term may add one
            fields = {name: row[~np.isnan(row)] for name, row in named if not np.isnan(row).all()}
            is_ragged = points is not None and any(len(f) != len(points) for f in fields.values())
            if is_ragged or index in self._without_fields:
                fields = self._mark_damaged("mesh_fields", index)
        return points, cells, fields

    def _simulated(self, index: int) -> Case | None:
        arrays = self.mesh_parts(index)
        paths = {name: self.read(name, index) for name in DERIVED if name in self._arrays}
        if self.values is None or any(each is None for each in arrays):
            return None
        record, values = self.records[index] if self.records else {}, self.values[index]
        settings = fixed(self._metadata.campaign, values)
        geometry, tool = Geometry(*arrays, **_as_read(record)), None
        if "part" in record:
            try:
                part, tool = self._part(record, settings.mesh.subdivisions)
            except archives.Unusable as problem:
                self.damage.append(Damage(parts.FOLDER, record["part"], str(problem), index))
                return None
            if part.digest != geometry.digest:
                return self._mark_damaged("points", index)
            geometry = part
        geometry = self._meshes.setdefault(geometry, geometry)
        case = Case(values, settings, geometry, tool, stored_thickness=record.get("thickness"))
        if not 0 < case.reach <= 2 * self._arrays["step"].shape[0] * case.output_step:
            return self._mark_damaged("points", index)  # whose height sets the default path
        cells = self._arrays["triangles"]
        may_lack = self._metadata.version == 1 and len(geometry.cells) < cells.shape[1]
        if may_lack and format_1.lacks_cells(case, cells.chunks[1]):
            return self._mark_damaged("triangles", index)
        for name, found in paths.items():
            if found is not None and not _holds(found, DERIVED[name](case)):
                self._mark_damaged(name, index)
        return case

    def _part(
        self, record: dict[str, Any], subdivisions: int
    ) -> tuple[Geometry, ToolSurface | None]:
        if (key := (record["part"], subdivisions)) not in self._parts:
            mesh, tool = parts.unpack(self._metadata.location, record["part"])
            self._parts[key] = replace(mesh, **_as_read(record)).subdivided(subdivisions), tool
        return self._parts[key]

    def _measured(self, index: int) -> MeasuredCase | None:
        strain, travel = self.read("strain", index), self.read("displacement", index)
        height, area = self.read("nominal_height"), self.read("nominal_area")
        if self.values is None or strain is None or height is None or area is None:
            return None
        sizes = float(height[index]), float(area[index])
        as_tested = {k: v for k, v in self.records[index].items() if k != "values"}
        case = MeasuredCase(self.values[index], strain, *sizes, **as_tested)
        if travel is not None and not np.array_equal(travel, case.stations):
            self._mark_damaged("displacement", index)
        return case

    def _labels(self) -> Iterator[tuple[str, Any]]:
        campaign = self._metadata.campaign
        for name in ("case", "realization", "step"):
            yield name, range(self._arrays[name].shape[0])
        if not self._metadata.is_measured:
            yield "parameter", FIELD_PARAMETERS[: self._arrays["parameter"].shape[0]]
            yield "counter", None
            yield "input", None
        optional = {"state": None, "component": layout.COMPONENTS, "foam": campaign.materials}
        yield from ((name, labels) for name, labels in optional.items() if name in self._arrays)
        for key in campaign.sweep:
            yield key, self.values and self._as_labels(key, [each[key] for each in self.values])

    def _as_labels(self, key: str, values: list[Any]) -> list[Any]:
        return list(map(show, values)) if self._arrays[key].dtype is str else values

    def _from_coordinates(self) -> list[dict[str, Any]] | None:
        sweep = self._metadata.sweep
        values: list[dict[str, Any]] = [{} for _ in range(self.count)]
        for key, options in sweep.items():
            labels, found = self._as_labels(key, options), self.read(key)
            column = None if found is None else found.tolist()
            if len(sweep) == 1:
                column = labels
            if column is None or len(column) != self.count or not set(column) <= set(labels):
                return None
            for each, label in zip(values, column, strict=True):
                each[key] = options[labels.index(label)]
        return values

    def _mark_damaged(self, name: str, *case: int) -> Any:
        array = self._arrays[name]
        faults = array.block(*case)[1] or dict.fromkeys(array.files(*case), WRONG)
        self.damage += damage_in(array.name, faults, case[0] if case else None)


def _as_read(record: dict[str, Any]) -> dict[str, Any]:
    """What a case's record says of its mesh file."""
    return {"notes": tuple(record.get("notes", ())), "file_hash": record.get("file_hash", "")}


def _holds(found: np.ndarray, expected: np.ndarray) -> bool:
    """Whether a row is these values, and then padding."""
    if len(expected) > len(found):
        return False
    padded = layout.blank(found.shape, found.dtype)
    padded[: len(expected)] = expected
    return np.allclose(found, padded, 1e-11, 0, equal_nan=True)
