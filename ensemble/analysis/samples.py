"""A sample: the finished specimens of one case, measured or simulated, behind one interface."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ensemble.analysis import metric_sets, wording
from ensemble.analysis.metric_options import MetricOptions
from ensemble.campaign.plan import uncertain_keys
from ensemble.store.measured import History, Measurement
from ensemble.store.reading.reader import Contents
from uq import cycle_metrics, metrics
from uq.curves import first_loading
from uq.metrics import Metrics
from uq.unknowns import Split

_POINTS_AT_ONCE = 400_000


class Points(NamedTuple):
    """Points of some specimens' curves, each array with a value for each point."""

    realization: np.ndarray
    step: np.ndarray
    displacement: np.ndarray
    force: np.ndarray
    history: History


class Sample:
    """The finished specimens of one case, among its first `limit` realizations.

    Calling it gives a `Simulated` or a `Measured`, which hold all that differs between the two.
    Each array has a row for each of `rows`. Curves lie on the case's stations, with NaN where a
    specimen did not go.
    """

    is_measured: bool
    noun = ""
    """What a comparison calls it, if not by its store's name."""
    default_metric: str
    absent: Mapping[str, str] = MappingProxyType({})
    """Metrics that no sample of its kind has, and why."""
    is_ragged = False
    """Whether each curve ends where its test did, and so counts only where it has values."""
    is_random = True
    """Whether specimens differ at all. If not, one specimen is the population."""
    is_mirrored = False
    """Whether realizations 2k and 2k + 1 are an antithetic pair, as [scatter] draws them."""
    has_unknowns = False
    """Whether the specimens also differ by what a calibration does not know."""
    sense = 1
    """-1 for a simulated pull, whose stored values this makes positive."""
    hold = 0.0
    """The seconds that every specimen is held for."""
    variables: frozenset[str] = frozenset()
    """What the solver recorded, which for measured specimens is nothing."""

    def __new__(cls, contents: Contents | None = None, *_: Any, **__: Any) -> "Sample":
        if cls is Sample and contents is not None:
            from ensemble.analysis.measured_sample import Measured
            from ensemble.analysis.simulated_sample import Simulated

            cls = Measured if contents.is_measured else Simulated
        return object.__new__(cls)

    def __init__(
        self, contents: Contents, number: int, options: MetricOptions, limit: int | None = None
    ) -> None:
        self.contents, self.number, self.case = contents, number, contents.cases[number]
        self.options, self.definition = options, options.definition(self.case)
        limit = limit or contents.status.shape[1]
        self.rows, failed = contents.finished(number), contents.failed(number)
        self.rows, self.failed = self.rows[self.rows < limit], failed[failed < limit]

    @property
    def title(self) -> str:
        return f"Case {self.number}" + (f" ({self.case.label})" if self.case.values else "")

    @property
    def name(self) -> str:
        """The swept values in words. It is empty if nothing is swept."""
        return wording.case_name(self.case.values, self.case.units)

    def read(self, name: str) -> np.ndarray:
        return self.contents.read(name, self.number, self.rows)

    def of_rows(self, rows: np.ndarray) -> "Sample":
        """The same case, with these specimens alone."""
        part = copy.copy(self)
        for name in vars(self):
            if isinstance(getattr(type(self), name, None), cached_property):
                delattr(part, name)
        part.rows = rows
        return part

    @cached_property
    def force(self) -> np.ndarray:
        force = self.read("force")
        if self.own_travel is None:
            return force
        is_there = np.abs(self.own_travel - self.case.stations) <= 1e-6 * self.case.reach
        return np.where(is_there, force, np.nan)

    @property
    def shared_force(self) -> np.ndarray:
        """Where curves turn at a force, only as far as all go: past that, the softer are left."""
        if self.own_travel is None:
            return self.force
        return np.where(np.isfinite(self.force).all(axis=0), self.force, np.nan)

    @property
    def strain(self) -> np.ndarray:
        return self.case.stations / self.definition.height

    @property
    def stress(self) -> np.ndarray:
        return self.force * self.case.stress_per_force

    @property
    def loading(self) -> tuple[np.ndarray, np.ndarray]:
        """The strain and each specimen's stress on the first loading, both positive."""
        points = first_loading(self.strain)
        return self.sense * self.strain[points], self.sense * self.stress[:, points]

    @cached_property
    def lateral_strain(self) -> np.ndarray | None:
        """Beside `force`, or None if no specimen's width was seen to change."""
        lateral = self.read("lateral_strain")
        return lateral if np.nan_to_num(lateral).any() else None

    @cached_property
    def own_travel(self) -> np.ndarray | None:
        """Each specimen's displacement at each station, if they turn at a force."""
        return None

    @property
    def dense_area(self) -> np.ndarray | None:
        return None

    @property
    def noise(self) -> np.ndarray | None:
        """Of each force, in the rows that it was read from."""
        return None

    @property
    def relative_masses(self) -> np.ndarray | float:
        return 1.0

    @property
    def relative_sizes(self) -> tuple[Any, Any]:
        """Each specimen's area and height over the case's, which the stored force is for."""
        return 1.0, 1.0

    @cached_property
    def measurements(self) -> dict[int, Measurement]:
        """Specimens with raw rows and cycles of their own, by place in `rows`."""
        return {}

    @property
    def inputs(self) -> dict[str, np.ndarray]:
        """The drawn value of each uncertain key."""
        return dict(zip(uncertain_keys(self.contents.campaign), self.read("inputs").T, strict=True))

    def specimens(self) -> Iterator[xr.Dataset]:
        """Each specimen as a user's metric is given it."""
        raise NotImplementedError

    def paths(self, cycles: Sequence[int] = ()) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each specimen's own displacement and force, at the case's size, for drawing.

        Where a specimen has rows of its own, only these `cycles` of them are given.
        """
        raise NotImplementedError

    def points(self, all_cycles: bool = False) -> Iterator[Points]:
        """Every point of every curve, at each specimen's own size, in pieces that fit in memory."""
        count = 1 + len(self.rows) * len(self.case.stations) // _POINTS_AT_ONCE
        for rows in np.array_split(self.rows, count):
            force = self.contents.read("force", self.number, rows)
            yield self.of_rows(rows)._points(force, np.nonzero(np.isfinite(force)))

    def _points(self, force: np.ndarray, known: tuple[np.ndarray, ...]) -> Points:
        """`known` has the row and the step of each point."""
        raise NotImplementedError

    def draw_columns(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """What an export adds to say which of these realizations were drawn together."""
        return {}

    @staticmethod
    def standard_metrics(samples: Sequence["Sample"], of_stress: list[str]) -> list[str]:
        """Those that are listed even where no specimen has them, with those `of_stress`."""
        raise NotImplementedError

    @staticmethod
    def description(samples: Sequence["Sample"]) -> str:
        """One or two sentences on what was tested."""
        raise NotImplementedError

    @cached_property
    def metrics(self) -> Metrics:
        """Computed a block of specimens at a time, so that no more curves than that are held."""
        count, size = len(self.rows), 1 + _POINTS_AT_ONCE // len(self.case.stations)
        if count <= size:
            return metric_sets.measure(self)
        whole = Metrics()
        for start in range(0, count, size):
            part = metric_sets.measure(self.of_rows(self.rows[start : start + size]))
            whole.include(part, slice(start, start + size), count)
        return whole

    @property
    def user_names(self) -> list[str]:
        """Of the user's metrics: those that the store keeps, and those given on opening it."""
        stored = self.contents.metric_names
        return list(dict.fromkeys([*stored, *self.options.functions]))

    @cached_property
    def cycles(self) -> list[int]:
        """Those that have metrics."""
        parts = filter(None, map(cycle_metrics.parts, self.metrics.values))
        return sorted({cycle for _, cycle in parts})

    def values(self, metric: str) -> np.ndarray:
        """One value for each of `rows`: NaN where the specimen has none."""
        return self.metrics.values.get(metric, np.full(len(self.rows), np.nan))

    def counted_for(self, metric: str) -> "Sample":
        return self.with_partial_curves if metric in metrics.IMPACT else self

    @cached_property
    def with_partial_curves(self) -> "Sample":
        """With the failed runs that have some curve, since a drop needs no more than that.

        Soft pads fail more often, so leaving them out would make a drop look safe.
        """
        if not len(self.failed):
            return self
        has_curve = np.isfinite(self.contents.read("force", self.number, self.failed)[:, 1])
        wider = self.of_rows(np.union1d(self.rows, self.failed[has_curve]))
        wider.failed = self.failed[~has_curve]
        return wider

    @property
    def draws(self) -> np.ndarray:
        """A number for each specimen. Specimens of two cases that share it share their noise."""
        raise NotImplementedError

    def groups(self, rows: np.ndarray) -> np.ndarray | None:
        """Antithetic pairs, or a stratified design's replicates, or None for independent rows."""
        return None

    @property
    def independent_units(self) -> np.ndarray:
        """A number for each specimen. Those that differ in it are independent, in any two cases."""
        return self.draws

    def split(self, values: np.ndarray, rows: np.ndarray) -> Split | None:
        """Scatter and what is not known, told apart, for those of `rows` that have whole values."""
        return None
