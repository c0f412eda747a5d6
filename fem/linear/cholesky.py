"""Multifrontal Cholesky factorization on SciPy's LAPACK.

The factor only steers a minimization whose residual is in double precision, so single precision
loses no accuracy, and halves the memory that each solve must read.
"""

import numpy as np

from fem.compiled import kernel
from fem.linear.blas import GEMM, GEMV, POTRF, SYRK, TRTRI, call, routines
from fem.linear.elimination import Fronts

_LETTERS = np.frombuffer(b"LNT", np.uint8).copy()
# Below these sizes, LAPACK spends longer setting up than computing.
_NARROW = 32
_SHORT = 128


class Cholesky:
    """Each front keeps [L₁₁⁻¹; −L₂₁L₁₁⁻¹], so a solve is one product a front each way."""

    reuse = 16
    iterations = 0

    def __init__(self, fronts: Fronts, dtype: type = np.float32) -> None:
        self._fronts = fronts
        self._routines = routines(dtype)
        self._panels: np.ndarray = np.empty(fronts.panel_start[-1], dtype)
        self._updates: np.ndarray = np.empty(fronts.update_size, dtype)
        self._constants: np.ndarray = np.array([0, 1, -1], dtype)
        self._sizes = np.ones(5, np.int32)
        self._work: np.ndarray = np.empty((2, len(fronts.order)), dtype)

    def update(self, values: np.ndarray) -> bool:
        """Factor the matrix. False if it is not positive definite."""
        self._panels.fill(0)
        scalars = (_LETTERS, self._constants, self._sizes)
        return _factor(self._fronts, values, self._panels, self._updates, self._routines, scalars)

    def solve(self, right_side: np.ndarray) -> np.ndarray:
        """Apply the inverse of the factored matrix."""
        scalars = (_LETTERS, self._constants, self._sizes)
        return _solve(self._fronts, self._panels, right_side, self._work, self._routines, scalars)

    precondition = solve


@kernel
def _addresses(scalars: tuple) -> tuple:
    letters, constants, sizes = scalars
    letter, constant, size = letters.ctypes.data, constants.ctypes.data, sizes.ctypes.data
    return (
        (letter, letter + 1, letter + 2),
        (constant, constant + constants.itemsize, constant + 2 * constants.itemsize),
        (size, size + 4, size + 8, size + 12, size + 16),
    )


@kernel
def _add_children(
    fronts: Fronts, front: int, updates: np.ndarray, target: np.ndarray, begin: int, end: int
) -> None:
    """Add the children's updates to the front's columns begin:end, held from row `begin` down."""
    stride, skipped = len(target) // (end - begin), np.uint64(begin)
    child = fronts.child[front]
    while child >= 0:
        local = fronts.rows_in_parent[fronts.row_start[child] : fronts.row_start[child + 1]]
        size = np.uint64(len(local))
        for column in range(size):
            if begin <= local[column] < end:
                source = np.uint64(fronts.update_start[child]) + np.uint64(column) * size
                offset = np.uint64((local[column] - begin) * stride) - skipped
                for row in range(np.uint64(column), size):
                    target[offset + local[row]] += updates[source + row]
        child = fronts.sibling[child]


@kernel
def _invert_narrow(panel: np.ndarray, width: int, work: np.ndarray) -> bool:
    """Replace the panel's top block A by L⁻¹, by eliminating on the rows of [A | I]."""
    stride = len(panel) // width
    work[:width] = 0
    for column in range(width):
        work[column, _NARROW + column] = 1
        for row in range(column, width):
            work[column, row] = panel[column * stride + row]
    pivot_row = work[_NARROW]
    for pivot in range(width):
        if not work[pivot, pivot] > 0:
            return False
        scale = work.dtype.type(1) / np.sqrt(work[pivot, pivot])
        for entry in range(2 * _NARROW):
            pivot_row[entry] = scale * work[pivot, entry]
        for column in range(pivot + 1):
            panel[column * stride + pivot] = pivot_row[_NARROW + column]
        for row in range(pivot + 1, width):
            multiple = pivot_row[row]
            for entry in range(2 * _NARROW):
                work[row, entry] -= multiple * pivot_row[entry]
    return True


@kernel
def _factor(
    fronts: Fronts,
    values: np.ndarray,
    panels: np.ndarray,
    updates: np.ndarray,
    blas: np.ndarray,
    scalars: tuple,
) -> bool:
    (lower, plain, transposed), (zero, one, minus), (k, b, m, info, _) = _addresses(scalars)
    sizes = scalars[2]
    narrow = np.empty((_NARROW + 1, 2 * _NARROW), panels.dtype)
    scratch = np.empty(np.diff(fronts.panel_start).max(), panels.dtype)
    for entry in range(len(values)):
        panels[fronts.entry_position[entry]] = values[entry]
    for front in range(len(fronts.child)):
        width = fronts.first[front + 1] - fronts.first[front]
        height = fronts.row_start[front + 1] - fronts.row_start[front]
        sizes[0], sizes[1], sizes[2] = width, height, width + height
        panel = panels[fronts.panel_start[front] : fronts.panel_start[front + 1]]
        _add_children(fronts, front, updates, panel, 0, width)
        top, bottom = panel.ctypes.data, panel[width:].ctypes.data
        if width > _NARROW:
            call(blas[POTRF], (lower, k, top, m, info))
            if sizes[3] != 0:
                return False
            call(blas[TRTRI], (lower, plain, k, top, m, info))
        elif not _invert_narrow(panel, width, narrow):
            return False
        if height > 0:
            update = updates[fronts.update_start[front] : fronts.update_start[front] + height**2]
            l21, out = scratch.ctypes.data, update.ctypes.data
            call(blas[GEMM], (plain, transposed, b, k, k, one, bottom, m, top, m, zero, l21, b))
            call(blas[GEMM], (plain, plain, b, k, k, minus, l21, b, top, m, zero, bottom, m))
            if height > _SHORT:
                call(blas[SYRK], (lower, plain, b, k, minus, l21, b, zero, out, b))
            else:
                call(blas[GEMM], (plain, transposed, b, b, k, minus, l21, b, l21, b, zero, out, b))
            _add_children(fronts, front, updates, update, width, width + height)
    return True


@kernel
def _solve(
    fronts: Fronts,
    panels: np.ndarray,
    right_side: np.ndarray,
    work: np.ndarray,
    blas: np.ndarray,
    scalars: tuple,
) -> np.ndarray:
    (_, plain, transposed), (zero, one, _), (k, _, m, _, unit) = _addresses(scalars)
    sizes, vector, dense = scalars[2], work[0], work[1]
    for index, unknown in enumerate(fronts.order):
        vector[index] = right_side[unknown]
    count = len(fronts.child)
    for visit in range(2 * count):
        front = visit if visit < count else 2 * count - 1 - visit
        own = vector[fronts.first[front] : fronts.first[front + 1]]
        rows = fronts.rows[fronts.row_start[front] : fronts.row_start[front + 1]]
        tail = dense[len(own) :]
        sizes[0], sizes[2] = len(own), len(own) + len(rows)
        panel = panels[fronts.panel_start[front] :].ctypes.data
        short, long = own.ctypes.data, dense.ctypes.data
        if visit < count:
            call(blas[GEMV], (plain, m, k, one, panel, m, short, unit, zero, long, unit))
            for index in range(len(own)):
                own[index] = dense[index]
            for index in range(len(rows)):
                vector[rows[index]] += tail[index]
        else:
            for index in range(len(own)):
                dense[index] = own[index]
            for index in range(len(rows)):
                tail[index] = vector[rows[index]]
            call(blas[GEMV], (transposed, m, k, one, panel, m, long, unit, zero, short, unit))
    solution = np.empty(len(right_side))
    for index, unknown in enumerate(fronts.order):
        solution[unknown] = vector[index]
    return solution
