"""Which realizations to solve next, and storing those that come back."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ensemble import versions
from ensemble.analysis.estimates.cheap_specimens import cheap_task
from ensemble.analysis.estimates.precision import is_reached
from ensemble.campaign.plan import Plan, uncertain_keys
from ensemble.running.stops import GO_ON, RunStopped
from ensemble.running.worker.realization import Realization
from ensemble.store.layout import OK, PENDING, Record
from ensemble.store.location import Location, Unreachable
from ensemble.store.writing.writer import Writer
from uq import stopping
from uq.errors import InputError


class Backlog:
    """Hands out realizations, taking the cases in turn so that a partial run covers them all.

    With a precision to reach, a case gets its next stage only when the last is whole and falls
    short. The decision sees exactly the first n realizations, so timing cannot change it.
    """

    def __init__(self, plan: Plan, writer: Writer, retry_failed: bool) -> None:
        self._writer, self._precision, self._retry = writer, plan.campaign.precision, retry_failed
        self._plan, self._keys, self.failed = plan, uncertain_keys(plan.campaign), 0
        self._cases = dict(zip(writer.wanted, plan.cases, strict=True))
        self.cores_each = 1
        cap = plan.campaign.realizations
        sizes = list(stopping.looks(cap)) if self._precision else [cap]
        self._stages = {case: deque(sizes) for case in writer.wanted}
        self._reached = dict.fromkeys(writer.wanted, 0)
        self._unfinished = dict.fromkeys(writer.wanted, 0)
        self._ready: deque[np.ndarray] = deque()  # rows of case and index: a tuple each is too much
        self.total = int(sum(self._is_due(case, 0, cap).sum() for case in writer.wanted))
        """How many this run will solve, at most."""
        for case in writer.wanted:
            self._advance(case)
        # Cases on one mesh stay together, since a worker keeps few meshes set up.
        meshes = [case.geometry.digest for case in writer.cases]
        first_alike = np.array([meshes.index(digest) for digest in meshes])
        ready = np.concatenate([np.empty((0, 2), int), *self._ready])
        self._ready = deque([ready[np.lexsort((ready[:, 1], first_alike[ready[:, 0]]))]])

    def take(self, count: int) -> list[Realization]:
        taken: list[Realization] = []
        while self._ready and len(taken) < count:
            first, rest = np.split(self._ready.popleft(), [count - len(taken)])
            taken += [self._realization(case, index) for case, index in first.tolist()]
            if len(rest):
                self._ready.appendleft(rest)
        return taken

    def keep(self, results: list[Record]) -> None:
        with stopping_if_unwritable(self._writer.location):
            self._writer.commit(results)
            for record in results:
                self._unfinished[record.case] -= 1
                self._advance(record.case)
        self.failed += sum(record.status != "ok" for record in results)
        if problem := next((record.problem for record in results if record.problem), None):
            raise InputError(problem)  # only now, so that the solves are kept

    def _realization(self, number: int, index: int) -> Realization:
        inputs = dict(zip(self._keys, self._plan.inputs[index].tolist(), strict=True))
        case = self._cases[number]
        cheap = cheap_task(self._plan.campaign, case, index, inputs)
        ours = versions.installed()
        return Realization(number, case, index, inputs, ours, cheap, self.total, self.cores_each)

    def _is_due(self, case: int, start: int, stop: int) -> np.ndarray:
        status = self._writer.status[case, start:stop]
        is_lacking = status != OK if self._retry else status == PENDING
        return is_lacking & self._plan.is_chosen[start:stop]

    def _advance(self, case: int) -> None:
        stages = self._stages[case]
        while stages and not self._unfinished[case]:
            start = self._reached[case]
            if start and self._is_precise(case, start):
                self.total -= int(self._is_due(case, start, stages[-1]).sum())
                self._writer.plan_for(case, start)
                stages.clear()
                return
            self._reached[case] = stages.popleft()
            due = start + np.flatnonzero(self._is_due(case, start, self._reached[case]))
            self._unfinished[case] = len(due)
            self._ready.append(np.column_stack([np.full(len(due), case), due]))

    def _is_precise(self, case: int, count: int) -> bool:
        precision = self._precision
        return bool(precision and is_reached(self._writer.contents(), case, count, precision))


@contextmanager
def stopping_if_unwritable(location: Location) -> Iterator[None]:
    try:
        yield
    except (OSError, Unreachable) as error:
        raise RunStopped(
            f"{location.name} cannot be written ({error}); free some space or mend the "
            f"connection. {GO_ON}"
        ) from error
