"""Newton's method with a line search on the energy.

Between refreshes of the tangent, L-BFGS updates keep the old one useful.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from fem.nonlinear.potential import Potential
from fem.nonlinear.secants import Secants
from fem.nonlinear.settings import Counts
from fem.nonlinear.tangent import Tangent

_SHORT_STEP = 0.1  # a line search that cuts deeper shows that the tangent is out of date
_LEAST_USES = 4
_MOST_SECANTS = 20
_SECANTS_CARRIED = 10  # into the next minimization, since they tell how the tangent has aged


class Point(NamedTuple):
    """A state with its energy and gradient."""

    state: np.ndarray
    energy: float
    gradient: np.ndarray

    @classmethod
    def at(cls, potential: Potential, state: np.ndarray) -> "Point":
        return cls(state, *potential.evaluate(state))


class Newton:
    """Minimizes the potential over the tangent's free unknowns."""

    def __init__(self, tangent: Tangent, counts: Counts, tick: Callable[[], None]) -> None:
        """`tick` is called at each iteration, and may raise to stop the solve."""
        self.tangent, self._counts, self._tick = tangent, counts, tick
        space = tangent.potential.space
        n = space.dimensions
        self._wasted = 0.0
        """Iterations that a fresh tangent would have spared, since the last one."""
        self._secants = Secants(space.size, _MOST_SECANTS)
        self._free = tangent.free.astype(float)
        # Weighted so that the norm is a stress over μ, whatever the mesh and its units. A soft
        # part's residual counts by the energy that it stands for.
        self.force_weight = (space.height**n * space.element_size ** (n - 2)) ** -0.5
        self._weights = self._free * self.force_weight
        self._weights[space.nonlocal_dofs.start :] /= space.element_size
        self._weights /= np.sqrt(tangent.potential.softness)

    def residual(self, point: Point) -> float:
        weighted = point.gradient * self._weights
        return math.sqrt(weighted @ weighted)

    def learn(self, start: Point, others: Iterable[Point]) -> None:
        """Begin a step. Guesses that were turned down still show the energy's curvature."""
        self._secants.keep(_SECANTS_CARRIED)
        for other in others:
            if other is not start and np.isfinite(other.energy):
                self._secants.add(other, start, self._free)

    def minimize(self, point: Point, tolerance: float, max_iterations: int) -> tuple[Point, bool]:
        """The last iterate, and whether its residual is within the tolerance."""
        tangent, uses, secants = self.tangent, 0, self._secants
        residuals = [self.residual(point)]
        for _ in range(max_iterations):
            if residuals[-1] <= tolerance:
                break
            self._tick()
            self._counts.newton_iterations += 1
            gradient = point.gradient * self._free
            step = None if tangent.stale else secants.solve(gradient, tangent.solver.solve)
            fresh = step is None
            if fresh:
                step, uses = tangent.refresh(point.state, gradient), 0
                secants.keep(0)
                self._wasted = 0.0
            if step is None:
                break
            found, length = line_search(tangent.potential, point, -step)
            uses += 1
            residuals.append(self.residual(found))
            tangent.stale = length < _SHORT_STEP or self._is_worn(residuals, tolerance, uses)
            if length == 0 and fresh:
                break
            secants.add(point, found, self._free)
            point = found
        return point, residuals[-1] <= tolerance

    def _is_worn(self, residuals: list[float], tolerance: float, uses: int) -> bool:
        """Whether going on with the old tangent would cost more than a new one."""
        if uses < _LEAST_USES:
            return False
        solver = self.tangent.solver
        self._wasted += 0.5
        worth = solver.update_cost - self._wasted
        if not solver.is_exact:  # a new one would take many iterations too
            return worth <= 0
        rate = min(residuals[-1] / residuals[-3], 1) ** 0.5
        return residuals[-1] * rate ** max(worth, 0) > tolerance


def line_search(potential: Potential, start: Point, direction: np.ndarray) -> tuple[Point, float]:
    """Backtrack to a point of lower energy. The length is 0 if there is none."""
    slope, length = start.gradient @ direction, 1.0
    rounding = 1e-12 * (
        abs(start.energy) + 1e-3 * potential.space.height**potential.space.dimensions
    )
    while slope < 0 and length > 1e-9:
        trial = Point.at(potential, start.state + length * direction)
        rise = trial.energy - start.energy
        if rise <= 1e-4 * length * slope:
            return trial, length
        # Near the minimum, energies differ by less than their rounding, but slopes still tell.
        if rise <= rounding and trial.gradient @ direction <= -0.9 * slope:
            return trial, length
        parabola = -slope * length / (2 * (rise - slope * length)) if np.isfinite(rise) else 0.5
        length *= min(max(parabola, 0.2), 0.5)
    return start, 0.0
