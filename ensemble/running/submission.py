"""A run that goes on in the background, while the caller watches and queries its store."""

import concurrent.futures.thread  # noqa: F401  (see the last line)
import os
import signal
import threading
import time
from contextlib import closing

import pandas as pd
from distributed import Client
from distributed.deploy import Cluster

from ensemble.analysis.results import Results
from ensemble.campaign.campaign import Campaign
from ensemble.campaign.plan import Plan
from ensemble.running import runner
from ensemble.running.cluster.resources import Resources
from ensemble.running.stops import Interrupted, RunStopped, noting_stop_requests
from ensemble.running.waiting import say
from ensemble.store.writing.writer import Writer

_POLL_SECONDS = 0.1
_GO_ON = "What finished is stored; submit or run the campaign again to go on."
_running: set["Job"] = set()


def submit(
    campaign: Campaign,
    store: str | os.PathLike[str],
    *,
    client: Client | Cluster | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    wait: float | None = None,
    progress: bool = False,
) -> "Job":
    """Start `run` in the background, and return its `Job` at once.

    A campaign that cannot run raises here. The store exists on return, so `crushband.open` shows
    what has finished so far. The job is cancelled if Python exits before it ends.
    """
    resources = Resources(client, workers, scheduler, None, wait)
    return Job(*runner.begin(campaign, store), resources, retry_failed, progress)


class Job:
    """A submitted run. Ctrl-C interrupts a wait for it, and only `cancel` stops it."""

    def __init__(
        self, plan: Plan, writer: Writer, resources: Resources, retry_failed: bool, progress: bool
    ) -> None:
        location = writer.location
        self._name = location.name
        self._store = location.root if location.is_local else location.name  # whatever the cwd
        self._stop_requests: list[int] = []
        self._error: BaseException | None = None
        self._ended = threading.Event()
        arguments = (plan, writer, resources, retry_failed, progress)
        _running.add(self)
        threading.Thread(target=self._run, args=arguments, name="crushband", daemon=True).start()

    def __repr__(self) -> str:
        state, counts = self.state, self.status()[["finished", "failed", "pending"]].sum()
        summary = ", ".join(f"{count} {name}" for name, count in counts.items())
        return f"<Job on {self._name!r}, {state}: {summary}>"

    @property
    def state(self) -> str:
        """One of "running", "finished", "cancelled" and "stopped", which is by an error."""
        if not self.done():
            return "running"
        if self._error is None:
            return "finished"
        return "cancelled" if isinstance(self._error, Interrupted) else "stopped"

    def done(self) -> bool:
        """Whether the job has ended, in any way."""
        return self._ended.is_set()

    def status(self) -> pd.DataFrame:
        """For each case, how many realizations have finished, have failed and are pending."""
        state = self.state  # first, so that "finished" never stands beside older counts
        return Results(self._store).status().assign(state=state)

    def cancel(self) -> bool:
        """Stop, and keep what has finished. On return the store is free for another run.

        False if the job had ended by itself.
        """
        self._stop_requests.append(signal.SIGINT)
        self._wait(None)
        return self.state == "cancelled"

    def result(self, timeout: float | None = None) -> Results:
        """Wait for the end, and return or raise what `run` would have.

        It raises `RunStopped` for a cancelled job, and `TimeoutError` after `timeout` seconds.
        """
        if not self._wait(timeout):
            raise TimeoutError(f"{self._name}: is still being solved after {timeout:g} s")
        if self.state == "cancelled":
            raise RunStopped(f"{self._name}: the job was cancelled. {_GO_ON}")
        if self._error:
            raise self._error
        return Results(self._store)

    def _wait(self, timeout: float | None) -> bool:
        """In short waits, since a long one is deaf to Ctrl-C on Windows."""
        start = time.monotonic()
        while not self._ended.wait(_POLL_SECONDS):
            if timeout is not None and time.monotonic() - start >= timeout:
                return False
        return True

    def _run(
        self, plan: Plan, writer: Writer, resources: Resources, retry_failed: bool, progress: bool
    ) -> None:
        try:
            with closing(writer), noting_stop_requests(self._stop_requests):
                runner.complete(plan, writer, resources, retry_failed, progress)
        except BaseException as error:
            self._error = error
            if not isinstance(error, Interrupted):  # nobody may ever ask for the result
                say(f"{self._name}: the job has stopped: {error}")
        finally:
            _running.discard(self)
            self._ended.set()


def _cancel_at_exit() -> None:
    for job in list(_running):
        if job.cancel():
            say(f"{job._name}: Python is exiting, so the job was cancelled. {_GO_ON}")


# `atexit` comes too late: by then the thread pools that Zarr and Dask write with take no more work.
# These hooks run in reverse, so this one, made after the pools' own, runs before it.
threading._register_atexit(_cancel_at_exit)  # type: ignore[attr-defined]
