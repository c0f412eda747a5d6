"""A run, from plan to store."""

import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from distributed import Client

from ensemble import versions
from ensemble.analysis.precision import check_precision
from ensemble.analysis.results import Results
from ensemble.campaign.campaign import Campaign
from ensemble.campaign.plan import Plan, make_plan, uncertain_keys
from ensemble.running import cluster
from ensemble.running.backlog import Backlog
from ensemble.running.cost import peak_memory
from ensemble.running.dispatch import ClusterLost, Dispatcher
from ensemble.running.progress import Meter
from ensemble.running.resources import Resources
from ensemble.running.signals import noting_stop_requests
from ensemble.running.stops import GO_ON, Interrupted, RunStopped
from ensemble.running.task import Job, run_job
from ensemble.store.layout import Record
from ensemble.store.location import Location
from ensemble.store.writer import Writer
from uq.errors import InputError


def run(
    campaign: Campaign,
    store: str | os.PathLike[str],
    *,
    client: Client | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    wait: float | None = None,
    progress: bool = True,
) -> Results:
    """Solve what the store lacks of a campaign, and return its results.

    The work goes to `client`, or to the `scheduler` at an address or in a scheduler file, or else
    to `workers` processes on this machine. `wait` is how many seconds to go without workers.
    A failed realization is stored as such, and solved again only with `retry_failed`.
    """
    if not isinstance(campaign, Campaign):
        raise InputError("campaign: give a Campaign, as from Campaign.from_toml(path)")
    execute(
        campaign, store, Resources(client, workers, scheduler, None, wait), retry_failed, progress
    )
    return Results(store)


def checked_plan(campaign: Campaign) -> Plan:
    plan = make_plan(campaign)
    check_precision(plan)
    return plan


def execute(
    campaign: Campaign,
    store: str | os.PathLike[str],
    resources: Resources,
    retry_failed: bool = False,
    progress: bool = False,
    work: Callable[[Job], Record] = run_job,
) -> None:
    cluster.stop_if_importing_main()
    plan, location = checked_plan(campaign), Location(store)
    with _writing(location):
        writer = Writer(location, plan)
    with closing(writer), noting_stop_requests() as signals:
        with _writing(location):
            backlog = Backlog(plan, writer, retry_failed)
        if not backlog.total:
            return
        opening = resources.open(campaign.name, peak_memory(plan), backlog.total)
        with opening as client, Meter(progress) as meter:
            dispatcher = Dispatcher(client, work, resources.patience)
            try:
                _pump(plan, writer, backlog, dispatcher, meter, signals)
            except ClusterLost as error:
                raise RunStopped(f"{error}. {GO_ON}") from None
            finally:
                dispatcher.cancel()


def _pump(
    plan: Plan,
    writer: Writer,
    backlog: Backlog,
    dispatcher: Dispatcher,
    meter: Meter,
    signals: list[int],
) -> None:
    keys, cases = uncertain_keys(plan.campaign), dict(zip(writer.wanted, plan.cases, strict=True))

    def job(case: int, index: int) -> Job:
        inputs = dict(zip(keys, plan.inputs[index].tolist(), strict=True))
        return Job(case, cases[case], index, inputs, versions.installed())

    done = failed = 0
    meter.show(done, backlog.total, failed, workers=0)
    while done < backlog.total:
        dispatcher.submit([job(*place) for place in backlog.take(dispatcher.room)])
        if records := dispatcher.collect():
            with _writing(writer.location):
                writer.commit(records)
                backlog.stored(records)
        done, failed = done + len(records), failed + sum(each.status != "ok" for each in records)
        meter.show(done, backlog.total, failed, dispatcher.threads)
        if signals:
            raise Interrupted(signals[0])


@contextmanager
def _writing(location: Location) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunStopped(
            f"{location.name} cannot be written ({error}); free some space or mend the "
            f"connection. {GO_ON}"
        ) from error
