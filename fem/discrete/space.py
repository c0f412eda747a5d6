"""The unknowns of one mesh, and everything about them that no specimen changes."""

from functools import cached_property

import numpy as np
import skfem
from scipy import sparse
from skfem.models import laplace, mass

from fem.discrete.assembly import Region
from fem.discrete.sparsity import Pattern
from fem.linear.elimination import Fronts, analyse
from fem.mesh.simplices import element_size

QUADRATURE_DEGREE = 4


class Space:
    """A state is u (x and y at each P2 node), then J̃ at each vertex, then the medium's p.

    `surroundings` is a larger mesh whose first points and triangles are the specimen's. Its other
    triangles are the third medium.
    """

    def __init__(self, specimen: skfem.MeshTri, surroundings: skfem.MeshTri | None = None) -> None:
        self.specimen = specimen
        self.mesh = specimen if surroundings is None else surroundings
        self.corner = specimen.p.min(axis=1)
        self.width, self.height = np.ptp(specimen.p, axis=1)
        self.element_size = element_size(specimen)
        self.solid_elements = np.arange(specimen.nelements)
        self.medium_elements = np.arange(specimen.nelements, self.mesh.nelements)

        basis = self.basis(skfem.ElementTriP2(), self.solid_elements)
        self.nodes: np.ndarray = basis.doflocs
        self.nonlocal_dofs = slice(2 * basis.N, 2 * basis.N + self.mesh.nvertices)
        self.size = self.nonlocal_dofs.stop
        displacement = 2 * basis.dofs.element_dofs[:, None] + np.arange(2)[:, None]
        dofs = np.vstack([displacement.reshape(12, -1), self.nonlocal_dofs.start + self.mesh.t])
        self.medium_dofs = np.vstack([dofs, self.size + self.mesh.t])[:, self.medium_elements]
        if surroundings is not None:
            self.size += self.mesh.nvertices
        solid_dofs = dofs[:, self.solid_elements].astype(np.int32)
        self.pattern = Pattern(int(self.size), [solid_dofs, self.medium_dofs])
        self.solid = Region(basis, solid_dofs, self.pattern)

        linear = self.basis(skfem.ElementTriP1(), self.solid_elements)
        self.mass = self.block(mass.assemble(linear), self.nonlocal_dofs)
        self.laplacian = self.block(laplace.assemble(linear), self.nonlocal_dofs)

    def basis(self, element: skfem.Element, elements: np.ndarray) -> skfem.CellBasis:
        return skfem.Basis(self.mesh, element, intorder=QUADRATURE_DEGREE, elements=elements)

    def block(self, matrix: sparse.spmatrix, dofs: slice) -> "Block":
        return Block(sparse.csr_array(matrix), dofs, self.pattern)

    @cached_property
    def fronts(self) -> Fronts:
        return analyse(self.pattern)

    def undeformed(self) -> np.ndarray:
        state = np.zeros(self.size)
        state[self.nonlocal_dofs] = 1
        return state

    def side(self, axis: int, far: bool) -> np.ndarray:
        """The nodes in line with one side of the specimen."""
        extent = (self.width, self.height)[axis]
        distance = np.abs(self.nodes[axis] - self.corner[axis] - far * extent)
        return np.flatnonzero(distance < 1e-3 * self.element_size)


class Block:
    """A constant symmetric matrix that acts on one scalar field."""

    def __init__(self, matrix: sparse.csr_array, dofs: slice, pattern: Pattern) -> None:
        self.matrix = matrix
        lower = sparse.tril(matrix, format="coo")
        self._positions = pattern.locate(lower.row + dofs.start, lower.col + dofs.start)
        self._values = lower.data

    def add_to(self, values: np.ndarray, factor: float) -> None:
        values[self._positions] += factor * self._values
