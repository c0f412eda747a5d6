"""Indentation through a third medium: a very soft solid that stiffens as it is crushed."""

import numpy as np
import skfem
from skfem.models import laplace

from fem.discrete.assembly import Region
from fem.discrete.space import Space
from fem.material.constants import Medium
from fem.material.medium import medium_law
from fem.mesh.surroundings import CLEARANCE, surround
from fem.rigs.rig import Contact, Rig

# A lattice with the vertices and the edges' quarter points, so that no element turns over unseen.
# Between midpoints alone, a crushed edge could pass through its neighbour in several ways.
_LATTICE = np.array([(i, j, 4 - i - j) for i in range(5) for j in range(5 - i)])
_QUADRATURE = (_LATTICE.T[:2] / 4, np.array([1, 3, 6])[(_LATTICE > 0).sum(axis=1) - 1] / 96)
_RIM_SPRING = 1e4  # times μ, on each node


class MediumIndentation(Rig):
    """The medium is on rollers at its sides and free on top. Depth 0 is first touch."""

    needs_double_precision = True

    def __init__(self, mesh: skfem.MeshTri, radius: float, medium: Medium) -> None:
        if mesh.subdomains:
            raise ValueError("the third medium takes a specimen of one material")
        whole, center = surround(mesh, radius)
        space = Space(mesh, whole)
        super().__init__(space)
        self.confine()
        self.medium, self.start = medium, -CLEARANCE * space.height
        elements = space.medium_elements
        self.region = Region(whole, elements, space.medium_dofs, space.pattern, _QUADRATURE)
        laplacian = laplace.assemble(space.linear_basis(elements))
        auxiliary_dofs = slice(space.nonlocal_dofs.stop, space.size)
        self.smoothing = [
            (dofs, space.block(laplacian, dofs)) for dofs in (space.nonlocal_dofs, auxiliary_dofs)
        ]
        # Inside the solid p has only the paper's anchor ε/2 p², whose minimum is p = 0.
        self.fixed[auxiliary_dofs] = True
        self.fixed[space.medium_dofs[-3:]] = False

        self.softness[space.medium_dofs] = min(medium.gamma, 1)
        self.softness[space.regions[""].dofs] = 1

        offsets = space.nodes.T - center
        distances = np.hypot(*offsets.T)
        rim = np.flatnonzero(distances < radius * (1 + 1e-9))
        self.rim_dofs = 2 * rim[:, None] + np.arange(2)
        self.rounding = offsets[rim] * (radius / distances[rim] - 1)[:, None]
        """Takes the midpoints of the rim's straight edges out to the circle."""

    def contact(self, moduli: np.ndarray) -> "Cushion":
        return Cushion(self)


class Cushion(Contact):
    """The medium's energy, and the stiff springs that drive its rim.

    Moving the rim outright would invert the crushed elements under it. With springs, the last
    equilibrium is always a valid start, and the line search keeps every iterate valid.
    """

    def __init__(self, rig: MediumIndentation) -> None:
        self._rig, self._law = rig, medium_law(rig.medium)
        self._smoothing = rig.medium.gamma * rig.medium.alpha_r * rig.space.height**2
        self.move_to(rig.start)

    def force(self, state: np.ndarray, gradient: np.ndarray) -> float:
        return float(_RIM_SPRING * self._lag(state)[:, 1].sum())

    def add_gradient(self, state: np.ndarray, gradient: np.ndarray) -> float:
        lag = self._lag(state)
        gradient[self._rig.rim_dofs] += _RIM_SPRING * lag
        energy = _RIM_SPRING * (lag**2).sum() / 2
        for dofs, block in self._rig.smoothing:
            flux = self._smoothing * (block.matrix @ state[dofs])
            gradient[dofs] += flux
            energy += state[dofs] @ flux / 2
        return energy + self._rig.region.add_gradient(self._law, state, gradient)

    def add_tangent(self, state: np.ndarray, values: np.ndarray) -> None:
        values[self._rig.space.pattern.diagonal[self._rig.rim_dofs]] += _RIM_SPRING
        for _, block in self._rig.smoothing:
            block.add_to(values, self._smoothing)
        self._rig.region.add_tangent(self._law, state, values)

    def _lag(self, state: np.ndarray) -> np.ndarray:
        rig = self._rig
        return state[rig.rim_dofs] - rig.rounding + np.array([0, self.depth - rig.start])
