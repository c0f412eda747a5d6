"""Indentation through a third medium: a very soft solid that stiffens as it is crushed."""

import numpy as np
import skfem
from skfem.models import laplace

from fem.assembly import Region
from fem.material import Material
from fem.medium_law import Medium, MediumLaw
from fem.medium_mesh import CLEARANCE, surround, Q
from fem.rig import Contact, Rig
from fem.space import Space

# Vertices, midpoints and centroid: an element cannot turn over at a corner unseen.
_QUADRATURE = (
    np.array([[0, 1, 0, 0.5, 0.5, 0, 1 / 3], [0, 0, 1, 0, 0.5, 0.5, 1 / 3]]),
    np.array([3, 3, 3, 8, 8, 8, 27]) / 120,
)
Q.update(quad=7,spring=1e4,sides=1)

class MediumIndentation(Rig):
    precision = np.float64

    def __init__(self, mesh: skfem.MeshTri, radius: float, medium: Medium) -> None:
        surroundings, center = surround(mesh, radius)
        space = Space(mesh, surroundings)
        super().__init__(space)
        self.medium, self.start = medium, -CLEARANCE * space.height
        basis = skfem.Basis(
            surroundings, skfem.ElementTriP2(), elements=space.medium_elements, **(dict(quadrature=_QUADRATURE) if Q['quad']==7 else dict(intorder=Q['quad']))
        )
        self.region = Region(basis, space.medium_dofs, space.pattern)
        stiffness = laplace.assemble(space.basis(skfem.ElementTriP1(), space.medium_elements))
        self.auxiliary_dofs = slice(space.nonlocal_dofs.stop, space.size)
        self.smoothing = [
            (dofs, space.block(stiffness, dofs)) for dofs in (space.nonlocal_dofs, self.auxiliary_dofs)
        ]
        # Inside the solid p has only the paper's anchor ε/2 p², whose minimum is p = 0.
        self.fixed[self.auxiliary_dofs] = True
        self.fixed[space.medium_dofs[-3:]] = False
        if not Q['sides']:
            self.fixed[2*np.flatnonzero(space.nodes[1]>1+1e-9)]=False
        edges = surroundings.boundary_facets()
        ends = surroundings.facets[:, edges]
        on_rim = np.isclose(np.linalg.norm(surroundings.p.T[ends] - center, axis=2), radius).all(0)
        self.rim = np.union1d(ends[:, on_rim], surroundings.nvertices + edges[on_rim])

    def contact(self, material: Material) -> "Cushion":
        return Cushion(self)


class Cushion(Contact):
    def __init__(self, rig: MediumIndentation) -> None:
        self._rig, self._law = rig, MediumLaw(rig.medium)
        self._smoothing = rig.medium.gamma * rig.medium.alpha_r * rig.space.height**2
        self._rim = 2 * rig.rim[:, None] + np.arange(2)
        self.move_to(rig.start)

    def move_to(self, depth: float) -> None:
        self._rim_displacement = np.array([0, self._rig.start - depth])

    def add_gradient(self, state: np.ndarray, gradient: np.ndarray) -> float:
        lag = state[self._rim] - self._rim_displacement
        gradient[self._rim] += Q['spring'] * lag
        energy = Q['spring'] * (lag**2).sum() / 2
        for dofs, block in self._rig.smoothing:
            flux = self._smoothing * (block.matrix @ state[dofs])
            gradient[dofs] += flux
            energy += (state[dofs] - state[dofs][0]) @ flux / 2
        return energy + self._rig.region.add_gradient(self._law, state, gradient)

    def add_tangent(self, state: np.ndarray, values: np.ndarray) -> None:
        values[self._rig.space.pattern.diagonal[self._rim]] += Q['spring']
        for _, block in self._rig.smoothing:
            block.add_to(values, self._smoothing)
        self._rig.region.add_tangent(self._law, state, values)
