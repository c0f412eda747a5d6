"""Test rigs: the supports, and how the plate or indenter acts on the specimen."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from fem.discrete.space import UP, Space
from fem.discrete.surface import boundary_facets


class Overlap(NamedTuple):
    what: str
    ends_test: bool


class Imprint(NamedTuple):
    """Where the tool presses."""

    pressure: np.ndarray
    """At each of the specimen's vertices, per unit of deformed area."""
    area: float
    peak: float
    """The greatest mean over the rig's `pressure_area`."""


class Contact(ABC):
    """The plate or indenter during one solve, and any energy that it adds to the solid's."""

    moves_nodes = False
    """Whether it prescribes displacements, so that its force is a sum of reactions."""

    @abstractmethod
    def force(self, state: np.ndarray, gradient: np.ndarray) -> float:
        """The downward force, in the material's `stress_unit`."""

    def move_to(self, depth: float) -> None:
        """Begin an attempt at a step."""
        self.depth = depth

    def add_gradient(self, state: np.ndarray, gradient: np.ndarray) -> float:
        """Add the energy's gradient, and return the energy."""
        return 0.0

    def add_tangent(self, state: np.ndarray, values: np.ndarray) -> None:
        """Add the second derivatives to the pattern's values."""
        return None

    def settle(self, state: np.ndarray) -> bool:
        """Accept an equilibrium, or adjust the energy and return False to have it solved again."""
        return True

    def end_step(self, state: np.ndarray) -> None:
        """Accept the step."""
        return None

    def imprint(self, state: np.ndarray) -> Imprint | None:
        """Of the equilibrium that was last settled, where the tool is not simply held to it."""
        return None


class Rig(ABC):
    """Rollers on the bottom. It holds nothing of a specimen, so solves can share it."""

    needs_double_precision = False
    """In the Cholesky factor."""
    has_free_sides = False
    has_smooth_force = False
    """Whether the force is smooth enough for long steps."""
    roughness = 1.0
    """What multiplies a long step's allowed error. Contact has a kink where each point lands."""
    start = 0.0
    """The depth at which the rig is free of stress."""
    pressure_area: float | None = None
    """With a tool, what its peak pressure is the mean over."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.fixed = np.zeros(space.size, bool)
        self.fixed[space.dofs(space.side(UP, far=False), UP)] = True
        self.softness = np.ones(space.size)
        """The stiffness behind each unknown, over the solid's."""
        self.sideways = [axis for axis in range(space.dimensions) if axis != UP]

    def confine(self) -> None:
        """Put rollers on every side. A round wall lets the specimen slide only up and down."""
        space = self.space
        if space.is_cylinder:
            facets = boundary_facets(space)
            wall = facets[np.ptp(space.nodes[UP][facets], axis=1) > 0].ravel()
        for axis in self.sideways:
            for far in (False, True):
                held = wall if space.is_cylinder else space.side(axis, far)
                self.fixed[space.dofs(held, axis)] = True

    @abstractmethod
    def contact(self, moduli: np.ndarray) -> Contact:
        """A new contact, for one solve. `moduli` has the stiffness of each cell."""

    def safe_guess(self, state: np.ndarray, depth: float, move: float) -> np.ndarray:
        """A state after the move that meets the supports and inverts no element."""
        return state.copy()

    def lateral_strain(self, state: np.ndarray) -> float:
        return 0.0

    def sways(self, state: np.ndarray) -> bool:
        return False

    def overlap(self, state: np.ndarray, depth: float) -> Overlap | None:
        """Where the surface has passed through something that it has no contact with, if it has."""
        return None
