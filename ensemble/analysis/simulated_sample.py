"""A sample of solved realizations."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import xarray as xr

from ensemble.analysis import user_metrics
from ensemble.analysis.metric_options import MetricOptions, foam_masses
from ensemble.analysis.samples import Points, Sample
from ensemble.analysis.summaries import draws
from ensemble.analysis.wording import number
from ensemble.campaign.campaign import Campaign
from ensemble.campaign.case import Case
from ensemble.campaign.density import KEY as DENSITY
from ensemble.campaign.density import density_of
from ensemble.campaign.keys import of_foam
from ensemble.prose import counted, listed
from ensemble.store.measured import History
from ensemble.store.reading.reader import Contents
from uq import metrics
from uq.sampling import REPLICATES
from uq.unknowns import PER_ROW, Split

_VALUES_AT_ONCE = 400_000


def is_random(campaign: Campaign, case: Case) -> bool:
    """Whether the specimens of a simulated case differ at all."""
    disorders = filter(None, (foam.settings.heterogeneity for foam in case.each_foam))
    has_disorder = any(each.sampler or any(each.cvs.values()) for each in disorders)
    return bool(has_disorder or case.has_scatter or case.sample_rows or campaign.uncertain)


class Simulated(Sample):
    is_measured, noun, default_metric = False, "the simulation", "plateau_slope"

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
    def relative_masses(self) -> np.ndarray | float:
        """A part's mass follows each foam's drawn density and thickness, by that foam's share."""
        inputs, masses = self.inputs, foam_masses(self.case)
        total: Any = 0.0
        for foam, mass in zip(self.case.each_foam, masses, strict=True):
            drawn = inputs.get(of_foam(foam.foam, DENSITY) if foam.foam else DENSITY)
            if drawn is None and (column := foam.settings.samples.get(DENSITY)):
                drawn = np.array(column)[self.rows // PER_ROW % len(column)]
            denser = 1.0 if drawn is None else drawn / density_of(foam.settings)
            total += mass * denser * _relative_thickness(self.case, foam.foam, inputs)
        return total / sum(masses)

    def specimens(self) -> Iterator[xr.Dataset]:
        values = len(self.case.geometry.cells) * len(self.case.snapshot_steps)
        size = 1 + _VALUES_AT_ONCE // max(values, 1)  # in case the function reads the fields
        for start in range(0, len(self.rows), size):
            part = self.of_rows(self.rows[start : start + size])
            yield from user_metrics.simulated_specimens(
                self.case, part.rows.tolist(), part.inputs, self.variables, part.read
            )

    def paths(self, cycles: Sequence[int] = ()) -> list[tuple[np.ndarray, np.ndarray]]:
        force = self.read("force")
        travel = self.case.stations if self.own_travel is None else self.own_travel
        return list(zip(np.broadcast_to(travel, force.shape), force, strict=True))

    def _points(self, force: np.ndarray, known: tuple[np.ndarray, ...]) -> Points:
        case, (row, step) = self.case, known
        travel, time = case.stations[step], case.times[step]
        if self.own_travel is not None:
            travel, time = self.own_travel[known], self.read("elapsed")[known]
        strain, stress = travel / self.definition.height, force[known] * case.stress_per_force
        history = History(
            time, strain, stress, case.cycles[step], self.read("lateral_strain")[known]
        )
        return Points(self.rows[row], step, travel, force[known], history)

    def draw_columns(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        return draws.draw_columns(self.case, rows)

    @staticmethod
    def standard_metrics(samples: Sequence[Sample], of_stress: list[str]) -> list[str]:
        is_indented = [sample.definition.is_indented for sample in samples]
        names = ["initial_stiffness"] if all(is_indented) else [*metrics.COMPRESSION]
        if any(is_indented):
            has_radius = any(sample.case.radius for sample in samples)
            names += [name for name in metrics.INDENTATION if has_radius or not name.endswith("R")]
        at_depths = (f"force_at_{depth:g}" for depth in samples[0].definition.depths)
        return [*names, *metrics.SHARED, *at_depths, *of_stress]

    @staticmethod
    def description(samples: Sequence[Sample]) -> str:
        finished, failed = (
            sum(len(getattr(s, each)) for s in samples) for each in ("rows", "failed")
        )
        cases = f" in {len(samples)} cases" if len(samples) > 1 else ""
        if failed:
            cases += f", and {failed:,} that failed"
        kinds, shapes = (dict.fromkeys(map(words, samples)) for words in (_loading, _shape))
        text = f"{counted(finished, 'simulated specimen')}{cases}: {listed(kinds)}"
        text += f", {listed(shapes)}." if len(shapes) <= 2 else "."
        return (
            text if samples[0].case.units else f"{text} Forces are divided by the shear modulus μ."
        )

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


def _relative_thickness(case: Case, foam: str, inputs: Mapping[str, np.ndarray]) -> Any:
    layers = enumerate(getattr(case.settings.specimen, "layers", None) or ())
    own = {number: thickness for number, (name, thickness) in layers if name == foam}
    drawn = (
        inputs.get(f"specimen.layers.{foam}", inputs.get(f"specimen.layers.{number}", thickness))
        for number, thickness in own.items()
    )
    return sum(drawn) / sum(own.values()) if own else 1.0


def _loading(sample: Sample) -> str:
    if sample.case.has_tool:
        return f"pressed by a {sample.case.tool.shape.replace('surface', 'tool from a file')}"
    return "tension" if sample.sense < 0 else sample.case.settings.loading.kind.replace("_", " ")


def _shape(sample: Sample) -> str:
    case = sample.case
    sides = " × ".join(number(side) for side in np.ptp(case.geometry.points, axis=0))
    if file := case.settings.mesh.file:
        sides = f"the part in {PureWindowsPath(file).name}, which spans {sides}"
    elif case.settings.specimen and (diameter := case.settings.specimen.diameter):
        sides = f"a cylinder of diameter {number(diameter)} and height {number(case.height)}"
    extent = f"{sides} {case.units.length}" if case.units else sides
    extent += f", of {listed(case.foams)}," if case.foams else ""
    return f"{extent} in {'3D' if case.geometry.dimensions == 3 else 'plane strain'}"
