"""The wishes as a problem for the search, and how its budget of solves is shared out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ensemble.campaign.campaign import Campaign
from ensemble.campaign.case import Case
from ensemble.inverse.design.specification import Specification
from ensemble.inverse.design.wishes import Wish
from ensemble.inverse.search import Search
from ensemble.inverse.solves import Solved
from ensemble.inverse.variables import Values
from uq.errors import InputError
from uq.metrics import Metrics
from uq.unknowns import PER_ROW

ROUNDS = 6
POPULATION = 768
"""Cheap specimens at each visit, for the tails and to remove the shared noise's own error."""
_VISIT, _CHEAP = 24, 48
_USUAL_BUDGET = 500
CONFIRMING_SHARE = 0.6
_LEAST_CONFIRMING, MOST_CONFIRMING = 32, 4000


@dataclass(frozen=True)
class Budget:
    """Solves in all, in a visit of the search, and in a confirming sample."""

    total: int
    visit: int
    sizes: tuple[int, ...]


def budget_of(spec: Specification, total: int | None) -> Budget:
    probes = 0 if spec.has_cheap_model else len(spec.variables) + 1
    tails = [each.margins.least_size(each.share) for each in spec.limits if each.share]
    least, step = (1, 1) if spec.is_exact else (_whole(max([_LEAST_CONFIRMING, *tails])), PER_ROW)
    if least > MOST_CONFIRMING:
        raise InputError(
            f"design.limits: so small a chance takes {least:,} specimens to confirm, past the "
            f"limit of {MOST_CONFIRMING:,}; allow a larger one"
        )
    total = max(_USUAL_BUDGET, 2 * least) if total is None else total
    if total < (needed := least + step * (probes + 2)):
        raise InputError(
            f"solves: this design takes at least {needed}, of which {least} confirm it; raise it"
        )
    if spec.is_exact:
        return Budget(total, 1, (1,))
    most = min(int(CONFIRMING_SHARE * total), total - needed + least, MOST_CONFIRMING)
    most = max(least, most // PER_ROW * PER_ROW)
    visit = (total - most) // (probes + ROUNDS) // PER_ROW * PER_ROW
    sizes = sorted({min(_whole(each), most) for each in np.geomspace(least, most, 5)})
    return Budget(total, min(max(visit, PER_ROW), _VISIT), tuple(sizes))


def _whole(count: float) -> int:
    return PER_ROW * math.ceil(count / PER_ROW - 1e-9)


class Problem:
    step = 0.02

    def __init__(self, spec: Specification, budget: Budget) -> None:
        self.spec, self.budget, self.variables = spec, budget, spec.variables
        self.cheap_specimens = 1 if spec.is_exact else _CHEAP
        for limit in spec.limits:
            limit.sizes = budget.sizes

    def campaign(self, values: Values, draw: int, count: int) -> Campaign:
        """Each `draw` has specimens of its own, and none has those of the user's seed."""
        seed = (self.spec.base.seed + 1 + draw) % 2**53
        own: dict[str, Any] = {
            "precision": None,
            "sampling.control_variates": False,
        }
        own |= {
            f"metrics.{n}": None for n in self.spec.base.metrics if n not in self.spec.functions
        }
        if not self.spec.functions:  # which may read them
            own["loading.snapshots"] = []
        return self.spec.base.with_settings(values | own | {"seed": seed, "realizations": count})

    def campaigns(self, values: Values) -> list[Campaign]:
        return [self.campaign(values, 0, self.budget.visit)]

    def features(self, number: int, case: Case, force: np.ndarray) -> np.ndarray:
        return self.features_of(case, force, self.spec.measured(case, force))

    def features_of(self, case: Case, force: np.ndarray, metrics: Metrics) -> np.ndarray:
        return np.concatenate([each.features(case, force, metrics) for each in self.spec.wishes])

    def residuals(self, values: Values, features: list[np.ndarray]) -> np.ndarray:
        parts = [wish.residuals(own) for wish, own in self.by_wish(features[0])]
        return np.concatenate(parts, axis=-1)

    def by_wish(self, features: np.ndarray) -> Iterator[tuple[Wish, np.ndarray]]:
        ends = np.cumsum([each.size for each in self.spec.wishes])
        return zip(self.spec.wishes, np.split(features, ends[:-1], axis=-1), strict=True)

    def is_true(self, features: np.ndarray) -> np.ndarray:
        """Where every wish is predicted to be met, if too narrowly to confirm."""
        return np.all([wish.is_true(own) for wish, own in self.by_wish(features)], axis=0)

    def holds(self, features: np.ndarray, kind: type = Wish) -> np.ndarray:
        """Where every wish of this kind is expected to be confirmed."""
        found = [wish.holds(own) for wish, own in self.by_wish(features) if isinstance(wish, kind)]
        return np.all([np.ones(features.shape[:-1], bool), *found], axis=0)


class DesignSearch(Search):
    """It reads a solve's metrics from its store, since the force alone does not give them all."""

    problem: Problem

    def has_cheap_model(self, campaign: Campaign) -> bool:
        return self.problem.spec.has_cheap_model

    def solved_features(self, number: int, solved: Solved) -> np.ndarray:
        sample = self.problem.spec.sample(solved.store).of_rows(solved.rows)
        return self.problem.features_of(sample.case, sample.force, sample.metrics)
