"""The results of a campaign: the object that users query."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from ensemble.analysis.estimates import bands, contrasts, scaling, statistics
from ensemble.analysis.estimates.cheap_specimens import wants_controls
from ensemble.analysis.estimates.statistics import Row
from ensemble.analysis.measured_pool import MeasuredPool
from ensemble.analysis.metric_names import chosen_names, require_metric
from ensemble.analysis.metric_options import MetricOptions
from ensemble.analysis.pool import Pool
from ensemble.analysis.pooling_checks import require_one_kind
from ensemble.analysis.samples import Sample
from ensemble.analysis.summaries import overview, tables
from ensemble.campaign.campaign import Campaign
from ensemble.notes import emit
from ensemble.store.location import Location
from ensemble.store.reading.reader import Contents
from uq.errors import InputError, require_choice, require_share
from uq.metrics import EVENTS

if TYPE_CHECKING:
    from ensemble.analysis.estimates.controls import Controls

Store = str | os.PathLike[str]


class Results:
    """A store as it stood when it was opened. Open it again to see a running campaign's progress.

    A list of stores is read as one sample. They must have the same settings, and differ in their
    seeds or in the values that they sweep.

    `metrics` adds your own by name. Each is a function that takes one specimen's Dataset, with
    `displacement`, `force`, `strain` and `stress` over `step`, and returns a number, or NaN.

    The other keywords redefine our metrics. `window` is the plateau's: two displacements, or two
    strains if they are written as "20%" or the store is measured. `drop_threshold` is the fall that
    counts as a limit load. `depths` are further displacements at which to report the force, and
    `strains` further strains at which to report the stress and the energy.
    """

    def __init__(
        self,
        store: Store | Sequence[Store],
        *,
        metrics: Mapping[str, Callable[[xr.Dataset], Any]] | None = None,
        window: Sequence[float | str] | None = None,
        drop_threshold: float = 0.05,
        depths: Sequence[float] = (),
        strains: Sequence[float | str] = (),
    ) -> None:
        self._options = MetricOptions(window, drop_threshold, depths, strains, metrics or {})
        paths = [store] if isinstance(store, str | os.PathLike) else list(store)
        if not paths:
            raise InputError("store: the list is empty; give at least one store")
        stores = [Contents(Location(path)) for path in paths]
        self._contents = _pooled(stores) if len(stores) > 1 else stores[0]

    def __repr__(self) -> str:
        counts = self.status()[["finished", "failed", "pending"]].sum()
        summary = ", ".join(f"{count} {name}" for name, count in counts.items())
        return f"<Results of {self.campaign.name!r}: {len(self._samples)} cases, {summary}>"

    def _repr_html_(self) -> str:
        return overview.as_html(self._samples)

    @property
    def campaign(self) -> Campaign:
        """The campaign, with all its extensions."""
        return self._contents.campaign

    @property
    def dataset(self) -> xr.Dataset:
        """The store's arrays, read lazily.

        They are Dask arrays, unless a Dask client is open, which would queue each read behind its
        solves. They are then read in this process, and `.chunk()` hands them to that client.
        """
        if _has_a_client():
            return self._contents.raw.copy()
        return self._contents.dataset

    def status(self) -> pd.DataFrame:
        """For each case, how many realizations have finished, have failed and are pending."""
        return tables.progress(self._contents)

    def metrics(self) -> pd.DataFrame:
        """A row for each realization that has ended, with its status, metrics and inputs."""
        return tables.metric_table(self._samples)

    def curves(self, *, all_cycles: bool = False) -> pd.DataFrame:
        """A row for each stored point. A measured test gives one loading, or `all_cycles`."""
        return pd.concat(tables.curve_tables(self._contents, all_cycles), ignore_index=True)

    def statistics(
        self,
        level: float = 0.95,
        *,
        control_variates: bool = False,
        quantiles: Sequence[float] = (),
    ) -> xr.Dataset:
        """`estimate`, `lower`, `upper` and `n` over (each swept key…, `metric`, `statistic`).

        `quantiles=[0.01]` adds the statistic "q0.01". Where there are too few specimens for it, a
        bound is infinite and a warning says how many it takes. `control_variates` adds
        `controlled_mean`, `controlled_sd` and so on beside the plain ones.
        """
        names = [statistics.quantile_name(share) for share in np.ravel(quantiles).tolist()]
        rows = statistic_rows(self, level, control_variates, quantiles=names)
        emit(statistics.warnings_of(rows, names), stacklevel=2)
        return self._as_dataset(rows, level)

    def exceedance(
        self, metric: str, threshold: float, level: float = 0.95, *, control_variates: bool = False
    ) -> xr.Dataset:
        """The probability that a metric exceeds a threshold, among the specimens that have it."""
        rows = exceedance_rows(self, metric, threshold, level, control_variates)
        return self._as_dataset(rows, level).squeeze(["metric", "statistic"])

    def differences(
        self, baseline: int = 0, level: float = 0.95, *, statistic: str = "mean"
    ) -> xr.Dataset:
        """Each case's mean minus that of case `baseline`, paired by realization.

        With the `statistic` "sd" or "cv", it is each case's over the baseline's, as a ratio.
        """
        rows = difference_rows(self, baseline, level, statistic=statistic)
        return self._as_dataset(rows, level).squeeze("statistic")

    def equivalence(self, baseline: int, within: float | str, level: float = 0.95) -> xr.Dataset:
        """Whether each case's means are those of case `baseline`, `within` a share such as "10%".

        `estimate` is the difference as a share of the baseline's mean. `equivalent` is "yes" if its
        whole interval is within the margin, "no" if none of it is, and otherwise "undecided".
        `n_to_decide` is then about the number of specimens in each case that would decide.
        """
        rows = equivalence_rows(self, baseline, contrasts.margin_of(within), level)
        return self._as_dataset(rows, level, ("equivalent", "n_to_decide")).squeeze("statistic")

    def scaling_law(self, metric: str, statistic: str = "mean", level: float = 0.95) -> xr.Dataset:
        """The exponent of a metric's statistic against each swept number, over `key`.

        It has `estimate`, `lower`, `upper` and `n`, as `statistics` has. `misfit` is the largest
        share by which a case departs from the law. If no power law fits, `fits` is false, and there
        is a warning.
        """
        law = scaling_of(self, metric, statistic, level)
        emit(law.notes, stacklevel=2)
        return law.dataset

    def latex(
        self, metrics: Sequence[str] = (), statistics: Sequence[str] = (), level: float = 0.95
    ) -> str:
        """The tables of `crushband stats` as LaTeX, for some metrics and statistics or for all."""
        from ensemble.analysis.query import Query  # which is built on this module

        metrics, statistics = ([v] if isinstance(v, str) else v for v in (metrics, statistics))
        return Query(level, metrics, statistics).latex(self)

    def band(
        self,
        kind: str = "mean",
        level: float = 0.95,
        *,
        content: float = 0.9,
        control_variates: bool = False,
        all_cycles: bool = False,
    ) -> xr.Dataset:
        """`crushband.band` of each case's finished curves, over (`case`, `step`).

        `control_variates` sharpens a `mean` or `pointwise` band. The plain one is kept beside it,
        as `plain_lower`, `plain_center` and `plain_upper`.

        The lines are forces. With real units, `strain`, `stress_lower`, `stress_center` and
        `stress_upper` give the same band as stress. Measured curves count where they have data.

        A simulated band follows the whole path. A measured one follows the first loading, or with
        `all_cycles` every loop, and `cycle` then numbers its steps.
        """
        if control_variates:
            require_simulated(self, "control_variates")
        return bands.band(self._samples, kind, level, content, control_variates, all_cycles)

    def sensitivity(self, level: float = 0.95, *, along_curve: bool = False) -> xr.Dataset:
        """Sobol indices `first` and `total` over (`case`, `metric` or `step`, `input`).

        `field_share` is the variance that the inputs leave unexplained, and `cv_error` the
        cross-validated error of the fit. All are shares of the whole variance.
        """
        require_share("level", level)
        require_simulated(self, "sensitivity")
        from ensemble.analysis.estimates import (
            sensitivity,  # like the controls, it is slow to import
        )

        return sensitivity.sensitivity(self._samples, level, along_curve)

    @cached_property
    def _samples(self) -> list[Sample]:
        numbers = range(len(self._contents.cases))
        return [Sample(self._contents, number, self._options) for number in numbers]

    def _as_dataset(self, rows: list[Row], level: float, further: Sequence[str] = ()) -> xr.Dataset:
        return statistics.as_dataset(rows, self._contents.swept_keys, level, further)


def _pooled(stores: Sequence[Contents]) -> Pool:
    require_one_kind(stores)
    return (MeasuredPool if stores[0].is_measured else Pool)(stores)


def _has_a_client() -> bool:
    try:
        return bool(sys.modules["distributed"].default_client())
    except (KeyError, ValueError):  # it was never imported, or there is none
        return False


def opened_like(results: Results, store: str | os.PathLike[str]) -> Results:
    """A measured store, with the metrics defined as they are for `results`."""
    options, window = results._options, None
    if options.window is not None:
        window = [f"{100 * end:.10g}%" for end in samples_of(results)[0].definition.plateau_strains]
    kept: dict[str, Any] = {"drop_threshold": options.drop_threshold, "strains": options.strains}
    return Results(store, metrics=options.functions, window=window, **kept)


def contents_of(results: Results) -> Contents:
    return results._contents


def samples_of(results: Results) -> list[Sample]:
    return results._samples


def sample_of(results: Results, case: int, name: str = "case") -> Sample:
    samples = samples_of(results)
    if not 0 <= case < len(samples):
        raise InputError(f"{name}: there is no case {case}; give 0 to {len(samples) - 1}")
    return samples[case]


def require_simulated(results: Results, name: str) -> None:
    if contents_of(results).is_measured:
        raise InputError(f"{name}: needs a simulated store, and this one holds measured curves")


def is_controlled(results: Results, is_asked: bool) -> bool:
    """Whether to show control variates, which the campaign may ask for too."""
    return is_asked or wants_controls(results.campaign)


def _controls(results: Results) -> Iterator["Controls"]:
    from ensemble.analysis.estimates.controls import Controls

    require_simulated(results, "control_variates")
    if isinstance(contents_of(results), Pool):
        raise InputError("control_variates: are for one store at a time; leave them out to pool")
    return map(Controls, samples_of(results))


def statistic_rows(
    results: Results,
    level: float,
    control_variates: bool = False,
    only: Sequence[str] = (),
    quantiles: Sequence[str] = (),
) -> list[Row]:
    require_share("level", level)
    names = chosen_names(samples_of(results), only)
    rows = statistics.summary_rows(samples_of(results), names, level, quantiles)
    if is_controlled(results, control_variates):
        rows += [row for controls in _controls(results) for row in controls.rows(names, level)]
    return rows


def exceedance_rows(
    results: Results, metric: str, threshold: float, level: float, control_variates: bool = False
) -> list[Row]:
    require_share("level", level)
    samples = samples_of(results)
    require_metric("metric", metric, samples)
    if control_variates:
        return [each.exceedance_row(metric, threshold, level) for each in _controls(results)]
    return [statistics.exceedance_row(sample, metric, threshold, level) for sample in samples]


def difference_rows(
    results: Results, baseline: int, level: float, only: Sequence[str] = (), statistic: str = "mean"
) -> list[Row]:
    require_share("level", level)
    require_choice("statistic", statistic, ("mean", *contrasts.SPREADS))
    samples, reference = samples_of(results), sample_of(results, baseline, "baseline")
    names = chosen_names(samples, only)
    if statistic != "mean":
        return [
            contrasts.ratio_row(sample, reference, name, statistic, level)
            for sample in samples
            for name in names
            if name not in EVENTS
        ]
    return [
        statistics.difference_row(sample, reference, name, level)
        for sample in samples
        for name in names
    ]


def equivalence_rows(
    results: Results, baseline: int, margin: float, level: float, only: Sequence[str] = ()
) -> list[Row]:
    require_share("level", level)
    samples, reference = samples_of(results), sample_of(results, baseline, "baseline")
    if len(samples) == 1:
        raise InputError(
            "within: there is one case, and so nothing to compare; import the lots into one store "
            "with --case-by, or sweep a key"
        )
    names = chosen_names(samples, only)
    return [
        contrasts.equivalence_row(sample, reference, name, margin, level)
        for sample in samples
        for name in names
    ]


def scaling_of(results: Results, metric: str, statistic: str, level: float) -> scaling.Scaling:
    require_share("level", level)
    require_metric("metric", metric, samples_of(results))
    return scaling.scaling_law(samples_of(results), metric, statistic, level)
