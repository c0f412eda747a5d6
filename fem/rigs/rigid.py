"""Frictionless indentation by an exact circle, by an augmented Lagrangian."""

import numpy as np
import skfem

from fem.discrete.space import Space
from fem.material.constants import Material
from fem.rigs.rig import Contact, Rig

_POINTS = np.linspace(0, 1, 9)
_BOOLE_WEIGHTS = np.array([7, 32, 12, 32, 14, 32, 12, 32, 7]) / 180
_EDGE_SHAPES = np.array(
    [(1 - _POINTS) * (1 - 2 * _POINTS), _POINTS * (2 * _POINTS - 1), 4 * _POINTS * (1 - _POINTS)]
).T
_PENALTY = 8.0  # the material's stiffness over the element size
_GAP_TOLERANCE = 0.003  # element sizes


class RigidIndentation(Rig):
    """A disc that touches the middle of the top at depth 0."""

    def __init__(self, mesh: skfem.MeshTri, radius: float) -> None:
        super().__init__(Space(mesh))
        self.radius = radius
        nodes = np.vstack([mesh.facets, mesh.nvertices + np.arange(mesh.nfacets)]).T
        self.top_edges = nodes[np.isin(nodes[:, 2], self.space.side(1, far=True))]

    def contact(self, material: Material) -> "Circle":
        stiffness = 2 + (material.kappa + material.alpha * material.beta**2) / material.mu
        return Circle(self, _PENALTY * stiffness / self.space.element_size)


class Circle(Contact):
    """∫ max(0, λ − k gap)² / 2k over the top, at nine points an edge."""

    def __init__(self, rig: RigidIndentation, penalty: float) -> None:
        self._space, self._radius, self._least_penalty = rig.space, rig.radius, penalty
        self._dofs = 2 * rig.top_edges[:, :, None] + np.arange(2)
        self._positions = rig.space.nodes.T[rig.top_edges]
        lengths = np.abs(self._positions[:, 1, 0] - self._positions[:, 0, 0])
        self._weights = lengths[:, None] * _BOOLE_WEIGHTS
        self._multipliers = np.zeros_like(self._weights)
        self._upper = np.triu_indices(6)
        rows, columns = (self._dofs.reshape(-1, 6)[:, index] for index in self._upper)
        self._entries = rig.space.pattern.locate(rows, columns)
        self.move_to(0.0)

    def force(self, state: np.ndarray, gradient: np.ndarray) -> float:
        normal = self._touch(state)[1]
        return float(0.0 - (self._weights * self._multipliers * normal[..., 1]).sum())

    def move_to(self, depth: float) -> None:
        super().move_to(depth)
        self._penalty = self._least_penalty

    def add_gradient(self, state: np.ndarray, gradient: np.ndarray) -> float:
        pressure, normal, _ = self._touch(state)
        traction = (self._weights * pressure)[..., None] * normal
        np.subtract.at(gradient, self._dofs, _EDGE_SHAPES.T @ traction)
        return float((self._weights * pressure**2).sum() / (2 * self._penalty))

    def add_tangent(self, state: np.ndarray, values: np.ndarray) -> None:
        pressure, normal, distance = self._touch(state)
        along = normal[..., :, None] * normal[..., None, :]
        stiffness = (self._penalty * (pressure > 0))[..., None, None] * along
        stiffness -= (pressure / distance)[..., None, None] * (np.eye(2) - along)
        matrices = np.einsum(
            "eq,qa,qb,eqij->eaibj", self._weights, _EDGE_SHAPES, _EDGE_SHAPES, stiffness
        ).reshape(-1, 6, 6)
        np.add.at(values, self._entries, matrices[:, *self._upper])

    def settle(self, state: np.ndarray) -> bool:
        pressure = self._touch(state)[0]
        gap_error = np.abs(pressure - self._multipliers).max() / self._penalty
        self._multipliers = pressure
        if gap_error <= _GAP_TOLERANCE * self._space.element_size:
            return True
        self._penalty = min(2 * self._penalty, 100 * self._least_penalty)
        return False

    def _touch(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Pressure, the disc's outward normal, and distance from its centre, at each point."""
        center = self._space.corner + np.array([self._space.width / 2, self._space.height])
        center[1] += self._radius - self.depth
        offset = _EDGE_SHAPES @ (self._positions + state[self._dofs]) - center
        distance = np.hypot(offset[..., 0], offset[..., 1])
        pressure = np.maximum(self._multipliers - self._penalty * (distance - self._radius), 0)
        return pressure, offset / distance[..., None], distance
