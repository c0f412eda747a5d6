"""Random streams that depend on a name, never on the order of the work."""

import zlib

import numpy as np


def stream(seed: int, realization: int, name: str) -> np.random.Generator:
    """The generator of one quantity of one realization. Every case of a sweep gets the same."""
    key = (realization, zlib.crc32(name.encode()))
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))
