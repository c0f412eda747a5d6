"""A design, from a campaign's wishes to a campaign file and a report."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from distributed import Client
from distributed.deploy import Cluster

from ensemble.analysis.summaries.result_notes import result_warnings
from ensemble.campaign.attachments import relocated
from ensemble.campaign.campaign import Campaign
from ensemble.campaign.campaign_warnings import campaign_warnings
from ensemble.campaign.files import CampaignWarning
from ensemble.campaign.plan import Plan, quiet_plan
from ensemble.inverse.campaign_file import write_campaign
from ensemble.inverse.cheap_curves import CheapOnWorkers, in_the_driver
from ensemble.inverse.design.confirmation import Confirmation, confirm
from ensemble.inverse.design.landscape import Landscape
from ensemble.inverse.design.problem import POPULATION, ROUNDS, DesignSearch, Problem, budget_of
from ensemble.inverse.design.report import write_report
from ensemble.inverse.design.result import Design, findings, wish_table
from ensemble.inverse.design.specification import Specification, read_specification
from ensemble.inverse.search import Search
from ensemble.inverse.solves import Solves, solving
from ensemble.inverse.variables import values_at
from ensemble.notes import Severity, as_notes, emit, of_severity, show
from ensemble.running.cluster.resources import Resources
from ensemble.running.cost import costs, least_memory
from ensemble.threads import one_blas_thread
from uq.errors import InputError

_TOLERANCE = 0.5
_LONG = 0.5  # core-hours


def design(
    campaign: Campaign,
    out: str | os.PathLike[str],
    *,
    solves: int | None = None,
    client: Client | Cluster | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    wait: float | None = None,
    progress: bool = True,
) -> Design:
    """Find what the campaign's [design] asks for, and write `out`/campaign.toml and report.html.

    `solves` is the most finite element solves to spend, and the rest is as for `run`. Running
    again resumes. A wish that cannot be met is no error: see `is_met` of the result.
    """
    if not isinstance(campaign, Campaign):
        raise InputError("campaign: give a Campaign, as from Campaign.from_toml(path)")
    where = Resources(client, workers, scheduler, None, wait)
    found = execute(campaign, out, where, solves, progress)
    emit(of_severity(found.findings + found.warnings, Severity.WARNING), CampaignWarning, 2)
    return found


def execute(
    campaign: Campaign,
    out: str | os.PathLike[str],
    resources: Resources,
    budget: int | None,
    progress: bool,
) -> Design:
    spec = read_specification(campaign)
    problem = Problem(spec, budget_of(spec, budget))
    middle = np.full(len(spec.variables), 0.5)
    population = 0 if spec.is_exact else POPULATION
    most = max(population, *problem.budget.sizes)
    # Refuses an uncertain input that only the largest sample would draw out of range.
    plan = quiet_plan(problem.campaign(values_at(spec.variables, middle), 0, most))
    with solving(out, resources, problem.budget.total, progress) as solves, one_blas_thread():
        if progress:
            show(as_notes([*spec.notes, *_if_long(problem)], Severity.INFO))
        # One specimen for each design is done sooner here than it is sent.
        on_workers = CheapOnWorkers(solves.folder, solves.resources, least_memory(plan))
        cheap = in_the_driver if spec.is_exact else on_workers
        search = DesignSearch(problem, solves, middle, population, cheap)
        point = _searched(problem, search, solves)
        searching = solves.used
        point, tries = _confirmed(problem, search, solves, point)
        confirmed, land = tries[-1], Landscape(problem, search)
        chosen = spec.base.with_settings(confirmed.values)
        words = findings(problem, search, land, point, confirmed)
        found = Design(
            solves.folder,
            confirmed.is_met,
            confirmed.values,
            _written(spec, chosen, solves.folder, words[0]),
            wish_table(problem, confirmed),
            {"search": searching, "confirm": solves.used - searching, "failed": solves.failed},
            words,
            [
                *campaign_warnings(chosen, quiet_plan(chosen).cases),
                *result_warnings([confirmed.sample]),
            ],
        )
        write_report(found, problem, search, land, point, tries)
    return found


def _if_long(problem: Problem) -> Iterator[str]:
    """A calibration's mesh suits its small specimens, and can be far too fine for a part."""
    case = problem.spec.case
    plan = Plan(problem.campaign({}, 0, problem.budget.total), [case], np.empty(0))
    if (hours := costs(plan)["core_seconds"].sum() / 3600) > _LONG:
        yield (
            f"{problem.budget.total} solves of {case.geometry.unknowns:,} unknowns may take "
            f"{hours:.2g} core-hours; a larger mesh.size, or 2D, would shorten that"
        )


def _searched(problem: Problem, search: Search, solves: Solves) -> np.ndarray:
    """The map is drawn again after the first visit, which tells how far off the cheap model is."""
    reserve = problem.budget.sizes[-1]
    search.probe(reserve)
    for rounds in (1, ROUNDS - 1):
        solves.say("Mapping the designs")
        land = Landscape(problem, search)
        land.rescale()
        search.restart(land.choice())
        point = search.run(rounds, _TOLERANCE, reserve)
    return point


def _confirmed(
    problem: Problem, search: Search, solves: Solves, point: np.ndarray
) -> tuple[np.ndarray, list[Confirmation]]:
    """Two tries at most, so that luck passes a broken limit at most one time in twenty."""
    tries: list[Confirmation] = []
    for draw in (1, 2):
        values = values_at(problem.variables, point)
        tries.append(last := confirm(problem, solves, values, search.predict(point)[0], draw))
        search.overrule(point, last.campaign, last.solved)
        if last.is_met or draw == 2 or solves.left < problem.budget.sizes[0]:
            break
        moved = search.minimize(point)
        if not problem.holds(search.predict(moved)[0]):  # a rough limit can make it overshoot
            moved = min(np.linspace(point, moved, 9), key=search.cost)
        is_same = problem.spec.is_exact and np.allclose(moved, point)
        if is_same or not problem.holds(search.predict(moved)[0]):
            break
        point = moved
    return point, tries


def _written(spec: Specification, chosen: Campaign, folder: Path, finding: str) -> Campaign:
    chosen = relocated(chosen, folder)
    varied = ", ".join(each.name for each in spec.variables)
    comment = f"The design chose {varied}; see report.html. {finding}"
    return Campaign.from_toml(write_campaign(chosen, folder, comment))
