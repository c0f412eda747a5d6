"""A rigid body that presses on the specimen, which may stand on a rigid floor."""

import math

import numpy as np

from fem.discrete.space import UP, Space
from fem.rigs.imprint import imprint_of
from fem.rigs.interface import Interface, Obstacle
from fem.rigs.rig import Contact, Imprint
from fem.rigs.skin import Skin

ROUGHNESS = 8.0
"""A `Rig.roughness` for a contact that spreads."""
_DAMPING = 0.01  # of the specimen's own stiffness


class Floor:
    """The half space below its origin."""

    def distance(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        normal = np.zeros_like(points)
        normal[UP] = 1
        return points[UP], normal


def floor_under(space: Space, friction: float) -> Obstacle:
    return Obstacle(Floor(), space.corner, friction)


class RigidContact(Contact):
    """On a floor nothing holds an unloaded specimen, so a light drag resists each step's motion.

    That drag is a hundredth of the specimen's stiffness times one step, and does not build up.
    """

    def __init__(
        self,
        skin: Skin,
        tool: Obstacle,
        floor: Obstacle | None,
        moduli: np.ndarray,
        pressure_area: float | None = None,
    ) -> None:
        self._space = space = skin.space
        self._pressure_area = pressure_area
        self._tool = Interface(skin, tool, moduli, is_tool=True)
        floors = [Interface(skin, floor, moduli, is_tool=False)] if floor else []
        self._interfaces, self._moved = [self._tool, *floors], slice(space.nodes.size)
        self._last_state, self._last_depth, self.depth = space.undeformed(), 0.0, 0.0
        volume = space.specimen.nelements * space.element_size**space.dimensions
        stiffness = moduli.min() * volume / math.factorial(space.dimensions) / space.height**2
        self._drag = _DAMPING * stiffness / space.nodes.shape[1] if floor else 0.0

    def force(self, state: np.ndarray, gradient: np.ndarray) -> float:
        return self._tool.force

    def move_to(self, depth: float) -> None:
        super().move_to(depth)
        for each in self._interfaces:
            each.begin(depth, depth - self._last_depth)

    def add_gradient(self, state: np.ndarray, gradient: np.ndarray) -> float:
        energy = sum(each.add_gradient(state, gradient) for each in self._interfaces)
        if self._drag:
            motion = state[self._moved] - self._last_state[self._moved]
            gradient[self._moved] += self._drag * motion
            energy += self._drag * (motion @ motion) / 2
        return energy

    def add_tangent(self, state: np.ndarray, values: np.ndarray) -> None:
        for each in self._interfaces:
            each.add_tangent(state, values)
        values[self._space.pattern.diagonal[self._moved]] += self._drag

    def settle(self, state: np.ndarray) -> bool:
        verdicts = [each.settle(state) for each in self._interfaces]
        return all(verdicts)

    def end_step(self, state: np.ndarray) -> None:
        self._last_state, self._last_depth = state, self.depth
        for each in self._interfaces:
            each.end_step(state)

    def imprint(self, state: np.ndarray) -> Imprint:
        return imprint_of(self._tool, state, self._pressure_area)
