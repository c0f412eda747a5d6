"""Where to solve: this machine, a client, a scheduler or a job queue."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field, replace

from distributed import Client

from ensemble.running import cluster
from ensemble.running.jobqueue import JobQueue
from uq.errors import InputError


@dataclass
class _Hold:
    stack: ExitStack
    client: Client | None = None


@dataclass(frozen=True)
class Resources:
    """With none of the first four, every core of this machine."""

    client: Client | None = None
    workers: int | None = None
    scheduler: str | None = None
    queue: JobQueue | None = None
    wait: float | None = None
    """Seconds without any worker before giving up."""
    _hold: _Hold | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        given = (self.client, self.workers, self.scheduler, self.queue)
        if sum(each is not None for each in given) > 1:
            raise InputError("give only one of workers, scheduler, cluster and client")
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers: must be at least 1, not {self.workers}")

    @property
    def patience(self) -> float:
        return self.wait if self.wait is not None else 86_400 if self.queue else 30

    @contextmanager
    def held(self) -> Iterator["Resources"]:
        """The same resources for many runs: opened by the first that has work, and then kept."""
        cluster.stop_if_importing_main()
        with ExitStack() as stack:
            yield self if self._hold else replace(self, _hold=_Hold(stack))

    @contextmanager
    def open(self, name: str, bytes_per_solve: float, solves: float) -> Iterator[Client]:
        """A client whose workers have been checked. `name` is for the queue's jobs."""
        with ExitStack() as stack:
            hold = self._hold or _Hold(stack)
            if hold.client is None:
                solves = math.inf if self._hold else solves  # later runs may be larger
                client = hold.stack.enter_context(self._connect(name, bytes_per_solve, solves))
                cluster.check_versions(client)
                hold.client = client
            yield hold.client

    def _connect(
        self, name: str, bytes_per_solve: float, solves: float
    ) -> AbstractContextManager[Client]:
        if self.client is not None:
            return nullcontext(self.client)
        if self.scheduler is not None:
            return cluster.connected(self.scheduler)
        if self.queue is not None:
            return self.queue.client(name)
        most = self.workers or cluster.default_workers(bytes_per_solve, solves)
        return cluster.embedded(int(min(most, solves)))
