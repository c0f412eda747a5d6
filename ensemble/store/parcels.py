"""Arrays that fit no grid of the store's, as NumPy archives that carry a checksum."""

import io
import zipfile
import zlib

import numpy as np

from ensemble.store.arrays import CORRUPTED, EMPTY, MISSING
from ensemble.store.location import Location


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
    return body + _seal(body)


def unpack(location: Location, file: str) -> dict[str, np.ndarray]:
    content = location.get(file)
    if not content:
        raise Unusable(MISSING if content is None else EMPTY)
    if content[-8:] != _seal(content[:-8]):
        raise Unusable(CORRUPTED)
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        return dict(archive)


def _seal(body: bytes) -> bytes:
    return b"%08x" % zlib.crc32(body)
