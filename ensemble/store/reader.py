"""Opening a store, even while it is being written."""

import json
from functools import cached_property

import numpy as np
import xarray as xr

from ensemble.campaign.campaign import Campaign, fixed
from ensemble.campaign.case import Case
from ensemble.campaign.geometry import Geometry
from ensemble.store import layout
from ensemble.store.location import Location
from fem.material.constants import FIELD_PARAMETERS
from uq.errors import InputError


class Contents:
    """A store as it stood when it was opened."""

    def __init__(self, location: Location) -> None:
        not_a_store = InputError(
            f"{location.name}: no crushband store is there; give the --out of `crushband run`"
        )
        if not location.has(".zmetadata"):
            raise not_a_store
        try:
            self.raw = xr.open_zarr(location.zarr, consolidated=True, zarr_format=2, chunks=None)
            version = self.raw.attrs.get(layout.FORMAT_KEY)
            # Statuses are written last and read first, so whatever they call done is whole.
            self.status: np.ndarray = self.raw["status"].values if version else np.empty(0)
        except (OSError, ValueError, KeyError, RuntimeError) as error:
            raise InputError(f"{location.name}: is damaged ({error}); restore a copy") from None
        if version is None:
            raise not_a_store
        if version > layout.FORMAT_VERSION:
            raise InputError(f"{location.name}: has format version {version}; upgrade crushband")
        self.campaign = Campaign(**json.loads(self.raw.attrs["campaign"]))

    @cached_property
    def dataset(self) -> xr.Dataset:
        """Lazy, with everything blanked that belongs to a realization that was not yet whole."""
        chunked = {
            name: array.chunk(array.encoding["preferred_chunks"]) if array.size else array
            for name, array in self.raw.data_vars.items()
        }
        dataset = self.raw.assign(chunked).assign(status=self.raw["status"].copy(data=self.status))
        whole = dataset["status"] != layout.PENDING
        if whole.all():
            return dataset
        for name, variable in layout.RESULTS.items():
            dataset[name] = dataset[name].where(whole, "" if variable.dtype is str else np.nan)
        return dataset

    @cached_property
    def cases(self) -> list[Case]:
        cases, shared = [], dict[Geometry, Geometry]()
        for index, text in enumerate(self.raw["swept_values"].values):
            values, geometry = json.loads(text), self._geometry(index)
            geometry = shared.setdefault(geometry, geometry)
            cases.append(Case(values, fixed(self.campaign, values), geometry))
        return cases

    def read(self, name: str, case: int, rows: np.ndarray) -> np.ndarray:
        """Some realizations of one case, without a longer case's padding of the steps."""
        array = self.raw[name][case]
        if not len(rows) or not array.size:
            values = np.empty((len(rows), *array.shape[1:]))
        else:
            values = array[rows.min() : rows.max() + 1].values[rows - rows.min()]
        return values[:, : len(self.cases[case].stations)] if "step" in array.dims else values

    def finished(self, case: int) -> np.ndarray:
        return np.flatnonzero(self.status[case] == layout.OK)

    def failed(self, case: int) -> np.ndarray:
        return np.flatnonzero(self.status[case] > layout.OK)

    def _geometry(self, case: int) -> Geometry:
        points, triangles, fields = (
            self.raw[name][case].values for name in ("points", "triangles", "mesh_fields")
        )
        real = np.isfinite(points[:, 0])
        named = zip(FIELD_PARAMETERS, fields[:, real], strict=True)
        present = {name: values for name, values in named if np.isfinite(values).all()}
        return Geometry(points[real], triangles[np.ptp(triangles, axis=1) > 0], present)
