"""A sample of tested specimens."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, cast

import numpy as np
import xarray as xr

from ensemble.analysis import user_metrics
from ensemble.analysis.samples import Points, Sample
from ensemble.notes import Note, Severity, emit
from ensemble.prose import counted, listed
from ensemble.store.damage import DamagedStore, StoreWarning
from ensemble.store.measured import History, MeasuredCase, Measurement
from uq import metrics
from uq.loops import cycle_rows

_CASE_STRIDE = 2**32
_OF_SOLVES = ("mass", *metrics.INSTABILITY, *metrics.OF_A_PART)
_TESTS = {"compression": "compression", "confined": "confined compression", "tension": "tension"}


class Measured(Sample):
    is_measured, is_ragged, default_metric = True, True, "plateau_stress"
    absent = MappingProxyType(
        dict.fromkeys(metrics.IMPACT, "`crushband cushion` gives a measured store's drops")
        | dict.fromkeys(_OF_SOLVES, "it is a metric of simulated specimens")
    )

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
                cycle = np.ones(len(self.strain), int)
                whole = (time[at], self.strain, stress[at], cycle, lateral[at])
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

    def points(self, all_cycles: bool = False) -> Iterator[Points]:
        """One loading on the store's strains, or with `all_cycles` each whole test at its own."""
        if not all_cycles:
            yield from super().points()
            return
        for row in self.rows.tolist():
            whole = self.contents.measurement(self.number, row).whole
            step = np.arange(len(whole.strain))
            yield self._at_own_size(np.full(len(step), row), step, whole)

    def _points(self, force: np.ndarray, known: tuple[np.ndarray, ...]) -> Points:
        (row, step), case = known, self.case
        time, lateral = (self.read(name)[known] for name in ("time", "lateral_strain"))
        cycle = np.nan_to_num(self.read("cycle")[row], nan=1)
        history = History(
            time, self.strain[step], force[known] * case.stress_per_force, cycle, lateral
        )
        return self._at_own_size(self.rows[row], step, history)

    def _at_own_size(self, rows: np.ndarray, step: np.ndarray, history: History) -> Points:
        height, area = (self.contents.read(name, self.number, rows) for name in ("height", "area"))
        return Points(rows, step, history.strain * height, history.stress * area, history)

    @staticmethod
    def standard_metrics(samples: Sequence[Sample], of_stress: list[str]) -> list[str]:
        return [*of_stress, *metrics.COMPRESSION, "peak_force", "absorbed_energy"]

    @staticmethod
    def description(samples: Sequence[Sample]) -> str:
        specimens = counted(sum(len(sample.rows) for sample in samples), "measured specimen")
        cases = f" in {len(samples)} cases" if len(samples) > 1 else ""
        kinds = dict.fromkeys(cast(MeasuredCase, sample.case).test for sample in samples)
        return f"{specimens}{cases}, in {listed(_TESTS[kind] for kind in kinds)}."

    @property
    def draws(self) -> np.ndarray:
        return self.rows + _CASE_STRIDE * self.number
