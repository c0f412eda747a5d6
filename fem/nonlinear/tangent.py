"""The matrix that Newton solves with: constrained, made positive definite, and reused."""

import numpy as np

from fem.linear import LinearSolver
from fem.nonlinear.potential import Potential

# (share of the well's concavity cancelled, share added to the whole diagonal), mildest first.
# The shift changes only the search direction, never the energy.
_SHIFTS = (
    (0.0, 0.0),
    (0.2, 0.0),
    (0.5, 0.0),
    (1.0, 0.0),
    *((1.0, 1e-5 * 5.0**power) for power in range(10)),
)


class Tangent:
    """The second derivatives over the `free` unknowns, at the state of the last refresh."""

    def __init__(self, potential: Potential, solver: LinearSolver, free: np.ndarray) -> None:
        self.potential, self.solver, self.free = potential, solver, free
        pattern = potential.space.pattern
        self._held = np.flatnonzero(~(free[pattern.rows] & free[pattern.columns]))
        self._held_diagonal = pattern.diagonal[~free]
        self.shift = 0
        self.refreshes = 0
        self.stale = True

    def values(self, state: np.ndarray) -> np.ndarray:
        """The unshifted matrix, with the identity in place of held unknowns."""
        values = self.potential.tangent(state)
        values[self._held] = 0
        values[self._held_diagonal] = 1
        return values

    def refresh(self, state: np.ndarray, gradient: np.ndarray) -> np.ndarray | None:
        """Take the matrix at this state and solve for the gradient. None if no shift helps."""
        self.refreshes += 1
        potential, values = self.potential, self.values(state)
        positions = potential.space.pattern.diagonal
        diagonal = values[positions]
        concavity = np.zeros(len(state))
        concavity[potential.solid_nonlocal_dofs] = (
            potential.concavity(state) * potential.vertex_volumes
        )
        for shift in range(max(self.shift - 1, 0), len(_SHIFTS)):
            cancelled, damping = _SHIFTS[shift]
            values[positions] = diagonal + cancelled * concavity + damping * np.abs(diagonal)
            if self.solver.update(values) and (step := self.solver.solve(gradient)) is not None:
                self.stale, self.shift = False, shift
                return step
        self.stale, self.shift = True, 0
        return None
