"""Each case's finished specimens, and their metrics."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ensemble.analysis import quantities, wording
from ensemble.campaign.case import Case
from ensemble.campaign.density import KEY as DENSITY
from ensemble.campaign.density import density_of, mass_density
from ensemble.campaign.plan import uncertain_keys
from ensemble.campaign.units import METRES
from ensemble.notes import Note, Severity, emit
from ensemble.store.damage import DamagedStore, StoreWarning
from ensemble.store.measured import MeasuredCase, Measurement
from ensemble.store.reading.reader import Contents
from fem.material.constants import Material
from fem.material.uniform import UniformPath
from fem.mesh.simplices import volumes
from uq import cycle_metrics, lab_metrics, metrics
from uq.curves import first_loading
from uq.errors import InputError, require_share
from uq.impact import GRAVITY
from uq.metrics import Metrics
from uq.sampling import REPLICATES
from uq.unknowns import Split, row_of

_SHORTEST_PLATEAU = 0.2


@dataclass(frozen=True)
class MetricOptions:
    """What a user may change about the metrics without solving again."""

    window: Sequence[float | str] | None = None
    """Two displacements, or two strains if they are percentages or the curves are measured."""
    drop_threshold: float = 0.05
    depths: Sequence[float] = ()
    strains: Sequence[float | str] = ()

    def __post_init__(self) -> None:
        require_share("drop_threshold", self.drop_threshold)
        if self.window is not None:
            ends = [_number("window", end) for end in self.window]
            is_mixed = len({_is_percentage(end) for end in self.window}) > 1
            if is_mixed or not (len(ends) == 2 and 0 <= ends[0] < ends[1]):
                raise InputError(
                    "window: give two rising displacements, such as 0.35 and 0.55, or two rising "
                    "strains, such as 20% and 40%"
                )
        if not all(depth > 0 for depth in self.depths):
            raise InputError("depths: each must be greater than 0")
        for strain in self.strains:
            _strain("strains", strain, True)

    def definition(self, case: Case) -> metrics.Definition:
        is_measured, height = isinstance(case, MeasuredCase), case.height
        if self.window is None:
            plateau = lab_metrics.PLATEAU_STRAINS
            strains = plateau if is_measured else _default_window(case.material)
            window = strains and (height * strains[0], height * strains[1])
        elif is_measured or _is_percentage(self.window[0]):
            plateau = (
                _number("window", self.window[0]),
                _strain("window", self.window[1], quantities.is_tension(case)),
            )
            window = (height * plateau[0], height * plateau[1])
        else:
            window = (_number("window", self.window[0]), _number("window", self.window[1]))
            plateau = (window[0] / height, window[1] / height)
        if is_measured and self.depths:
            raise InputError("depths: measured curves are kept by strain; use --strain or strains")
        return metrics.Definition(
            height,
            window,
            self.drop_threshold,
            case.radius,
            tuple(self.depths),
            case.stress_per_force,
            plateau,
            tuple(_strain("strains", each, quantities.is_tension(case)) for each in self.strains),
            is_measured,
            quantities.is_tension(case),
            None if is_measured else _drop(case),
            None if is_measured else _grams(case),
        )


def _drop(case: Case) -> tuple[float, float] | None:
    impact = case.settings.impact
    return (impact.mass * GRAVITY, impact.height) if impact else None


def _grams(case: Case) -> float | None:
    if not (case.units and (density := mass_density(case.settings))):
        return None
    geometry = case.geometry
    volume = volumes(geometry.points, geometry.cells).sum() * case.area / geometry.footprint
    return float(1000 * density * volume * METRES[case.units.length] ** 3)


def _is_percentage(value: float | str) -> bool:
    return str(value).strip().endswith("%")


def _number(name: str, value: float | str) -> float:
    try:
        found = float(str(value).strip().removesuffix("%"))
    except ValueError:
        found = math.nan
    if math.isnan(found):
        raise InputError(f"{name}: {value!r} is not a number; write 0.25 or 25%")
    return round(found / 100, 12) if _is_percentage(value) else found


def _strain(name: str, value: float | str, is_tension: bool) -> float:
    if not 0 < (strain := _number(name, value)) < (math.inf if is_tension else 1):
        raise InputError(f"{name}: {value} is not a strain between 0 and 1; write 0.25 or 25%")
    return strain


@lru_cache(maxsize=1024)
def _default_window(material: Material) -> tuple[float, float] | None:
    """A table read off a real foam may only rise, or merely waver, and still has a plateau."""
    if material.skeleton:
        return lab_metrics.PLATEAU_STRAINS
    maxwell = UniformPath(material).maxwell()
    if material.well and not (maxwell and maxwell.end - maxwell.start >= _SHORTEST_PLATEAU):
        return lab_metrics.PLATEAU_STRAINS
    return metrics.plateau_window(maxwell.start, maxwell.end) if maxwell else None


class Sample:
    """The finished specimens of one case, among its first `limit` realizations."""

    def __init__(
        self, contents: Contents, number: int, options: MetricOptions, limit: int | None = None
    ) -> None:
        self.contents, self.number, self.case = contents, number, contents.cases[number]
        self._options, self.definition = options, options.definition(self.case)
        self.is_measured = contents.is_measured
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

    @cached_property
    def force(self) -> np.ndarray:
        return self.read("force")

    @property
    def strain(self) -> np.ndarray:
        return self.case.stations / self.case.height

    @property
    def stress(self) -> np.ndarray:
        return self.force * self.case.stress_per_force

    @property
    def sense(self) -> int:
        """-1 for a simulated pull, whose stored values this makes positive, and otherwise 1."""
        return -1 if self.definition.is_tension and not self.is_measured else 1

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
    def measurements(self) -> dict[int, Measurement]:
        """With their raw rows and their cycles, by place in `rows`. A simulated case has none."""
        found = {}
        for at, row in enumerate(self.rows.tolist() if self.is_measured else []):
            try:
                found[at] = self.contents.measurement(self.number, row)
            except DamagedStore as damage:  # the first loading is in the arrays all the same
                note = Note(f"{damage}. Its cycles are left out", Severity.WARNING)
                emit([note], StoreWarning, stacklevel=2)
        return found

    @cached_property
    def metrics(self) -> Metrics:
        return self._measured_metrics() if self.is_measured else self._simulated_metrics()

    def _simulated_metrics(self) -> Metrics:
        fields = self.read("dense_area"), self.lateral_strain
        found = metrics.measure(self.case.stations, self.force, self.definition, *fields)
        if "mass" in found.values:
            found.values["mass"] *= self._relative_densities()
        return found

    def _relative_densities(self) -> np.ndarray | float:
        settings, keys = self.case.settings, uncertain_keys(self.contents.campaign)
        if DENSITY in keys:
            drawn = self.read("inputs")[:, keys.index(DENSITY)]
        elif DENSITY in settings.samples:
            table = settings.samples[DENSITY]
            drawn = np.array([table[row_of(row) % len(table)] for row in self.rows])
        else:
            return 1.0
        return drawn / density_of(settings)

    def _measured_metrics(self) -> Metrics:
        case, count = self.case, len(self.rows)
        noise = np.zeros(count)
        for at, specimen in self.measurements.items():
            noise[at] = case.area * specimen.marks.get("noise", 0.0)
        found = metrics.measure(
            case.stations, self.force, self.definition, None, self.lateral_strain, noise
        )
        # The stored force is that of a specimen of the case's mean size.
        area, height = self.read("area") / case.area, self.read("height") / case.height
        for name, values in found.values.items():
            powers = quantities.size_powers(name)
            factor = area ** powers[0] * height ** powers[1]
            found.values[name] = values * factor
            if np.isnan(factor).any():
                found.lack("the specimen's size is not known", name)
        found.lack(self.contents.lacks or "the test does not unload", *cycle_metrics.names([1]))
        for at, specimen in self.measurements.items():
            if (history := specimen.history) is not None:
                strain, stress, size = history.strain, history.stress[None], specimen.area
                own = cycle_metrics.measure(
                    strain, stress, size or math.nan, history.cycle, history.time
                )
                found.include(Metrics(*own), [at], count)
        return found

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
        wider = Sample(self.contents, self.number, self._options)
        wider.rows = np.union1d(self.rows, self.failed[has_curve])
        wider.failed = self.failed[~has_curve]
        return wider

    def groups(self, rows: np.ndarray) -> np.ndarray | None:
        """Mirrored pairs, or a stratified design's replicates, or None for independent rows."""
        campaign = self.contents.campaign
        if self.is_mirrored:
            return rows // 2
        stratified = campaign.uncertain and campaign.sampling.design != "random"
        return rows % REPLICATES if stratified else None

    @property
    def is_mirrored(self) -> bool:
        """[scatter] draws realizations 2k and 2k + 1 as mirror images."""
        return not self.is_measured and self.case.settings.scatter is not None

    @property
    def has_unknowns(self) -> bool:
        """Whether the specimens also differ by what a calibration does not know."""
        return bool(self.contents.campaign.samples)

    def split(self, values: np.ndarray, rows: np.ndarray) -> Split | None:
        """Scatter and what is not known, told apart, for those of `rows` that have whole values."""
        campaign = self.contents.campaign
        whole = np.isfinite(values).all(axis=tuple(range(1, values.ndim)))
        if not (self.has_unknowns and whole.any()):
            return None
        tests = campaign.calibration.specimens if campaign.calibration else None
        return Split(values[whole], rows[whole], len(next(iter(campaign.samples.values()))), tests)
