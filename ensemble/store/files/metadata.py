"""A store's description: `.zmetadata`, which readers go by, and the small files that it copies."""

import json
import zlib
from collections.abc import Iterator
from typing import Any

from ensemble.campaign.attachments import require_attached
from ensemble.campaign.campaign import attached
from ensemble.campaign.own_code import Source
from ensemble.store import layout
from ensemble.store.compatibility import SHEAR_VISCOSITY, described_campaign, has_skeleton
from ensemble.store.damage import Damage, DamagedStore, explain, problem_of
from ensemble.store.files.arrays import StoredArray
from ensemble.store.files.lock import LEASE
from ensemble.store.location import Location
from uq.errors import InputError

FILE = ".zmetadata"
_MALFORMED = (ValueError, KeyError, TypeError, AttributeError)


class Unreadable(DamagedStore):
    """`.zmetadata` cannot be used."""

    def __init__(self, message: str, damage: Damage | None = None) -> None:
        super().__init__(message)
        self.damage = damage


class Metadata:
    def __init__(self, location: Location, entries: dict[str, Any], has_checksum: bool) -> None:
        self.location, self.entries, self.has_checksum = location, entries, has_checksum
        self.attrs: dict[str, Any] = entries[".zattrs"]
        self.version: int = self.attrs[layout.FORMAT_KEY]
        self.is_measured = "specimens" in self.attrs
        tables = json.loads(self.attrs["campaign"])
        self.first_version: int = self.attrs.get(layout.FIRST_FORMAT_KEY, self.version)
        self.lacks_shear_viscosity = self.first_version < 4 and has_skeleton(tables)
        """Whether its foam would have one today, and was solved before there was any."""
        if self.lacks_shear_viscosity:
            tables["material"][SHEAR_VISCOSITY.partition(".")[2]] = 0.0
        texts = json.loads(self.attrs.get("sources", "{}"))
        sources = {file: Source(each["text"], is_trusted=False) for file, each in texts.items()}
        self.campaign = attached(described_campaign(tables), sources=sources)
        require_attached(self.campaign)
        self.metrics: dict[str, str] = json.loads(self.attrs.get("metrics", "{}"))
        """The fingerprint of each function of [metrics], under which its values are kept."""
        self.sweep: dict[str, list[Any]] = tables.get("sweep", {})
        """Every value that a case has."""
        json.loads(self.attrs["versions"])
        results = layout.MEASURED_RESULTS if self.is_measured else layout.RESULTS
        per_case = layout.MEASURED_CASES if self.is_measured else layout.CASES
        features = self.attrs.get(layout.FEATURES_KEY, "").split()
        self.results = layout.of_version(results, self.version, features)
        self.columns = {name: column for column, name in enumerate(results)}
        """Each variable's place in `checksums`."""
        labels = ["case", "realization", "step"]
        if not self.is_measured:
            labels += ["parameter", "counter", "input"]
        if "energy_shares" in self.results:
            labels.append("state")
        labels += [
            dim
            for dim in ("component", "foam")
            if any(dim in v.dims for v in self.results.values())
        ]
        self.renamed = layout.IN_3D if "cells/.zarray" in entries else {}
        names = [
            *labels,
            *self.campaign.sweep,
            *layout.of_version(per_case, self.version, features),
            *self.results,
            "status",
        ]
        if self.version > 1:
            names.append("checksums")
        self.arrays = {name: self._array(name) for name in names}
        """By their names in `layout`."""
        sizes = {pair for a in self.arrays.values() for pair in zip(a.dims, a.shape, strict=True)}
        if len(sizes) > len(dict(sizes)):
            raise ValueError("its variables differ in size")

    def _array(self, name: str) -> StoredArray:
        name = self.renamed.get(name, name)
        description, attrs = (self.entries[f"{name}/{file}"] for file in (".zarray", ".zattrs"))
        return StoredArray(self.location, name, description, attrs)

    def disagreements(self) -> Iterator[Damage]:
        """The small files that are lost, or say something else than `.zmetadata`."""
        for file, expected in self.entries.items():
            content = self.location.get(file)
            variable, found = file.partition("/")[0], _parsed(content)
            if found is None:
                yield Damage(variable, file, problem_of(content), is_harmless=True)
            # A writer changes these files first, and `.zmetadata` last.
            elif not _agree(found, expected) and not self.location.has(LEASE):
                yield Damage(variable, file, f"differs from {FILE}", is_harmless=self.has_checksum)


def read(location: Location) -> Metadata:
    """Raises `Unreadable` for a store whose `.zmetadata` is damaged."""
    content = location.get(FILE)
    whole = _parsed(content) or {}
    entries, problem = whole.get("metadata"), problem_of(content)
    if b"crushband_format" not in (content or b"") + (location.get(".zattrs") or b""):
        _require_a_store(location)
    try:
        version = entries[".zattrs"][layout.FORMAT_KEY]  # type: ignore[index]
        is_newer = version > layout.FORMAT_VERSION
        if not is_newer and whole.get("crc32", _checksum(entries)) == _checksum(entries):
            return Metadata(location, whole["metadata"], "crc32" in whole)
    except _MALFORMED as error:
        is_newer, problem = False, f"{problem}: {error}" if entries else problem
    if is_newer:
        raise InputError(f"{location.name}: has format version {version}; upgrade crushband")
    if content is None and is_unfinished(location):
        raise Unreadable(
            f"{location.name}: is still being created, or its creation was cut short; wait, or "
            "give the same command again"
        )
    damage = Damage(FILE, FILE, problem)
    raise Unreadable(explain(location.name, [damage], location.has("specimens")), damage)


def is_unfinished(location: Location) -> bool:
    """Whether the store's first writer has yet to describe it."""
    if location.has(FILE):
        return False
    has_results = any(name[-1].isdigit() for name in location.sizes("force"))
    return location.get(".zattrs") == b"{}" or (location.has(LEASE) and not has_results)


def gathered(location: Location) -> dict[str, Any]:
    """What the small files say."""
    names = [name for name in location.sizes() if name.endswith((".zarray", ".zattrs", ".zgroup"))]
    found = {name: _parsed(location.get(name)) for name in names if "._" not in name}
    return {name: content for name, content in found.items() if content is not None}


def recovered(location: Location) -> Metadata | None:
    """The description without `.zmetadata`, if the small files are whole."""
    try:
        return Metadata(location, {".zgroup": {"zarr_format": 2}} | gathered(location), False)
    except _MALFORMED:
        return None


def publish(location: Location, entries: dict[str, Any]) -> None:
    whole = {"metadata": entries, "zarr_consolidated_format": 1, "crc32": _checksum(entries)}
    location.put(FILE, json.dumps(whole, indent=1).encode())
    location.sync("")


def restore(location: Location, entries: dict[str, Any]) -> None:
    """Make the small files say what `entries` do, which also undoes a start that was cut short."""
    for file, expected in entries.items():
        if _parsed(location.get(file)) != expected:
            location.put(file, json.dumps(expected, indent=2).encode())


def _require_a_store(location: Location) -> None:
    location.require_dot_files()
    if location.has(".crushband") and location.has("swept_values/0"):
        return
    if b"crushband_format" in (location.get("zarr.json") or b""):
        raise InputError(
            f"{location.name}: is a copy of a dataset, not a store; read it with xarray.open_zarr"
        )
    raise InputError(
        f"{location.name}: no crushband store is there; give the --out of `crushband run` or "
        "`crushband import`"
    )


def _agree(found: dict[str, Any], expected: dict[str, Any]) -> bool:
    """But for the growth that a run left when it was killed as it started."""
    try:
        sizes = zip(found.get("shape", ()), expected.get("shape", ()), strict=True)
        covers = all(size >= least for size, least in sizes)
    except _MALFORMED:
        return False
    return covers and found | {"shape": 0} == expected | {"shape": 0}


def _checksum(entries: Any) -> int:
    return zlib.crc32(json.dumps(entries, sort_keys=True).encode())


def _parsed(content: bytes | None) -> dict[str, Any] | None:
    try:
        found = json.loads(content or b"")
    except ValueError:
        return None
    return found if isinstance(found, dict) else None
