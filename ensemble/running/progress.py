"""The progress bar, on standard error."""

import time
from datetime import timedelta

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
            progress.TextColumn("elapsed{task.description}"),
            console=self._console,
            disable=not (visible and self._console.is_terminal),
        )
        self._task = self._bar.add_task("", total=None)
        self._started = self._logged = time.monotonic()
        self._seconds_each = 0.0

    def __enter__(self) -> "Meter":
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar.disable:
            self._log()
        else:
            self._bar.stop()

    def show(self, done: int, total: int, failed: int, workers: int) -> None:
        now = time.monotonic()
        if not (done or workers):
            self._started = now  # time in a cluster's queue says nothing about the solves
        if done > self._bar.tasks[0].completed:
            # Rich's own estimate starts at the first result, and workers finish in bursts.
            self._seconds_each = (now - self._started) / done
        left = timedelta(seconds=round(self._seconds_each * (total - done)))
        notes = [f"about {left} left"] * bool(left) + [f"{failed} failed"] * bool(failed)
        notes += ["waiting for workers"] * (not workers)
        description = "".join(f", {note}" for note in notes)
        self._bar.update(self._task, completed=done, total=total, description=description)
        if self._bar.disable and now - self._logged > _LOG_SECONDS:
            self._log()

    def _log(self) -> None:
        task, self._logged = self._bar.tasks[0], time.monotonic()
        line = f"{task.completed:.0f}/{task.total or 0:.0f} solved{task.description}"
        self._console.print(line, markup=False, highlight=False)
