"""The cheap specimens of realizations that were solved before control variates were asked for."""

from ensemble.analysis import cheap
from ensemble.campaign.plan import Plan
from ensemble.running.mapping import map_on
from ensemble.running.resources import Resources
from ensemble.store.cheap import keep_cheap_curves
from ensemble.store.writer import Writer

_JOBS_PER_WRITE = 1000


def catch_up(plan: Plan, writer: Writer, resources: Resources, progress: bool = False) -> None:
    """Run on the workers, and keep, those that the store lacks."""
    if not cheap.wants_controls(plan.campaign):
        return
    contents, due = writer.contents(), []
    for number, case in zip(writer.wanted, plan.cases, strict=True):
        rows, kept = contents.finished(number), contents.cheap_curves(number, cheap.MODEL)
        inputs = contents.read("inputs", number, rows)
        due += [(number, j) for j in cheap.jobs_lacking(plan.campaign, case, rows, inputs, kept)]
    for start in range(0, len(due), _JOBS_PER_WRITE):
        numbers, jobs = zip(*due[start : start + _JOBS_PER_WRITE], strict=True)
        done = map_on(
            resources, cheap.CheapJob.run, jobs, name=plan.campaign.name, progress=progress
        )
        by_case: dict[int, cheap.Curves] = {}
        for number, (_, curves) in zip(numbers, done, strict=True):
            by_case.setdefault(number, {}).update(curves)
        for number, curves in by_case.items():
            keep_cheap_curves(writer.location, number, cheap.MODEL, curves)
