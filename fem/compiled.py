"""The one set of options that every compiled kernel uses."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable)


def kernel(function: _Function) -> _Function:
    """Compile with Numba, cached on disk. Kernels free the GIL so a worker's heartbeat goes on."""
    compile_ = numba.njit(
        cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc", "arcp"}
    )
    return cast(_Function, compile_(function))
