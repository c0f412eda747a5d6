"""Counting a specimen's crush bands: the connected regions of its dense phase."""

from itertools import combinations

import numpy as np
import scipy

from uq.curves import first_loading

_EDGES_AT_ONCE = 2_000_000


def band_count(cells: np.ndarray, stations: np.ndarray, is_dense: np.ndarray) -> int:
    """The most separate dense regions that there are at once on the first loading.

    `is_dense` has a row for each station and a column for each vertex.
    """
    states = is_dense[first_loading(stations)]
    states = states[np.append(True, (states[1:] != states[:-1]).any(axis=1)) & states.any(axis=1)]
    if not len(states):
        return 0
    pairs = np.sort(cells[:, list(combinations(range(cells.shape[1]), 2))].reshape(-1, 2), axis=1)
    vertices = states.shape[1]
    edges = np.divmod(np.unique(pairs[:, 0].astype(np.int64) * vertices + pairs[:, 1]), vertices)
    blocks = np.array_split(states, min(len(states), 1 + states.size * 7 // _EDGES_AT_ONCE))
    return int(max(_regions(block, *edges).max() for block in blocks))


def _regions(states: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """One graph holds all the states, since each call to SciPy costs more than a small mesh."""
    vertices = states.shape[1]
    state, edge = np.nonzero(states[:, first] & states[:, second])
    ends = (state * vertices + first[edge], state * vertices + second[edge])
    graph = scipy.sparse.coo_array((np.ones(len(edge), bool), ends), shape=(states.size,) * 2)
    labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
    dense = np.flatnonzero(states)
    one_of_each = dense[np.unique(labels[dense], return_index=True)[1]]
    return np.bincount(one_of_each // vertices)
