"""The ways in which a run ends early. Nothing here is slow to import."""

import signal

GO_ON = "What finished is stored; run the same command to go on."


class RunStopped(RuntimeError):
    """The cluster or the disk gave out. What had finished is stored, and running again resumes."""


class Interrupted(KeyboardInterrupt):
    """A signal stopped the run between two writes."""

    def __init__(self, number: int) -> None:
        super().__init__(f"stopped by {signal.Signals(number).name}. {GO_ON}")
        self.number = number


class ClusterLost(Exception):
    """The cluster can do no more work. The message says why."""
