"""Frictionless indentation by an exact circle or sphere, by an augmented Lagrangian."""

import numpy as np
import skfem

from fem.discrete.space import UP, Space
from fem.discrete.surface import boundary_facets, facet_shapes, normals
from fem.linear.pattern import locate
from fem.rigs.rig import Contact, Rig

_PENALTY = 8.0  # the material's stiffness over the element size
_GAP_TOLERANCE = 0.003  # of the element size, or of the finest facet on top of a graded mesh


def _facet_rule(dimensions: int) -> tuple[np.ndarray, np.ndarray]:
    """Barycentric points that include a facet's corners, so that none slips in, and weights."""
    if dimensions == 2:
        along = np.linspace(0, 1, 9)
        return np.c_[1 - along, along], np.array([7, 32, 12, 32, 14, 32, 12, 32, 7]) / 180
    lattice = np.array([(i, j, 5 - i - j) for i in range(6) for j in range(6 - i)])
    return lattice / 5, np.array([1, 3, 6])[(lattice > 0).sum(axis=1) - 1] / 75


class RigidIndentation(Rig):
    """A disc or a ball that touches the middle of the top at depth 0. The sides are on rollers."""

    def __init__(self, mesh: skfem.Mesh, radius: float) -> None:
        super().__init__(Space(mesh))
        self.confine()
        self.radius, facets = radius, boundary_facets(self.space)
        self.top_facets = facets[np.isin(facets, self.space.side(UP, far=True)).all(axis=1)]

    def contact(self, moduli: np.ndarray) -> "Ball":
        return Ball(self, _PENALTY * moduli.max() / self.space.element_size)


class Ball(Contact):
    """∫ max(0, λ − k gap)² / 2k over the top."""

    def __init__(self, rig: RigidIndentation, penalty: float) -> None:
        space, n = rig.space, rig.space.dimensions
        self._space, self._radius, self._least_penalty = space, rig.radius, penalty
        self._dofs = n * rig.top_facets[:, :, None] + np.arange(n)
        self._positions = space.nodes.T[rig.top_facets]
        finest = np.ptp(self._positions, axis=1).max(axis=1).min()
        self._gap_tolerance = _GAP_TOLERANCE * min(space.element_size, finest)
        points, weights = _facet_rule(n)
        self._shapes = facet_shapes(points)
        self._weights = np.abs(normals(self._positions[:, :n])[:, UP, None]) * weights
        self._multipliers = np.zeros_like(self._weights)
        self._upper = np.triu_indices(self._dofs[0].size)
        flat = self._dofs.reshape(len(self._dofs), -1)
        self._entries = locate(space.pattern, *(flat[:, index] for index in self._upper))
        self.move_to(0.0)

    def force(self, state: np.ndarray, gradient: np.ndarray) -> float:
        normal = self._touch(state)[1]
        return float(0.0 - (self._weights * self._multipliers * normal[..., UP]).sum())

    def move_to(self, depth: float) -> None:
        super().move_to(depth)
        self._penalty = self._least_penalty
        self._center = self._space.corner + self._space.extent / 2
        self._center[UP] += self._space.height / 2 + self._radius - depth

    def add_gradient(self, state: np.ndarray, gradient: np.ndarray) -> float:
        pressure, normal, _ = self._touch(state)
        traction = (self._weights * pressure)[..., None] * normal
        np.subtract.at(gradient, self._dofs.ravel(), (self._shapes.T @ traction).ravel())
        return float((self._weights * pressure**2).sum() / (2 * self._penalty))

    def add_tangent(self, state: np.ndarray, values: np.ndarray) -> None:
        touch = self._touch(state)
        pressed = touch[0].any(axis=1)
        pressure, normal, distance = (each[pressed] for each in touch)
        along = normal[..., :, None] * normal[..., None, :]
        stiffness = (self._penalty * (pressure > 0))[..., None, None] * along
        stiffness -= (pressure / distance)[..., None, None] * (np.eye(len(self._center)) - along)
        weights, size = self._weights[pressed], self._dofs[0].size
        matrices = np.einsum("eq,qa,qb,eqij->eaibj", weights, self._shapes, self._shapes, stiffness)
        np.add.at(values, self._entries[pressed], matrices.reshape(-1, size, size)[:, *self._upper])

    def settle(self, state: np.ndarray) -> bool:
        pressure = self._touch(state)[0]
        gap_error = np.abs(pressure - self._multipliers).max() / self._penalty
        self._multipliers = pressure
        if gap_error <= self._gap_tolerance:
            return True
        self._penalty = min(2 * self._penalty, 100 * self._least_penalty)
        return False

    def _touch(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Pressure, the ball's outward normal, and distance from its centre, at each point."""
        offset = self._shapes @ (self._positions + state[self._dofs] - self._center)
        distance = np.sqrt(np.einsum("eqa,eqa->eq", offset, offset))
        pressure = np.maximum(self._multipliers - self._penalty * (distance - self._radius), 0)
        return pressure, offset / distance[..., None], distance
