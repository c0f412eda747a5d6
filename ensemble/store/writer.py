"""The store's only writer.

Concurrent writes to one Zarr chunk lose data, so workers never write. Each file is replaced
atomically, a realization's status is written after its data, and a change of shape reaches readers
in one step, through the consolidated metadata.
"""

import json
import warnings
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ensemble import versions
from ensemble.campaign.campaign import as_tables
from ensemble.campaign.case import Case, show
from ensemble.campaign.plan import Plan, uncertain_keys
from ensemble.store import layout
from ensemble.store.compatibility import merged_cases
from ensemble.store.layout import Record, Variable
from ensemble.store.location import Location
from ensemble.store.lock import WriterLock
from ensemble.store.reader import Contents
from fem.material.constants import FIELD_PARAMETERS


class Writer:
    """Creates, resumes or extends a store, and holds its lock until closed."""

    def __init__(self, location: Location, plan: Plan) -> None:
        location.claim()
        self.location = location
        self._lock = WriterLock(location)
        try:
            stored = Contents(location) if location.has(".zmetadata") else None
            self.cases = merged_cases(stored, plan, location.name) if stored else plan.cases
            places = [case.values for case in self.cases]
            self.wanted = [places.index(case.values) for case in plan.cases]
            """The store's number for each of the plan's cases."""
            self._prepare(plan, stored)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._lock.release()

    def commit(self, records: Sequence[Record]) -> None:
        """Store realizations. If this is cut short, those that it has not marked stay pending."""
        self._lock.check()
        by_case = defaultdict(list)
        for record in records:
            by_case[record.case].append(record)
        for case, group in by_case.items():
            rows = np.array([record.index for record in group])
            if (self.status[case, rows] != layout.PENDING).any():
                self._mark(case, rows, np.zeros(len(rows)))
            for name, variable in layout.RESULTS.items():
                array = self._arrays[name]
                if array.size:
                    shape = array.shape[2:]
                    block = [_padded(each.values.get(name), shape, variable) for each in group]
                    array.oindex[case, rows] = np.array(block)
            self._mark(case, rows, np.array([layout.STATUSES.index(r.status) for r in group]))

    def plan_for(self, case: int, count: int) -> None:
        self._arrays["planned"][case] = count

    def _mark(self, case: int, rows: np.ndarray, codes: np.ndarray) -> None:
        self._arrays["status"].oindex[case, rows] = codes.astype("i1")
        self.status[case, rows] = codes

    def _prepare(self, plan: Plan, stored: Contents | None) -> None:
        if self.location.is_local:
            for leftover in Path(self.location.root).rglob("*.partial"):
                leftover.unlink()
        self._group = zarr.open_group(
            self.location.zarr, mode="a", zarr_format=2, use_consolidated=False
        )
        self._arrays: dict[str, Any] = {}
        self._is_new = stored is None
        known, length = stored.status.shape if stored else (0, 0)
        labels: dict[str, Any] = {
            "case": np.arange(len(self.cases)),
            "realization": np.arange(max(length, plan.campaign.realizations)),
            "step": np.arange(max(len(case.stations) for case in self.cases)),
            "parameter": FIELD_PARAMETERS,
            "counter": layout.COUNTERS,
            "input": uncertain_keys(plan.campaign),
        }
        self._sizes = {name: len(values) for name, values in labels.items()} | {
            "snapshot": max(len(case.snapshot_steps) for case in self.cases),
            "vertex": max(len(case.geometry.points) for case in self.cases),
            "triangle": max(len(case.geometry.triangles) for case in self.cases),
            "axis": 2,
            "corner": 3,
        }
        for name, values in labels.items():
            self._write_labels(name, name, values)
        for key, values in plan.campaign.sweep.items():
            is_number = isinstance(values[0], int | float)
            column = [case.values[key] for case in self.cases]
            self._write_labels(key, "case", np.array(column) if is_number else [*map(show, column)])
        for name, variable in (layout.CASES | layout.RESULTS | {"status": layout.STATUS}).items():
            self._require(name, variable)
        self._arrays["status"].attrs.update(
            flag_values=list(range(len(layout.STATUSES))), flag_meanings=" ".join(layout.STATUSES)
        )
        for index in range(known, len(self.cases)):
            for name, value in _case_values(self.cases[index]).items():
                array = self._arrays[name]
                array[index] = _padded(value, array.shape[1:], layout.CASES[name])
        self.status: np.ndarray = self._arrays["status"][:]
        if self.status.shape != (known, length):
            self._arrays["status"][:] = self.status
        self._arrays["planned"].oindex[self.wanted] = plan.campaign.realizations
        self._describe(plan, stored)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Object at .* is not recognized")  # the lock's files
            zarr.consolidate_metadata(self._group.store, zarr_format=2)

    def _describe(self, plan: Plan, stored: Contents | None) -> None:
        history = json.loads(stored.raw.attrs["versions"]) if stored else []
        if versions.installed() not in history:
            history.append(versions.installed())
        whole: dict[str, Any] = as_tables(plan.campaign) | {
            "realizations": self._sizes["realization"]
        }
        for key in whole["sweep"]:
            values = {repr(case.values[key]): case.values[key] for case in self.cases}
            whole["sweep"][key] = list(values.values())
        self._group.attrs.update(
            {
                layout.FORMAT_KEY: layout.FORMAT_VERSION,
                "campaign": json.dumps(whole),
                "versions": json.dumps(history),
                "coordinates": " ".join(
                    ["displacement", "snapshot_displacement", *plan.campaign.sweep]
                ),
            }
        )

    def _write_labels(self, name: str, dim: str, values: Any) -> None:
        dtype = values.dtype if isinstance(values, np.ndarray) else str
        array = self._require(name, Variable((dim,), dtype, name))
        if len(values):
            array[:] = np.array(values, object if dtype is str else dtype)

    def _require(self, name: str, variable: Variable) -> Any:
        shape = tuple(self._sizes[dim] for dim in variable.dims)
        is_float = variable.dtype is not str and np.dtype(variable.dtype).kind == "f"
        # xarray takes an integer's fill value to mean "missing", so only floats have one. Without
        # it, Zarr leaves an absent chunk undefined, so chunks of zeros must be written too.
        with zarr.config.set({"array.write_empty_chunks": not is_float}):
            if self._is_new:
                attributes = {"_ARRAY_DIMENSIONS": variable.dims, "long_name": variable.description}
                array: Any = self._group.create_array(
                    name,
                    shape=shape,
                    chunks=layout.chunks(variable, shape),
                    dtype=variable.dtype,
                    fill_value=np.nan if is_float else None,
                    attributes=dict(attributes),
                    overwrite=True,
                )
            else:
                array = self._group[name]
        if array.shape != shape:
            array.resize(shape)
        self._arrays[name] = array
        return array


def _case_values(case: Case) -> dict[str, Any]:
    geometry = case.geometry
    absent = np.full(len(geometry.points), np.nan)
    return {
        "swept_values": json.dumps(case.values),
        "displacement": case.stations,
        "snapshot_displacement": case.stations[case.snapshot_steps],
        "points": geometry.points,
        "triangles": geometry.triangles,
        "mesh_fields": [geometry.fields.get(name, absent) for name in FIELD_PARAMETERS],
    }


def _padded(value: Any, shape: tuple[int, ...], variable: Variable) -> Any:
    if variable.dtype is str:
        return value or ""
    padded = np.full(shape, np.nan if np.dtype(variable.dtype).kind == "f" else 0, variable.dtype)
    if value is not None and np.size(value):
        padded[tuple(map(slice, np.shape(value)))] = value
    return padded
