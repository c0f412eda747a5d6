"""Getting a Dask client whose workers can be trusted with the campaign."""

import logging
import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from distributed.system import MEMORY_LIMIT

from ensemble import versions
from ensemble.running.signals import handling
from uq.errors import InputError

_CONNECT_SECONDS = 10
# Dask's samplers wake 150 times a second in each process, and no core is spare for them.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.memory.monitor-interval": "500ms",
}


def stop_if_importing_main() -> None:
    """A new process imports the user's script. If that starts a run, the script has no guard."""
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        os._exit(1)


def default_workers(bytes_per_solve: float, solves: float) -> int:
    return int(max(1, min(CPU_COUNT, solves, 0.8 * MEMORY_LIMIT // bytes_per_solve)))


@contextmanager
def embedded(workers: int) -> Iterator[Client]:
    """Single-threaded worker processes on this machine, listening on loopback only."""
    _check_main_guard()
    # Workers inherit the deafness to Ctrl-C, so that the driver alone decides how to stop.
    with handling({signal.SIGINT: signal.SIG_IGN}), dask.config.set(_QUIET):
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=MEMORY_LIMIT // workers,
            silence_logs=logging.CRITICAL,
        )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


@contextmanager
def connected(scheduler: str) -> Iterator[Client]:
    """A client of the scheduler at an address, or of the one that a scheduler file names."""
    is_file = Path(scheduler).is_file()
    if not is_file and ":" not in scheduler:
        raise InputError(
            f"scheduler: {scheduler} is neither a file nor an address such as tcp://host:8786"
        )
    where = {"scheduler_file" if is_file else "address": scheduler}
    try:
        client = Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(
            f"scheduler: no answer from {scheduler} in {_CONNECT_SECONDS} s; check that "
            "`dask scheduler` is running there and that its port is open"
        ) from None
    with client:
        yield client


def check_versions(client: Client) -> None:
    """Ask with a function of the standard library, which works where crushband is missing."""
    found: dict[str, dict[str, str]] = {}
    for name in versions.NUMERICAL:
        for worker, version in client.run(metadata.version, name, on_error="return").items():
            found.setdefault(worker, {})[name] = version if isinstance(version, str) else "missing"
    try:
        client.run_on_scheduler(metadata.version, "crushband")
    except metadata.PackageNotFoundError:
        raise InputError("the scheduler lacks crushband; install it there and restart it") from None
    for worker, theirs in found.items():
        if differences := versions.mismatches(versions.installed(), versions.installed() | theirs):
            raise InputError(f"worker {worker} has {differences}; install the same versions on it")


def _check_main_guard() -> None:
    main = sys.modules["__main__"]
    script = getattr(main, "__file__", None)
    if script is None or Path(script).name in ("crushband", "__main__.py"):
        return
    if not Path(script).exists():  # read from standard input: workers must not look for it
        del main.__file__
        return
    probe = multiprocessing.get_context("spawn").Process(target=int)
    probe.start()
    probe.join()
    if probe.exitcode:
        raise InputError(
            f"{Path(script).name}: each worker imports this script and would run it again; put "
            'the call to crushband.run under `if __name__ == "__main__":`'
        )
