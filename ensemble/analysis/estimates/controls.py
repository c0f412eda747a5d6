"""Control variates from the cheap model, for the metrics' statistics and for the mean curve."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from ensemble.analysis.estimates import cheap_specimens
from ensemble.analysis.estimates.statistics import Row, exceedance_row, metric_row
from ensemble.analysis.samples import Sample
from ensemble.campaign.campaign import Campaign
from ensemble.campaign.case import Case
from ensemble.notes import Note, emit
from ensemble.store.files.cheap_cache import keep_cheap_curves
from uq import control_variates, cycle_metrics, metrics
from uq.curves import falls, first_loading
from uq.errors import InputError
from uq.intervals import Estimate
from uq.multifidelity import STATISTICS, Controlled

PREFIX = "controlled_"
_CONTROLLED = (
    "initial_stiffness",
    "has_limit_load",
    "load_drop",
    "plateau_force",
    "plateau_slope",
    "onset_load",
    "peak_force",
    "absorbed_energy",
    "hysteresis",
    "modulus",
    "plateau_stress",
    "energy_per_volume",
    "efficiency",
    "iso_efficiency",
    "hold_relaxation",
    *metrics.IMPACT,
)
"""The others exist for some specimens only, take few values, or are not read off the curve."""
_AT_A_PLACE = ("force_at_", "stress_at_", "energy_to_")
_MOST_LACKING = 0.01
_TASKS_PER_WRITE = 20
_WORTH_SAYING = 500

_known: WeakKeyDictionary[Sample, cheap_specimens.Curves] = WeakKeyDictionary()
"""So that one `Results` runs them once even where the store cannot be written."""


def is_controlled(metric: str) -> bool:
    is_of_a_cycle = cycle_metrics.parts(metric) is not None
    return metric in _CONTROLLED or metric.startswith(_AT_A_PLACE) or is_of_a_cycle


def require_controllable(campaign: Campaign, case: Case, metric: str | None = None) -> None:
    if not cheap_specimens.has_cheap_model(case):
        raise InputError(
            "control_variates: there is no cheap model for indentation, a tool, several foams, "
            "rough platens or max_force, nor for free sides without material.skeleton; "
            "leave control_variates out"
        )
    if campaign.samples or campaign.scatter:
        raise InputError(
            "control_variates: need independent specimens, and [scatter] and uncertain.samples "
            "draw them in pairs; leave control_variates out"
        )
    if metric is not None and not is_controlled(metric):
        raise InputError(
            f"control_variates: not for {metric}; leave them out, or use {', '.join(_CONTROLLED)}"
        )


class Controls:
    """The cheap model's curves for a sample's own specimens, and for many others."""

    def __init__(self, sample: Sample) -> None:
        campaign, rows = sample.contents.campaign, sample.rows.tolist()
        require_controllable(campaign, sample.case)
        if sample not in _known:
            _known[sample] = _kept_or_run(sample)
        extras = [index for row in rows for index in cheap_specimens.extra_indices(campaign, row)]
        self._sample, steps = sample, len(sample.case.stations)
        self.paired, self.extra = (
            np.array([_known[sample][index] for index in indices], float).reshape(-1, steps)
            for indices in (rows, extras)
        )

    def curves(self) -> np.ndarray:
        """Stand-ins for the curves, whose mean and spread are those of the controlled mean."""
        if min(len(self.paired), len(self.extra)) < control_variates.MIN_SPECIMENS:
            return self._sample.force
        return control_variates.pseudo_values(self._sample.force, self.paired, self.extra)

    def rows(self, names: Sequence[str], level: float) -> Iterator[Row]:
        for metric in filter(is_controlled, names):
            if metric in self._sample.metrics.values:
                statistics = ("probability",) if metric in metrics.EVENTS else STATISTICS
                yield from (self.row(metric, each, level) for each in statistics)

    def row(self, metric: str, statistic: str, level: float) -> Row:
        plain = metric_row(self._sample, metric, statistic, level)
        if metric in metrics.EVENTS:
            return self._sharpened(plain, lambda: self._event(metric, level))
        return self._sharpened(plain, lambda: self._controlled(metric).estimate(statistic, level))

    def exceedance_row(self, metric: str, threshold: float, level: float) -> Row:
        plain = exceedance_row(self._sample, metric, threshold, level)
        if metric in metrics.EVENTS and 0 <= threshold < 1:
            return self._sharpened(plain, lambda: self._event(metric, level))
        return self._sharpened(plain, lambda: self._controlled(metric).exceedance(threshold, level))

    def _sharpened(self, plain: Row, estimator: Callable[[], Estimate]) -> Row:
        try:
            found, note = estimator(), f"{len(self.extra)} cheap specimens"
        except _NoEstimate as reason:
            found, note = Estimate(np.nan, -np.inf, np.inf), str(reason)
        ends = np.array([plain["low_if_failed"], plain["high_if_failed"]])
        ends += found.estimate - plain["estimate"]
        if plain["statistic"] not in STATISTICS:
            ends = np.clip(ends, 0, 1)
        return (
            plain
            | found._asdict()
            | dict(zip(("low_if_failed", "high_if_failed"), ends.tolist(), strict=True))
            | {"statistic": PREFIX + plain["statistic"], "note": note}
        )

    def _event(self, metric: str, level: float) -> Estimate:
        """Through how near each specimen came, which says more than whether it happened."""
        self._require_enough(metric)
        sample = self._sample
        if metric not in sample.metrics.values:
            raise _NoEstimate(sample.metrics.reason(metric))
        if metric == "bottoms_out":
            demands = np.split(self._metrics.stand_ins[metric], [len(self.paired)])
            return Controlled(sample.metrics.stand_ins[metric], *demands).exceedance(1, level)
        x, window = sample.case.stations, sample.definition.window
        x = x[first_loading(x)]
        count = np.searchsorted(x, window[1] + 1e-9, "right") if window else len(x)
        forces = (sample.sense * f[:, :count] for f in (sample.force, self.paired, self.extra))
        just_short = np.nextafter(sample.definition.drop_threshold, 0)
        return Controlled(*(falls(f).max(axis=1) for f in forces)).exceedance(just_short, level)

    def _controlled(self, metric: str) -> Controlled:
        if not is_controlled(metric):
            raise _NoEstimate("the cheap model does not serve this metric")
        self._require_enough(metric)
        if np.isnan(values := self._sample.values(metric)).any():
            raise _NoEstimate("some specimens have no value")
        if np.isinf(values).any():
            raise _NoEstimate("some specimens bottom out")
        found = self._metrics.values[metric]
        if np.isnan(found).mean() > _MOST_LACKING:
            raise _NoEstimate("some cheap specimens have no value")
        if np.isinf(found).mean() > _MOST_LACKING:
            raise _NoEstimate("some cheap specimens bottom out")
        known = found[np.isfinite(found)]
        found = np.nan_to_num(found, nan=np.median(known), posinf=known.max())
        return Controlled(values, *np.split(found, [len(values)]))

    def _require_enough(self, metric: str) -> None:
        if len(self._sample.counted_for(metric).rows) > len(self._sample.rows):
            raise _NoEstimate("failed runs count towards a drop, and have no cheap curve")
        if min(len(self.paired), len(self.extra)) < control_variates.MIN_SPECIMENS:
            raise _NoEstimate(f"takes {control_variates.MIN_SPECIMENS} specimens")

    @cached_property
    def _metrics(self) -> metrics.Metrics:
        sample, forces = self._sample, np.vstack([self.paired, self.extra])
        return metrics.measure(sample.case.stations, forces, sample.definition)


class _NoEstimate(Exception):
    """The message is the row's note."""


def _kept_or_run(sample: Sample) -> cheap_specimens.Curves:
    contents = sample.contents
    curves = contents.cheap_curves(sample.number, cheap_specimens.MODEL)
    inputs = sample.read("inputs")
    tasks = cheap_specimens.tasks_lacking(
        contents.campaign, sample.case, sample.rows, inputs, curves
    )
    if (count := sum(len(task.indices) for task in tasks)) > _WORTH_SAYING:
        fix = "`crushband run` with sampling.control_variates = true runs them on the workers."
        emit([Note(f"running {count:,} cheap specimens here. {fix}", subject=sample.title)])
    for start in range(0, len(tasks), _TASKS_PER_WRITE):
        batch = tasks[start : start + _TASKS_PER_WRITE]
        new = {index: curve for task in batch for index, curve in task.run()[1].items()}
        with suppress(OSError):  # a store that cannot be written can still be queried
            keep_cheap_curves(contents.location, sample.number, cheap_specimens.MODEL, new)
        curves |= new
    return curves
