"""The elimination tree of the multifrontal Cholesky factorization: found once per mesh.

The unknowns of one node stay together, so this works on the smaller graph of nodes.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fem.compiled import lean_kernel
from fem.linear.ordering import candidate_orders

# Merging two fronts saves their overhead and stores zeros; this many zeros cost about as much.
_ZEROS_PER_MERGE = 128


class Tree(NamedTuple):
    """The dense blocks of the factor, called fronts, with children before their parents."""

    order: np.ndarray
    """The unknowns, as they are eliminated."""
    parent: np.ndarray
    widths: np.ndarray
    """How many unknowns each front eliminates."""
    heights: np.ndarray
    """How many later unknowns it couples them to."""
    neighbours: sparse.csr_array
    """In that order, the fronts that hold each unknown's neighbours."""


def analyse(node_of: np.ndarray, graph: sparse.csr_array, places: np.ndarray) -> Tree:
    """`node_of` is each unknown's node. `graph` couples the nodes, which lie at `places`."""
    weights = np.bincount(node_of, minlength=len(places))
    trees = [(each, *_tree(graph, weights, each)) for each in candidate_orders(graph, places)]
    order, parent, _ = min(trees, key=lambda tree: weights[tree[0]] @ tree[2] ** 2.0)
    order = order[_postorder(parent)]
    parent, below = _tree(graph, weights, order)
    tops, front_of = np.unique(_merge_nodes(parent, below, weights[order]), return_inverse=True)
    front_parent = np.where(parent[tops] < 0, -1, front_of[parent[tops]])
    place = np.argsort(order)
    unknowns, owner = np.lexsort([place[node_of], front_of[place[node_of]]]), front_of[place]
    near = sparse.csr_array(
        (graph.data, owner[graph.indices], graph.indptr), graph.shape, copy=True
    )
    near.sum_duplicates()
    widths = np.bincount(owner[node_of])
    return Tree(unknowns, front_parent, widths, below[tops], near[node_of[unknowns]])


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
