"""The one search: least squares on the cheap model, corrected by finite elements where it ends."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.optimize import least_squares

from ensemble.campaign.campaign import Campaign
from ensemble.campaign.case import Case
from ensemble.inverse.cheap_curves import case_of, has_cheap_model, in_the_driver
from ensemble.inverse.solves import Solved, Solves
from ensemble.inverse.variables import Values, Variable, values_at
from uq.correction import Correction
from uq.errors import InputError

_MISSING = 1e3  # the residual of a feature that does not exist

Cheap = Callable[[Sequence[Campaign], Sequence[int]], list[np.ndarray]]
"""The cheap model's forces for each campaign's realizations of these indices."""


class Problem(Protocol):
    cheap_specimens: int
    step: float
    """Of finite differences, in the unit cube: large enough to see past a sample's roughness."""

    @property
    def variables(self) -> Sequence[Variable]: ...

    def campaigns(self, values: Values) -> list[Campaign]:
        """Each with one case and a fixed seed. Its `realizations` are those of a visit."""

    def features(self, number: int, case: Case, force: np.ndarray) -> np.ndarray:
        """What matters about the curves of campaign `number`. NaN where it does not exist."""

    def residuals(self, values: Values, features: list[np.ndarray]) -> np.ndarray:
        """The search makes the sum of their squares least."""


@dataclass(frozen=True)
class Visit:
    """Finite element solves at one point. Its cost is infinite if most of them failed."""

    point: np.ndarray
    solved: list[Solved]
    cost: float


class Search:
    """Points are in the unit cube of `problem.variables`.

    A campaign with no cheap model has finite elements alone behind its features: the correction
    is then the whole model, and starts from a step along each variable. With a `population`, each
    visit also corrects the few cheap specimens of the search by that many.
    """

    def __init__(
        self,
        problem: Problem,
        solves: Solves,
        start: np.ndarray,
        population: int = 0,
        cheap: Cheap = in_the_driver,
    ) -> None:
        self._population, self._rounds, self._run_cheap = population, 0, cheap
        self.problem, self.solves, self.start = problem, solves, np.clip(start, 0, 1)
        self.is_cheap = [self.has_cheap_model(each) for each in self._campaigns(self.start)]
        self.visits: list[Visit] = []
        self.has_converged = False
        self._corrections = [Correction(not each) for each in self.is_cheap]
        self._cheap: dict[tuple[bytes, int, int], np.ndarray] = {}

    def has_cheap_model(self, campaign: Campaign) -> bool:
        return has_cheap_model(campaign)

    def solved_features(self, number: int, solved: Solved) -> np.ndarray:
        return self.problem.features(number, solved.case, solved.force)

    def run(self, rounds: int, tolerance: float, reserve: int = 0) -> np.ndarray:
        """The best point found in at most `rounds` visits that leave `reserve` solves unspent.

        It has converged once the corrected model promises to lower the cost by less than
        `tolerance`.
        """
        reach = 1.0 if all(self.is_cheap) else 0.3
        self.probe(reserve)
        point = self.minimize(self.start, reach)
        for _ in range(rounds):
            if self.solves.left - reserve < self.solves_per_visit:
                break
            self._rounds += 1
            self.solves.say(f"Correcting the search with finite elements, round {self._rounds}")
            visit, best = self.visit(point), self.best
            if visit is not best or not np.isfinite(visit.cost):
                reach = max(np.abs(visit.point - best.point).max() / 2, self.problem.step)
            if not np.isfinite(best.cost):
                point = (point + self.start) / 2
                continue
            point = self.minimize(best.point, reach)
            if self.cost(best.point) - self.cost(point) < tolerance:
                self.has_converged = True
                break
        if self.visits and not np.isfinite(self.best.cost):
            why = next(each.messages[0] for each in self.best.solved if each.messages)
            raise InputError(f"most finite element solves of the search failed ({why})")
        return point

    def restart(self, start: np.ndarray) -> None:
        """Go on from elsewhere, with all that was learnt."""
        self.start, self.visits, self.has_converged = start, [], False

    def overrule(self, point: np.ndarray, campaign: Campaign, solved: Solved) -> None:
        """Learn from a larger sample of the first campaign than a visit's."""
        self._corrections[0].overrule(point, self._gap(point, 0, campaign, solved))

    @property
    def visited(self) -> list[np.ndarray]:
        """Every point at which finite elements have corrected the first campaign."""
        return self._corrections[0].points

    @property
    def best(self) -> Visit:
        return min(self.visits, key=lambda visit: visit.cost)

    @property
    def solves_per_visit(self) -> int:
        return sum(each.realizations for each in self._campaigns(self.start))

    def predict(self, point: np.ndarray) -> list[np.ndarray]:
        """Each campaign's features, by the cheap model with its correction."""
        return [self._predict(point, number) for number in range(len(self.is_cheap))]

    def prepare(self, points: Sequence[np.ndarray]) -> None:
        """Run the cheap model at all these points at once, ahead of their predictions."""
        for number in np.flatnonzero(self.is_cheap).tolist():
            self._by_cheap(points, number, self.problem.cheap_specimens)

    def correction(self, point: np.ndarray, number: int) -> np.ndarray | float:
        return self._corrections[number](point)

    def residuals(self, point: np.ndarray) -> np.ndarray:
        found = self.problem.residuals(self._values(point), self.predict(point))
        return np.nan_to_num(found, nan=_MISSING, posinf=_MISSING, neginf=-_MISSING)

    def cost(self, point: np.ndarray) -> float:
        return float(np.sum(self.residuals(point) ** 2))

    def steps(self, point: np.ndarray) -> np.ndarray:
        """A step for each variable that stays inside the cube."""
        return np.where(point + self.problem.step <= 1, self.problem.step, -self.problem.step)

    def minimize(self, start: np.ndarray, reach: float = 1.0) -> np.ndarray:
        """The best point of the corrected model within `reach` of `start`, with no new solves."""
        if not len(start):
            return start
        lower, upper = np.maximum(start - reach, 0), np.minimum(start + reach, 1)

        def jacobian(point: np.ndarray) -> np.ndarray:
            here, steps = self.residuals(point), self.steps(point)
            self.prepare(list(point + np.diag(steps)))
            return np.transpose([self.residuals(point + s) - here for s in np.diag(steps)]) / steps

        found = least_squares(
            self.residuals, start, jacobian, (lower, upper), ftol=0.01, xtol=1e-3, max_nfev=12
        )
        return found.x

    def visit(self, point: np.ndarray) -> Visit:
        """Solve every campaign at this point, and learn from it."""
        solved = [self._solve(point, number) for number in range(len(self.is_cheap))]
        is_usable = all(each.is_usable for each in solved)
        cost = self.cost(point) if is_usable else np.inf
        self.visits.append(Visit(point, solved, cost))
        return self.visits[-1]

    def probe(self, reserve: int) -> None:
        """Give each campaign that has no cheap model its first correction."""
        campaigns = self._campaigns(self.start)
        due = [n for n, cheap in enumerate(self.is_cheap) if not cheap and not self._corrections[n]]
        if not due:
            return
        needed = (len(self.start) + 1) * sum(campaigns[n].realizations for n in due) + reserve
        if needed > self.solves.left:
            raise InputError(
                "solves: this loading has no cheap model, so the search needs at least "
                f"{self.solves.used + needed}; raise it, or let less vary"
            )
        steps = np.where(self.start < 0.5, 1, -1) * min(5 * self.problem.step, 0.3)
        for count, point in enumerate([self.start, *(self.start + np.diag(steps))], 1):
            self.solves.say(f"Probing with finite elements alone, {count} of {len(steps) + 1}")
            for number in due:
                solved = self._solve(point, number)
                if not self._corrections[number]:
                    raise InputError(
                        f"most solves of the first guess failed ({solved.messages[0]})"
                    )

    def _solve(self, point: np.ndarray, number: int) -> Solved:
        campaign = self._campaigns(point)[number]
        solved = self.solves.run(campaign)
        if solved.is_usable:
            self._corrections[number].add(point, self._gap(point, number, campaign, solved))
        return solved

    def _gap(
        self, point: np.ndarray, number: int, campaign: Campaign, solved: Solved
    ) -> np.ndarray:
        gap = self.solved_features(number, solved)
        if self.is_cheap[number]:  # on the same specimens, so that their scatter cancels
            (cheap,) = self._run_cheap([campaign], solved.rows.tolist())
            gap = gap - self.problem.features(number, solved.case, cheap)
            if self._population:
                (many,) = self._by_cheap([point], number, self._population)
                (few,) = self._by_cheap([point], number, self.problem.cheap_specimens)
                gap += many - few
        return gap

    def _predict(self, point: np.ndarray, number: int) -> np.ndarray:
        if not self.is_cheap[number]:
            return np.asarray(self.correction(point, number))
        (cheap,) = self._by_cheap([point], number, self.problem.cheap_specimens)
        return cheap + self.correction(point, number)

    def _by_cheap(self, points: Sequence[np.ndarray], number: int, count: int) -> list[np.ndarray]:
        keys = [(point.tobytes(), number, count) for point in points]
        due = {
            key: self._campaigns(point)[number]
            for key, point in zip(keys, points, strict=True)
            if key not in self._cheap
        }
        forces = self._run_cheap(list(due.values()), range(count))
        for (key, campaign), force in zip(due.items(), forces, strict=True):
            self._cheap[key] = self.problem.features(number, case_of(campaign), force)
        return [self._cheap[key] for key in keys]

    def _values(self, point: np.ndarray) -> Values:
        return values_at(self.problem.variables, point)

    def _campaigns(self, point: np.ndarray) -> list[Campaign]:
        return self.problem.campaigns(self._values(point))
