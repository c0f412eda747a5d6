"""Where to solve: this machine, a client, a scheduler or a job queue."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace

from dask.utils import parse_bytes
from distributed import Client
from distributed.deploy import Cluster

from ensemble.running.cluster import clients
from ensemble.running.cluster.job_pool import JobPool
from ensemble.running.cluster.jobqueue import JobQueue
from ensemble.running.profiler import prevent_profiler_deadlock
from uq.errors import InputError


@dataclass(frozen=True)
class OpenCluster:
    """Resources that are open."""

    client: Client
    job_pool: JobPool | None
    wait_seconds: float
    bytes_per_solve: float
    cores: int = 1
    workers: int = 1
    """Both are known only for workers that we started on this machine."""

    def cores_each(self, solves: int) -> int:
        """With fewer solves or workers than cores, each solve takes a share of the idle ones."""
        return max(1, self.cores // min(self.workers, solves))


@dataclass
class _Hold:
    stack: ExitStack
    bytes_per_solve: float
    solves: float
    cluster: OpenCluster | None = None


@dataclass(frozen=True)
class Resources:
    """With none of the first four, every core of this machine."""

    client: Client | Cluster | None = None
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
        if self.wait is not None and not self.wait >= 0:
            raise InputError(f"wait: must be a number of seconds, not {self.wait}")
        if self.client is not None and not isinstance(self.client, Client | Cluster):
            raise InputError(
                "client: give a Dask Client or cluster; an address or a file goes in `scheduler`"
            )

    @property
    def wait_seconds(self) -> float:
        if self.wait is not None:
            return self.wait
        given = getattr(self.client, "cluster", self.client)
        has_queue = self.queue is not None or hasattr(given, "job_cls")  # dask-jobqueue's clusters
        return 86_400 if has_queue else 30

    @property
    def bytes_per_worker(self) -> float:
        """What a solve may plan on, as far as that is known before connecting."""
        if self.queue:
            return clients.USABLE_MEMORY * parse_bytes(self.queue.memory) / self.queue.cores
        if self.client or self.scheduler:
            return math.inf
        return clients.USABLE_MEMORY * clients.MEMORY_LIMIT / (self.workers or 1)

    @contextmanager
    def held(self, bytes_per_solve: float = 0, solves: float = math.inf) -> Iterator["Resources"]:
        """The same resources for many runs: opened by the first that has work, and then kept.

        What is known of all the runs together limits the workers that start on this machine.
        """
        clients.stop_if_importing_main()
        with ExitStack() as stack:
            yield self if self._hold else replace(self, _hold=_Hold(stack, bytes_per_solve, solves))

    @contextmanager
    def open(self, name: str, bytes_per_solve: float, solves: float) -> Iterator[OpenCluster]:
        """Connect, and check the workers that are there. `name` is for the queue's jobs."""
        if self.queue:
            self.queue.check_memory(bytes_per_solve)
        with ExitStack() as stack:
            hold = self._hold or _Hold(stack, bytes_per_solve, solves)
            if hold.cluster is None:
                hold.cluster = self._connect(name, max(bytes_per_solve, hold.bytes_per_solve), hold)
            yield replace(hold.cluster, bytes_per_solve=bytes_per_solve)

    def _connect(self, name: str, bytes_per_solve: float, hold: _Hold) -> OpenCluster:
        prevent_profiler_deadlock()
        enter, cores, workers = hold.stack.enter_context, 1, 1
        if self.queue:
            client, job_pool = enter(self.queue.open(name))
            return OpenCluster(client, job_pool, self.wait_seconds, bytes_per_solve)
        if self.client is not None:
            client = enter(clients.borrowed(self.client))
        elif self.scheduler is not None:
            client = enter(clients.connected(self.scheduler))
        else:
            most = self.workers or clients.default_workers(bytes_per_solve, hold.solves)
            cores = min(self.workers or clients.CPU_COUNT, clients.CPU_COUNT)
            workers = int(min(most, hold.solves))
            client = enter(clients.embedded(workers))
        clients.check_versions(client)
        return OpenCluster(client, None, self.wait_seconds, bytes_per_solve, cores, workers)
