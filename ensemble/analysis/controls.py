"""Control variates from the no-FE model, for metrics and for the mean curve."""

import dataclasses
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ensemble.analysis.samples import Sample
from ensemble.analysis.statistics import Row, estimate_row
from ensemble.campaign.case import Case
from ensemble.campaign.plan import distributions, uncertain_keys
from ensemble.specimen import Specimen
from ensemble.threads import one_blas_thread
from fem.reduced.model import ReducedModel
from uq import control_variates, intervals, metrics, sampling
from uq.errors import InputError
from uq.intervals import Estimate

CHEAP_PER_SOLVE = 20
"""Cheap specimens for each real one, so that their mean adds a twentieth of the plain variance."""
_MOST_CHEAP = 10_000
_BATCH = 24
_FIRST_EXTRA = 2**31  # past any real index, so these specimens are independent of the real ones
_CONTROLLED = (
    "initial_stiffness",
    "plateau_force",
    "plateau_slope",
    "onset_load",
    "peak_force",
    "absorbed_energy",
)

_curves: dict[tuple, dict[int, np.ndarray]] = {}
_CASES_KEPT = 64


def require_controllable(case: Case, metric: str | None = None) -> None:
    if case.radius:
        raise InputError("control_variates: the cheap model is for confined compression only")
    if metric is not None and metric not in _CONTROLLED:
        raise InputError(f"control_variates: not for {metric}; use {', '.join(_CONTROLLED)}")


class Controls:
    """The cheap model's curves for a sample's own specimens, and for many others."""

    def __init__(self, sample: Sample) -> None:
        require_controllable(sample.case)
        self._sample, campaign, case = sample, sample.contents.campaign, sample.case
        self._keys = uncertain_keys(campaign)
        physics = case.settings.model_dump_json(exclude={"name", "realizations"})
        identity = (physics, case.geometry.digest, repr(campaign.uncertain))
        if identity not in _curves and len(_curves) >= _CASES_KEPT:
            del _curves[next(iter(_curves))]
        self._known = _curves.setdefault(identity, {})
        count = min(CHEAP_PER_SOLVE * max(len(sample.rows), 1), _MOST_CHEAP)
        draws = sampling.draw(distributions(campaign), "random", campaign.seed + 2**53, count)
        self.paired = self._solve(sample.rows, sample.read("inputs"))
        self.extra = self._solve(_FIRST_EXTRA + np.arange(count), draws)

    def mean(self, metric: str, level: float) -> Estimate:
        values, (paired, extra) = self._sample.values(metric), self._metrics
        usable = np.isfinite(values) & np.isfinite(paired[metric])
        others = extra[metric][np.isfinite(extra[metric])]
        return control_variates.controlled_mean(
            values[usable], paired[metric][usable], others, level
        )

    def curves(self) -> np.ndarray:
        """Stand-ins for the curves, whose mean and spread are those of the controlled mean."""
        if len(self.paired) < control_variates.MIN_SPECIMENS:
            return self._sample.force
        return control_variates.pseudo_values(self._sample.force, self.paired, self.extra)

    def rows(self, level: float) -> Iterator[Row]:
        sample = self._sample
        for metric in _CONTROLLED:
            if metric in sample.metrics.values:
                found, values = self.mean(metric, level), sample.values(metric)
                row = estimate_row(
                    sample, (metric, "controlled_mean"), values, intervals.mean, level
                )
                shift = found.estimate - row["estimate"]
                row |= found._asdict()
                row |= {name: row[name] + shift for name in ("low_if_failed", "high_if_failed")}
                few = f"takes {control_variates.MIN_SPECIMENS} specimens"
                yield row | {
                    "note": few if np.isnan(shift) else f"{len(self.extra)} cheap specimens"
                }

    @cached_property
    def _metrics(self) -> list[dict[str, np.ndarray]]:
        definition = dataclasses.replace(self._sample.definition, depths=())
        stations = self._sample.case.stations
        return [metrics.measure(stations, f, definition).values for f in (self.paired, self.extra)]

    @cached_property
    def _model(self) -> ReducedModel:
        case = self._sample.case
        return ReducedModel(case.geometry.mesh(), case.material.nonlocal_length)

    def _solve(self, indices: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        case = self._sample.case
        due = [
            Specimen(case, index, dict(zip(self._keys, row, strict=True)), direct=True)
            for index, row in zip(indices.tolist(), inputs.tolist(), strict=True)
            if index not in self._known
        ]
        with one_blas_thread():
            while batch := due[:_BATCH]:
                del due[:_BATCH]  # and their fields with them
                materials = [each.drawn.material for each in batch]
                forces = self._model.forces(
                    materials, [each.fields for each in batch], case.stations
                )
                for each, force in zip(batch, forces, strict=True):
                    self._known[each.index] = force / case.material.mu
        return np.reshape([self._known[i] for i in indices.tolist()], (-1, len(case.stations)))
