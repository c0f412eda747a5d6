"""What the tests behind a calibrated campaign covered, and where a run goes past that."""

from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import model_validator

from ensemble.campaign.sections import Count, NonNegative, Positive, Section

TENSION = "tension"
"""Among `loadings`, a pull. The others are values of `loading.kind`."""
_SLACK = 1.02
_FAR = 10  # times faster or slower
_NOTABLE_SET = 0.05


class CalibrationSection(Section):
    specimens: Count
    loadings: tuple[str, ...]
    strains: tuple[Positive, ...]
    strain_rates: tuple[Positive, ...] | None = None
    """Per second, of the tests that had times."""
    cycles: Count | None = None
    """How many the memory was fitted to."""
    set: NonNegative | None = None
    """The strain that the tests kept after unloading."""
    scatter_is_unknown: bool | None = None
    size_is_unknown: bool | None = None
    """Whether the tests had no height, and were taken as cubes with a side of 1."""
    datasheet_strains: tuple[Positive, ...] | None = None
    """The only strains at which the stress was given, if the tests were a datasheet."""

    @model_validator(mode="after")
    def _a_strain_for_each(self) -> "CalibrationSection":
        if not self.loadings or len(self.loadings) != len(self.strains):
            raise ValueError("give one of strains for each of loadings")
        return self

    @property
    def states(self) -> tuple[str, ...]:
        """Those of the solver's `STATES` that the tests covered."""
        found = (TENSION if each == TENSION else "compression" for each in self.loadings)
        return tuple(dict.fromkeys(found))

    def warnings(
        self, kind: str, path: Sequence[float], height: float, speed: float | None = None
    ) -> Iterator[str]:
        """Where this loading goes past the tests."""
        has_strain = kind != "tool"  # a tool's travel is no strain
        if has_strain and max(path) > 0:
            yield from self._strain_warnings(kind, max(path) / height)
        if has_strain and min(path) < 0:
            yield from self._strain_warnings(TENSION, -min(path) / height)
        if (np.diff([0, *path]) * np.array([0, *path[:-1]]) < 0).any():
            yield from self._unloading_warnings()
        if speed is not None:
            yield from self._speed_warnings(speed / height)
        if self.datasheet_strains:
            yield (
                f"the calibration rests on a datasheet's {len(self.datasheet_strains)} points, so "
                "the curve between them is assumed: calibrate to a measured curve"
            )
        if self.scatter_is_unknown:
            yield (
                "the calibration had one curve of each test, so the scatter is unknown, and the "
                "width of every band and interval is assumed: calibrate to five or more specimens"
            )

    def _strain_warnings(self, kind: str, strain: float) -> Iterator[str]:
        tests = list(zip(self.loadings, self.strains, strict=True))
        reached = [end for each, end in tests if each == kind]
        if not reached:
            yield (
                f"the material was calibrated in {' and '.join(dict.fromkeys(self.loadings))}, so "
                f"{kind} rests on constants that were assumed, and its intervals leave that out: "
                "calibrate with such a test too"
            )
        alike = reached or [end for each, end in tests if (each == TENSION) == (kind == TENSION)]
        if alike and strain > _SLACK * max(alike):
            words = "pulls to" if kind == TENSION else "reaches"
            yield (
                f"loading.path {words} a strain of {strain:.3g}, and the tests behind the "
                f"calibration only {max(alike):.3g}: past that, the curve is an extrapolation"
            )

    def _unloading_warnings(self) -> Iterator[str]:
        if not self.cycles:
            yield "the calibration fitted first loading only, so unloading is not the foam's own"
        elif self.set and self.set > _NOTABLE_SET:
            yield (
                f"the tests kept a set of {self.set:.2g}, which the material cannot: it springs "
                "back fully, so only the area of its loop is the foam's own"
            )

    def _speed_warnings(self, rate: float) -> Iterator[str]:
        if not self.strain_rates:
            yield (
                "the tests behind the calibration had no times, so the curve is that of their own "
                "speed, whatever the run's: a real foam is stiffer when it is faster"
            )
            return
        nearest = min(self.strain_rates, key=lambda each: abs(np.log(rate / each)))
        if not 1 / _FAR <= rate / nearest <= _FAR:
            words = "faster" if rate > nearest else "slower"
            effect = "is an extrapolation" if self.cycles else "was not fitted"
            times = max(rate / nearest, nearest / rate)
            yield (
                f"at a strain rate of {rate:.3g} a second, the run is {times:,.0f} times {words} "
                f"than the nearest test, and the effect of speed {effect}: calibrate with --cycles "
                "to a test near this speed"
            )
