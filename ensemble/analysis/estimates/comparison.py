"""A simulation laid over measurements: where it differs from them by more than they scatter."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import stats

from ensemble.analysis.measured_cycles import turning_strains
from ensemble.analysis.samples import Sample
from ensemble.campaign.units import PASCALS
from uq import cycle_metrics, metrics, ragged, ratios
from uq.curves import interpolate
from uq.errors import InputError
from uq.intervals import Estimate
from uq.ragged import rms
from uq.ratios import Series

FEWEST_TESTS = 3
_SAME_TURN = 0.05
NEGLIGIBLE = 0.02
"""Of the mean stress. Near zero strain the tests agree by construction, and any gap would show."""


class Pair:
    """One case of each store, in the tests' units, on the tests' strains that both reach."""

    def __init__(self, model: Sample, tests: Sample) -> None:
        self.model, self.tests = model, tests
        assert model.case.units and tests.case.units
        self.factor = PASCALS[model.case.units.stress] / PASCALS[tests.case.units.stress]
        self._has_same_units = self.factor == 1 and model.case.units.length == "mm"
        self.model_strain, self.model_stress = model.loading[0], self.factor * model.loading[1]
        self.measured = ragged.MAKERS["pointwise_prediction"](tests.stress, 0.95)
        count, _, spread = ragged.moments(tests.stress)
        there = interpolate(self.model_strain, self.model_stress, tests.strain)
        there[:, tests.strain > self.model_strain[-1] + 1e-9] = np.nan
        model_count, center, model_spread = ragged.moments(there)
        shared = (count >= min(len(tests.rows), FEWEST_TESTS)) & (model_count > 0)
        self.strain, self.gap = tests.strain[shared], (center - self.measured.center)[shared]
        self.scale = rms(self.measured.center[shared]) or math.nan
        self._model_scale = rms(center[shared]) or math.nan
        self._count, self._spread = count[shared], spread[shared]
        self._model_count, self._model_spread = model_count[shared], model_spread[shared]

    @property
    def misfit(self) -> float:
        """The root mean square gap between the means, over that of the measured mean."""
        return rms(self.gap) / self.scale

    @cached_property
    def level_gap(self) -> Estimate:
        """How much higher the model's mean stress is than the tests', as a share of theirs.

        Each specimen's stress is averaged over the strains that all the specimens reach.
        """
        there = interpolate(self.model_strain, self.model_stress, self.strain)
        curves = [there, self.tests.stress[:, np.isin(self.tests.strain, self.strain)]]
        known = np.isfinite(np.vstack(curves)).all(axis=0)
        if not known.any():
            return Estimate(math.nan, -math.inf, math.inf)
        ours, theirs = (each[:, known].mean(axis=1) for each in curves)
        units = np.unique(self.model.independent_units, return_inverse=True)[1]
        if not self.model.is_random:  # it has no scatter, which one value cannot show
            ours, units = np.repeat(ours[:1], 2), np.arange(2)
        both = Series(ours, units), Series(theirs, len(ours) + np.arange(len(theirs)))
        return Estimate(*(each - 1 for each in ratios.ratio(*both, "mean", 0.95)))

    @property
    def scatters(self) -> tuple[float, float]:
        """The model's and the tests' standard deviations, each over its own mean stress."""
        return rms(self._model_spread) / self._model_scale, rms(self._spread) / self.scale

    @property
    def can_judge(self) -> bool:
        return len(self.tests.rows) >= FEWEST_TESTS

    @cached_property
    def stretches(self) -> list[slice]:
        """Where the model's mean lies outside the tests' 95% pointwise prediction band.

        The band is first widened by the sampling error of that mean.
        """
        if not self.can_judge:
            return []
        variance = self._spread**2 * (1 + 1 / self._count)
        variance += np.nan_to_num(self._model_spread**2 / self._model_count)
        margin = stats.t.ppf(0.975, self._count - 1) * np.sqrt(variance)
        side = np.sign(self.gap) * (np.abs(self.gap) > np.maximum(margin, NEGLIGIBLE * self.scale))
        edges = [0, *(1 + np.flatnonzero(np.diff(side))), len(side)]
        return [slice(a, b) for a, b in itertools.pairwise(edges) if side[a]]

    @cached_property
    def model_metrics(self) -> dict[str, np.ndarray]:
        """By the tests' own definitions."""
        theirs = self.tests.definition
        definition = dataclasses.replace(
            theirs, height=1.0, window=theirs.plateau_strains, stress_per_force=1.0
        )
        lateral = self.model.lateral_strain
        if lateral is not None:
            lateral = lateral[:, : len(self.model_strain)]
        found = metrics.measure(self.model_strain, self.model_stress, definition, None, lateral)
        for name, values in self.model.metrics.values.items():
            if cycle_metrics.parts(name) or name in metrics.HOLDS:
                is_stress = name.startswith(("peak_stress", "energy_lost"))
                found.values[name] = self.factor * values if is_stress else values
            elif name in self.model.user_names and self._has_same_units:  # we cannot convert it
                found.values[name] = values
        return found.values

    @cached_property
    def like_cycles(self) -> list[int]:
        """Those that both ran, to about the same strain."""
        ours, theirs = turning_strains(self.model), turning_strains(self.tests)
        both = sorted(ours.keys() & theirs.keys())
        return [n for n in both if abs(ours[n] - theirs[n]) <= _SAME_TURN * theirs[n]]


def compare(models: Sequence[Sample], tests: Sequence[Sample]) -> list[list[Pair]]:
    """For each measured case, its pairs with the model's cases, the closest first."""
    if not tests[0].is_measured:
        raise InputError(
            "against: holds a simulation; give a store from `crushband import`, as in "
            "`crushband report SIMULATED --against MEASURED`"
        )
    if not models[0].case.units:
        raise InputError(
            "against: the simulation has no units, so its stress cannot be set beside MPa; add "
            "[units] and material.mu to its campaign, or fit one with `crushband calibrate`"
        )
    usable = [model for model in models if len(model.rows) and not model.definition.is_indented]
    if not usable:
        raise InputError("against: the store has no finished specimen between platens; run some")
    found = []
    for case in tests:
        alike = [
            each for each in usable if each.definition.is_tension == case.definition.is_tension
        ]
        if not alike:
            continue
        same = [model for model in alike if model.case.values == case.case.values]
        pairs = [pair for model in same or alike if len((pair := Pair(model, case)).strain) > 1]
        if not pairs:
            raise InputError(f"against: {case.title} shares no strains with the simulation")
        found.append(sorted(pairs, key=lambda pair: pair.misfit))
    if not found:
        raise InputError(
            "against: one store holds tension and the other compression; a negative loading.path "
            "pulls, and `crushband import --test tension` says that a test did"
        )
    return found
