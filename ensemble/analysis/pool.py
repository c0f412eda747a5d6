"""Several stores read as one sample.

Stores with one seed hold the same draws, so they share their rows and their cases stay paired.
Each further seed, and each measured store, takes the rows after those.
"""

import json
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ensemble.analysis import pooling_checks
from ensemble.campaign.case import Case
from ensemble.store import layout
from ensemble.store.measured import Measurement
from ensemble.store.reading.reader import Contents
from uq.unknowns import PER_ROW

_NOBODY = -1


class Member(NamedTuple):
    """One store's part of a case."""

    contents: Contents
    case: int
    """The case's number in that store."""
    offset: int
    """The pooled row of its first realization."""


def members(contents: Contents, case: int) -> list[Member]:
    """A single store is its own only member."""
    return contents.members[case] if isinstance(contents, Pool) else [Member(contents, case, 0)]


def origins(
    contents: Contents, case: int, rows: np.ndarray
) -> Iterator[tuple[Member, np.ndarray, np.ndarray]]:
    """Each member, a mask of the `rows` that it holds, and their numbers in its store."""
    for at, member in enumerate(members(contents, case)):
        is_own = contents.owner[case, rows] == at if isinstance(contents, Pool) else rows >= 0
        yield member, is_own, rows[is_own] - member.offset


class Pool(Contents):
    """Of simulated stores. `MeasuredPool` holds what differs for measured ones."""

    _require_alike = staticmethod(pooling_checks.require_same_settings)
    _require_one_sample = staticmethod(pooling_checks.require_same_mesh)

    def __init__(self, stores: Sequence[Contents]) -> None:
        first = stores[0]
        for store in stores:
            self._require_alike(first, store)
        self.stores, self.location, self.is_measured = stores, first.location, first.is_measured
        self.metric_names = first.metric_names
        self.variables = list(dict.fromkeys(name for each in stores for name in each.variables))
        self.members: list[list[Member]] = []
        for store, offset in zip(stores, self._offsets(), strict=True):
            for number, case in enumerate(store.cases):
                same = (
                    each
                    for each in self.members
                    if pooling_checks.is_same_case(_case(each[0]), case)
                )
                if (own := next(same, None)) is None:
                    self.members.append(own := [])
                own.append(Member(store, number, offset))
        count = max(m.offset + m.contents.status.shape[1] for own in self.members for m in own)
        self.status = np.zeros((len(self.members), count), "i1")
        self.owner = np.full(self.status.shape, _NOBODY, "i2")
        for number in range(len(self.members)):
            self._fill(number)
        name = " + ".join(dict.fromkeys(store.campaign.name for store in stores))
        self.campaign = first.campaign.with_settings({"name": name} | self._pooled_settings())

    def _fill(self, number: int) -> None:
        own = self.members[number]
        for at, (store, case, offset) in enumerate(own):
            ended = np.flatnonzero(store.status[case] != layout.PENDING)
            if len(twice := ended[self.owner[number, offset + ended] != _NOBODY]):
                earlier = own[self.owner[number, offset + twice[0]]].contents
                raise pooling_checks.in_both(earlier, store, case, twice.tolist())
            self.status[number, offset + ended] = store.status[case, ended]
            self.owner[number, offset + ended] = at
        self._require_one_sample([(each.contents, each.case) for each in own])

    def _offsets(self) -> list[int]:
        """Whole multiples of what groups rows, so that pairs and rows of samples stay together."""
        cases = (case for store in self.stores for case in store.cases)
        period = max(PER_ROW * case.sample_rows or 1 + case.has_scatter for case in cases)
        starts, start = {}, 0
        for seed in dict.fromkeys(store.campaign.seed for store in self.stores):
            rows = max(each.status.shape[1] for each in self.stores if each.campaign.seed == seed)
            starts[seed], start = start, start + -(-rows // period) * period
        return [starts[store.campaign.seed] for store in self.stores]

    def _pooled_settings(self) -> dict[str, Any]:
        """A target for one store, and the cheap curves of one seed, say nothing of the pool."""
        settings: dict[str, Any] = {"precision": None, "sampling.control_variates": False}
        for key in self.swept_keys:
            values = {json.dumps(case.values[key]): case.values[key] for case in self.cases}
            settings[f"sweep.{key}"] = list(values.values())
        return settings

    @cached_property
    def cases(self) -> list[Case]:
        return [_case(own[0]) for own in self.members]

    @property
    def swept_keys(self) -> list[str]:
        return self.stores[0].swept_keys

    @property
    def planned(self) -> np.ndarray:
        return np.array(
            [max(m.offset + m.contents.planned[m.case] for m in own) for own in self.members]
        )

    @property
    def lacks(self) -> str:
        return next(filter(None, (store.lacks for store in self.stores)), "")

    @property
    def older_physics(self) -> str:
        return self.stores[0].older_physics

    def metric_values(self, name: str, case: int, rows: np.ndarray) -> np.ndarray:
        values = np.full(len(rows), np.nan)
        for member, is_own, own in origins(self, case, rows):
            values[is_own] = member.contents.metric_values(name, member.case, own)
        return values

    def read(self, name: str, case: int, rows: np.ndarray) -> np.ndarray:
        parts = origins(self, case, np.asarray(rows, int))
        return _joined([(is_own, self._read_own(name, each, own)) for each, is_own, own in parts])

    def _read_own(self, name: str, member: Member, rows: np.ndarray) -> np.ndarray:
        return member.contents.read(name, member.case, rows)

    def read_padded(self, name: str, case: int, rows: np.ndarray) -> np.ndarray | None:
        """A variable of `raw`, or None if no store has it for these rows."""
        parts = [
            (is_own, member.contents.raw[name].variable[member.case, own].values)
            for member, is_own, own in origins(self, case, rows)
            if len(own) and name in member.contents.raw
        ]
        return _joined(parts) if parts else None

    def measurement(self, case: int, row: int) -> Measurement:
        member = self.members[case][self.owner[case, row]]
        return member.contents.measurement(member.case, row - member.offset)

    @cached_property
    def raw(self) -> xr.Dataset:
        datasets = [store.raw for store in self.stores]
        sizes = {
            dim: max(each.sizes.get(dim, 0) for each in datasets)
            for d in datasets
            for dim in d.dims
        }
        sizes |= dict(zip(("case", "realization"), self.status.shape, strict=True))
        sizes["step"] = max(len(case.stations) for case in self.cases)
        known = {
            name: each for dataset in datasets[::-1] for name, each in dataset.variables.items()
        }
        variables = {
            name: xr.Variable(each.dims, self._values(str(name), each, sizes), each.attrs)
            for name, each in known.items()
        }
        versions = [each for dataset in datasets for each in json.loads(dataset.attrs["versions"])]
        attrs = datasets[0].attrs | {
            "versions": json.dumps(list({str(v): v for v in versions}.values()))
        }
        pooled = xr.Dataset(variables, attrs=attrs)
        pooled = pooled.set_coords([name for dataset in datasets for name in dataset.coords])
        names = [[m.contents.location.name for m in own] + [""] for own in self.members]
        store = np.array(
            [np.array(each, object)[own] for each, own in zip(names, self.owner, strict=True)]
        )
        return pooled.assign_coords(store=(("case", "realization"), store))

    @cached_property
    def dataset(self) -> xr.Dataset:
        return self.raw.copy()

    def _values(self, name: str, variable: xr.Variable, sizes: dict[Any, int]) -> Any:
        shape = tuple(sizes[dim] for dim in variable.dims)
        if name in ("case", "realization", "step"):
            return np.arange(shape[0])
        if name in ("status", "planned"):
            return getattr(self, name)
        if variable.dims[:2] == ("case", "realization"):
            return indexing.LazilyIndexedArray(_PooledArray(self, name, shape, variable.dtype))
        if variable.dims[:1] != ("case",):
            return variable.values
        values = layout.blank(shape, variable.dtype if variable.dtype.kind in "fiub" else str)
        for number, (member, *_) in enumerate(self.members):
            if name in member.contents.raw.variables:
                own = member.contents.raw[name][member.case].values
                values[_corner(number, own.shape)] = own if own.ndim else own.item()
        return values


class _PooledArray(BackendArray):
    """Reads only the cases and rows that xarray asks for."""

    def __init__(self, pool: Pool, name: str, shape: tuple[int, ...], dtype: Any) -> None:
        self._pool, self._name, self.shape, self.dtype = pool, name, shape, dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        leading = [np.arange(self.shape[axis])[key[axis]] for axis in (0, 1)]
        cases, rows = map(np.atleast_1d, leading)
        dtype = str if self.dtype.kind == "O" else self.dtype
        values = layout.blank((len(cases), len(rows), *self.shape[2:]), dtype)
        for place, case in enumerate(cases.tolist()):
            if (own := self._pool.read_padded(self._name, case, rows)) is not None:
                values[_corner(place, own.shape)] = own
        return values[*(slice(None) if each.ndim else 0 for each in leading), *key[2:], ...]


def _corner(first: Any, shape: tuple[int, ...]) -> tuple[Any, ...]:
    """The index of an array of this shape within a padded one."""
    return first, *map(slice, shape)


def _case(member: Member) -> Any:
    return member.contents.cases[member.case]


def _joined(parts: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Each store's rows in their places. Stores pad their arrays to different sizes."""
    inner, first = np.max([values.shape for _, values in parts], axis=0)[1:], parts[0][1]
    joined = layout.blank(
        (len(parts[0][0]), *inner), first.dtype if first.dtype.kind in "fiub" else str
    )
    for is_own, values in parts:
        joined[_corner(is_own, values.shape[1:])] = values
    return joined
