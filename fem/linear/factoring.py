"""The numerical factorization, front by front, with SciPy's BLAS for the products."""

from typing import Any, NamedTuple

import numpy as np

from fem.compiled import inlined, lean_kernel
from fem.lanes import extent, filled, if_above, lane_count, leading, load, store
from fem.linear.blas import GEMM, SYRK, call, integers, routines
from fem.linear.fronts import BLOCK, GROUP, STRIP, Fronts

_SMALL_UPDATE = 30_000  # rows × columns of L₂₁, below which SYRK mostly sets itself up
_LARGEST_STORED = 32_000.0
_YES, _NO = np.True_, np.False_  # literals would each compile their callee again
_CONSTANTS = (0, 1, -1)
_SET, _NEGATE, _SUBTRACT = (1, 0), (2, 0), (2, 1)  # α and β, as places among the constants


def aligned(size: int, dtype: type) -> np.ndarray:
    """Zeros that start on a cache line."""
    raw: np.ndarray = np.zeros(size + 32, dtype)
    return raw[-raw.ctypes.data % 64 // raw.itemsize :][:size]


class Workspace(NamedTuple):
    panel: np.ndarray
    updates: np.ndarray
    block: np.ndarray
    routines: np.ndarray
    letters: np.ndarray
    constants: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, fronts: Fronts, dtype: type) -> "Workspace":
        tallest = (np.diff(fronts.row_start) + np.diff(fronts.first)).max() + 2 * BLOCK
        return cls(
            aligned(fronts.panel_size, dtype),
            aligned(fronts.update_size, dtype),
            aligned(BLOCK * tallest, dtype),
            routines(dtype),
            np.frombuffer(b"LNT", np.uint8).copy(),
            np.array(_CONSTANTS, dtype),
            integers(6),
        )


@inlined
def front_shape(fronts: Fronts, front: int) -> tuple[int, int, int, int]:
    """Its own rows and its later ones; where those start in the panel; a column's length."""
    width = fronts.first[front + 1] - fronts.first[front]
    height = fronts.row_start[front + 1] - fronts.row_start[front]
    top = (width + STRIP - 1) & -STRIP
    return width, height, top, top + ((height + STRIP - 1) & -STRIP)


@lean_kernel
def factor(
    fronts: Fronts, values: np.ndarray, work: Workspace, out: np.ndarray, units: np.ndarray
) -> bool:
    """False if the matrix is not positive definite."""
    panel, zero = work.panel, filled(values.dtype.type(0))
    for front in range(len(fronts.child)):
        width, height, top, stride = front_shape(fronts, front)
        for at in range(0, ((width + GROUP - 1) & -GROUP) * stride, lane_count(panel)):
            store(panel, at, zero)
        for entry in range(
            np.uint64(fronts.entry_start[front]), np.uint64(fronts.entry_start[front + 1])
        ):
            panel[fronts.entries[entry, 1]] = values[fronts.entries[entry, 0]]
        _add_children(fronts, front, work.updates, panel, np.intp(0), top, stride)
        stored = fronts.factor_start[front]
        for done in range(0, width, BLOCK):
            count = min(BLOCK, width - done)
            if not _eliminate(work, done, count, stride):
                return False
            stored = _pack(
                work.block, count, stride - done, out, stored, units[fronts.first[front] + done]
            )
        update = work.updates[fronts.update_start[front] :]
        _set_update(work, update, width, height, top, stride)
        _add_children(fronts, front, work.updates, update, top, stride, stride - top)
    return True


@inlined
def _add_children(
    fronts: Fronts,
    front: int,
    updates: np.ndarray,
    target: np.ndarray,
    begin: int | np.intp,
    end: int,
    stride: int,
) -> None:
    """Add the children's updates to the front's columns begin:end, held from row `begin` down."""
    child, runs, lanes = fronts.child[front], fronts.runs, lane_count(target)
    while child >= 0:
        _, _, top, bottom = front_shape(fronts, child)
        last, child_stride = fronts.run_start[child + 1], bottom - top
        for columns in range(fronts.run_start[child], last):
            if not begin <= runs[columns, 1] < end:
                continue
            source = fronts.update_start[child] + runs[columns, 0] * child_stride
            offset, count = (runs[columns, 1] - begin) * stride - begin, runs[columns, 2]
            for rows in range(columns, last):
                length = runs[rows, 2]
                for done in range(0, STRIP, lanes):
                    take, put = source + runs[rows, 0] + done, offset + runs[rows, 1] + done
                    for _column in range(count):
                        part = leading(load(updates, take), length - done)
                        store(target, put, load(target, put) + part)
                        take, put = take + child_stride, put + stride
        child = fronts.sibling[child]


@inlined
def _multiply(
    work: Workspace, shape: tuple, a: tuple, b: tuple, c: tuple, factors: tuple, transposed: Any
) -> None:
    """c = α a b + β c. Each matrix is (address, stride), and `factors` index the constants."""
    sizes, item = work.sizes, work.constants.itemsize
    sizes[0], sizes[1], sizes[2] = shape
    sizes[3], sizes[4], sizes[5] = a[1], b[1], c[1]
    # Fortran takes every argument by address.
    plain, size = work.letters.ctypes.data + 1, sizes.ctypes.data
    alpha = work.constants.ctypes.data + factors[0] * item
    beta = work.constants.ctypes.data + factors[1] * item
    product = (plain, plain + transposed, size, size + 8, size + 16, alpha, a[0], size + 24)
    call(work.routines[GEMM], product + (b[0], size + 32, beta, c[0], size + 40))  # noqa: RUF005


@inlined
def _matrix(array: np.ndarray, start: int | np.intp, stride: int) -> tuple:
    return np.intp(array.ctypes.data) + start * array.itemsize, stride


@inlined
def _eliminate(work: Workspace, done: int, count: int, stride: int) -> bool:
    """Put L₂₁ in the panel's next `count` columns, and [L₁₁⁻¹; −L₂₁L₁₁⁻¹] in the block."""
    panel, block, corner = work.panel, work.block, done * (stride + 1)
    length, top, lanes = stride - done, (count + STRIP - 1) & -STRIP, lane_count(work.panel)
    if done:
        before, shape = _matrix(panel, done, stride), (length, count, done)
        _multiply(work, shape, before, before, _matrix(panel, corner, stride), _SUBTRACT, _YES)
    if not _invert(panel[corner:], count, top, stride, block):
        return False
    for column in range((count + GROUP - 1) & -GROUP):
        for row in range(0, length, lanes):
            store(block, column * length + row, load(panel, corner + column * stride + row))
    if length > top:
        shape, inverse = (length - top, count, count), _matrix(block, np.intp(0), length)
        below, l21 = _matrix(block, top, length), _matrix(panel, corner + top, stride)
        _multiply(work, shape, below, inverse, l21, _SET, _YES)
        _multiply(work, shape, l21, inverse, below, _NEGATE, _NO)
    return True


@inlined
def _set_update(
    work: Workspace, update: np.ndarray, width: int, height: int, top: int, stride: int
) -> None:
    """The lower triangle of −L₂₁L₂₁ᵀ."""
    length = stride - top
    if height * width < _SMALL_UPDATE:
        for done in range(0, height, STRIP):
            l21, shape = (
                _matrix(work.panel, top + done, stride),
                (length - done, min(STRIP, height - done), width),
            )
            _multiply(
                work, shape, l21, l21, _matrix(update, done * (length + 1), length), _NEGATE, _YES
            )
        return
    sizes, lower, zero = work.sizes, work.letters.ctypes.data, work.constants.ctypes.data
    sizes[0], sizes[1], sizes[2], sizes[3] = height, width, stride, length
    size, minus = sizes.ctypes.data, zero + 2 * update.itemsize
    whole, out = _matrix(work.panel, top, stride)[0], update.ctypes.data
    call(
        work.routines[SYRK],
        (lower, lower + 1, size, size + 8, minus, whole, size + 16, zero, out, size + 24),
    )


@inlined
def _invert(panel: np.ndarray, width: int, top: int, stride: int, work: np.ndarray) -> bool:
    """Replace the panel's top block A by L⁻¹, by eliminating on the rows of [A | I]."""
    lanes, zero = lane_count(panel), filled(panel.dtype.type(0))
    for row in range(width):
        for at in range(0, top, lanes):
            store(work, 2 * top * row + at, load(panel, row * stride + at))
            store(work, 2 * top * row + top + at, zero)
            store(panel, row * stride + at, zero)
        work[np.uint64(2 * top * row + top + row)] = 1
    for pivot in range(width):
        pivot_row = 2 * top * pivot
        diagonal = work[np.uint64(pivot_row + pivot)]
        if not diagonal > 0:
            return False
        inverse = panel.dtype.type(1) / diagonal
        for at in range(pivot & -lanes, top + pivot + 1, lanes):
            part = load(work, pivot_row + at) * inverse
            for row in range(pivot + 1, width):
                multiple, place = work[np.uint64(pivot_row + row)], 2 * top * row + at
                store(work, place, load(work, place) - part * multiple)
        root = np.sqrt(inverse)
        for column in range(pivot + 1):
            panel[np.uint64(column * stride + pivot)] = (
                root * work[np.uint64(pivot_row + top + column)]
            )
    return True


@inlined
def _pack(
    block: np.ndarray, count: int, length: int, out: np.ndarray, at: int, units: np.ndarray
) -> int:
    """Store the block in the order that a solve reads it, with a unit for each of its two parts."""
    lanes, top, one = lane_count(block), (count + STRIP - 1) & -STRIP, block.dtype.type(1)
    for part in range(2):
        largest = filled(block.dtype.type(1e-12))
        for row in range(top * part, length if part else top, lanes):
            for column in range(0, count, 2):
                first, second = (
                    load(block, column * length + row),
                    load(block, (column + 1) * length + row),
                )
                first, second = first * first, second * second
                first = if_above(first, second, first, second)
                largest = if_above(first, largest, first, largest)
        units[part] = np.sqrt(extent(largest)[1]) / _LARGEST_STORED
    own, below = one / units[0], one / units[1]
    for column in range(0, count, GROUP):
        for row in range(column & -STRIP, length, lanes):
            for each in range(GROUP):
                store(
                    out,
                    at,
                    load(block, (column + each) * length + row) * (own if row < top else below),
                )
                at += lanes
    return at
