"""The specimen's boundary, as quadratic facets."""

import itertools

import numpy as np
from scipy import sparse

from fem.discrete.space import Space


def boundary_facets(space: Space) -> np.ndarray:
    """A row of nodes for each facet: its vertices, then the middle of each pair of them.

    The vertices are in the order that makes `normals` point outwards.
    """
    mesh = space.mesh
    outer = mesh.boundary_facets()
    vertices = mesh.facets.T[outer]
    inwards = mesh.p.T[mesh.t.T[mesh.f2t[0, outer]]].mean(axis=1) - mesh.p.T[vertices[:, 0]]
    flipped = (normals(mesh.p.T[vertices]) * inwards).sum(axis=1) > 0
    vertices[flipped] = vertices[flipped, ::-1]
    numbers = mesh.nvertices + np.arange(space.edges.shape[1])
    middles = sparse.csr_array((numbers, tuple(space.edges)), (mesh.nvertices, mesh.nvertices))
    middles = middles + middles.T
    pairs = itertools.combinations(vertices.T, 2)
    return np.column_stack([vertices, *(middles[first, second] for first, second in pairs)])


def normals(corners: np.ndarray) -> np.ndarray:
    """For (facet, vertex, axis), normals as long as each flat facet is large."""
    spans = corners[:, 1:] - corners[:, :1]
    if corners.shape[2] == 2:
        return spans[:, 0, ::-1] * [1, -1]
    return np.cross(spans[:, 0], spans[:, 1]) / 2


def facet_shapes(shares: np.ndarray) -> np.ndarray:
    """The quadratic shape functions, for a row of barycentric coordinates per point."""
    middles = [4 * first * second for first, second in itertools.combinations(shares.T, 2)]
    return np.column_stack([shares * (2 * shares - 1), *middles])
