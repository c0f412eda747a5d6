"""One metric of many specimens by the cheap model, whose curves the store keeps."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ensemble.analysis import metric_sets
from ensemble.analysis.estimates.cheap_specimens import MODEL, CheapTask, Curves
from ensemble.analysis.metric_options import MetricOptions
from ensemble.campaign.plan import Plan, uncertain_keys
from ensemble.running.backlog import stopping_if_unwritable
from ensemble.running.cluster.resources import Resources
from ensemble.running.cost import peak_memory
from ensemble.running.mapping import stream_on
from ensemble.running.waiting import say
from ensemble.specimen import Specimen
from ensemble.store.writing.writer import Writer
from uq.errors import InputError

_PER_BATCH = 100  # specimens: enough to outweigh a task's own cost
_AT_ONCE = 1000
_TRIED = 8


class Screen:
    """For a plan of one case. Making it refuses a metric that the cheap model cannot give."""

    def __init__(self, plan: Plan, metric: str, options: MetricOptions) -> None:
        self._plan, self._metric, self._options = plan, metric, options
        (self._case,) = plan.cases
        indices = range(_TRIED)
        curves = _run([self._task(index) for index in indices])
        # Fields cost as much as the curve does, so they are drawn only for a function that asks.
        self._takes_fields = False
        with suppress(InputError):
            self._values(indices, curves)
            return
        self._takes_fields = True
        try:
            self._values(indices, curves)
        except InputError as error:
            raise InputError(
                f"{error}. To rank specimens, `tail` gives it the cheap model's curve and the "
                "material's fields, and no snapshots"
            ) from error

    def values(self, writer: Writer, resources: Resources, progress: bool) -> np.ndarray:
        """Of every realization of the plan. NaN where the cheap curve has no such value."""
        count, (number,) = self._plan.campaign.realizations, writer.wanted
        curves = writer.contents().cheap_curves(number, MODEL)
        due = [self._task(index) for index in range(count) if index not in curves]
        batches = [due[start : start + _PER_BATCH] for start in range(0, len(due), _PER_BATCH)]
        if progress and due:
            say(f"ranking {len(due):,} specimens by the cheap model, in {len(batches):,} batches")

        def keep(done: list[tuple[int, Curves]]) -> None:
            with stopping_if_unwritable(writer.location):
                writer.keep_cheap((number, (MODEL, new)) for _, new in done)
            for _, new in done:
                curves.update(new)

        name, memory = self._plan.campaign.name, peak_memory(self._plan, allowed=0)
        stream_on(resources, _run, batches, keep, name, memory, progress)
        blocks = (range(count)[start : start + _AT_ONCE] for start in range(0, count, _AT_ONCE))
        return np.concatenate([self._values(indices, curves) for indices in blocks])

    def _values(self, indices: Sequence[int], curves: Curves) -> np.ndarray:
        forces = np.array([curves[index] for index in indices], float)
        drawn = indices if self._takes_fields else ()
        fields = [Specimen(self._case, i, self._inputs(i), direct=True).fields for i in drawn]
        measured = metric_sets.of_forces(self._case, forces, self._options, fields)
        return measured.values.get(self._metric, np.full(len(forces), np.nan))

    def _inputs(self, index: int) -> dict[str, float]:
        keys = uncertain_keys(self._plan.campaign)
        return dict(zip(keys, self._plan.inputs[index].tolist(), strict=True))

    def _task(self, index: int) -> CheapTask:
        return CheapTask(self._plan.campaign, self._case, index, self._inputs(index), [index])


def _run(batch: list[CheapTask]) -> Curves:
    return {index: curve for task in batch for index, curve in task.run()[1].items()}
