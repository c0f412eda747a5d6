"""Keeping a bounded number of jobs on the cluster, and collecting what they return."""

import queue
import time
import uuid
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

from distributed import Client, Future, KilledWorker

from ensemble.running.task import Job, UnfitWorker
from ensemble.store.layout import Record

_RESUBMISSIONS = 2  # on top of Dask's own, which gives a task four workers
_LEAST_IN_FLIGHT = 96  # results that come faster than the store writes then share a write
_POLL_SECONDS = 0.2


class ClusterLost(Exception):
    """The cluster can do no more work. The message says why."""


class Dispatcher:
    """A specimen's own failure comes back as a record. A lost worker's job is run again."""

    def __init__(self, client: Client, work: Callable[[Job], Record], patience: float) -> None:
        self._client, self._work, self._patience = client, work, patience
        self.in_flight: dict[Future, Job] = {}
        self._done: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._losses: Counter[tuple[int, int]] = Counter()
        self.threads = 0
        self._counted, self._staffed = -float("inf"), time.monotonic()

    @property
    def room(self) -> int:
        return max(0, max(_LEAST_IN_FLIGHT, 3 * self.threads) - len(self.in_flight))

    def submit(self, jobs: list[Job]) -> None:
        self._check_connection()
        for job in jobs:
            key = f"realization-{uuid.uuid4().hex}"
            future = self._client.submit(self._work, job, key=key)
            self.in_flight[future] = job
            future.add_done_callback(self._done.put)

    def collect(self) -> list[Record]:
        """Whatever has finished, after a short wait for the first."""
        self._count_workers()
        finished = []
        with suppress(queue.Empty):
            finished.append(self._done.get(timeout=_POLL_SECONDS))
            while True:
                finished.append(self._done.get_nowait())
        records = self._gather([future for future in finished if future.status == "finished"])
        fetched = {(record.case, record.index) for record in records}
        for future in finished:
            job = self.in_flight[future]
            if (job.case_number, job.index) in fetched:
                del self.in_flight[future]
            elif future.status in ("error", "cancelled"):
                records += self._recover(future)
            else:  # its worker died holding the result, and Dask is computing it again
                future.add_done_callback(self._done.put)
        return records

    def cancel(self) -> None:
        if self.in_flight and self._client.status == "running":
            with suppress(OSError):
                self._client.sync(self._client.cancel, list(self.in_flight), callback_timeout=2)
        self.in_flight.clear()

    def _gather(self, futures: list[Future]) -> list[Record]:
        if not futures:
            return []
        try:
            return self._client.sync(self._client.gather, futures, "skip", callback_timeout=10)
        except (OSError, TimeoutError):
            return []

    def _recover(self, future: Future) -> list[Record]:
        self._check_connection()
        job = self.in_flight.pop(future)
        error = future.exception() if future.status == "error" else None
        if isinstance(error, UnfitWorker):
            raise ClusterLost(str(error))
        if error is not None and not isinstance(error, KilledWorker):
            raise ClusterLost(f"a worker cannot run crushband ({error!r}); check its installation")
        self._losses[job.case_number, job.index] += 1
        if self._losses[job.case_number, job.index] > _RESUBMISSIONS:
            return [job.failure("lost", "every worker that took it died: give workers more memory")]
        self.submit([job])
        return []

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise ClusterLost("the connection to the scheduler was lost; start it again")

    def _count_workers(self) -> None:
        now = time.monotonic()
        if now - self._counted < 1:
            return
        self._check_connection()
        with suppress(OSError, TimeoutError):
            self.threads = sum(
                self._client.sync(self._client.nthreads, callback_timeout=5).values()
            )
        self._counted = now
        if self.threads:
            self._staffed = now
        elif now - self._staffed > self._patience:
            raise ClusterLost(
                f"the cluster has had no workers for {self._patience:g} s; start some with "
                "`dask worker`, or raise --wait"
            )
