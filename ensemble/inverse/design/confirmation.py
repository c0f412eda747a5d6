"""Judging a design on specimens that the search never saw."""

from dataclasses import dataclass

import numpy as np

from ensemble.analysis.results import Results, contents_of
from ensemble.analysis.samples import Sample
from ensemble.campaign.campaign import Campaign
from ensemble.inverse.cheap import has_cheap_model
from ensemble.inverse.design.problem import Problem
from ensemble.inverse.design.wishes import MET, MISSED, REACHED, Limit, Target, Verdict
from ensemble.inverse.solves import Solved, Solves
from ensemble.inverse.variables import Values
from uq.errors import InputError


@dataclass(frozen=True)
class Confirmation:
    values: Values
    campaign: Campaign
    solved: Solved
    sample: Sample
    verdicts: list[Verdict]

    @property
    def is_met(self) -> bool:
        return all(each.verdict in (MET, REACHED) for each in self.verdicts)


def confirm(
    problem: Problem, solves: Solves, values: Values, predicted: np.ndarray, draw: int
) -> Confirmation:
    """The prediction and the targets' widths set the size. Only a miss ends it early."""
    sizes = [each for each in problem.budget.sizes if each <= solves.left]
    limits = [(w, own) for w, own in problem.by_wish(predicted) if isinstance(w, Limit)]
    # One size up, since the prediction is itself uncertain. A second try takes the largest.
    needed = max((wish.needed_size(own) + 1 for wish, own in limits), default=0)
    if problem.is_true(predicted):
        sizes = [each for each in sizes if each >= needed and draw == 1] or sizes[-1:]
    else:
        sizes = sizes[:1]
    for size in sizes:
        solves.say(f"Confirming on {size} fresh finite element specimens")
        found = _judged(problem, solves, values, draw, size)
        if _is_sharp(problem, found) or any(each.verdict == MISSED for each in found.verdicts):
            break
    return found


def _is_sharp(problem: Problem, found: Confirmation) -> bool:
    return all(
        verdict.upper - verdict.lower <= wish.tolerance
        for wish, verdict in zip(problem.brief.wishes, found.verdicts, strict=True)
        if isinstance(wish, Target)
    )


def _judged(problem: Problem, solves: Solves, values: Values, draw: int, size: int) -> Confirmation:
    brief, campaign = problem.brief, problem.campaign(values, draw, size)
    is_independent = not (campaign.samples or campaign.scatter or brief.is_exact)
    gains = any(isinstance(w, Target) and w.measure.can_be_sharpened for w in brief.wishes)
    if gains and is_independent and has_cheap_model(campaign):
        campaign = campaign.with_settings({"sampling.control_variates": True})
    solved = solves.run(campaign)
    if not solved.is_usable:
        raise InputError(
            f"most solves of the chosen design fail ({solved.messages[0]}); narrow design.vary"
        )
    sample = Sample(contents_of(Results(solved.store)), 0, brief.options, limit=size)
    verdicts = [wish.judge(sample, brief.is_exact) for wish in brief.wishes]
    return Confirmation(values, campaign, solved, sample, verdicts)
