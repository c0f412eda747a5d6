"""One step's equilibrium: Newton, then the staggered scheme, then the checks on the answer."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from fem.nonlinear.choice import linear_solver
from fem.nonlinear.newton import Newton, Point
from fem.nonlinear.potential import Potential
from fem.nonlinear.settings import Counts, Settings
from fem.nonlinear.stability import leave_saddle
from fem.nonlinear.staggered import alternate
from fem.nonlinear.tangent import Tangent

_MAX_RESOLVES = 30


class Equilibrium:
    """Finds the equilibria of one specimen, keeping its solvers from step to step."""

    def __init__(
        self, potential: Potential, settings: Settings, memory: float, tick: Callable[[], None]
    ) -> None:
        self._potential, self._settings, self._memory, self._tick = (
            potential,
            settings,
            memory,
            tick,
        )
        self._counts = Counts()
        self._tangents: list[Tangent] = []
        self._whole = self._newton(~potential.rig.fixed)

    @property
    def counts(self) -> Counts:
        self._counts.tangents = sum(tangent.refreshes for tangent in self._tangents)
        self._counts.krylov_iterations = sum(each.solver.iterations for each in self._tangents)
        return self._counts

    def find(self, guess: Point) -> Point | None:
        """A stable equilibrium near the guess, or None if the step must be shorter."""
        point = guess
        for _ in range(_MAX_RESOLVES):
            point, converged = self._minimize(point)
            if not converged:
                return None
            if lower := leave_saddle(self._whole.tangent, point):
                point = lower
            elif self._potential.contact.settle(point.state):
                return point
            else:
                point = Point.at(self._potential, point.state)
        return None

    def _minimize(self, point: Point) -> tuple[Point, bool]:
        settings = self._settings
        if settings.strategy != "staggered":
            point, done = self._whole.minimize(point, settings.tolerance, settings.max_iterations)
            if done or settings.strategy == "monolithic":
                return point, done
            self._counts.fallbacks += 1
        return alternate(self._whole, self._blocks, point, settings, self._counts)

    @cached_property
    def _blocks(self) -> tuple[Newton, Newton]:
        free = ~self._potential.rig.fixed
        is_nonlocal = np.zeros(len(free), bool)
        is_nonlocal[self._potential.space.nonlocal_dofs] = True
        return self._newton(free & ~is_nonlocal), self._newton(free & is_nonlocal)

    def _newton(self, free: np.ndarray) -> Newton:
        solver = linear_solver(self._settings.linear, self._potential.rig, free, self._memory)
        self._tangents.append(Tangent(self._potential, solver, free))
        return Newton(self._tangents[-1], self._counts, self._tick)
