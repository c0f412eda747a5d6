"""The specimen's boundary, as quadratic facets."""

import itertools

import numpy as np
from scipy import sparse

from fem.discrete.space import Space
from fem.mesh.facets import outward_facets


def boundary_facets(space: Space) -> np.ndarray:
    """A row of nodes for each facet: its vertices, then the middle of each pair of them.

    The vertices are in the order that makes `normals` point outwards.
    """
    return facet_nodes(space, outward_facets(space.mesh))


def facet_nodes(space: Space, vertices: np.ndarray) -> np.ndarray:
    """Each row of a facet's vertices, followed by the middle of each pair of them."""
    mesh = space.mesh
    if not len(vertices):
        return vertices
    numbers = mesh.nvertices + np.arange(space.edges.shape[1])
    middles = sparse.csr_array((numbers, tuple(space.edges)), (mesh.nvertices, mesh.nvertices))
    middles = middles + middles.T
    pairs = itertools.combinations(vertices.T, 2)
    return np.column_stack([vertices, *(middles[first, second] for first, second in pairs)])


def facet_shapes(shares: np.ndarray) -> np.ndarray:
    """The quadratic shape functions, for a row of barycentric coordinates per point."""
    middles = [4 * first * second for first, second in itertools.combinations(shares.T, 2)]
    return np.column_stack([shares * (2 * shares - 1), *middles])
