"""A worker's side of a task. It imports little, so that it can report before anything is slow."""

import threading
import time
from collections import Counter
from contextlib import suppress
from typing import Any

from distributed import get_worker
from distributed.protocol import pickle
from distributed.utils import sync

from ensemble.running.profiler import prevent_profiler_deadlock

_taken: Counter[str] = Counter()  # by worker, since several may share a process
_ready_for: dict[str, str] = {}
_last_done: dict[int, str] = {}  # by thread


def run_task(topic: str, key: str, payload: bytes) -> bytes:
    """Do the pickled work, and tell the driver under `topic` how far it has come.

    Dask does not count the tries of a task whose workers retire in good order. The answer is the
    first items' results and their seconds, pickled, since Dask would send each array by itself.
    """
    prevent_profiler_deadlock()
    worker = get_worker()

    def report(stage: str, **details: Any) -> None:
        # Wait until the scheduler has it, or a crash just after would go uncounted.
        event = {"stage": stage, "worker": worker.address} | details
        with suppress(OSError):
            sync(worker.loop, worker.scheduler.log_event, topic=topic, msg=event)

    _taken[worker.address] += 1
    is_first = _taken[worker.address] <= worker.state.nthreads
    after = _last_done.pop(threading.get_ident(), None)
    report("started", key=key, is_first=is_first, lifetime=worker.lifetime, after=after)
    work, items, time_limit, prepare = pickle.loads(payload)
    if _ready_for.get(worker.address) != topic:
        if prepare:
            prepare(report)
        _ready_for[worker.address] = topic
        report("ready")
    results, start = [], time.perf_counter()
    for item in items:
        results.append(work(item))
        if (seconds := time.perf_counter() - start) > time_limit:
            break
    _last_done[threading.get_ident()] = key
    return pickle.dumps((results, seconds))
