"""Keeping Dask's profiler from freezing a process on Python 3.11.

The profiler calls `sys._current_frames`, which holds the interpreter's lock on its list of threads.
Python 3.11 can collect garbage within that call, and Dask's callback on collections then lets go of
the GIL. A thread that starts or ends takes the GIL and waits for the list, for ever
(python/cpython#106883, dask/distributed#8616). Python 3.12 never collects there.
"""

import gc
import sys
import threading
from types import FrameType

_current_frames = sys._current_frames
_lock = threading.RLock()


def prevent_profiler_deadlock() -> None:
    """Hold collections off during that call, as CPython's own repair does."""
    if sys.version_info < (3, 12) and sys._current_frames is _current_frames:
        sys._current_frames = _without_collecting


def _without_collecting() -> dict[int, FrameType]:
    with _lock:  # a scheduler and its workers may each be profiling
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            frames = _current_frames()
        finally:
            if was_enabled:
                gc.enable()
    return frames | {threading.get_ident(): sys._getframe(1)}
