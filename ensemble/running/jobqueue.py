"""Workers from SLURM or PBS, through dask-jobqueue."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

from distributed import Client
from pydantic import AfterValidator, ValidationError

from ensemble.campaign.files import read_toml
from ensemble.campaign.messages import explain
from ensemble.campaign.sections import Count, Section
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

    def script(self, campaign_name: str) -> str:
        """The job script, with a placeholder for the scheduler's address."""
        job = self._cluster_class().job_cls
        return job("tcp://SCHEDULER:PORT", name="0", **self._options(campaign_name)).job_script()

    @contextmanager
    def client(self, campaign_name: str) -> Iterator[Client]:
        """Submit the jobs, and cancel them on the way out."""
        kind = self._cluster_class()
        if not shutil.which(command := kind.job_cls.submit_command):
            raise InputError(f"cluster: {command} is not on the path; run from a login node")
        scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        scheduler |= {"host": self.host} if self.host else {}
        with kind(**self._options(campaign_name), scheduler_options=scheduler) as cluster:
            try:
                cluster.scale(jobs=self.jobs)
                cluster.sync(cluster._correct_state)  # so that a refused job is raised here
            except RuntimeError as error:
                reason = " ".join(str(error).split("stderr:")[-1].split())
                raise InputError(f"cluster: {command} refused the job: {reason}") from None
            with Client(cluster, set_as_default=False) as client:
                yield client

    def _cluster_class(self) -> Any:
        try:
            import dask_jobqueue
        except ImportError:
            raise InputError("cluster: needs dask-jobqueue; install crushband[jobqueue]") from None
        return dask_jobqueue.SLURMCluster if self.kind == "slurm" else dask_jobqueue.PBSCluster

    def _options(self, campaign_name: str) -> dict[str, Any]:
        return self.model_dump(exclude={"kind", "jobs", "host", "prologue"}) | {
            "job_name": "crushband-" + re.sub(r"[^A-Za-z0-9]+", "-", campaign_name)[:40],
            "processes": self.cores,
            "job_script_prologue": ["export OMP_NUM_THREADS=1", *self.prologue],
            "worker_extra_args": ["--no-dashboard", *["--dashboard-address", "127.0.0.1:0"]],
        }
