"""Getting a Dask client whose workers can be trusted with the campaign."""

import asyncio
import concurrent.futures
import logging
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from distributed.deploy import Cluster
from distributed.system import MEMORY_LIMIT

from ensemble import versions
from ensemble.running.stops import GO_ON, ClusterLost, RunStopped, handling
from ensemble.running.waiting import Wait, duration
from uq.errors import InputError

USABLE_MEMORY = 0.8  # Dask pauses a worker at this share of its limit
_CONNECT_SECONDS = 10
_CHECK_SECONDS = 300
_DEAF = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"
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
    return int(
        max(1, min(CPU_COUNT, solves, USABLE_MEMORY * MEMORY_LIMIT // max(bytes_per_solve, 1)))
    )


@contextmanager
def embedded(workers: int) -> Iterator[Client]:
    """Single-threaded worker processes on this machine, listening on loopback only."""
    with _safe_main(), _keeping_environment():
        # Workers are deaf to Ctrl-C, so that the driver alone decides how to stop. They inherit
        # that from a main thread, and otherwise take it up as they start.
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
                preload=_DEAF,
                silence_logs=logging.CRITICAL,
            )
        with cluster, Client(cluster, set_as_default=False) as client:
            yield client


@contextmanager
def borrowed(given: Client | Cluster) -> Iterator[Client]:
    """A client of the caller's own cluster, which stays open."""
    if getattr(given.status, "name", given.status) != "running" or given.asynchronous:
        raise InputError("client: it is closed or asynchronous; give one that is open and blocking")
    if isinstance(given, Client):
        yield given
    else:
        with Client(given, set_as_default=False) as client:
            yield client


@contextmanager
def connected(scheduler: str | os.PathLike[str]) -> Iterator[Client]:
    """A client of the scheduler at an address, or of the one that a scheduler file names."""
    scheduler = os.path.expanduser(scheduler)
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


def check_connection(client: Client) -> None:
    if client.status != "running":
        raise ClusterLost("the connection to the scheduler was lost; start it again")


def in_background(
    client: Client, call: Callable[[], Coroutine[Any, Any, Any]]
) -> concurrent.futures.Future:
    """Ask the scheduler something without waiting, so that the driver can speak and be stopped."""
    check_connection(client)
    loop: Any = client.loop
    return asyncio.run_coroutine_threadsafe(call(), loop.asyncio_loop)


def unreachable(worker: str) -> str:
    return (
        f"the scheduler cannot reach worker {worker}; open the worker's port to it, or start the "
        "worker on a network that they share (`interface` in a cluster file)"
    )


def too_little_memory(usable: float, needed: float) -> str:
    return (
        f"a worker may use {usable / 1e6:.0f} MB, and a solve on this mesh takes about "
        f"{needed / 1e6:.0f} MB; start fewer workers, or give them more memory"
    )


def check_versions(client: Client) -> None:
    """Ask with a function of the standard library, which works where crushband is missing."""
    found: dict[str, dict[str, str]] = {}
    try:
        _ask(client, client.run_on_scheduler, metadata.version, "crushband")
    except metadata.PackageNotFoundError:
        raise InputError("the scheduler lacks crushband; install it there and restart it") from None
    for name in versions.NUMERICAL:
        answers = _ask(client, client.run, metadata.version, name, on_error="return")
        for worker, answer in answers.items():
            if isinstance(answer, str | metadata.PackageNotFoundError):
                version = answer if isinstance(answer, str) else versions.MISSING
                found.setdefault(worker, {})[name] = version
            elif worker in _ask(client, client.nthreads):  # and not one that has just left
                raise InputError(unreachable(worker))
    for worker, theirs in found.items():
        if differences := versions.mismatches(versions.installed(), versions.installed() | theirs):
            raise InputError(f"worker {worker} has {differences}; install the same versions on it")


def _ask(client: Client, method: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    async def call() -> Any:
        return await method(*arguments, **options)  # on its own loop, a client is asynchronous

    try:
        answer, wait = in_background(client, call), Wait()
        while not concurrent.futures.wait([answer], 1).done:
            if wait.is_over("the scheduler or a worker is slow to answer", _CHECK_SECONDS):
                answer.cancel()
                raise ClusterLost(f"the cluster has not answered for {duration(_CHECK_SECONDS)}")
        return answer.result()
    except (ClusterLost, OSError) as error:
        raise RunStopped(f"the workers cannot be checked: {error}. {GO_ON}") from None


@contextmanager
def _keeping_environment() -> Iterator[None]:
    """Dask passes settings to each worker that it starts by leaving them in our environment."""
    names = list(dask.config.get("distributed.nanny.pre-spawn-environ"))
    names += ["PYTHONHASHSEED", "__DASK_PARENT_PID", "DASK_PARENT"]
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def _safe_main() -> Iterator[None]:
    """See to it that a worker can import the user's script, as each new process does."""
    main = sys.modules["__main__"]
    script = getattr(main, "__file__", None)
    if script is None or Path(script).name in ("crushband", "__main__.py"):
        yield
    elif Path(script).exists():
        _check_main_guard(Path(script))
        yield
    else:  # read from standard input: workers must not look for it
        del main.__file__
        try:
            yield
        finally:
            main.__file__ = script


def _check_main_guard(script: Path) -> None:
    probe = multiprocessing.get_context("spawn").Process(target=int)
    probe.start()
    probe.join()
    if probe.exitcode:
        raise InputError(
            f"{script.name}: each worker imports this script and would run it again; put "
            'the call to crushband.run under `if __name__ == "__main__":`'
        )
