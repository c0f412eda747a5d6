"""Getting a worker's compiled code ready, so that the run can say so and not time it as a solve."""

import threading
import time
from collections.abc import Callable, Collection

from ensemble.threads import one_blas_thread
from fem.nonlinear.warm_up import warm_up

_LOADING_SECONDS = 2.5  # of processor time, which a busy node does not lengthen


def warm(kinds: Collection[tuple[int, bool]], report: Callable[[str], None]) -> None:
    """`kinds` are the arguments of `warm_up` that the campaign's cases need."""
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
