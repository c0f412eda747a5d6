"""Workers from SLURM or PBS, through dask-jobqueue."""

import logging
import math
import re
import shutil
import signal
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

from dask.utils import parse_bytes
from distributed import Client
from pydantic import AfterValidator, ValidationError

from ensemble.campaign.error_messages import explain
from ensemble.campaign.files import read_toml
from ensemble.campaign.sections import Count, Section
from ensemble.running.cluster.batch_systems import Pbs, Slurm
from ensemble.running.cluster.clients import USABLE_MEMORY
from ensemble.running.cluster.job_pool import JobPool
from uq.errors import InputError


def _shaped(pattern: str, example: str) -> AfterValidator:
    """These values go into a shell script, so they are held to what cannot be a command."""

    def check(text: str) -> str:
        if not re.fullmatch(pattern, text, re.ASCII):
            raise ValueError(f"{text!r} cannot go into a job script; write it like {example!r}")
        return text

    return AfterValidator(check)


Word = Annotated[str, _shaped(r"\w[\w.,@:/-]*", "name-1")]


class JobQueue(Section):
    """A cluster file. `cores`, `memory` and `walltime` are those of one job."""

    kind: Literal["slurm", "pbs"] = "slurm"
    jobs: Count = 1
    cores: Count = 1
    memory: Annotated[str, _shaped(r"\d+(\.\d+)? ?[MGT]i?B", "16GB")] = "2GB"
    walltime: Annotated[str, _shaped(r"(\d+-)?\d+:\d\d:\d\d", "04:00:00")] = "01:00:00"
    queue: Word | None = None
    account: Word | None = None
    interface: Word | None = None
    host: Word | None = None
    prologue: tuple[str, ...] = ()
    """Shell commands, by design: `module load` and the like."""

    @classmethod
    def from_toml(cls, path: Path) -> "JobQueue":
        try:
            return cls(**read_toml(path))
        except ValidationError as error:
            raise InputError(f"{path}: {explain(error, cls)}") from None

    @property
    def seconds(self) -> int:
        """The walltime. Zero means no limit."""
        days, _, clock = self.walltime.rpartition("-")
        hours, minutes, seconds = map(int, clock.split(":"))
        return ((24 * int(days or 0) + hours) * 60 + minutes) * 60 + seconds

    def script(self, campaign_name: str) -> str:
        """The job script, with a placeholder for the scheduler's address."""
        return self._job(campaign_name, "tcp://SCHEDULER:PORT", "job-0").job_script()

    def check_memory(self, bytes_per_solve: float) -> None:
        """Refuse now what the workers would refuse after hours in the queue."""
        needed = self.cores * bytes_per_solve / USABLE_MEMORY
        if parse_bytes(self.memory) < needed:
            raise InputError(
                f"cluster: memory = {self.memory} is for a whole job, and {self.cores} cores "
                f"need {math.ceil(needed / 1e8) / 10:g}GB on this mesh; raise it, or lower cores"
            )

    @contextmanager
    def open(self, campaign_name: str) -> Iterator[tuple[Client, JobPool]]:
        """Start a scheduler and submit the jobs, and cancel them on the way out."""
        batch = Slurm() if self.kind == "slurm" else Pbs()
        if not shutil.which(batch.submitter):
            raise InputError(
                f"cluster: {batch.submitter} is not on the path; run from a login node"
            )
        # dask-jobqueue writes the scripts, but it neither replaces a job nor reports a refusal.
        with (
            self._scheduler(campaign_name) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):

            def script(worker_name: str) -> str:
                return self._job(campaign_name, cluster.scheduler_address, worker_name).job_script()

            job = self._job(campaign_name, "", "")
            logs = Path(job.log_directory or ".")
            job_pool = JobPool(batch, job.job_name, script, self.jobs, self.seconds or None, logs)
            with closing(job_pool):
                job_pool.launch()
                yield client, job_pool

    def _scheduler(self, campaign_name: str) -> Any:
        kind = self._cluster_class()
        options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        if self.host:
            options["host"] = self.host
        try:
            return kind(
                **self._options(campaign_name),
                scheduler_options=options,
                silence_logs=logging.CRITICAL,
            )
        except (RuntimeError, ValueError, OSError) as error:
            raise InputError(
                f"cluster: the scheduler cannot start here ({error}); check `interface` and `host`"
            ) from None

    def _job(self, campaign_name: str, scheduler: str, worker_name: str) -> Any:
        job = self._cluster_class().job_cls
        return job(scheduler, name=worker_name, **self._options(campaign_name))

    def _cluster_class(self) -> Any:
        on_interrupt = signal.getsignal(signal.SIGINT)
        try:
            import dask_jobqueue
        except ImportError:
            raise InputError("cluster: needs dask-jobqueue; install crushband[jobqueue]") from None
        if on_interrupt and signal.getsignal(signal.SIGINT) is not on_interrupt:
            signal.signal(signal.SIGINT, on_interrupt)  # the import makes Ctrl-C exit Python
        return dask_jobqueue.SLURMCluster if self.kind == "slurm" else dask_jobqueue.PBSCluster

    def _options(self, campaign_name: str) -> dict[str, Any]:
        minutes, seconds = divmod(self.seconds, 60)
        in_hours = f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"  # PBS knows no days
        return self.model_dump(exclude={"kind", "jobs", "host", "prologue"}) | {
            "walltime": self.walltime if self.kind == "slurm" else in_hours,
            "job_name": "crushband-" + re.sub(r"[^A-Za-z0-9]+", "-", campaign_name)[:40],
            "processes": self.cores,
            # A safe path keeps a user's uq.py in the job's folder from hiding our package.
            "job_script_prologue": ["export OMP_NUM_THREADS=1 PYTHONSAFEPATH=1", *self.prologue],
            "worker_extra_args": ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
        }
