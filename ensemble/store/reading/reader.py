"""Opening a store, even while it is being written."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ensemble.campaign.campaign import Campaign, attached, with_case_order
from ensemble.campaign.case import Case
from ensemble.store import layout, measured
from ensemble.store.damage import Damage, DamagedStore, explain, warn
from ensemble.store.files import archives, metadata
from ensemble.store.files.by_index import CPU_TIMES, METRIC_VALUES, SOLVE
from ensemble.store.files.cheap_cache import CHEAP_CURVES
from ensemble.store.location import Location
from ensemble.store.reading.inspection import Inspection, surveyed
from ensemble.store.resuming import NO_SHEAR_VISCOSITY, shapes_of
from fem.nonlinear.settings import STATES

_PRIVATE = ("coordinates", "cases", "specimens", "metrics")
_RENAMED_FOR_CASE_BY = {name for name, each in layout.MEASURED_RESULTS.items() if each.since > 2}
"""Variables that leave their name to a --case-by, which had it first."""


class Contents:
    """A store as it stood when it was opened. What is damaged raises, and is never returned.

    Opening surveys every variable, unless the store's own writer opens it.
    """

    def __init__(self, location: Location, survey: bool = True) -> None:
        self.location = location
        if survey:
            self._inspection, found = surveyed(location, thorough=False)
        else:
            self._inspection = Inspection(metadata.read(location))
            found = self._inspection.rows.status_damage
        self._metadata = self._inspection.metadata
        self.is_measured = self._metadata.is_measured
        self.variables = list(self._metadata.results)
        """The variables of each realization that this store holds."""
        self.metric_names = list(self._metadata.metrics)
        """Those of [metrics], whose values it holds."""
        self._metric_values: dict[tuple[str, int], dict[int, float]] = {}
        self.status: np.ndarray = self._inspection.rows.status
        if not all(each.is_harmless for each in found):
            self._inspection.refuse(found)
        if found:
            advice = explain(location.name, found, self.is_measured)
            warn(f"{advice}. Statistics are not affected", stacklevel=3)
        if self.is_measured:
            self._stored.load()  # the next import writes every array anew

    @cached_property
    def campaign(self) -> Campaign:
        """It numbers its cases as the store does, and needs no file. Its code is not trusted.

        A measured store's holds only its name.
        """
        if self.is_measured:
            return self._metadata.campaign
        ordered = with_case_order(self._metadata.campaign, [case.values for case in self.cases])
        return attached(ordered, shapes=shapes_of(self.cases))

    @property
    def older_physics(self) -> str:
        """How its solves differ from those of a new store of its campaign. It is empty if not."""
        return NO_SHEAR_VISCOSITY if self._metadata.lacks_shear_viscosity else ""

    @cached_property
    def _stored(self) -> xr.Dataset:
        return _as_dataset(self._inspection)

    @cached_property
    def raw(self) -> xr.Dataset:
        """Lazy, with everything blanked that belongs to a realization that was not yet whole."""
        dataset = self._stored.copy()
        for key in self.swept_keys if self.is_measured else ():
            if key in dataset and key in _RENAMED_FOR_CASE_BY:
                dataset = dataset.rename_vars({key: f"specimen_{key}"})
            if key not in dataset.variables:
                dataset.coords[key] = "case", [case.values[key] for case in self.cases]
        return dataset

    @property
    def lacks(self) -> str:
        """What an older format did not keep, and how to get it. It is empty if nothing."""
        if self._metadata.first_version >= 3:
            return ""
        if self.is_measured:
            return (
                "an earlier release wrote this store, and kept one loading of each specimen with "
                "no time, lateral strain, shape or density; import the test files again for those"
            )
        return (
            "the realizations that an earlier release solved have no lateral strain and no shares "
            "of energy by state; run the campaign into a new store for those"
        )

    @cached_property
    def dataset(self) -> xr.Dataset:
        """`raw` over Dask, in the store's chunks."""
        if self.is_measured:
            return self.raw.copy()
        chunked = {
            array.name: self.raw[array.name].variable.chunk(
                dict(zip(array.dims, array.chunks, strict=True))
            )
            for name, array in self._metadata.arrays.items()
            if array.name in self.raw.data_vars and all(array.shape)
            if name != "status" and array.dtype is not str
        }
        return self.raw.assign(chunked)

    @cached_property
    def cases(self) -> list[Case]:
        """In a measured store, each is a `MeasuredCase`."""
        stored = self._inspection.cases
        cases = [stored.case(index) for index in range(stored.count)]
        self._inspection.refuse(stored.damage)
        return cases

    @property
    def planned(self) -> np.ndarray:
        """Read without `raw`, since building a dataset makes xarray import Dask's arrays."""
        return self._inspection.whole("planned")

    @property
    def swept_keys(self) -> list[str]:
        return list(self.cases[0].values if self.is_measured else self.campaign.sweep)

    def read(self, name: str, case: int, rows: np.ndarray) -> np.ndarray:
        """Some realizations of one case, without a longer case's padding of the steps.

        What the store's kind or its format does not hold is blank.
        """
        rows, steps = np.asarray(rows, int), len(self.cases[case].stations)
        if self.is_measured and name in self._stored:
            return self._stored[name].values[case, rows]
        if name == "cpu_time":
            seconds = CPU_TIMES.read(self.location, case, SOLVE)
            return np.array([seconds.get(row, np.nan) for row in rows.tolist()], float)
        if name not in self._metadata.results:
            variable = (layout.MEASURED_RESULTS | layout.RESULTS)[name]
            sizes = {"step": steps, "state": len(STATES), "component": len(layout.COMPONENTS)}
            inner = [sizes.get(dim, 0) for dim in variable.dims[2:]]
            return layout.blank((len(rows), *inner), variable.dtype)
        values, damage = self._inspection.rows.read(name, case, rows)
        self._inspection.refuse(damage)
        return values[:, :steps] if "step" in layout.RESULTS[name].dims else values

    def has(self, name: str) -> bool:
        return name in self.variables

    def kept_metric(self, name: str, case: int) -> dict[int, float]:
        """The values that have been computed of one of `metric_names`, by realization."""
        if (name, case) not in self._metric_values:
            code = self._metadata.metrics[name]
            self._metric_values[name, case] = METRIC_VALUES.read(self.location, case, code)
        return self._metric_values[name, case]

    def metric_values(self, name: str, case: int, rows: np.ndarray) -> np.ndarray:
        """One of `metric_names`, with no code run. It is NaN where a specimen has none."""
        kept, wanted = self.kept_metric(name, case), np.asarray(rows, int).tolist()
        if lacking := sum(
            row not in kept and self.status[case, row] == layout.OK for row in wanted
        ):
            warn(
                f"metrics.{name} has not been computed for {lacking} finished realizations of case "
                f"{case}, which its statistics leave out; run the campaign again to compute it",
                self.location.name,
            )
        return np.array([kept.get(row, np.nan) for row in wanted], float)

    def finished(self, case: int) -> np.ndarray:
        return np.flatnonzero(self.status[case] == layout.OK)

    def failed(self, case: int) -> np.ndarray:
        return np.flatnonzero(self.status[case] > layout.OK)

    def cheap_curves(self, case: int, model: str) -> dict[int, np.ndarray]:
        """A cheap model's kept curves, by specimen index."""
        return CHEAP_CURVES.read(self.location, case, model)

    def measurement(self, case: int, row: int) -> measured.Measurement:
        """A measured specimen, with its raw rows."""
        file = self._inspection.specimen_files[case, row]
        try:
            return archives.unpack_specimen(self.location, file)
        except archives.Unusable as problem:
            damage = Damage(archives.SPECIMENS, file, str(problem))
            raise DamagedStore(explain(self.location.name, [damage], True)) from None


class _CheckedArray(BackendArray):
    """Reads, and checks, only what xarray asks of it."""

    def __init__(self, inspection: Inspection, name: str) -> None:
        self._inspection, self._name = inspection, name
        array = inspection.metadata.arrays[name]
        self.shape = array.shape
        self.dtype = np.dtype(object if array.dtype is str else array.dtype)

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        inspection, name = self._inspection, self._name
        is_result = name in inspection.metadata.results
        axes = (0, 1) if is_result else (0,)
        leading = [np.arange(self.shape[axis])[key[axis]] for axis in axes]
        cases, *rows = map(np.atleast_1d, leading)
        values = np.empty((len(cases), *map(len, rows), *self.shape[len(leading) :]), self.dtype)
        for place, case in enumerate(cases.tolist()):
            if is_result:
                values[place], damage = inspection.rows.read(name, case, rows[0])
                inspection.refuse(damage)
            else:
                values[place] = inspection.whole(name, case)
        picked = (slice(None) if each.ndim else 0 for each in leading)
        return values[*picked, *key[len(leading) :], ...]


def _as_dataset(inspection: Inspection) -> xr.Dataset:
    """With none of the store's encoding, so that it can be saved in any format."""
    described, variables = inspection.metadata, {}
    for name, array in described.arrays.items():
        values: Any
        if name == "checksums":
            continue
        if name == "status":
            values = inspection.rows.status
        elif len(array.shape) == 1:
            values = inspection.whole(name)
        else:
            values = indexing.LazilyIndexedArray(_CheckedArray(inspection, name))
        variables[array.name] = xr.Variable(array.dims, values, array.attrs)
    attrs = {name: value for name, value in described.attrs.items() if name not in _PRIVATE}
    coordinates = [name for name in described.attrs["coordinates"].split() if name in variables]
    return xr.Dataset(variables, attrs=attrs).set_coords(coordinates)
