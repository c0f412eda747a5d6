"""A store as an xarray dataset that reads, and checks, only what is asked of it."""

from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ensemble.store.damage import Damage, DamagedStore, explain
from ensemble.store.inspection import Inspection

_PRIVATE = ("coordinates", "cases", "specimens")


def refuse(inspection: Inspection, found: list[Damage]) -> None:
    if found:
        name, is_measured = inspection.location.name, inspection.metadata.is_measured
        raise DamagedStore(explain(name, found, is_measured))


class _CheckedArray(BackendArray):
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
        leading = [np.arange(self.shape[axis])[key[axis]] for axis in range(1 + is_result)]
        cases, *rows = map(np.atleast_1d, leading)
        values = np.empty((len(cases), *map(len, rows), *self.shape[len(leading) :]), self.dtype)
        for place, case in enumerate(cases.tolist()):
            if is_result:
                values[place], damage = inspection.rows.read(name, case, rows[0])
                refuse(inspection, damage)
            else:
                values[place] = whole(inspection, name, case)
        picked = (slice(None) if each.ndim else 0 for each in leading)
        return values[*picked, *key[len(leading) :], ...]


def as_dataset(inspection: Inspection) -> xr.Dataset:
    """With none of the store's encoding, so that it can be saved in any format."""
    metadata, variables = inspection.metadata, {}
    for name, array in metadata.arrays.items():
        values: Any
        if name == "checksums":
            continue
        if name == "status":
            values = inspection.rows.status
        elif len(array.shape) == 1:
            values = whole(inspection, name)
        else:
            values = indexing.LazilyIndexedArray(_CheckedArray(inspection, name))
        variables[array.name] = xr.Variable(array.dims, values, array.attrs)
    attrs = {name: value for name, value in metadata.attrs.items() if name not in _PRIVATE}
    coordinates = [name for name in metadata.attrs["coordinates"].split() if name in variables]
    return xr.Dataset(variables, attrs=attrs).set_coords(coordinates)


def whole(inspection: Inspection, name: str, *case: int) -> Any:
    values = inspection.cases.read(name, *case)
    if values is None:
        refuse(inspection, inspection.cases.damage)
    return values
