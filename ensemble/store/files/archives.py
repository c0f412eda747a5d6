"""NumPy archives that carry a checksum, for what fits no grid, such as a measured specimen."""

import io
import json
import zipfile
import zlib
from typing import Any

import numpy as np

from ensemble.store.damage import problem_of
from ensemble.store.location import Location
from ensemble.store.measured import History, Measurement

SPECIMENS = "specimens"
_CURVE = ("strain", "stress", "time", "lateral_strain")


class Unusable(Exception):
    """Its text is the file's problem."""


def pack(arrays: dict[str, np.ndarray]) -> bytes:
    """Equal arrays give equal bytes, which the clock in `numpy.savez` would prevent."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, values in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as file:
                np.save(file, values, allow_pickle=False)
        archive.comment = bytes(8)
    body = buffer.getvalue()[:-8]
    return body + _checksum(body)


def named_by_content(folder: str, arrays: dict[str, np.ndarray]) -> tuple[str, bytes]:
    """A file and its content. The name follows the content, so that none is overwritten."""
    content = pack(arrays)
    return f"{folder}/{zlib.crc32(content):08x}{zlib.adler32(content):08x}.npz", content


def unpack(location: Location, file: str) -> dict[str, np.ndarray]:
    content = location.get(file)
    if not content or content[-8:] != _checksum(content[:-8]):
        raise Unusable(problem_of(content))
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        return dict(archive)


def pack_specimen(specimen: Measurement) -> tuple[str, bytes]:
    """A specimen's file and its content."""
    record = {k: v for k, v in vars(specimen).items() if k not in ("raw", "history", *_CURVE)}
    arrays = {"record": np.array(as_json(record | {"columns": list(specimen.raw)}))}
    curve = {name: getattr(specimen, name) for name in _CURVE}
    if specimen.history is not None:
        curve |= {f"history_{name}": each for name, each in specimen.history._asdict().items()}
    arrays |= {name: np.asarray(each) for name, each in curve.items() if each is not None}
    arrays |= {f"raw{i}": np.asarray(column) for i, column in enumerate(specimen.raw.values())}
    return named_by_content(SPECIMENS, arrays)


def unpack_specimen(location: Location, file: str) -> Measurement:
    arrays = unpack(location, file)
    record = json.loads(arrays["record"].item())
    raw = {name: arrays[f"raw{i}"] for i, name in enumerate(record.pop("columns"))}
    record |= {name: tuple(record[name]) for name in ("corrections", "flags")}
    record |= {name: arrays[name] for name in _CURVE if name in arrays}
    if "history_time" in arrays:
        record["history"] = History(*(arrays[f"history_{name}"] for name in History._fields))
    return Measurement(**record, raw=raw)


def as_json(value: Any) -> str:
    return json.dumps(value, default=lambda x: x.tolist() if hasattr(x, "tolist") else str(x))


def _checksum(body: bytes) -> bytes:
    return b"%08x" % zlib.crc32(body)
