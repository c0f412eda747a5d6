"""From one equilibrium to the next: short steps that may be halved, and long ones on trial."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from fem import compiled
from fem.nonlinear.equilibrium import Equilibrium
from fem.nonlinear.interpolation import TableCheck, lagrange
from fem.nonlinear.newton import Point
from fem.nonlinear.potential import Potential
from fem.nonlinear.settings import SHORT_STEP, Settings
from fem.rigs.rig import Imprint

_LONGEST_STEP = 0.06  # heights
_LONGEST_WHILE_RELAXING = 0.02  # the force does not show the error of the memory's own update
_FORCE_ERROR = 5.0  # tolerances, as a share of the largest force so far
_AT_MAX_FORCE = 1e-3  # how near a test turns to its `max_force`


class Stopped(Exception):
    """Carries a status and a message out of the solve."""


class Reached(NamedTuple):
    depth: float
    force: float
    state: np.ndarray
    imprint: Imprint | None = None


class Stepper:
    """Follows one specimen's equilibria, and keeps the last few of the present leg."""

    def __init__(
        self, potential: Potential, settings: Settings, memory: float, max_force: float = math.inf
    ) -> None:
        self._potential, self._settings, self._max_force = potential, settings, max_force
        self._deadline = _clock() + (settings.time_limit or math.inf)
        self.equilibrium = Equilibrium(potential, settings, memory, self._check_time)
        self._height = potential.space.height
        self.short_step = self._step = (settings.max_step or SHORT_STEP) * self._height
        relaxes = any(foam.material.relaxation for foam in potential.foams)
        longest = _LONGEST_WHILE_RELAXING if relaxes else _LONGEST_STEP
        self._longest = min(settings.max_step or longest, longest) * self._height
        self._is_smooth = potential.rig.has_smooth_force and not potential.can_snap(self.short_step)
        self.reach = 0.0
        """How long a step is worth trying."""
        self._tables = TableCheck(potential) if self._is_smooth else None
        self.remark, self._largest_force = "", 0.0
        self.time = self.work = 0.0
        """The seconds so far, and the work that the tool has put in, with none taken back."""
        self._leg = [Reached(potential.rig.start, 0.0, potential.space.undeformed())]
        self._slopes: list[tuple[np.ndarray, float]] = []

    @property
    def last(self) -> Reached:
        return self._leg[-1]

    def between(self, depth: float) -> Reached:
        """Within the last step, on the cubic through the last four equilibria."""
        if abs(depth - self.last.depth) <= 1e-12 * self._height:
            return self.last
        weights = lagrange([each.depth for each in self._leg], depth)
        _, forces, states, _ = zip(*self._leg, strict=True)
        (start, *_, before), (end, *_, imprint) = self._leg[-2:]
        if before and imprint:  # a cubic would overshoot where the contact spreads
            share = (depth - start) / (end - start)
            ends: Any = zip(before, imprint, strict=True)
            imprint = Imprint(*(first + share * (second - first) for first, second in ends))
        return Reached(depth, float(weights @ forces), weights @ np.array(states), imprint)

    def advance_to(self, depth: float, seconds: float) -> bool:
        """Halve the step after a failure, and double it again after a success.

        False if it stopped where the force reached its maximum.
        """
        if abs(depth - self.last.depth) <= 1e-12 * self._height:
            self._hold_until(seconds)
        while abs(remaining := depth - self.last.depth) > 1e-12 * self._height:
            move = remaining / max(1, math.ceil(abs(remaining) / self._step - 1e-6))
            wait = (seconds - self.time) * move / remaining
            found = self._find(move, wait)
            turns = bool(found and move > 0 and found.force > (1 - _AT_MAX_FORCE) * self._max_force)
            if found and turns:
                found, wait = self._back_to_max_force(found, wait) or (None, wait)
            if found:
                self._stop_at_touch(found)
                self._accept(found, wait)
                self._step = min(2 * self._step, self.short_step)
                if turns:
                    return False
                continue
            self.equilibrium.counts.rejected_steps += 1
            self._step = abs(move) / 2
            if self._step < self._settings.min_step * self._height:
                raise Stopped(
                    "diverged",
                    f"no equilibrium past displacement {self.last.depth:.5g}, even with a step of "
                    f"{abs(move):.2g}: raise solver.max_iterations or material.eta, "
                    "or refine the mesh",
                )
        return True

    def stride_to(self, depth: float, seconds: float) -> bool:
        """Try one long step along the present leg. It counts only where the curve is smooth.

        Near a peak or a touch it is refused, so that short steps find those exactly.
        """
        move, wait = depth - self.last.depth, seconds - self.time
        found, share = self._find(move, wait, is_trial=True), 0.5
        if found and self._is_calm(found) and found.force < (1 - _AT_MAX_FORCE) * self._max_force:
            if (error := max(self._error(found), self._table_error(found))) > 1:
                share = max(0.8 * error ** (-1 / 3), 0.25)
            elif not self._touch(found):
                self._accept(found, wait)
                return True
        self.equilibrium.counts.rejected_steps += 1
        self.reach = share * abs(move)
        return False

    def _back_to_max_force(self, beyond: Reached, seconds: float) -> tuple[Reached, float] | None:
        """The part of a step that ends at `max_force`, by false position, and its seconds.

        Contact makes the force a little uneven, so the search also ends once it has the travel.
        """
        low, high, move = self.last, beyond, beyond.depth - self.last.depth
        latest, share = beyond, 1.0
        while abs(latest.force / self._max_force - 1) > _AT_MAX_FORCE:
            if high.depth - low.depth < 0.01 * _AT_MAX_FORCE * self._height:
                break
            along = np.clip((self._max_force - low.force) / (high.force - low.force), 0.05, 0.95)
            share = (low.depth + along * (high.depth - low.depth) - self.last.depth) / move
            if not (found := self._find(share * move, share * seconds)):
                return None
            latest = found
            low, high = (low, latest) if latest.force > self._max_force else (latest, high)
        return latest, share * seconds

    def _hold_until(self, seconds: float) -> None:
        wait = seconds - self.time
        while (remaining := seconds - self.time) > 1e-12 * seconds:
            if found := self._find(0.0, wait := min(wait, remaining)):
                self._stop_at_touch(found)
                self._accept(found, wait)
            elif (wait := wait / 2) < 1e-6 * remaining:
                raise Stopped(
                    "diverged",
                    f"no equilibrium in the hold at displacement {self.last.depth:.5g}: raise "
                    "solver.max_iterations or material.eta",
                )

    def _find(self, move: float, seconds: float, is_trial: bool = False) -> Reached | None:
        potential, last = self._potential, self.last
        self._check_time()
        # With no move η's clock would stand still, and J̃ could not follow a relaxing well.
        potential.begin_step(last.state, abs(move) or self._step, seconds)
        potential.contact.move_to(last.depth + move)
        guesses = self._predict(move) if move else [Point.at(potential, last.state)]
        if (found := self.equilibrium.find(guesses, is_trial)) is None:
            return None
        force = potential.contact.force(found.state, found.gradient)
        if move and potential.contact.moves_nodes:
            # As the rate of work along the step, its error is of second order in the residual.
            force += (found.gradient * ~potential.rig.fixed) @ (found.state - last.state) / move
        return Reached(
            last.depth + move, force, found.state, potential.contact.imprint(found.state)
        )

    def _accept(self, found: Reached, seconds: float) -> None:
        last, move = self.last, found.depth - self.last.depth
        self._potential.end_step(found.state)
        self.equilibrium.counts.steps += 1
        self.time += seconds
        self.work += max((last.force + found.force) / 2 * move, 0)
        if not move or (self._slopes and move * self._slopes[0][1] < 0):
            self._leg = [last] if move else []
        self.reach = 0.0
        if len(self._leg) >= 2 and self._is_calm(found):
            error = self._error(found) if len(self._leg) >= 3 else 0.0
            self.reach = min(min(0.8 * (error + 1e-9) ** (-1 / 3), 2.5) * abs(move), self._longest)
        if move:
            self._slopes = [((found.state - last.state) / move, move), *self._slopes[:1]]
        self._leg = [*self._leg[-3:], found]
        self._largest_force = max(self._largest_force, abs(found.force))

    def _is_calm(self, found: Reached) -> bool:
        """Whether the force follows the platen, in a test that has no sudden events."""
        follows = (found.force - self.last.force) * (found.depth - self.last.depth) > 0
        return follows and self._is_smooth

    def _error(self, found: Reached) -> float:
        """How far a parabola lies from the cubic halfway along the step, over what is allowed."""
        depths, forces, *_ = zip(*self._leg[-3:], found, strict=True)
        middle = (depths[-2] + depths[-1]) / 2
        gap = lagrange(depths, middle) @ forces - lagrange(depths[1:], middle) @ forces[1:]
        return float(abs(gap)) / self._allowed_error(found)

    def _table_error(self, found: Reached) -> float:
        """What the step passes over in the material's tables, over what is allowed."""
        depths, _, states, _ = zip(*self._leg[-3:], found, strict=True)
        missed = self._tables.missed(depths, states) if self._tables else 0.0
        # This is the error itself, where `_error` is that of a curve of lower order.
        return missed / (2 * self._allowed_error(found))

    def _allowed_error(self, found: Reached) -> float:
        scale = max(self._largest_force, abs(found.force))
        return _FORCE_ERROR * self._settings.tolerance * self._potential.rig.roughness * scale

    def _predict(self, move: float) -> list[Point]:
        """Extrapolations from the last steps, and where they cannot be trusted a safe guess."""
        potential, state, guesses = self._potential, self.last.state, []
        if self._slopes:
            slope, last_move = self._slopes[0]
            guesses.append(Point.at(potential, state + move * slope))
        if len(self._slopes) == 2:
            older, older_move = self._slopes[1]
            if last_move * older_move > 0:
                bend = move * (move + last_move) / (last_move + older_move)
                guesses.append(Point.at(potential, guesses[0].state + bend * (slope - older)))
        # Extrapolations overshoot when the path turns or a snap ends, and then they disagree.
        if len(guesses) < 2 or move * last_move < 0 or not guesses[1].energy < guesses[0].energy:
            safe = potential.rig.safe_guess(state, self.last.depth, move)
            guesses.append(Point.at(potential, safe))
        return guesses

    def _touch(self, found: Reached) -> str:
        """An overlap that ends the test, if there is one. A milder one is only remarked on."""
        overlap = self._potential.rig.overlap(found.state, found.depth)
        if overlap and not overlap.ends_test and not self.remark:
            self.remark = f"from displacement {found.depth:.3g}, {overlap.what}"
        return overlap.what if overlap and overlap.ends_test else ""

    def _stop_at_touch(self, found: Reached) -> None:
        if touch := self._touch(found):
            raise Stopped(
                "self_contact",
                f"{touch} at displacement {found.depth:.5g}, and the model has no contact there: "
                f"end loading.path by {self.last.depth:.5g}",
            )

    def _check_time(self) -> None:
        if _clock() > self._deadline:
            raise Stopped(
                "timeout",
                f"the time limit of {self._settings.time_limit:g} s ran out at displacement "
                f"{self.last.depth:.5g}: raise solver.time_limit",
            )


def _clock() -> float:
    """Seconds that stand still while kernels compile."""
    return time.monotonic() - compiled.seconds_compiling()
