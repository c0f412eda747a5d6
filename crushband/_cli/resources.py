"""The options that say where to solve, for every command that solves."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from ensemble.running.cluster.resources import Resources

Workers = Annotated[int | None, Option(help="Processes on this machine.")]
Scheduler = Annotated[
    str | None,
    Option("--scheduler", "--scheduler-file", help="A Dask scheduler's address or file."),
]
Cluster = Annotated[Path | None, Option(help="A SLURM or PBS cluster file.")]
Wait = Annotated[float | None, Option(help="Seconds to go without any worker.")]
Retry = Annotated[bool, Option("--retry-failed", help="Solve failures again.")]
Trust = Annotated[bool, Option("--trust", help="Let the store's own sampler and metrics run.")]


def resources_from(
    workers: int | None, scheduler: str | None, cluster: Path | None, wait: float | None
) -> "Resources":
    from ensemble.running.cluster.jobqueue import JobQueue
    from ensemble.running.cluster.resources import Resources

    # Dask logs a traceback for each fault that the run then reports in one line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    queue = JobQueue.from_toml(cluster) if cluster else None
    return Resources(None, workers, scheduler, queue, wait)
