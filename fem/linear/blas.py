"""Calls from compiled code into the BLAS that SciPy ships."""

import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import get_cython_function_address, intrinsic

SYRK, GEMM = range(2)


def routines(dtype: type) -> np.ndarray:
    """The routines' addresses. Kernels take them as data, which keeps the kernels cacheable."""
    names = ("ssyrk", "sgemm") if dtype == np.float32 else ("dsyrk", "dgemm")
    found = [get_cython_function_address("scipy.linalg.cython_blas", name) for name in names]
    return np.array(found, dtype=np.intp)


def integers(count: int) -> np.ndarray:
    """Room for a routine's integer arguments, whether SciPy's BLAS takes 32 bits or 64.

    A 32-bit routine sees the first half of each, which is the whole number on a little-endian
    machine.
    """
    if sys.byteorder != "little":
        raise RuntimeError('Cholesky needs a little-endian machine; set solver.linear = "amg"')
    return np.zeros(count, np.int64)


def _call(_context: Any, routine: Any, addresses: Any) -> Any:
    """Call the Fortran routine at an address. Fortran takes every argument by address."""

    def generate(_target: Any, builder: Any, _signature: Any, values: Any) -> None:
        pointer = ir.IntType(8).as_pointer()
        arguments = [
            builder.inttoptr(builder.extract_value(values[1], index), pointer)
            for index in range(len(addresses))
        ]
        function = ir.FunctionType(ir.VoidType(), [pointer] * len(arguments))
        builder.call(builder.inttoptr(values[0], function.as_pointer()), arguments)

    return types.void(routine, addresses), generate


call: Any = intrinsic(_call)
