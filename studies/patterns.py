"""Measures of the dense phase's pattern, from stored snapshots."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ensemble.analysis.samples import Sample

_DENSE = 0.5


def dense(sample: Sample, snapshot: int = 0) -> np.ndarray:
    """For each specimen, which vertices are in the dense phase."""
    return sample.read("nonlocal_ratio")[:, snapshot, : len(sample.case.geometry.points)] < _DENSE


def pieces(sample: Sample, snapshot: int = 0) -> np.ndarray:
    """How many separate dense regions each specimen has."""
    edges, counts = sample.case.geometry.mesh().facets, []
    for inside in dense(sample, snapshot):
        kept = edges[:, inside[edges].all(axis=0)]
        graph = sparse.coo_array((np.ones(kept.shape[1]), kept), shape=(len(inside), len(inside)))
        counts.append(connected_components(graph, directed=False)[0] - (~inside).sum())
    return np.array(counts, float)


def interface(sample: Sample, snapshot: int = 0) -> np.ndarray:
    """The share of the mesh's edges that cross between phases. A coarser pattern has fewer."""
    first, second = sample.case.geometry.mesh().facets
    inside = dense(sample, snapshot)
    return (inside[:, first] != inside[:, second]).mean(axis=1)
