"""The foam to be fitted: which constants are free, which are assumed, and its campaigns."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ensemble.campaign.campaign import Campaign
from ensemble.inverse.calibration.extension import Extension
from ensemble.inverse.calibration.series import OWN_KEYS, Series
from ensemble.inverse.variables import Variable, rounded
from uq.errors import InputError, suggest
from uq.posterior import Prior
from uq.replicates import CV, FIDELITY, LENGTH, MISFIT, NOISE

SCALE_KEYS = {
    CV: "heterogeneity.cv",
    LENGTH: "heterogeneity.length_ratio",
    **{name: f"scatter.{name}" for name in ("stress", "strain", "modulus", "shape")},
}
"""The campaign key of each of the population's scales."""
CONSTANTS = tuple(
    f"material.{name}"
    for name in ("mu", "kappa", "alpha", "beta", "c", "d", "eta", "nonlocal_length")
)
_PRIORS = {
    # Even, since one size hardly tells the CV, and a prior that leans low would then decide it.
    CV: Prior(0.003, 0.3, math.inf),
    LENGTH: Prior(1, 8),
    "stress": Prior(0, 0.4, 0.05),
    "strain": Prior(0, 0.2, 0.03),
    "modulus": Prior(0, 0.5, 0.1),
    "shape": Prior(0, 0.25, 0.03),
    FIDELITY: Prior(0.75, 1.33),
    NOISE: Prior(1e-3, 0.2),
    MISFIT: Prior(2e-3, 0.5),
}
_NOT_SETTABLE = (
    "sweep",
    "impact",
    "uncertain",
    "precision",
    "design",
    "calibration",
    "units",
    "sampling",
)
_FROM_THE_STORE = ("loading.path", "loading.cycles", "loading.hold", "mesh.file")
_RANKS = {"compression": 2, "confined": 2, "tension": 1, "indentation": 0}
_CELLS = {2: 12, 3: 4}  # along the side of a typical specimen
_LEAST_LAYERS = {2: 6, 3: 1}
_MOST_CELLS = 7  # along the side of any solid specimen


class Free(NamedTuple):
    """A variable of the mean curve, and its prior. A point of a `table` lies at a `strain`."""

    variable: Variable
    guess: float
    sd: float
    """In the unit cube."""
    table: str = ""
    strain: float = math.nan

    @classmethod
    def between(
        cls, name: str, guess: float, lower: float, upper: float, sd: float, *place: Any
    ) -> "Free":
        """`sd` is of its logarithm."""
        variable = Variable(name, rounded(lower), rounded(upper), log=True)
        return cls(variable, guess, sd / math.log(upper / lower), *place)

    @classmethod
    def around(cls, name: str, guess: float, factor: float, sd: float, *place: Any) -> "Free":
        return cls.between(name, guess, guess / factor, guess * factor, sd, *place)


class Assumption(NamedTuple):
    assumed: str
    remedy: str
    """The test that would settle it."""


class Model:
    """`variables` shape the mean curve, and `priors` are for the population's scales.

    A subclass is one law: it gives `_free`, `_assumed`, `material` and `assumptions`.
    """

    law: str
    is_tabulated = True
    has_skeleton = False

    def __init__(
        self,
        series: Sequence[Series],
        units: Mapping[str, str],
        settings: Mapping[str, Any],
        bounds: Mapping[str, Sequence[float | str]],
        extensions: Sequence[Extension] = (),
    ) -> None:
        self.series, self.units, self.extensions = series, dict(units), extensions
        self.bounds = {key: _checked(key, ends, settings) for key, ends in bounds.items()}
        self.given = _shared(settings)
        self.held = {key: value for each in extensions for key, value in each.held().items()}
        # The longest compression, or else the longest pull.
        self.main = max(series, key=lambda each: (_RANKS[each.test], each.strain[-1]))
        if self.main.test == "indentation":
            raise InputError("stores: indentation alone cannot fix a foam; add compression tests")
        # Validates what was given, and turns such values as "10%" into numbers.
        checked = Campaign(heterogeneity={}, scatter={}, units=units).with_settings(self.given)
        self.seed = checked.seed
        self.realizations = checked.realizations if "realizations" in self.given else 64
        if self.realizations < 8:
            raise InputError("realizations: it takes 8 or more to confirm a calibration; raise it")
        for key in {"material.alpha", "material.beta"} & {*self.given, *self.bounds}:
            if self.is_tabulated:
                fix = "" if extensions else ", or add --well quartic"
                raise InputError(f"{key}: is a constant of the quartic; leave it out{fix}")
        self.priors = {name: self._prior(name, checked) for name in _PRIORS}
        self.assumed = {f"material.{key}": rounded(v, 3) for key, v in self._assumed().items()}
        self.assumed["material.nonlocal_length"] = rounded(self._nonlocal_length(), 6)
        self.free = self._within_bounds(self._free())

    @property
    def variables(self) -> list[Variable]:
        return [each.variable for each in self.free]

    @property
    def start(self) -> np.ndarray:
        """The first guess, which is also the center of the prior."""
        return np.array([each.variable.place(each.guess) for each in self.free])

    @property
    def prior_covariance(self) -> np.ndarray:
        """Neighbouring points of a table depart from the first guess together, which keeps it
        smooth where the curves do not show it."""
        strains, sds = (
            np.array([getattr(f, name) for f in self.free]) for name in ("strain", "sd")
        )
        tables, sides = np.array([each.table for each in self.free]), np.sign(strains)
        place = np.log(np.abs(strains) + 0.03)
        apart = 2 * np.abs(place[:, None] - place)
        is_neighbour = (tables[:, None] == tables) & (sides[:, None] == sides)
        correlation = np.where(is_neighbour, 0.99 * (1 + apart) * np.exp(-apart), 0)
        np.fill_diagonal(correlation, 1)
        return correlation * np.outer(sds, sds)

    @property
    def has_two_sizes(self) -> bool:
        tests = [each for each in self.series if len(each.stress) > 2 and each.sign > 0]
        sizes = [each.size for each in tests] or [1]
        return max(sizes) > 1.4 * min(sizes)

    @property
    def has_repeats(self) -> bool:
        """Whether the tests show any scatter."""
        return any(len(each.stress) > 1 for each in self.series)

    def assumptions(self) -> Iterable[Assumption]:
        """What no test showed."""
        return ()

    def material(self, values: Mapping[str, float]) -> dict[str, Any]:
        """The keys of [material] at these values of the variables."""
        found = self.assumed | {k: v for k, v in self.given.items() if k.startswith("material.")}
        return found | {key: value for key, value in values.items() if key in CONSTANTS}

    def table(self, name: str, values: Mapping[str, float]) -> np.ndarray:
        """The strains of a table's free points, and their values."""
        points = [(f.strain, values[f.variable.name]) for f in self.free if f.table == name]
        return np.reshape(sorted(points), (-1, 2)).T

    def campaign(
        self, number: int, values: Mapping[str, float], scales: Mapping[str, float], **top: Any
    ) -> Campaign:
        """The campaign of one series. `top` are further keys, such as the seed."""
        series = self.series[number]
        settings = self._disorder() | {"mesh.size": self._element_size(series)} | self.held
        settings |= self.given | self.material(values) | series.settings
        settings |= {
            SCALE_KEYS[name]: rounded(scales[name], 3) for name in SCALE_KEYS.keys() & scales
        }
        return Campaign(units=self.units).with_settings(settings | top)

    def _free(self) -> Iterable[Free]:
        raise NotImplementedError

    def _assumed(self) -> dict[str, float]:
        """Constants of [material]."""
        return {}

    def _disorder(self) -> dict[str, Any]:
        return {"heterogeneity.normalization": "ensemble"}

    def _usual_prior(self, name: str) -> Prior:
        return _PRIORS[name]

    def _for_a_slow_fall(self) -> dict[str, float]:
        """With a smaller d, a band forms at once, and the load cannot fall slowly as foams' do."""
        plateau, height = self.main.plateau, min(each.height for each in self.series)
        return {"d": 3 * plateau, "eta": 0.01 * plateau * height}

    def _nonlocal_length(self) -> float:
        """It is the element size too. Few elements serve, since a test is nearly uniform."""
        dimensions = self.main.dimensions if self.has_skeleton else 2
        tests = [each for each in self.series if each.sign == self.main.sign]
        size = math.exp(np.mean([math.log(each.size) for each in tests])) / _CELLS[dimensions]
        height = min(each.height for each in tests)
        if height < size * 0.7 and dimensions == 3:
            return size
        return height / max(_LEAST_LAYERS[dimensions], round(height / size))

    def _element_size(self, series: Series) -> Any:
        key = "material.nonlocal_length"
        if key in self.bounds or key in self.given:
            return self.bounds[key][0] if key in self.bounds else self.given[key]
        if self.has_skeleton and series.dimensions == 3:
            return max(self.assumed[key], rounded(series.size / _MOST_CELLS, 3))
        return self.assumed[key]

    def _prior(self, name: str, checked: Campaign) -> Prior:
        key, usual = SCALE_KEYS.get(name, ""), _PRIORS[name]
        if key in self.given:
            table, leaf = key.split(".")
            value = getattr(getattr(checked, table), leaf)
            return Prior(value, value)
        if name in ("modulus", "shape") and not self.is_tabulated:
            if key in self.bounds:
                raise InputError(f"{key}: acts on a table only; leave it out")
            return Prior(0, 0)
        if key not in self.bounds:
            return self._usual_prior(name)
        lower, upper = self.bounds[key]
        least = upper / 100 if name in (CV, LENGTH) else 0
        return Prior(max(lower, least), upper, usual.scale)

    def _within_bounds(self, usual: Iterable[Free]) -> list[Free]:
        """With the constants that the user bounded, and without those that were set."""
        free = {each.variable.name: each for each in usual}
        for key, (lower, upper) in self.bounds.items():
            if key in CONSTANTS:
                lower = max(lower, upper / 1000)
                guess = free[key].guess if key in free else math.sqrt(lower * upper)
                sd = min(math.log(upper / lower) / 3.5, 1.0)
                free[key] = Free.between(key, guess, lower, upper, sd)
        return [each for key, each in free.items() if key not in self.given]


def knot_name(table: str, strain: float) -> str:
    return f"{table} at {strain:.3g}"


def _shared(settings: Mapping[str, Any]) -> dict[str, Any]:
    for key in settings:
        plain = key.rpartition(":")[2]
        if plain.split(".")[0] in _NOT_SETTABLE or plain in _FROM_THE_STORE:
            raise InputError(
                f"{key}: cannot be set for a calibration; set it when you run the campaign that "
                "it writes (loading.strain shortens the fitted range)"
            )
    return {k: v for k, v in settings.items() if ":" not in k and not k.startswith(OWN_KEYS)}


def _checked(key: str, ends: Any, settings: Mapping[str, Any]) -> tuple[float, float]:
    if key not in (known := (*CONSTANTS, *SCALE_KEYS.values())):
        raise InputError(f"{key}: cannot be bounded; {suggest(key, known)}")
    if key in settings:
        raise InputError(f"{key}: is both set and bounded; keep one of the two")
    try:
        lower, upper = (float(each) for each in ends)
    except (TypeError, ValueError):
        lower = upper = math.nan
    if not 0 <= lower < upper < math.inf:
        raise InputError(f"{key}: a bound is two rising numbers from 0 up, as in [0.02, 0.1]")
    Campaign().with_settings({key: upper})
    return lower, upper


def parse_bound(text: str) -> tuple[str, list[str]]:
    """The key and the ends of `key=low,high`."""
    key, equals, ends = text.partition("=")
    if not equals:
        raise InputError(f"--bound {text}: write KEY=LOW,HIGH, as in heterogeneity.cv=0.02,0.1")
    return key.strip(), ends.strip(" []").split(",")
