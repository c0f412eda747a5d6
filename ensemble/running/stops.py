"""The ways in which a run ends early, Ctrl-C and SIGTERM among them. It imports quickly."""

import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

GO_ON = "What finished is stored; run the same command to go on."
_requests: ContextVar[list[int]] = ContextVar("requests")


class RunStopped(RuntimeError):
    """The cluster or the disk gave out. What had finished is stored, and running again resumes."""


class Interrupted(KeyboardInterrupt):
    """A signal stopped the run between two writes."""

    def __init__(self, number: int) -> None:
        super().__init__(f"stopped by {signal.Signals(number).name}. {GO_ON}")
        self.number = number


class ClusterLost(Exception):
    """The cluster can do no more work. The message says why."""


@contextmanager
def handling(handlers: Mapping[signal.Signals, Any]) -> Iterator[None]:
    """Swap signal handlers for a while. Only the main thread can, and only it gets signals."""
    is_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handlers[number]) for number in handlers if is_main}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)


@contextmanager
def noting_stop_requests(received: list[int] | None = None) -> Iterator[list[int]]:
    """Collects the signals, so that a run stops between writes. A second one stops it at once.

    Another thread may add to `received`. Work within this block shares the list.
    """
    if received is None:
        received = _requests.get([])

    def note(number: int, _frame: object) -> None:
        received.append(number)
        if len(received) > 1:
            raise KeyboardInterrupt

    token = _requests.set(received)
    try:
        with handling({signal.SIGINT: note, signal.SIGTERM: note}):
            yield received
    finally:
        _requests.reset(token)
