"""Calls from compiled code into the BLAS and LAPACK that SciPy ships."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import get_cython_function_address, intrinsic

POTRF, TRTRI, SYRK, GEMM, GEMV = range(5)


def routines(dtype: type) -> np.ndarray:
    """The routines' addresses. Kernels take them as data, which keeps the kernels cacheable."""
    prefix = "s" if dtype == np.float32 else "d"
    homes = {"potrf": "lapack", "trtri": "lapack", "syrk": "blas", "gemm": "blas", "gemv": "blas"}
    return np.array(
        [
            get_cython_function_address(f"scipy.linalg.cython_{home}", prefix + name)
            for name, home in homes.items()
        ],
        dtype=np.intp,
    )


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
