"""One step's equilibrium: Newton, then the staggered scheme, then the checks on the answer."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from fem.nonlinear.choice import choose, choose_exact, linear_solver, most_locking
from fem.nonlinear.newton import Newton, Point
from fem.nonlinear.potential import Potential
from fem.nonlinear.settings import Counts, Settings
from fem.nonlinear.stability import leave_saddle
from fem.nonlinear.staggered import alternate
from fem.nonlinear.tangent import Tangent

_MAX_RESOLVES = 30
_TRIAL_ITERATIONS = 40
_RELATIVE = 100  # the relative tolerance over the absolute one
_LOOSEST = 10  # tolerances
_OF_THE_LOAD = 10  # tolerances: the residual as a share of a tool's force
_LEAST_LOAD = 1e-3  # of a guess's residual, for a part that gives way with no force
_ROUNDING = 1e-10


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
        self._counts, self._load, self._largest_load = Counts(), math.inf, 0.0
        self._tangents: list[Tangent] = []
        self._linear, space = str(settings.linear), potential.space
        self._material = most_locking(foam.material for foam in potential.foams)
        if self._linear == "auto":
            self._linear = choose(self._material, space.size, space.dimensions, memory)
        self._whole = self._newton(~potential.rig.fixed)

    @property
    def counts(self) -> Counts:
        self._counts.tangents = sum(tangent.refreshes for tangent in self._tangents)
        self._counts.krylov_iterations = sum(each.solver.iterations for each in self._tangents)
        return self._counts

    def find(self, guesses: list[Point], is_trial: bool = False) -> Point | None:
        """A stable equilibrium near the lowest guess, or None if the step must be shorter.

        A trial gives up early, since a shorter step is cheaper than the fallback. A descent that
        has taken the surface through itself is returned as it stands, for the caller to stop at.
        """
        point = min(guesses, key=lambda guess: guess.energy)
        if not np.isfinite(point.energy):
            return None
        self._whole.learn(point, reversed(guesses))
        if self._potential.rig.pressure_area:
            least = max(_LEAST_LOAD * self._whole.residual(point), _ROUNDING)
            self._load = self._largest_load = max(self._largest_load, least)
        for _ in range(_MAX_RESOLVES):
            point, converged = self._minimize(point, is_trial)
            if not converged:
                return point if self._has_folded_through(point) else None
            if lower := leave_saddle(self._whole.tangent, point):
                point = lower
            elif self._potential.contact.settle(point.state) and self._suits_the_load(point):
                return point
            else:
                point = Point.at(self._potential, point.state)
        return None

    def _suits_the_load(self, point: Point) -> bool:
        """A small tool's whole force may lie within a tolerance that refers to the part's size."""
        if not self._potential.rig.pressure_area:
            return True
        force = self._potential.contact.force(point.state, point.gradient)
        self._load = max(self._largest_load, force * self._whole.force_weight)
        if self._whole.residual(point) > 2 * self._tightened():
            return False
        self._largest_load = self._load
        return True

    def _tightened(self) -> float:
        return self._settings.tolerance * _OF_THE_LOAD * self._load

    def _minimize(self, point: Point, is_trial: bool) -> tuple[Point, bool]:
        settings = self._settings
        if settings.strategy != "staggered":
            most = min(settings.max_iterations, _TRIAL_ITERATIONS if is_trial else math.inf)
            point, done = self._whole.minimize(point, self._tolerance(point), int(most))
            if done or is_trial or self._has_folded_through(point):
                return point, done
            if (settings.linear, self._linear) == ("auto", "two_level"):
                self._turn_exact()
                return self._minimize(point, is_trial)
            if settings.strategy == "monolithic":
                return point, done
            self._counts.fallbacks += 1
        settings = replace(settings, tolerance=min(settings.tolerance, self._tightened()))
        return alternate(self._whole, self._blocks, point, settings, self._counts)

    def _has_folded_through(self, point: Point) -> bool:
        overlap = self._potential.rig.overlap(point.state, self._potential.contact.depth)
        return overlap is not None and overlap.ends_test

    def _turn_exact(self) -> None:
        """For the rest of the solve, once sweeps have proved too slow for this material."""
        space = self._potential.space
        self._linear = choose_exact(space.size, space.dimensions, self._memory)
        self._whole = self._newton(~self._potential.rig.fixed)

    def _tolerance(self, guess: Point) -> float:
        """A step through a snap has an error of its own, far above what the last digits change.

        So between platens the residual may instead fall by a fixed factor from its guess's.
        """
        tolerance = self._settings.tolerance
        if not self._potential.rig.has_smooth_force:
            return tolerance
        loosening = min(max(_RELATIVE * self._whole.residual(guess), 1), _LOOSEST)
        return min(tolerance * loosening, self._tightened())

    @cached_property
    def _blocks(self) -> tuple[Newton, Newton]:
        free = ~self._potential.rig.fixed
        is_nonlocal = np.zeros(len(free), bool)
        is_nonlocal[self._potential.space.nonlocal_dofs] = True
        return self._newton(free & ~is_nonlocal), self._newton(free & is_nonlocal)

    def _newton(self, free: np.ndarray) -> Newton:
        potential = self._potential
        solver = linear_solver(self._linear, potential.rig, self._material, free)
        self._tangents.append(Tangent(potential, solver, free))
        return Newton(self._tangents[-1], self._counts, self._tick)
