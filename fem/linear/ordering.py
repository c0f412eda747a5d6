"""Orders of elimination that keep the factor sparse, by nested dissection of a graph of nodes."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse

_LEAF = 6  # nodes


def candidate_orders(graph: sparse.csr_array, places: np.ndarray) -> Iterator[np.ndarray]:
    """Plane cuts suit a grid, and METIS any other mesh. It has no wheel on some platforms."""
    yield _by_planes(graph, places)
    try:
        import pymetis
    except ImportError:
        return
    loopless = (sparse.tril(graph, -1) + sparse.triu(graph, 1)).tocsr()
    adjacency = pymetis.CSRAdjacency(loopless.indptr, loopless.indices)
    yield np.asarray(pymetis.nested_dissection(adjacency=adjacency)[0])


def _by_planes(graph: sparse.csr_array, places: np.ndarray) -> np.ndarray:
    """Cut every part at once, level by level, where the cut is smallest for its balance."""
    axes = np.eye(places.shape[1])
    pairs = itertools.combinations(axes, 2)
    directions = np.array([*axes, *(a + sign * b for a, b in pairs for sign in (1, -1))])
    scale = 2**22 / (np.ptp(places, axis=0).max() or 1.0)
    along = np.round(directions @ (places - places.min(axis=0)).T * scale).astype(np.int64)
    along -= along.min()
    # The cut at t is the nodes with along ≤ t < reach.
    reach = np.maximum.reduceat(along[:, graph.indices], graph.indptr[:-1], axis=1)
    part, digits = np.zeros(len(places), np.int64), []
    active = np.arange(len(places))
    while len(active):
        side = _best_sides(part[active], along[:, active], reach[:, active])
        digits.append(np.zeros(len(places), np.int8))
        digits[-1][active] = side
        active, side = active[side < 2], side[side < 2]
        _, part[active], sizes = np.unique(
            2 * part[active] + side, return_inverse=True, return_counts=True
        )
        active = active[sizes[part[active]] > _LEAF]
    return np.lexsort([*places.T, *digits[::-1]])


def _best_sides(part: np.ndarray, along: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """For each node: 0 or 1 for the two sides of its part's best cut, and 2 for the cut."""
    _, part, sizes = np.unique(part, return_inverse=True, return_counts=True)
    starts, owner = np.cumsum(sizes) - sizes, np.sort(part)
    best, side = np.full(len(sizes), np.inf), np.full(len(part), 2)
    for near, far in zip(along + (part << 32), reach + (part << 32), strict=True):
        cuts = np.sort(near)
        up_to = np.searchsorted(cuts, cuts, "right") - starts[owner]
        before = np.searchsorted(np.sort(far), cuts, "right") - starts[owner]
        balance = before * (sizes[owner] - up_to)
        cost = np.where(balance > 0, (up_to - before) / np.maximum(balance, 1), np.inf)
        least = np.minimum.reduceat(cost, starts)
        cut = np.maximum.reduceat(np.where(cost == least[owner], cuts, 0), starts)[part]
        side = np.where((least < best)[part], np.where(near > cut, 1, 2 * (far > cut)), side)
        best = np.minimum(best, least)
    return side
