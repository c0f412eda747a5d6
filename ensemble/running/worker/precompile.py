"""Getting a worker's compiled code ready, so that the run can say so and not time it as a solve."""

import threading
import time
from collections.abc import Callable, Collection

from ensemble.campaign.case import Case
from ensemble.threads import one_blas_thread
from fem.nonlinear.warm_up import warm_up

_LOADING_SECONDS = 2.5  # of processor time, which a busy node does not lengthen
_MEMORY_KEYS = ("material.unloading_floor", "material.relaxation")

Kind = tuple[int, bool, bool, bool]


def kind_of(case: Case) -> Kind:
    """The arguments of `warm_up` that a case needs."""
    foams = list(case.each_foam)
    has_memory = any(
        foam.material.has_memory or any(key in foam.settings.samples for key in _MEMORY_KEYS)
        for foam in foams
    )
    has_skeleton = any(foam.material.skeleton for foam in foams)
    return case.geometry.dimensions, case.has_medium, has_skeleton, has_memory


def warm(kinds: Collection[Kind], report: Callable[[str], None]) -> None:
    start, over = time.process_time(), threading.Event()

    def watch() -> None:
        while not over.wait(0.2):
            if time.process_time() - start > _LOADING_SECONDS:
                report("compiling")
                return

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        with one_blas_thread():
            for kind in kinds:
                warm_up(*kind)
    finally:
        over.set()
        watcher.join()
