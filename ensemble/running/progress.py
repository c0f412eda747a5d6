"""The progress bar, on standard error."""

import time

from rich import progress
from rich.console import Console

_LOG_SECONDS = 30


class Meter:
    """A bar on a terminal, and a line now and then in a log."""

    def __init__(self, visible: bool) -> None:
        self._console = Console(stderr=True, quiet=not visible)
        self._bar = progress.Progress(
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("elapsed,"),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left {task.description}"),
            console=self._console,
            disable=not (visible and self._console.is_terminal),
            speed_estimate_period=3600,
        )
        self._task = self._bar.add_task("", total=None)
        self._logged = time.monotonic()

    def __enter__(self) -> "Meter":
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar.disable:
            self._log()
        else:
            self._bar.stop()

    def show(self, done: int, total: int, failed: int, workers: int) -> None:
        notes = [f"{failed} failed"] * bool(failed) + ["waiting for workers"] * (not workers)
        self._bar.update(self._task, completed=done, total=total, description=", ".join(notes))
        if self._bar.disable and time.monotonic() - self._logged > _LOG_SECONDS:
            self._log()

    def _log(self) -> None:
        task, self._logged = self._bar.tasks[0], time.monotonic()
        parts = [f"{task.completed:.0f}/{task.total or 0:.0f} solved", task.description]
        if task.time_remaining:
            parts.append(f"about {task.time_remaining:.0f} s left")
        self._console.print(", ".join(filter(None, parts)), markup=False, highlight=False)
