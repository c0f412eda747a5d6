"""The unknowns of one mesh, and everything about them that no specimen changes."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import skfem
from scipy import sparse
from skfem.assembly import Dofs
from skfem.models import laplace, mass
from skfem.quadrature import get_quadrature

from fem.discrete.assembly import LINEAR, QUADRATIC, Region
from fem.discrete.sparsity import coupling
from fem.linear.blocks import Layout
from fem.linear.elimination import analyse
from fem.linear.fronts import Fronts, lay_out
from fem.linear.pattern import Pattern, locate
from fem.linear.two_level import Levels
from fem.mesh.simplices import element_size, simplex_mesh

# On tetrahedra, scikit-fem's rules of order 3 and 4 have a negative weight, which would cancel
# the barrier at J = 0.
_QUADRATURE_ORDER = {2: 4, 3: 5}
UP = 1
"""The axis of loading."""


class Space:
    """A state is u (each axis at each P2 node), then J̃ at each vertex, then the medium's p.

    `surroundings` is a larger mesh whose first points and cells are the specimen's. Its other
    cells are the third medium. The first nodes are the vertices, and the rest the edges' middles.

    Each of the specimen's subdomains is a region with a material of its own. J jumps from one to
    the next, so J̃ must too: after the vertices, it has one more unknown for each further region
    that meets at a vertex.
    """

    def __init__(self, specimen: skfem.Mesh, surroundings: skfem.Mesh | None = None) -> None:
        self.specimen = specimen
        self.mesh = mesh = specimen if surroundings is None else surroundings
        self.dimensions = n = int(mesh.dim())
        self.corner, self.extent = specimen.p.min(axis=1), np.ptp(specimen.p, axis=1)
        self.height = float(self.extent[UP])
        self.element_size = element_size(specimen)
        self.solid_elements = np.arange(specimen.nelements)
        self.medium_elements = np.arange(specimen.nelements, mesh.nelements)

        self.edges: np.ndarray = mesh.facets if n == 2 else mesh.edges
        self.nodes = np.hstack([mesh.p, mesh.p[:, self.edges].mean(axis=1)])
        self.element_nodes: np.ndarray = Dofs(mesh, QUADRATIC[n]()).element_dofs
        named = specimen.subdomains or {"": self.solid_elements}
        self.ratio_cells, self.ratio_vertices = _cut_at_interfaces(mesh, list(named.values()))
        """Each cell's unknowns of J̃, counted from the first, and the vertex of each."""
        self.nonlocal_dofs = slice(self.nodes.size, self.nodes.size + len(self.ratio_vertices))
        self.scalars = 1 if surroundings is None else 2
        self.size = self.nodes.size + self.scalars * len(self.ratio_vertices)
        displacement = n * self.element_nodes[:, None] + np.arange(n)[:, None]
        dofs = np.vstack([*displacement, self.nonlocal_dofs.start + self.ratio_cells])
        dofs = dofs.astype(np.int32)
        self.medium_dofs = np.vstack([dofs, self.nonlocal_dofs.stop + mesh.t])
        self.medium_dofs = self.medium_dofs[:, self.medium_elements]
        solid_dofs = dofs[:, self.solid_elements]
        self.pattern = Pattern(coupling(self.size, [solid_dofs, self.medium_dofs]))
        quadrature = get_quadrature(mesh.refdom, _QUADRATURE_ORDER[n])
        self.regions = {
            name: Region(mesh, cells, dofs[:, cells], self.pattern, quadrature)
            for name, cells in named.items()
        }

        linear = self.linear_basis(self.solid_elements)
        self.mass = self.block(mass.assemble(linear), self.nonlocal_dofs)
        self.laplacian = self.block(laplace.assemble(linear), self.nonlocal_dofs)

    def linear_basis(self, elements: np.ndarray) -> skfem.CellBasis:
        """That of J̃."""
        mesh = self.mesh
        if len(self.regions) > 1:
            mesh = simplex_mesh(mesh.p.T[self.ratio_vertices], self.ratio_cells.T)
        return skfem.Basis(mesh, LINEAR[self.dimensions](), intorder=2, elements=elements)

    def by_cell(self, values: Iterable[np.ndarray]) -> np.ndarray:
        """One array over the specimen's cells, from an array for each region."""
        joined = np.concatenate(list(values))
        ordered = np.empty_like(joined)
        ordered[np.concatenate([each.cells for each in self.regions.values()])] = joined
        return ordered

    def mean_deformation(self, state: np.ndarray) -> np.ndarray:
        """The mean of F over each of the specimen's cells."""
        return self.by_cell(each.mean_deformation(state) for each in self.regions.values())

    def block(self, matrix: sparse.spmatrix, dofs: slice) -> "Block":
        return Block(sparse.csr_array(matrix), dofs, self.pattern)

    @cached_property
    def node_of_dof(self) -> np.ndarray:
        vertices = np.tile(self.ratio_vertices, self.scalars)
        return np.append(np.arange(self.nodes.size) // self.dimensions, vertices)

    @cached_property
    def fronts(self) -> Fronts:
        graph = coupling(self.nodes.shape[1], [self.element_nodes])
        return lay_out(analyse(self.node_of_dof, graph, self.nodes.T), self.pattern)

    @cached_property
    def levels(self) -> Levels:
        """Its first nodes are those of J̃, so at an interface some have no displacement."""
        n, linear = self.dimensions, len(self.ratio_vertices)
        numbers = np.arange(self.nodes.shape[1])
        numbers[self.mesh.nvertices :] += linear - self.mesh.nvertices
        members = np.vstack([numbers[self.element_nodes], self.ratio_cells])
        node_of = np.append(np.repeat(numbers, n), np.tile(np.arange(linear), self.scalars))
        scalars = np.repeat(n + np.arange(self.scalars), linear)
        field_of = np.append(np.arange(self.nodes.size) % n, scalars)
        layout = Layout(self.pattern, coupling(numbers[-1] + 1, [members]), node_of, field_of)
        return Levels(layout, self.edges, self.mesh.p.T[self.ratio_vertices], n + self.scalars)

    @cached_property
    def is_cylinder(self) -> bool:
        """Upright, or any solid that does not reach the corner of its bounding box."""
        gaps = np.linalg.norm(self.specimen.p.T - self.corner, axis=1)
        return bool(self.dimensions == 3 and gaps.min() > 0.1 * self.extent[0])

    def undeformed(self) -> np.ndarray:
        state = np.zeros(self.size)
        state[self.nonlocal_dofs] = 1
        return state

    def displacement(self, state: np.ndarray) -> np.ndarray:
        """A view with a row for each node."""
        return state[: self.nodes.size].reshape(-1, self.dimensions)

    def dofs(self, nodes: np.ndarray, axis: int) -> np.ndarray:
        return self.dimensions * nodes + axis

    def side(self, axis: int, far: bool) -> np.ndarray:
        """The nodes in line with one side of the specimen's bounding box."""
        distance = np.abs(self.nodes[axis] - self.corner[axis] - far * self.extent[axis])
        return np.flatnonzero(distance < 1e-3 * self.element_size)


class Block:
    """A constant symmetric matrix that acts on one scalar field."""

    def __init__(self, matrix: sparse.csr_array, dofs: slice, pattern: Pattern) -> None:
        self.matrix = matrix
        lower = sparse.tril(matrix, format="coo")
        self._positions = locate(pattern, lower.row + dofs.start, lower.col + dofs.start)
        self._rows, self._values = lower.row, lower.data

    def add_to(self, values: np.ndarray, factor: float | np.ndarray) -> None:
        """The factor may be one for each unknown, if it is the same throughout each region."""
        factors = np.broadcast_to(factor, self.matrix.shape[0])
        values[self._positions] += factors[self._rows] * self._values


def _cut_at_interfaces(
    mesh: skfem.Mesh, regions: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The cells, numbered so that no two regions share a corner, and the vertex of each number."""
    cells, vertices = mesh.t.copy(), np.arange(mesh.nvertices)
    is_taken = np.zeros(mesh.nvertices, bool)
    for region in regions:
        own, numbers = np.unique(mesh.t[:, region]), np.arange(mesh.nvertices)
        shared = own[is_taken[own]]
        numbers[shared] = len(vertices) + np.arange(len(shared))
        cells[:, region], vertices = numbers[mesh.t[:, region]], np.append(vertices, shared)
        is_taken[own] = True
    return cells, vertices
