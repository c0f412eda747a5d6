"""Keeping a worker's freed memory for the next iteration."""

import ctypes
import platform
from functools import cache

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's numbers for these options


@cache
def keep_freed_memory() -> None:
    """Put glibc's thresholds where it would raise them to by itself.

    Dask starts workers with a trim threshold of 64 kB. A solve then hands its work arrays back to
    the system and faults them in again at every iteration, which takes a fifth of its time.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_TRIM_THRESHOLD, 64 * 2**20)
