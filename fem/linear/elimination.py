"""Symbolic analysis for the multifrontal Cholesky factorization: done once per mesh."""

from typing import NamedTuple

import numpy as np
import pymetis
from scipy import sparse

from fem.compiled import kernel
from fem.discrete.sparsity import Pattern

# Merging two fronts saves BLAS calls and stores zeros; this many zeros cost about as much.
_ZEROS_PER_MERGE = 128


class Fronts(NamedTuple):
    """The dense blocks of the factor, children before parents.

    Front s eliminates the permuted unknowns `first[s]:first[s + 1]`, and couples them to the
    later unknowns `rows[row_start[s]:row_start[s + 1]]`.
    """

    order: np.ndarray
    first: np.ndarray
    row_start: np.ndarray
    rows: np.ndarray
    rows_in_parent: np.ndarray
    child: np.ndarray
    sibling: np.ndarray
    panel_start: np.ndarray
    update_start: np.ndarray
    update_size: int
    entry_position: np.ndarray


def analyse(pattern: Pattern) -> Fronts:
    """Order by METIS nested dissection, then group the columns into fronts."""
    graph = pattern.symmetric(pattern.rows != pattern.columns)
    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    order = np.asarray(pymetis.nested_dissection(adjacency=adjacency)[0])

    permuted = _permute(graph, order)
    order = order[_postorder(_elimination_tree(permuted.indptr, permuted.indices)[0])]
    permuted = _permute(graph, order)
    parent, below = _elimination_tree(permuted.indptr, permuted.indices)
    tops, front_of, widths = np.unique(
        _merge_columns(parent, below), return_inverse=True, return_counts=True
    )
    order = order[np.argsort(front_of, kind="stable")]
    permuted = _permute(graph, order)

    front_parent = np.where(parent[tops] < 0, -1, front_of[parent[tops]])
    heights = below[tops]
    first, row_start = _offsets(widths), _offsets(heights)
    panel_start = _offsets(widths * (widths + heights))
    child, sibling = _children(front_parent)
    rows, rows_in_parent = _front_rows(
        permuted.indptr, permuted.indices, first, row_start, child, sibling
    )
    update_start = _stack_updates(front_parent, heights**2)
    rank = np.argsort(order).astype(np.int32)
    positions = _entry_positions(
        rank[pattern.rows], rank[pattern.columns], first, row_start, rows, panel_start
    )
    return Fronts(
        order.astype(np.uint32),
        first,
        row_start,
        rows.astype(np.uint32),
        rows_in_parent,
        child,
        sibling,
        panel_start,
        update_start,
        int((update_start + heights**2).max()),
        positions,
    )


def _permute(graph: sparse.csr_array, order: np.ndarray) -> sparse.csr_array:
    return graph[order][:, order]


def _offsets(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes)])


@kernel
def _elimination_tree(starts: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's parent, and its count of entries below the factor's diagonal."""
    size = len(starts) - 1
    parent, visited, below = np.full(size, -1), np.full(size, -1), np.zeros(size, np.int64)
    for row in range(size):
        for entry in range(starts[row], starts[row + 1]):
            column = np.int64(columns[entry])
            while column < row and visited[column] != row:
                visited[column] = row
                below[column] += 1
                if parent[column] < 0:
                    parent[column] = row
                column = parent[column]
    return parent, below


@kernel
def _postorder(parent: np.ndarray) -> np.ndarray:
    size = len(parent)
    subtree = np.ones(size, np.int64)
    for node in range(size):
        if parent[node] >= 0:
            subtree[parent[node]] += subtree[node]
    order, free_end = np.empty(size, np.int64), np.full(size + 1, size)
    for node in range(size - 1, -1, -1):
        place = free_end[parent[node]] - 1  # roots share the extra last slot
        free_end[parent[node]] -= subtree[node]
        order[place], free_end[node] = node, place
    return order


@kernel
def _merge_columns(parent: np.ndarray, below: np.ndarray) -> np.ndarray:
    """The last column of the front that each column joins."""
    width, top = np.ones(len(parent), np.int64), np.arange(len(parent))
    for column, above in enumerate(parent):
        zeros = width[column] * (width[above] + below[above] - below[column])
        if above >= 0 and zeros <= _ZEROS_PER_MERGE:
            width[above] += width[column]
            top[column] = above
    for column in range(len(parent) - 1, -1, -1):
        top[column] = top[top[column]]
    return top


def _children(parent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Linked lists: each front's first child, and its next sibling."""
    child, sibling = np.full(len(parent), -1), np.full(len(parent), -1)
    for front in np.flatnonzero(parent >= 0):
        sibling[front], child[parent[front]] = child[parent[front]], front
    return child, sibling


@kernel
def _front_rows(
    starts: np.ndarray,
    columns: np.ndarray,
    first: np.ndarray,
    row_start: np.ndarray,
    child: np.ndarray,
    sibling: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    rows, rows_in_parent = np.empty(row_start[-1], np.int32), np.empty(row_start[-1], np.uint32)
    seen, local = np.full(first[-1], -1), np.empty(first[-1], np.uint32)
    for front in range(len(child)):
        begin, end, count = first[front], first[front + 1], row_start[front]
        candidates, source = columns[starts[begin] : starts[end]].astype(np.int32), child[front]
        while True:
            for row in candidates:
                if row >= end and seen[row] != front:
                    seen[row], rows[count] = front, row
                    count += 1
            if source < 0:
                break
            candidates, source = rows[row_start[source] : row_start[source + 1]], sibling[source]
        own = rows[row_start[front] : count]
        own.sort()
        for column in range(begin, end):
            local[column] = column - begin
        for index, row in enumerate(own):
            local[row] = end - begin + index
        source = child[front]
        while source >= 0:
            for entry in range(row_start[source], row_start[source + 1]):
                rows_in_parent[entry] = local[rows[entry]]
            source = sibling[source]
    return rows, rows_in_parent


def _stack_updates(parent: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Where each update matrix lives. Generations alternate between two stacks, so none moves."""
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


@kernel
def _entry_positions(
    entry_rows: np.ndarray,
    entry_columns: np.ndarray,
    first: np.ndarray,
    row_start: np.ndarray,
    rows: np.ndarray,
    panel_start: np.ndarray,
) -> np.ndarray:
    positions = np.empty(len(entry_rows), np.uint32)
    for entry in range(len(entry_rows)):
        row = max(entry_rows[entry], entry_columns[entry])
        column = min(entry_rows[entry], entry_columns[entry])
        front = np.searchsorted(first, column + 1) - 1
        width, later = (
            first[front + 1] - first[front],
            rows[row_start[front] : row_start[front + 1]],
        )
        local = row - first[front]
        if local >= width:
            local = width + np.searchsorted(later, row)
        positions[entry] = (
            panel_start[front] + (column - first[front]) * (width + len(later)) + local
        )
    return positions
