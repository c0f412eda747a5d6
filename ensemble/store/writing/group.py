"""Writing arrays, for simulated and measured stores alike.

Each file is replaced atomically, a realization's status is written after its data is on disk, and
a change of shape reaches readers in one step, through the consolidated metadata.
"""

import asyncio
import json
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np
import zarr
from zarr.storage import LocalStore

from ensemble import versions
from ensemble.store import layout
from ensemble.store.damage import MISSING, Damage, DamagedStore
from ensemble.store.files import metadata
from ensemble.store.files.lock import LEASE, WriterLock
from ensemble.store.layout import Record, Variable
from ensemble.store.location import Location, as_os_errors

# Its checksum lets any Zarr reader notice a chunk that is cut short or corrupted.
_CODEC = numcodecs.Zstd(level=1, checksum=True)
_EMPTY = {".zattrs": {}, ".zgroup": {"zarr_format": 2}}


class _SyncedStore(LocalStore):
    """Zarr's own renames a file before its content is on disk."""

    location: Location
    changed: set[str]

    async def set(self, key: str, value: Any) -> None:
        self.changed.add(key.rpartition("/")[0])
        await asyncio.to_thread(self.location.put, key, value.to_bytes())


class Group:
    """A store's arrays, open for writing. It holds the lock until closed."""

    def __init__(self, location: Location) -> None:
        location.claim()
        self.location = location
        with as_os_errors():
            self._lock = WriterLock(location)
        self.arrays: dict[str, Any] = {}
        self.sizes: dict[str, int] = {}
        self.renamed: Mapping[str, str] = {}
        self._changed: set[str] = set()
        self._kept: set[str] = set()

    def close(self) -> None:
        with suppress(OSError):  # a status that a power cut undoes is only solved again
            self.sync()
        self._lock.release()

    @contextmanager
    def writing(self) -> Iterator[None]:
        with as_os_errors():
            self._lock.check()
            yield

    def described(self) -> tuple[metadata.Metadata | None, list[Damage]]:
        """The store as it is, or None for a new one, and any damage to `.zmetadata`."""
        location = self.location
        if not location.has(metadata.FILE):
            if metadata.is_unfinished(location):
                return None, []
            damage = [Damage(metadata.FILE, metadata.FILE, MISSING)]
        else:
            try:
                return metadata.read(location), []
            except metadata.Unreadable as error:
                damage = [error.damage] if error.damage else []
        if found := metadata.recovered(location):
            return found, damage
        raise DamagedStore(
            f"{location.name}: is damaged in {metadata.FILE} and in the files that it copies, so "
            "nothing says what its results are of; copy it again, or write to a new store"
        )

    def open(self, stored: metadata.Metadata | None, keep_arrays: bool = True) -> None:
        """Start from what `stored` describes, or from nothing."""
        location = self.location
        store: Any = location.name
        metadata.restore(location, stored.entries if stored else _EMPTY)
        self._kept = {a.name for a in stored.arrays.values()} if stored and keep_arrays else set()
        if location.is_local:
            for leftover in Path(location.root).rglob("*.partial"):
                if not leftover.name.startswith(LEASE):
                    leftover.unlink(missing_ok=True)
            store = _SyncedStore(location.root)
            store.location, store.changed = location, self._changed
        self._group = zarr.open_group(store, mode="a", zarr_format=2, use_consolidated=False)

    def require(self, name: str, variable: Variable) -> Any:
        """The array, created or grown to `sizes`."""
        shape = tuple(self.sizes[dim] for dim in variable.dims)
        dims = [self.renamed.get(dim, dim) for dim in variable.dims]
        path = self.renamed.get(name, name)
        # xarray takes an integer's fill value to mean "missing", so only floats have one. Only a
        # realization's checksum can tell a lost chunk from one of NaN that was never written.
        is_sparse = variable.is_float and variable.is_per_realization
        with zarr.config.set({"array.write_empty_chunks": not is_sparse}):
            if path in self._kept:
                array: Any = self._group[path]
            else:
                array = self._group.create_array(
                    path,
                    shape=shape,
                    chunks=layout.chunks(variable, shape),
                    dtype=variable.dtype,
                    compressors=_CODEC,
                    fill_value=np.nan if variable.is_float else None,
                    attributes={"_ARRAY_DIMENSIONS": dims, "long_name": variable.description},
                    overwrite=True,
                )
        if array.shape != shape:
            array.resize(shape)
        if list(array.attrs["_ARRAY_DIMENSIONS"]) != dims:
            array.attrs["_ARRAY_DIMENSIONS"] = dims
        self.arrays[name] = array
        return array

    def require_results(
        self, results: Mapping[str, Variable], features: Collection[str] = ()
    ) -> None:
        self._results, self.sizes["checked"] = results, len(results)
        for name, variable in layout.of_version(results, layout.FORMAT_VERSION, features).items():
            self.require(name, variable)
        flags = {
            "flag_values": list(range(len(layout.STATUSES))),
            "flag_meanings": " ".join(layout.STATUSES),
        }
        checked = {"variables": " ".join(results)}
        for array, attrs in (
            (self.require("status", layout.STATUS), flags),
            (self.require("checksums", layout.CHECKSUMS), checked),
        ):
            if any(array.attrs.get(key) != value for key, value in attrs.items()):
                array.update_attributes(dict(array.attrs) | attrs)

    def write_labels(self, name: str, dim: str, values: Any) -> None:
        dtype = values.dtype if isinstance(values, np.ndarray) else str
        self.sizes.setdefault(dim, len(values))
        self.write_column(name, Variable((dim,), dtype, name), values)

    def write_column(self, name: str, variable: Variable, values: Any) -> None:
        array = self.require(name, variable)
        if len(values):
            array[:] = np.array(values, object if variable.dtype is str else variable.dtype)

    def write_case(self, name: str, variable: Variable, case: int, value: Any) -> None:
        array = self.arrays[name]
        if array.size:
            array[case] = _padded(value, array.shape[1:], variable)

    def write_rows(self, case: int, records: Sequence[Record]) -> None:
        """All but the statuses, which `mark` writes."""
        rows = np.array([record.index for record in records])
        sums = np.zeros((len(rows), len(self._results)), "u4")
        blocks = {"checksums": sums}
        for column, (name, variable) in enumerate(self._results.items()):
            array = self.arrays.get(name)
            if array is not None and array.size:
                block = [_padded(r.values.get(name), array.shape[2:], variable) for r in records]
                sums[:, column] = list(map(layout.checksum, block))
                blocks[name] = np.array(block)
        _in_threads(
            lambda n: self.arrays[n].set_orthogonal_selection((case, rows), blocks[n]), blocks
        )

    def mark(self, case: int, rows: np.ndarray, codes: np.ndarray) -> None:
        self.sync()
        self.arrays["status"].oindex[case, rows] = codes.astype("i1")

    def sync(self) -> None:
        _in_threads(self.location.sync, list(self._changed))
        self._changed.clear()

    def publish(self, attrs: dict[str, Any], stored: metadata.Metadata | None) -> None:
        """Show readers the arrays as they now are."""
        history = json.loads(stored.attrs["versions"]) if stored else []
        if versions.installed() not in history:
            history.append(versions.installed())
        common = {layout.FORMAT_KEY: layout.FORMAT_VERSION, "versions": json.dumps(history)}
        self.sync()
        kept = {k: v for k, v in stored.attrs.items() if k != "importing"} if stored else {}
        self.location.put(".zattrs", json.dumps(kept | common | attrs, indent=2).encode())
        entries = metadata.gathered(self.location)
        replaced = tuple(f"{name}/" for name in self.renamed)
        metadata.publish(
            self.location, {k: v for k, v in entries.items() if not k.startswith(replaced)}
        )
        for folder in replaced:
            for file in self.location.sizes(folder.rstrip("/")):
                self.location.remove(file)


def _in_threads(write: Callable[[str], None], names: Collection[str]) -> None:
    """A disk that is given many files to sync at once makes one wait do for them all."""
    with ThreadPoolExecutor(max(len(names), 1)) as pool:
        list(pool.map(write, names))


def _padded(value: Any, shape: tuple[int, ...], variable: Variable) -> Any:
    if variable.dtype is str:
        return (value or "").encode(errors="replace").decode().rstrip("\0")
    padded = layout.blank(shape, variable.dtype)
    if value is not None and np.size(value):
        padded[tuple(map(slice, np.shape(value)))] = value
    return padded
