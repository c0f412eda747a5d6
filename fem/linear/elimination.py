"""Symbolic analysis for the multifrontal Cholesky factorization: done once per mesh.

The unknowns of one node stay together, so all but the last stage works on the graph of nodes.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fem.compiled import lean_kernel
from fem.linear.ordering import candidate_orders
from fem.linear.pattern import Pattern

# Merging two fronts saves their overhead and stores zeros; this many zeros cost about as much.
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

    @property
    def operations(self) -> float:
        """The multiplications of one factorization."""
        width, height = np.diff(self.first).astype(float), np.diff(self.row_start)
        return float((width**3 / 3 + width * height * (width + height) / 2).sum())


def analyse(
    pattern: Pattern, node_of: np.ndarray, graph: sparse.csr_array, places: np.ndarray
) -> Fronts:
    """`node_of` is each unknown's node. `graph` couples the nodes, which lie at `places`."""
    weights = np.bincount(node_of, minlength=len(places))
    trees = [(each, *_tree(graph, weights, each)) for each in candidate_orders(graph, places)]
    order, parent, _ = min(trees, key=lambda tree: weights[tree[0]] @ tree[2] ** 2.0)
    order = order[_postorder(parent)]
    parent, below = _tree(graph, weights, order)
    tops, front_of = np.unique(_merge_nodes(parent, below, weights[order]), return_inverse=True)
    front_parent = np.where(parent[tops] < 0, -1, front_of[parent[tops]])
    place = np.argsort(order)[node_of]
    unknowns = np.lexsort([place, front_of[place]])
    owner, widths, heights = front_of[place][unknowns], np.bincount(front_of[place]), below[tops]

    first, row_start = _offsets(widths), _offsets(heights)
    update_start = _stack_updates(front_parent, heights**2)
    fronts = Fronts(
        unknowns.astype(np.uint32),
        first,
        row_start,
        np.empty(row_start[-1], np.uint32),
        np.empty(row_start[-1], np.uint32),
        *_children(front_parent),
        _offsets(widths * (widths + heights)),
        update_start,
        int((update_start + heights**2).max()),
        np.empty(len(pattern.rows), np.uint32),
    )
    if fronts.panel_start[-1] >= 2**32:
        raise MemoryError('the factor is too large; set solver.linear = "amg"')
    # Each unknown's row of the node graph, as the fronts that hold its neighbours.
    coupled = graph[node_of[unknowns]]
    neighbours = front_of[np.argsort(order)][coupled.indices]
    rank = np.argsort(unknowns).astype(np.int32)
    ends = rank[pattern.rows], rank[pattern.columns]
    entries = sparse.csr_array(
        (np.arange(len(pattern.rows), dtype=np.int32), (np.maximum(*ends), np.minimum(*ends)))
    )
    by_row = (entries.indptr.astype(np.int64), entries.indices.astype(np.int32), entries.data)
    near = coupled.indptr.astype(np.int64), neighbours
    _fill_rows(fronts, owner, front_parent, near, by_row, row_start.copy())
    return fronts


def _offsets(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes)])


def _tree(
    graph: sparse.csr_array, weights: np.ndarray, order: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each node's parent in the elimination tree, and the factor's rows below its own."""
    permuted, (parent, visited) = graph[order], np.full((2, len(order)), -1)
    below, columns = np.zeros(len(order), np.int64), np.argsort(order)[permuted.indices]
    _climb(permuted.indptr.astype(np.int64), columns, weights[order], parent, visited, below)
    return parent, below


@lean_kernel
def _climb(
    starts: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
    parent: np.ndarray,
    visited: np.ndarray,
    below: np.ndarray,
) -> None:
    for row in range(len(parent)):
        for entry in range(starts[row], starts[row + 1]):
            column = columns[entry]
            while column < row and visited[column] != row:
                visited[column] = row
                below[column] += weights[row]
                if parent[column] < 0:
                    parent[column] = row
                column = parent[column]


def _postorder(tree: np.ndarray) -> np.ndarray:
    parent, size = tree.tolist(), len(tree)
    subtree = [1] * (size + 1)  # roots share the extra last slot
    for node in range(size):
        subtree[parent[node]] += subtree[node]
    order, free_end = [0] * size, [size] * (size + 1)
    for node in reversed(range(size)):
        place = free_end[parent[node]] - 1
        free_end[parent[node]] -= subtree[node]
        order[place], free_end[node] = node, place
    return np.array(order)


def _merge_nodes(parent: np.ndarray, below: np.ndarray, weights: np.ndarray) -> list[int]:
    """The last node of the front that each node joins."""
    width, height, top = weights.tolist(), below.tolist(), list(range(len(parent)))
    for node, above in enumerate(parent.tolist()):
        zeros = width[node] * (width[above] + height[above] - height[node])
        if above >= 0 and zeros <= _ZEROS_PER_MERGE:
            width[above] += width[node]
            top[node] = above
    for node in reversed(range(len(top))):
        top[node] = top[top[node]]
    return top


def _children(parent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Linked lists: each front's first child, and its next sibling."""
    child, sibling = np.full(len(parent), -1), np.full(len(parent), -1)
    for front in np.flatnonzero(parent >= 0):
        sibling[front], child[parent[front]] = child[parent[front]], front
    return child, sibling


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


@lean_kernel
def _fill_rows(
    fronts: Fronts,
    owner: np.ndarray,
    parent: np.ndarray,
    near: tuple,
    entries: tuple,
    filled: np.ndarray,
) -> None:
    """Give each row to every front between its neighbours' and its own. Lists come out sorted."""
    first, row_start = fronts.first, fronts.row_start
    for row in range(len(owner)):
        for index in range(near[0][row], near[0][row + 1]):
            front, waiting = near[1][index], -1
            while front <= owner[row]:
                local, is_new = row - first[front], False
                if front < owner[row]:
                    end = filled[front]
                    is_new = end == row_start[front] or fronts.rows[end - 1] != row
                    filled[front] += is_new
                    fronts.rows[filled[front] - 1] = row
                    local = first[front + 1] - first[front] + filled[front] - 1 - row_start[front]
                if waiting >= 0:
                    fronts.rows_in_parent[waiting] = local
                if not is_new:
                    break
                front, waiting = parent[front], filled[front] - 1
        for index in range(entries[0][row], entries[0][row + 1]):
            column = entries[1][index]
            front = owner[column]
            width, local = first[front + 1] - first[front], row - first[front]
            if front < owner[row]:
                local = width + filled[front] - 1 - row_start[front]
            stride = width + row_start[front + 1] - row_start[front]
            place = fronts.panel_start[front] + (column - first[front]) * stride + local
            fronts.entry_position[entries[2][index]] = place
