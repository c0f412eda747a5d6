"""Judging a design on specimens that the search never saw."""

from dataclasses import dataclass

import numpy as np

from ensemble.analysis.samples import Sample
from ensemble.campaign.campaign import Campaign
from ensemble.inverse.design.problem import Problem
from ensemble.inverse.design.wishes import MET, MISSED, REACHED, Curve, Limit, Target, Verdict
from ensemble.inverse.solves import Solved, Solves
from ensemble.inverse.variables import Values
from uq.errors import InputError

_HOPELESS = 4  # times the largest sample: a small one misjudges the size by less than this


@dataclass(frozen=True)
class Confirmation:
    values: Values
    campaign: Campaign
    solved: Solved
    sample: Sample
    verdicts: list[Verdict]
    size_to_decide: float
    """The sample that the targets' tolerances call for. It is infinite if none would do."""

    @property
    def is_met(self) -> bool:
        return all(each.verdict in (MET, REACHED) for each in self.verdicts)


def confirm(
    problem: Problem, solves: Solves, values: Values, predicted: np.ndarray, draw: int
) -> Confirmation:
    """The prediction sets the size for the limits, and a first sample that for the targets."""
    sizes = [each for each in problem.budget.sizes if each <= solves.left]
    limits = [(w, own) for w, own in problem.by_wish(predicted) if isinstance(w, Limit)]
    # One size up, since the prediction is itself uncertain. A second try takes the largest.
    needed = max((wish.needed_size(own) + 1 for wish, own in limits), default=0)
    if problem.is_true(predicted):
        sizes = [each for each in sizes if each >= needed and draw == 1] or sizes[-1:]
    else:
        sizes = sizes[:1]
    size = sizes[0]
    while True:
        solves.say(f"Confirming on {size} fresh finite element specimens")
        found = _judged(problem, solves, values, draw, size)
        is_missed = any(each.verdict == MISSED for each in found.verdicts)
        could_help = size < found.size_to_decide < _HOPELESS * sizes[-1]
        if is_missed or size == sizes[-1] or not could_help:
            return found
        size = next((each for each in sizes if each >= found.size_to_decide), sizes[-1])


def _judged(problem: Problem, solves: Solves, values: Values, draw: int, size: int) -> Confirmation:
    spec, campaign = problem.spec, problem.campaign(values, draw, size)
    is_independent = not (campaign.samples or campaign.scatter or spec.is_exact)
    gains = any(
        isinstance(wish, Curve) or (isinstance(wish, Target) and wish.measure.can_be_sharpened)
        for wish in spec.wishes
    )
    if gains and is_independent and spec.has_cheap_model:
        campaign = campaign.with_settings({"sampling.control_variates": True})
    solved = solves.run(campaign)
    if not solved.is_usable:
        raise InputError(
            f"most solves of the chosen design fail ({solved.messages[0]}); narrow design.vary"
        )
    sample = spec.sample(solved.store, size)
    verdicts = [wish.judge(sample, spec.is_exact) for wish in spec.wishes]
    sizes = [
        w.size_to_decide(found, sample) for w, found in zip(spec.wishes, verdicts, strict=True)
    ]
    return Confirmation(values, campaign, solved, sample, verdicts, max(sizes))
