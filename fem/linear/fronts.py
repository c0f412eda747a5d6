"""Where each number of the factorization lives, worked out once per mesh.

A front is a dense matrix in two parts, both held column by column. Its panel is the columns that
it eliminates: their own rows, then the rows of later unknowns, each padded to whole strips. Its
update is what is left for its parent.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fem.compiled import lean_kernel
from fem.linear.elimination import Tree
from fem.linear.pattern import Pattern

STRIP = 16
"""Rows that are handled at once."""
GROUP = 4
"""Columns that a solve handles at once."""
BLOCK = 32
"""Columns that are eliminated at once."""


class Fronts(NamedTuple):
    """Front s eliminates the permuted unknowns `first[s]:first[s + 1]`, and couples them to the
    later unknowns `rows[row_start[s]:row_start[s + 1]]`."""

    order: np.ndarray
    first: np.ndarray
    row_start: np.ndarray
    rows: np.ndarray
    child: np.ndarray
    sibling: np.ndarray
    update_start: np.ndarray
    run_start: np.ndarray
    runs: np.ndarray
    """Up to a strip of an update's rows that stay together: (row, row in the parent, count)."""
    entry_start: np.ndarray
    entries: np.ndarray
    """The matrix's values, front by front: (index, position in the panel)."""
    factor_start: np.ndarray
    panel_size: int
    update_size: int

    @property
    def operations(self) -> float:
        """The multiplications of one factorization."""
        width, height = np.diff(self.first).astype(float), np.diff(self.row_start)
        return float((width**3 / 3 + width * height * (width + height / 2)).sum())


def lay_out(tree: Tree, pattern: Pattern) -> Fronts:
    first, row_start = _offsets(tree.widths), _offsets(tree.heights)
    owner = np.repeat(np.arange(len(tree.widths)), tree.widths)
    top, bottom = _whole(tree.widths, STRIP), _whole(tree.heights, STRIP)
    rank = np.argsort(tree.order).astype(np.int32)
    ends = rank[pattern.rows], rank[pattern.columns]
    by_row = sparse.csr_array(
        (np.arange(len(pattern.rows), dtype=np.int32), (np.maximum(*ends), np.minimum(*ends)))
    )
    entry_start = _offsets(np.bincount(by_row.indices))[first]
    rows, in_parent = np.empty((2, row_start[-1]), np.uint32)
    entries = np.empty((by_row.nnz, 2), np.uint32)
    _fill_rows(
        (first, row_start, owner, tree.parent, top, bottom),
        (tree.neighbours.indptr.astype(np.int64), tree.neighbours.indices.astype(np.int32)),
        (by_row.indptr.astype(np.int64), by_row.indices.astype(np.int32), by_row.data),
        (rows, in_parent, entries, row_start.copy(), entry_start.copy()),
    )
    update_start = _stack_updates(tree.parent, bottom * tree.heights)
    # A group of columns skips the strips that lie wholly above the diagonal.
    columns = _whole(tree.widths, GROUP)
    full, rest = np.divmod(columns, STRIP)
    skipped = STRIP * (STRIP * full * (full - 1) // 2 + full * rest)
    return Fronts(
        tree.order.astype(np.uint32),
        first,
        row_start,
        rows,
        *_children(tree.parent),
        update_start,
        *_runs(in_parent.astype(np.int64), row_start, top[tree.parent]),
        entry_start,
        entries,
        _offsets(columns * (top + bottom) - skipped),
        int((columns * (top + bottom)).max()) + STRIP,
        int((update_start + bottom * tree.heights).max()) + STRIP,
    )


def _offsets(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes)])


def _whole(sizes: np.ndarray, unit: int) -> np.ndarray:
    return sizes + -sizes % unit


def _children(parent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Linked lists: each front's first child, and its next sibling."""
    child, sibling = np.full(len(parent), -1), np.full(len(parent), -1)
    for front in np.flatnonzero(parent >= 0):
        sibling[front], child[parent[front]] = child[parent[front]], front
    return child, sibling


def _stack_updates(parent: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Where each update lives. Generations alternate between two stacks, so none moves."""
    sizes = sizes + STRIP  # the last run of rows may be added to a whole strip
    side, held = np.zeros(len(parent), int), np.zeros(len(parent) + 1, int)
    for front in np.flatnonzero(parent >= 0)[::-1]:
        side[front] = 1 - side[parent[front]]
    start, height = np.zeros(len(parent), np.int64), [0, 0]
    for front, stack in enumerate(side):
        start[front] = height[stack]
        height[stack] += sizes[front]
        height[1 - stack] -= held[front]
        held[parent[front]] += sizes[front]
    return start + side * (start + sizes)[side == 0].max()


def _runs(
    in_parent: np.ndarray, row_start: np.ndarray, parents_top: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    index, heights = np.arange(len(in_parent)), np.diff(row_start)
    row = index - np.repeat(row_start[:-1], heights)
    breaks = (np.diff(in_parent, prepend=0) != 1) | (row == 0)
    breaks |= in_parent == np.repeat(parents_top, heights)
    starts = np.flatnonzero((index - np.maximum.accumulate(index * breaks)) % STRIP == 0)
    runs = np.column_stack([row[starts], in_parent[starts], np.diff(starts, append=len(index))])
    return np.searchsorted(starts, row_start), np.ascontiguousarray(runs, np.int32)


@lean_kernel
def _fill_rows(shapes: tuple, near: tuple, matrix: tuple, out: tuple) -> None:
    """Give each row to every front between its neighbours' and its own. Lists come out sorted."""
    first, row_start, owner, parent, top, bottom = shapes
    rows, in_parent, entries, row_end, entry_end = out
    for row in range(len(owner)):
        for index in range(near[0][row], near[0][row + 1]):
            front, waiting = near[1][index], -1
            while front <= owner[row]:
                local, is_new = row - first[front], False
                if front < owner[row]:
                    is_new = row_end[front] == row_start[front] or rows[row_end[front] - 1] != row
                    row_end[front] += is_new
                    rows[row_end[front] - 1] = row
                    local = top[front] + row_end[front] - 1 - row_start[front]
                if waiting >= 0:
                    in_parent[waiting] = local
                if not is_new:
                    break
                front, waiting = parent[front], row_end[front] - 1
        for index in range(matrix[0][row], matrix[0][row + 1]):
            column = matrix[1][index]
            front = owner[column]
            local, entry = row - first[front], entry_end[front]
            if front < owner[row]:
                local = top[front] + row_end[front] - 1 - row_start[front]
            entries[entry, 0] = matrix[2][index]
            entries[entry, 1] = (column - first[front]) * (top[front] + bottom[front]) + local
            entry_end[front] += 1
