"""A sample: the finished specimens of one case, measured or simulated, behind one interface."""

import copy
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ensemble.analysis import metric_sets, user_metrics, wording
from ensemble.analysis.metric_options import MetricOptions, foam_masses
from ensemble.campaign.campaign import Campaign
from ensemble.campaign.case import Case
from ensemble.campaign.density import KEY as DENSITY
from ensemble.campaign.density import density_of
from ensemble.campaign.keys import of_foam
from ensemble.campaign.plan import uncertain_keys
from ensemble.notes import Note, Severity, emit
from ensemble.store.damage import DamagedStore, StoreWarning
from ensemble.store.measured import History, Measurement
from ensemble.store.reading.reader import Contents
from uq import cycle_metrics, metrics
from uq.curves import first_loading
from uq.loops import cycle_rows
from uq.metrics import Metrics
from uq.sampling import REPLICATES
from uq.unknowns import PER_ROW, Split

_POINTS_AT_ONCE = 400_000
_CASE_STRIDE = 2**32


def is_random(campaign: Campaign, case: Case) -> bool:
    """Whether the specimens of a simulated case differ at all."""
    disorders = filter(None, (foam.settings.heterogeneity for foam in case.each_foam))
    has_disorder = any(each.sampler or any(each.cvs.values()) for each in disorders)
    return bool(has_disorder or case.has_scatter or case.sample_rows or campaign.uncertain)


class Sample:
    """The finished specimens of one case, among its first `limit` realizations.

    Calling it gives a `Simulated` or a `Measured`, which hold all that differs between the two.
    Each array has a row for each of `rows`. Curves lie on the case's stations, with NaN where a
    specimen did not go.
    """

    is_measured: bool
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
    def relative_densities(self) -> np.ndarray | float:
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


class Simulated(Sample):
    is_measured = False

    def __init__(
        self, contents: Contents, number: int, options: MetricOptions, limit: int | None = None
    ) -> None:
        super().__init__(contents, number, options, limit)
        settings, campaign = self.case.settings, contents.campaign
        self.sense = -1 if self.definition.is_tension else 1
        self.is_mirrored, self.has_unknowns = self.case.has_scatter, self.case.sample_rows > 0
        self.variables = frozenset(contents.variables)
        self.hold = settings.loading.hold
        self.is_random = is_random(campaign, self.case)

    @cached_property
    def own_travel(self) -> np.ndarray | None:
        return self.read("travel") if user_metrics.turns_at_a_force(self.case) else None

    @property
    def dense_area(self) -> np.ndarray:
        return self.read("dense_area")

    @property
    def relative_densities(self) -> np.ndarray | float:
        """A part's mass follows each foam's drawn density, by that foam's share of it."""
        inputs, masses = self.inputs, foam_masses(self.case)
        total: Any = 0.0
        for foam, mass in zip(self.case.each_foam, masses, strict=True):
            drawn = inputs.get(of_foam(foam.foam, DENSITY) if foam.foam else DENSITY)
            if drawn is None and (column := foam.settings.samples.get(DENSITY)):
                drawn = np.array(column)[self.rows // PER_ROW % len(column)]
            total += mass * (1.0 if drawn is None else drawn / density_of(foam.settings))
        return total / sum(masses)

    def specimens(self) -> Iterator[xr.Dataset]:
        values = len(self.case.geometry.cells) * len(self.case.snapshot_steps)
        size = 1 + _POINTS_AT_ONCE // max(values, 1)  # in case the function reads the fields
        for start in range(0, len(self.rows), size):
            part = self.of_rows(self.rows[start : start + size])
            yield from user_metrics.simulated_specimens(
                self.case, part.rows.tolist(), part.inputs, self.variables, part.read
            )

    def paths(self, cycles: Sequence[int] = ()) -> list[tuple[np.ndarray, np.ndarray]]:
        force = self.read("force")
        travel = self.case.stations if self.own_travel is None else self.own_travel
        return list(zip(np.broadcast_to(travel, force.shape), force, strict=True))

    @property
    def draws(self) -> np.ndarray:
        return self.rows

    def groups(self, rows: np.ndarray) -> np.ndarray | None:
        campaign = self.contents.campaign
        if self.is_mirrored:
            return rows // 2
        stratified = campaign.uncertain and campaign.sampling.design != "random"
        return rows % REPLICATES if stratified else None

    @property
    def independent_units(self) -> np.ndarray:
        if self.has_unknowns:
            return self.rows // PER_ROW % self.case.sample_rows
        groups = self.groups(self.rows)
        return self.rows if groups is None else groups

    def split(self, values: np.ndarray, rows: np.ndarray) -> Split | None:
        whole = np.isfinite(values).all(axis=tuple(range(1, values.ndim)))
        if not (self.has_unknowns and whole.any()):
            return None
        tests = self.case.calibration_specimens
        return Split(values[whole], rows[whole], self.case.sample_rows, tests)


class Measured(Sample):
    is_measured = True

    @cached_property
    def measurements(self) -> dict[int, Measurement]:
        specimens = {}
        for at, row in enumerate(self.rows.tolist()):
            try:
                specimens[at] = self.contents.measurement(self.number, row)
            except DamagedStore as damage:  # the first loading is in the arrays all the same
                note = Note(f"{damage}. Its cycles are left out", Severity.WARNING)
                emit([note], StoreWarning, stacklevel=2)
        return specimens

    @property
    def noise(self) -> np.ndarray:
        noise = np.zeros(len(self.rows))
        for at, specimen in self.measurements.items():
            noise[at] = self.case.area * specimen.marks.get("noise", 0.0)
        return noise

    @property
    def relative_sizes(self) -> tuple[Any, Any]:
        return self.read("area") / self.case.area, self.read("height") / self.case.height

    def specimens(self) -> Iterator[xr.Dataset]:
        """A test that is one loading lies on the store's strains, as our metrics read it."""
        names, heights, areas = (self.read(name) for name in ("specimen", "height", "area"))
        stress, time, lateral = self.stress, self.read("time"), self.read("lateral_strain")
        for at, row in enumerate(self.rows.tolist()):
            history = self.measurements[at].history if at in self.measurements else None
            if history is None:
                whole = (
                    time[at],
                    self.strain,
                    stress[at],
                    np.ones(len(time[at]), int),
                    lateral[at],
                )
                history = History(*(each[np.isfinite(stress[at])] for each in whole))
            size = (heights[at], areas[at])
            yield user_metrics.measured_specimen(
                self.case, row, str(names[at]), size, history._asdict()
            )

    def paths(self, cycles: Sequence[int] = ()) -> list[tuple[np.ndarray, np.ndarray]]:
        paths = [(self.case.stations, force) for force in self.force]
        for at, specimen in self.measurements.items():
            if self.cycles and (history := specimen.history) is not None:
                both, gap = np.array([history.strain, history.stress]), np.full((2, 1), np.nan)
                loops = [both[:, rows] for n, rows in cycle_rows(history.cycle) if n in cycles]
                strain, stress = np.hstack([gap, *(part for loop in loops for part in (loop, gap))])
                paths[at] = strain * self.case.height, stress / self.case.stress_per_force
        return paths

    @property
    def draws(self) -> np.ndarray:
        return self.rows + _CASE_STRIDE * self.number
