"""A run, from plan to store."""

import os
from collections.abc import Callable
from contextlib import closing
from functools import partial

from distributed import Client
from distributed.deploy import Cluster

from ensemble.analysis.estimates import cheap_specimens
from ensemble.analysis.estimates.precision import check_precision
from ensemble.analysis.results import Results
from ensemble.campaign.campaign import Campaign
from ensemble.campaign.plan import Plan, make_plan
from ensemble.running import own_functions
from ensemble.running.backlog import Backlog, stopping_if_unwritable
from ensemble.running.cluster import clients
from ensemble.running.cluster.resources import Resources
from ensemble.running.cost import least_memory, peak_memory
from ensemble.running.driver.dispatch import Work
from ensemble.running.driver.loop import drive
from ensemble.running.mapping import stream_on
from ensemble.running.stops import ClusterLost, noting_stop_requests
from ensemble.running.worker.precompile import kind_of, warm
from ensemble.running.worker.realization import Realization, UnfitWorker, solve_realization
from ensemble.store.layout import Record
from ensemble.store.location import Location
from ensemble.store.resuming import as_resumed
from ensemble.store.writing.writer import Writer
from uq.errors import InputError


def run(
    campaign: Campaign,
    store: str | os.PathLike[str],
    *,
    client: Client | Cluster | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    wait: float | None = None,
    progress: bool = True,
) -> Results:
    """Solve what the store lacks of a campaign, and return its results.

    The work goes to `client`, a Dask client or cluster, or to the `scheduler` at an address or in a
    scheduler file, or else to `workers` processes on this machine. `wait` is how many seconds to
    go without workers.
    A failed realization is stored as such, and solved again only with `retry_failed`.
    """
    execute(
        campaign, store, Resources(client, workers, scheduler, None, wait), retry_failed, progress
    )
    return Results(store)


def require_campaign(campaign: object) -> None:
    if not isinstance(campaign, Campaign):
        raise InputError("campaign: give a Campaign, as from Campaign.from_toml(path)")


def checked_plan(campaign: Campaign) -> Plan:
    plan = make_plan(campaign)
    check_precision(plan)
    own_functions.try_out(plan)
    return plan


def execute(
    campaign: Campaign,
    store: str | os.PathLike[str],
    resources: Resources,
    retry_failed: bool = False,
    progress: bool = False,
    work: Callable[[Realization], Record] = solve_realization,
    planner: Callable[[Campaign], Plan] = checked_plan,
) -> None:
    plan, writer = begin(campaign, store, planner)
    with closing(writer):
        complete(plan, writer, resources, retry_failed, progress, work)


def begin(
    campaign: Campaign,
    store: str | os.PathLike[str],
    planner: Callable[[Campaign], Plan] = checked_plan,
) -> tuple[Plan, Writer]:
    """Check the campaign, and create or resume its store. The caller closes the writer."""
    clients.stop_if_importing_main()
    require_campaign(campaign)
    location = Location(store)
    plan = planner(as_resumed(campaign, location))
    with stopping_if_unwritable(location):
        return plan, Writer(location, plan)


def complete(
    plan: Plan,
    writer: Writer,
    resources: Resources,
    retry_failed: bool = False,
    progress: bool = False,
    work: Callable[[Realization], Record] = solve_realization,
) -> None:
    """Solve what the writer's store lacks of the plan."""
    campaign = plan.campaign
    memory, most = peak_memory(plan), len(plan.cases) * campaign.realizations
    with noting_stop_requests() as signals, resources.held(memory, most) as held:
        with stopping_if_unwritable(writer.location):
            _fill_cheap_cache(plan, writer, held, progress)
            own_functions.fill_in(plan, writer)
            backlog = Backlog(plan, writer, retry_failed)
        if not backlog.total:
            return
        kinds = sorted(set(map(kind_of, plan.cases)))
        solving = Work(work, _name, _lost, _failed, prepare=partial(warm, kinds))
        with held.open(campaign.name, least_memory(plan), backlog.total) as cluster:
            backlog.cores_each = cluster.cores_each(backlog.total)
            drive(cluster, solving, backlog, progress, signals)


def _name(realization: Realization) -> str:
    return f"realization {realization.index} of case {realization.case_number}"


def _lost(realization: Realization, message: str) -> Record:
    return realization.failure("lost", message)


def _failed(error: BaseException) -> ClusterLost:
    """A specimen's own failure comes back as a record, so this is the worker's."""
    if isinstance(error, UnfitWorker):
        return ClusterLost(str(error))
    return ClusterLost(
        f"a worker cannot run crushband ({error!r}); check its installation, and that no uq.py, "
        "fem.py or ensemble.py in its folder hides our package of that name"
    )


def _fill_cheap_cache(plan: Plan, writer: Writer, resources: Resources, progress: bool) -> None:
    """For the realizations that were solved before control variates were asked for."""
    if not cheap_specimens.wants_controls(plan.campaign):
        return
    contents, due = writer.contents(), []
    for number, case in zip(writer.wanted, plan.cases, strict=True):
        rows, kept = contents.finished(number), contents.cheap_curves(number, cheap_specimens.MODEL)
        inputs = contents.read("inputs", number, rows)
        due += [
            (number, j)
            for j in cheap_specimens.tasks_lacking(plan.campaign, case, rows, inputs, kept)
        ]

    def keep(done: list[tuple[int, tuple[str, cheap_specimens.Curves]]]) -> None:
        writer.keep_cheap((due[place][0], curves) for place, curves in done)

    tasks, name = [task for _, task in due], plan.campaign.name
    stream_on(resources, cheap_specimens.CheapTask.run, tasks, keep, name, progress=progress)
