"""The fit of a skeleton, and of a well beside it where the tests call for one.

The skeleton carries the curve. The well carries what a skeleton cannot: the Poisson effect, which
lateral strain or a confined test shows, and any fall of the load.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import isotonic_regression, least_squares

from ensemble.campaign import scaling
from ensemble.inverse.calibration.models.model import Assumption, Free, Model, knot_name
from ensemble.inverse.calibration.series import Series
from ensemble.inverse.variables import Values, Variable, rounded, values_at
from fem.material.uniform import UniformTest, uniform_test
from uq.hierarchy import fit_weight
from uq.knots import knots
from uq.posterior import Prior
from uq.replicates import CV, LENGTH

_REACH, _SD = 3.0, 0.12
_WIDER = 5  # times those, while the first guess is sought
_LEAST_SLOPE = 0.02  # of the plateau stress, for each unit of strain
_SLOPE_IN_A_FALL = 0.3
_FALL = 0.01  # of the plateau stress
_WELL_PLACES = {1: (0.03, 0.08, 0.2, 0.45, 0.7, 1), -1: (0.5, 1)}  # shares of the tested range
_POWERS = (1, 4)
_TENSION_KNOTS = (3, 6)
_LATERAL_WEIGHT = 3  # a lateral strain of 0.003 counts as much as 1% of the plateau stress


class Skeleton(Model):
    """The skeleton's variables may fall. The table that is made of them does not."""

    has_skeleton = True

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        if self._has_poisson_effect or self.held:
            self._improve_first_guess()

    @property
    def law(self) -> str:  # type: ignore[override]
        return "a skeleton and a well" if self._has_well else "a skeleton"

    def material(self, values: Mapping[str, float]) -> dict[str, Any]:
        found = super().material(values)
        strain, wanted = self.table("skeleton", values)
        stress = wanted * np.sign(strain)
        for side in (strain > 0, strain < 0):
            stress[side] = self._rising(strain[side], stress[side])
        if len(strain):
            found["material.skeleton"] = _pairs(
                *np.hstack([[strain, stress], _beyond(strain, stress)])
            )
        if self._has_well and "material.well" not in self.given:
            pressed = strain > 0
            excess = np.where(np.isclose(wanted, stress, atol=0), 0, wanted - stress)
            found["material.well"] = self._well(values, strain[pressed], excess[pressed])
        return found

    def uniform(self, number: int, values: Values) -> UniformTest:
        """One series between frictionless platens, with no disorder."""
        series, campaign = self.series[number], self.campaign(number, values, {})
        material = scaling.material(campaign, series.height, series.dimensions)
        times = series.strain * series.height / series.settings.get("loading.speed", 1.0)
        strains = series.sign * series.strain
        return uniform_test(material, series.kind, strains, times, series.dimensions)

    def assumptions(self) -> Iterator[Assumption]:
        tests = {each.test for each in self.series}
        if self.main.sign < 0:
            yield Assumption(
                "No test compressed the foam, so there it keeps the first slope of tension, with "
                "no plateau.",
                "Add a compression test before you simulate any.",
            )
        if "tension" not in tests and "material.skeleton" not in self.given:
            yield Assumption(
                "No test pulled the foam, so tension keeps the first slope of compression. A real "
                "foam may be several times stiffer there, and so in shear and indentation.",
                "A tension test would settle it: import it with `--test tension`, and calibrate "
                "to both stores."
                if all(each.takes_tension for each in self.extensions)
                else "A tension test would settle it, in a calibration of one grade alone.",
            )
        if not self._has_poisson_effect and not any(s.lateral is not None for s in self.series):
            if tests >= {"compression", "confined"}:
                assumed = "The confined tests are no stiffer than those with free sides, so"
            else:
                assumed = "No test measured lateral strain, so"
            yield Assumption(
                f"{assumed} the foam is taken to keep its width.",
                "Lateral strain would settle it: import it with `--lateral`.",
            )

    def _assumed(self) -> dict[str, float]:
        """The other constants have defaults that follow the skeleton and the well."""
        return self._for_a_slow_fall() if self._falls else {}

    def _disorder(self) -> dict[str, Any]:
        """One field scales the whole curve, as a local density would."""
        if not self._has_well:
            return super()._disorder() | {"heterogeneity.parameters": ["mu"]}
        keys = {"heterogeneity.parameters": ["mu", "alpha"], "heterogeneity.correlation": 1.0}
        return super()._disorder() | keys

    def _usual_prior(self, name: str) -> Prior:
        # One curve shows no scatter. Only that in stress is assumed, since the others would move
        # the mean where the curve is steep.
        if not self.has_repeats and name in (CV, "strain", "modulus", "shape"):
            return Prior(0, 0)
        if not self.has_repeats and name == LENGTH and "heterogeneity.cv" not in self.bounds:
            return Prior(2, 2)
        if name == LENGTH and self.main.dimensions == 3:
            return Prior(1, 4)  # up to the specimen's side
        return super()._usual_prior(name)

    def _free(self) -> Iterator[Free]:
        if any(each.test == "indentation" for each in self.series) and not self._longest(-1):
            yield Free.around("material.mu", 0.03 * self.main.plateau, 30, 1.5)
        for sign in (1, -1):
            if (series := self._longest(sign)) and "material.skeleton" not in self.given:
                for index in _knots(series):
                    load = max(series.mean[index], 0.02 * series.plateau)
                    yield _skeleton_point(sign * series.strain[index], load)
            if (reach := self._volume_change(sign)) and "material.well" not in self.given:
                for share in _WELL_PLACES[sign]:
                    yield self._well_point(rounded(sign * share * reach, 3), 0.0)

    def _well_point(self, y: float, guess: float, wider: float = 1) -> Free:
        """Its slope may have either sign, so its range is not in the logarithm."""
        size = self._stress_at(y)
        lower, upper = rounded(guess - wider * size), rounded(guess + wider * size)
        return Free(Variable(knot_name("well", y), lower, upper), guess, _SD / 2, "well", y)

    def _stress_at(self, strain: float) -> float:
        main = self.main
        return max(float(np.interp(abs(strain), main.strain, main.mean)), 0.1 * main.plateau)

    def _longest(self, sign: int) -> Series | None:
        tests = [each for each in self.series if each.sign == sign and each.test != "indentation"]
        return max(tests, key=lambda each: each.strain[-1], default=None)

    def _volume_change(self, sign: int) -> float:
        """How far, in compression or in tension, the tests show the well. 0 if they do not."""
        reaches = [self.main.strain[-1]] if sign > 0 and self._is_stiffer_confined else []
        for each in self.series:
            if each.lateral is not None and each.sign == sign:
                across = (1 + each.mean_lateral) ** (each.dimensions - 1)
                reaches.append(max(np.nanmax(sign * (1 - (1 - sign * each.strain) * across)), 0.02))
        return float(max(reaches, default=0))

    @cached_property
    def _has_poisson_effect(self) -> bool:
        return bool(self._volume_change(1) or self._volume_change(-1))

    @property
    def _has_well(self) -> bool:
        return self._has_poisson_effect or self._falls or "material.well" in self.given

    @cached_property
    def _is_stiffer_confined(self) -> bool:
        """By more than the specimens' scatter explains."""
        free, confined = (
            max(
                (s for s in self.series if s.test == test), key=lambda s: s.strain[-1], default=None
            )
            for test in ("compression", "confined")
        )
        if free is None or confined is None:
            return False
        shared = min(len(free.strain), len(confined.strain))
        levels = [np.nanmean(each.stress[:, :shared], axis=1) for each in (free, confined)]
        error = np.sqrt(sum(each.var() / max(len(each) - 1, 1) for each in levels))
        return bool(levels[1].mean() - levels[0].mean() > max(2 * error, 0.03 * free.plateau))

    @cached_property
    def _falls(self) -> bool:
        main = self.main
        if main.sign < 0 or {"material.well", "material.skeleton"} & self.given.keys():
            return False
        loads = main.mean[_knots(main)]
        return bool(np.max(np.maximum.accumulate(loads) - loads) > _FALL * main.plateau)

    def _rising(self, strain: np.ndarray, stress: np.ndarray) -> np.ndarray:
        """One side of the skeleton. Where the load falls, it passes below the valley."""
        if self._falls and (strain > 0).all():
            ramp = (
                _SLOPE_IN_A_FALL
                * min(self.main.plateau, stress[strain > 0.1].min(initial=np.inf))
                * strain
            )
            return np.minimum.accumulate((stress - ramp)[::-1])[::-1] + ramp
        ramp = _LEAST_SLOPE * self.main.plateau * strain
        return isotonic_regression(stress - ramp).x + ramp

    def _well(
        self, values: Mapping[str, float], strain: np.ndarray, excess: np.ndarray
    ) -> list[list[float]]:
        """Its own points, and the `excess` of the load over the skeleton at these strains."""
        y, slope = self.table("well", values)
        if not (y > 0).any():
            y, slope = np.append(y, 0.5), np.append(slope, 0.0)
        y, slope = np.transpose(sorted([(0, 0), *zip(y, slope, strict=True)]))
        if self._falls:
            own = PchipInterpolator(y, slope)
            is_apart = np.abs(y[:, None] - strain).min(axis=1) > 0.004
            places = np.union1d(y[is_apart | (y == 0)], strain)
            slope = own(np.minimum(places, y[-1])) + np.interp(places, [0, *strain], [0, *excess])
            y = places
        # One more point at each end keeps the well from falling past the tests.
        rise = np.maximum(np.diff(slope) / np.diff(y), 0)
        if y[0] < 0:
            y, slope = np.append(y[0] - 0.05, y), np.append(slope[0] - 0.05 * rise[0], slope)
        return _pairs(np.append(y, y[-1] + 0.1), np.append(slope, slope[-1] + 0.1 * rise[-1]))

    def _improve_first_guess(self) -> None:
        """Split the load between the skeleton and the well, and take out what the memory adds, by
        least squares on uniform tests. The prior is then centered on that."""
        usual = self.free
        self.free = [self._moved(each, each.guess, _WIDER) for each in usual]
        center, root = self.start, np.linalg.cholesky(self.prior_covariance)

        def residuals(point: np.ndarray) -> np.ndarray:
            values, gaps = values_at(self.variables, point), []
            for number, each in enumerate(self.series):
                if each.test != "indentation":
                    found = self.uniform(number, values)
                    gap = (each.sign * found.stress - each.mean) / each.plateau
                    gaps += [fit_weight(len(gap)) * gap, lateral_misfit(each, found.lateral_strain)]
            return np.concatenate([*gaps, np.linalg.solve(root, point - center)])

        start = center.copy()
        if self._is_stiffer_confined:  # with no well, the two tests have no slope to follow
            start += [0.03 * (each.table == "well") for each in usual]
        if len(start):
            found = least_squares(
                residuals, start, bounds=(0, 1), diff_step=2e-3, ftol=0.01, max_nfev=25
            )
            start = found.x
        values = values_at(self.variables, start)
        self.free = [self._moved(each, values[each.variable.name], 1) for each in usual]

    def _moved(self, free: Free, guess: float, wider: float) -> Free:
        if free.table == "well":
            return self._well_point(free.strain, guess, wider)
        return _skeleton_point(free.strain, guess, wider) if free.table else free


def lateral_misfit(series: Series, lateral: np.ndarray) -> np.ndarray:
    """Weighted as the stress is, and empty if no lateral strain was measured."""
    gap = (lateral - series.mean_lateral)[np.isfinite(series.mean_lateral)]
    return _LATERAL_WEIGHT * fit_weight(max(len(gap), 1)) * gap


def _knots(series: Series) -> np.ndarray:
    """In compression one lies well below the plateau, so that the skeleton has the modulus."""
    curve = series.mean / series.plateau
    if series.sign < 0:
        return series.with_stated(knots(series.strain, curve, *_TENSION_KNOTS))
    found, halfway = knots(series.strain, curve), max(int(np.argmax(curve > 0.5)) - 1, 1)
    return series.with_stated(found if curve[found[0]] < 0.75 else np.union1d(found, [halfway]))


def _skeleton_point(strain: float, size: float, wider: float = 1) -> Free:
    name = knot_name("skeleton", strain)
    return Free.around(name, size, _REACH * wider, _SD * wider, "skeleton", strain)


def _beyond(strain: np.ndarray, stress: np.ndarray) -> np.ndarray:
    """Points past the tests. The stress goes on as a power of the height that is left, since a
    foam densifies, and a table that runs on straight makes free sides fold."""
    if strain[-1] < 0:  # no compression was tested
        return np.array([[0.5], [0.5 * stress[-1] / strain[-1]]])
    power = np.log(stress[-1] / stress[-2]) / np.log((1 - strain[-2]) / (1 - strain[-1]))
    left = np.array([0.75, 0.5])
    return np.array([1 - left * (1 - strain[-1]), stress[-1] * left ** -np.clip(power, *_POWERS)])


def _pairs(strain: np.ndarray, stress: np.ndarray) -> list[list[float]]:
    points = {0.0: 0.0} | dict(zip(strain.tolist(), stress.tolist(), strict=True))
    return [[rounded(x), rounded(y)] for x, y in sorted(points.items())]
