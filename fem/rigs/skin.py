"""The facets of a specimen that can touch something, with the points at which contact is tested."""

from typing import NamedTuple

import numpy as np

from fem.discrete.space import Space
from fem.discrete.surface import boundary_facets, facet_shapes
from fem.linear.pattern import locate
from fem.mesh.facets import facet_sizes, normals


class Facets(NamedTuple):
    """Some of a `Skin`. Points run over (axis, facet, point), and nodes likewise."""

    numbers: np.ndarray
    dofs: np.ndarray
    positions: np.ndarray
    """Of the nodes, at rest."""
    weights: np.ndarray
    """The undeformed area of each point."""
    shapes: np.ndarray

    def nodes(self, state: np.ndarray) -> np.ndarray:
        return self.positions + state[self.dofs]

    def points(self, state: np.ndarray) -> np.ndarray:
        return self.nodes(state) @ self.shapes.T

    def add_forces(self, tractions: np.ndarray, gradient: np.ndarray) -> None:
        forces = (tractions * self.weights) @ self.shapes
        gradient += np.bincount(self.dofs.ravel(), forces.ravel(), len(gradient))


class Skin:
    """It holds nothing of a specimen, so solves can share it."""

    def __init__(self, space: Space, is_kept: np.ndarray) -> None:
        """`is_kept` marks its facets among those of the mesh's boundary."""
        facets, mesh, n = boundary_facets(space), space.mesh, space.dimensions
        self.space, self.nodes = space, facets[is_kept]
        self.surface_nodes = np.unique(self.nodes)
        self.cells = mesh.f2t[0, mesh.boundary_facets()[is_kept]]
        self.corner_shares, self._rule = _facet_rule(n)
        self._shapes = facet_shapes(self.corner_shares)
        self._products = (self._shapes[:, :, None] * self._shapes[:, None]).reshape(
            len(self._shapes), -1
        )
        self._normals = normals(space.nodes.T[self.nodes[:, :n]])
        self.areas = np.linalg.norm(self._normals, axis=1)
        self.sizes = facet_sizes(space.nodes.T[self.nodes[:, :n]])
        dofs = (n * self.nodes[:, :, None] + np.arange(n)).reshape(len(self.nodes), -1)
        self.all = self.facets(np.arange(len(self.nodes)))
        self._upper = np.triu_indices(dofs.shape[1])
        self._entries = locate(space.pattern, *(dofs[:, index] for index in self._upper))

    def facets(self, numbers: np.ndarray) -> Facets:
        n, nodes = self.space.dimensions, self.nodes[numbers]
        dofs = n * nodes + np.arange(n)[:, None, None]
        weights = self.areas[numbers, None] * self._rule
        return Facets(numbers, dofs, self.space.nodes[:, nodes], weights, self._shapes)

    def add_stiffness(self, numbers: np.ndarray, stiffness: np.ndarray, values: np.ndarray) -> None:
        """`stiffness` is per area, over (axis, axis, facet, point)."""
        n, count = self.space.dimensions, self.nodes.shape[1]
        blocks = (stiffness * (self.areas[numbers, None] * self._rule)) @ self._products
        blocks = blocks.reshape(n, n, -1, count, count).transpose(2, 3, 0, 4, 1)
        upper = blocks.reshape(-1, n * count, n * count)[:, *self._upper]
        np.add.at(values, self._entries[numbers].ravel(), upper.ravel())

    def at_vertices(self, facets: Facets, amounts: np.ndarray) -> np.ndarray:
        """Each vertex's share of what the points hold."""
        corners = self.nodes[facets.numbers, : self.space.dimensions].ravel()
        shares = (amounts @ self.corner_shares).ravel()
        return np.bincount(corners, shares, self.space.specimen.nvertices)


def _facet_rule(dimensions: int) -> tuple[np.ndarray, np.ndarray]:
    """Barycentric points that include a facet's corners, so that none slips in, and weights.

    They integrate a quadratic exactly, so a uniform pressure is uniform from point to point.
    """
    if dimensions == 2:
        along = np.linspace(0, 1, 9)
        return np.c_[1 - along, along], np.array([7, 32, 12, 32, 14, 32, 12, 32, 7]) / 180
    lattice = np.array([(i, j, 5 - i - j) for i in range(6) for j in range(6 - i)])
    return lattice / 5, np.array([2, 6, 17])[(lattice > 0).sum(axis=1) - 1] / 180
