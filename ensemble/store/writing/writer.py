"""The only writer of a campaign's store.

Concurrent writes to one Zarr chunk lose data, so workers never write.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from ensemble.campaign.attachments import own_metrics, with_files
from ensemble.campaign.campaign import Campaign, as_tables, attached, with_case_order
from ensemble.campaign.case import Case, show
from ensemble.campaign.geometry import Geometry, ToolSurface
from ensemble.campaign.plan import Plan, uncertain_keys
from ensemble.campaign.sources import sha256
from ensemble.store import layout
from ensemble.store.compatibility import described_campaign, merged_cases, require_same_physics
from ensemble.store.damage import Damage
from ensemble.store.files import metadata, parts
from ensemble.store.files.by_index import CPU_TIMES, METRIC_VALUES, SOLVE
from ensemble.store.files.cheap_cache import CHEAP_CURVES
from ensemble.store.layout import Record
from ensemble.store.location import Location
from ensemble.store.reading.cases import DERIVED
from ensemble.store.reading.inspection import Inspection
from ensemble.store.reading.reader import Contents
from ensemble.store.writing import mending
from ensemble.store.writing.group import Group
from fem.material.constants import FIELD_PARAMETERS
from fem.nonlinear.settings import STATES
from uq.errors import InputError


class Writer:
    """Creates, resumes, mends or extends a store, and holds its lock until closed.

    It raises `InputError` for a store that cannot take the plan, and otherwise only `OSError`.
    """

    def __init__(self, location: Location, plan: Plan) -> None:
        self.location, self._group = location, Group(location)
        self.cases, self.wanted = plan.cases, list(range(len(plan.cases)))
        """The store's number for each of the plan's cases."""
        self._sources = dict(plan.campaign.attachments.sources)
        self._metrics = {
            name: each.fingerprint for name, each in own_metrics(plan.campaign).items()
        }
        try:
            with self._group.writing():
                self._prepare(plan, *self._stored(plan))
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._group.close()

    def contents(self) -> Contents:
        return Contents(self.location, survey=False)

    def commit(self, records: Sequence[Record]) -> None:
        """Store realizations. If this is cut short, those that it has not marked stay pending."""
        by_case = defaultdict(list)
        for record in records:
            by_case[record.case].append(record)
        with self._group.writing():
            for case, group in by_case.items():
                rows = np.array([record.index for record in group])
                if (self.status[case, rows] != layout.PENDING).any():
                    self._mark(case, rows, np.zeros(len(rows)))
                    self._group.sync()
                self._group.write_rows(case, group)
                self.keep_cheap((case, record.cheap) for record in group if record.cheap)
                seconds = {r.index: r.values["cpu_time"] for r in group if "cpu_time" in r.values}
                CPU_TIMES.keep(self.location, case, SOLVE, seconds)
                for name in self._metrics:
                    self.keep_metric(
                        case, name, {r.index: r.metrics[name] for r in group if r.metrics}
                    )
                self._mark(case, rows, np.array([layout.STATUSES.index(r.status) for r in group]))

    def keep_cheap(self, solved: Iterable[tuple[int, tuple[str, dict[int, np.ndarray]]]]) -> None:
        """Each is a case's number, with a cheap model's name and its curves."""
        joined: dict[tuple[int, str], dict[int, np.ndarray]] = defaultdict(dict)
        for case, (model, curves) in solved:
            joined[case, model] |= curves
        for (case, model), curves in joined.items():
            CHEAP_CURVES.keep(self.location, case, model, curves)

    def keep_metric(self, case: int, name: str, values: Mapping[int, float]) -> None:
        """Values of one of [metrics], by realization."""
        METRIC_VALUES.keep(self.location, case, self._metrics[name], values)

    def plan_for(self, case: int, count: int) -> None:
        with self._group.writing():
            self._group.arrays["planned"][case] = count

    def _mark(self, case: int, rows: np.ndarray, codes: np.ndarray) -> None:
        self._group.mark(case, rows, codes)
        self.status[case, rows] = codes

    def _stored(self, plan: Plan) -> tuple[Inspection | None, list[Damage]]:
        """What is there, and its damage. Nothing is changed until the plan is known to fit."""
        name, (described, found) = self.location.name, self._group.described()
        if described is None:
            return None, []
        if described.is_measured:
            raise InputError(f"{name}: holds measurements; write the campaign to a new store")
        require_same_physics(described.campaign, plan.campaign, name)
        stored = Inspection(described)
        found += stored.survey(thorough=True)
        self._sources = {**described.campaign.attachments.sources, **self._sources}
        known = mending.stored_cases(stored, attached(plan.campaign, sources=self._sources))
        self.cases, self.wanted = merged_cases(known, plan, name)
        try:
            self._whole_campaign(plan, stored.rows.status.shape[1])
        except InputError as error:
            raise InputError(f"{name}: with what it holds already, {error}") from None
        if found:
            mending.announce(name, found, self.wanted, plan.campaign.realizations)
        return stored, found

    def _prepare(self, plan: Plan, stored: Inspection | None, found: list[Damage]) -> None:
        group, before = self._group, stored.metadata if stored else None
        if before and not before.has_checksum:  # or readers refuse a migration that is cut short
            metadata.publish(self.location, before.entries)
        group.open(before)
        status = mending.without_lost_rows(stored, found) if stored else np.zeros((0, 0), "i1")
        known, length = status.shape
        self.status = np.zeros((len(self.cases), max(length, plan.campaign.realizations)), "i1")
        self.status[:known, :length] = status
        planned = np.full(len(self.cases), length)
        if stored and not any(damage.variable == "planned" for damage in found):
            planned[:known] = stored.cases.read("planned")
        planned[self.wanted] = plan.campaign.realizations
        # Until its rows are marked pending, a removed chunk still shows as missing.
        for file in mending.unreadable(found):
            self.location.remove(file)
        self._lay_out(plan)
        if found or self.status.shape != status.shape:
            group.arrays["status"][:] = self.status
        group.write_column("planned", layout.CASES["planned"], planned)
        self._write_cases(stored, found)
        description = self._description(plan)
        if stored and stored.metadata.version < layout.FORMAT_VERSION:
            self._add_checksums(stored)
            if self.status.any() or stored.metadata.lacks_shear_viscosity:
                description[layout.FIRST_FORMAT_KEY] = stored.metadata.first_version
        group.publish(description, before)

    def _lay_out(self, plan: Plan) -> None:
        group, meshes = self._group, [case.geometry for case in self.cases]
        dimensions = max(mesh.dimensions for mesh in meshes)
        group.renamed = layout.IN_3D if dimensions == 3 else {}
        group.sizes = {
            "snapshot": max(len(case.snapshot_steps) for case in self.cases),
            "vertex": max(len(mesh.points) for mesh in meshes),
            "triangle": max(len(mesh.cells) for mesh in meshes),
            "axis": dimensions,
            "corner": dimensions + 1,
        }
        labels: dict[str, Any] = {
            "case": np.arange(len(self.cases)),
            "realization": np.arange(self.status.shape[1]),
            "step": np.arange(max(len(case.stations) for case in self.cases)),
            "parameter": FIELD_PARAMETERS,
            "counter": layout.COUNTERS,
            "state": STATES,
            "input": uncertain_keys(plan.campaign),
            "component": layout.COMPONENTS,
        }
        if "foams" in self._features:
            labels["foam"] = list(plan.campaign.materials)
        for name, values in labels.items():
            group.write_labels(name, name, values)
        for key in plan.campaign.sweep:
            column = [case.values[key] for case in self.cases]
            is_number = all(isinstance(value, int | float) for value in column)
            group.write_labels(key, "case", np.array(column) if is_number else [*map(show, column)])
        group.require_results(layout.RESULTS, self._features)

    @property
    def _features(self) -> list[str]:
        has = {
            "foams": any(case.settings.materials for case in self.cases),
            "tool": any(case.has_tool for case in self.cases),
            "max_force": any(case.settings.loading.max_force for case in self.cases),
        }
        return [feature for feature, is_had in has.items() if is_had]

    def _write_cases(self, stored: Inspection | None, found: list[Damage]) -> None:
        texts = [json.dumps(case.values) for case in self.cases]
        self._group.write_column("swept_values", layout.CASES["swept_values"], texts)
        damaged = {damage.case for damage in found}
        held = layout.of_version(layout.CASES, layout.FORMAT_VERSION, self._features)
        for name, value_of in _CASE_VALUES.items():
            if name not in held:
                continue
            array, whole = self._group.require(name, layout.CASES[name]), 0
            if stored and stored.metadata.version > 1 and name in stored.metadata.arrays:
                shape = stored.metadata.arrays[name].shape
                whole = shape[0] if shape[1:] == array.shape[1:] else 0
            for index, case in enumerate(self.cases):
                if index >= whole or index in damaged:
                    self._group.write_case(name, layout.CASES[name], index, value_of(case))

    def _add_checksums(self, stored: Inspection) -> None:
        """Format 1 has none, and later ones none of the newer variables, which are blank."""
        for case in range(stored.cases.count):
            ended = np.flatnonzero(self.status[case] != layout.PENDING)
            sums = np.zeros((len(ended), len(layout.RESULTS)), "u4")
            for column, name in enumerate(stored.metadata.results):
                for _, rows in stored.rows.blocks(name, ended):
                    values = stored.rows.read(name, case, rows)[0]
                    sums[np.searchsorted(ended, rows), column] = list(map(layout.checksum, values))
            if len(ended):
                self._group.arrays["checksums"].oindex[case, ended] = sums

    def _whole_campaign(self, plan: Plan, length: int) -> Campaign:
        """The campaign with all its extensions. `length` is the realizations stored so far."""
        tables = as_tables(plan.campaign)
        tables["realizations"] = max(length, plan.campaign.realizations)
        for key in tables["sweep"]:
            values = {repr(case.values[key]): case.values[key] for case in self.cases}
            tables["sweep"][key] = list(values.values())
        whole = with_files(attached(described_campaign(tables), sources=self._sources))
        ordered = with_case_order(whole, [case.values for case in self.cases])
        return ordered.model_copy(update={"sweep": tables["sweep"]})  # with any twins of format 1

    def _description(self, plan: Plan) -> dict[str, Any]:
        whole, keep = self._whole_campaign(plan, self.status.shape[1]), cache(self._keep_part)
        cases = []
        for case in self.cases:
            mesh, tool = case.geometry, case.tool_surface
            record = {"values": case.values, "mesh": mesh.digest, "notes": mesh.notes}
            optional: dict[str, Any] = {"file_hash": mesh.file_hash, "tool": tool and tool.digest}
            optional["thickness"] = case.thickness if case.has_tool else None
            optional["part"] = keep(mesh.undivided, tool) if parts.is_needed(case) else None
            cases.append(record | {key: value for key, value in optional.items() if value})
        sources = {
            file: {"sha256": sha256(source.text), "text": source.text}
            for file, source in whole.attachments.sources.items()
        }
        return {
            "campaign": json.dumps(as_tables(whole)),
            "cases": json.dumps(cases),
            "coordinates": " ".join(["displacement", "snapshot_displacement", *whole.sweep]),
            "sources": json.dumps(sources),
            "metrics": json.dumps(self._metrics),
            layout.FEATURES_KEY: " ".join(self._features),
        }

    def _keep_part(self, mesh: Geometry, tool: ToolSurface | None) -> str:
        file, content = parts.pack(mesh, tool)
        if not self.location.has(file):
            self.location.put(file, content)
            self.location.sync(parts.FOLDER)
        return file


def _mesh_fields(case: Case) -> list[np.ndarray]:
    absent = np.full(len(case.geometry.points), np.nan)
    return [case.geometry.fields.get(name, absent) for name in FIELD_PARAMETERS]


_CASE_VALUES: dict[str, Any] = DERIVED | {
    "points": lambda case: case.geometry.points,
    "triangles": lambda case: case.geometry.cells,
    "mesh_fields": _mesh_fields,
}
