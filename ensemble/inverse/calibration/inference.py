"""From the series to a posterior, and from that to a campaign with a table of samples."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.stats import qmc

from ensemble.campaign.campaign import Campaign
from ensemble.campaign.tested_range import TENSION
from ensemble.inverse.calibration.fit import VISIT, MeanFit, linearized
from ensemble.inverse.calibration.models.model import SCALE_KEYS, Model
from ensemble.inverse.cheap_curves import has_cheap_model
from ensemble.inverse.search import Search
from ensemble.inverse.solves import Solves
from ensemble.inverse.variables import Values, rounded, values_at
from uq import posterior
from uq.hierarchy import Hierarchy
from uq.posterior import Chain, Draws
from uq.replicates import CV, LENGTH
from uq.unknowns import PER_ROW

_ROWS = 64
_POOL = 16  # draws for each row
_SPECIMENS = 48
_ROUNDS = 3
_PASSES = 2
_SMALL_CORRECTION = 0.006
_TOLERANCE = 3.0  # in the cost: half a percent of the plateau along a whole curve


@dataclass(frozen=True)
class Fitted:
    """θ of the hierarchy is a step from `point`, in the unit cube of the model's variables."""

    model: Model
    hierarchy: Hierarchy
    chain: Chain
    point: np.ndarray
    has_settled: bool
    """Whether the finite element corrections had stopped moving the fit."""
    adjustments: np.ndarray | float = 0.0
    """To the points of the table's rows, for what the linear model misses."""

    def draws(self, count: int) -> tuple[Draws, np.ndarray]:
        """Scales and points."""
        scales, generator = self.chain.draws(count), np.random.default_rng(self.model.seed)
        scores = generator.normal(size=(count, len(self.point)))
        return scales, self.point + self.hierarchy.constants(scales, scores)

    @cached_property
    def rows(self) -> tuple[Draws, np.ndarray]:
        """Of the table. A short run sees only the first few, so those must stand for all: they lie
        evenly over the size of the scatter and of the mean's error, and each two have opposite
        errors. Few lengths occur, since each takes its own solver for the fields."""
        by_scatter, by_error = _even_ranks(_ROWS // 2).T
        scales, prior = self.chain.draws(_POOL * _ROWS), self.model.priors[LENGTH]
        total = sum(group.variances(scales).mean(axis=1) for group in self.hierarchy.groups)
        chosen = np.argsort(total)[_POOL // 2 :: _POOL].reshape(-1, 2)[by_scatter].ravel()
        scales = {name: values[chosen] for name, values in scales.items()}
        scores = np.repeat(self._scores_by_error(_ROWS // 2)[by_error], 2, axis=0)
        scores[1::2] *= -1
        points = self.point + self.hierarchy.constants(scales, scores)
        lengths = 2 ** (np.round(4 * np.log2(scales[LENGTH])) / 4)
        return scales | {LENGTH: np.clip(lengths, prior.lower, prior.upper)}, points

    def _scores_by_error(self, count: int) -> np.ndarray:
        """Standard normal, at even quantiles of how far they move the mean curves."""
        hierarchy, shape = self.hierarchy, (_POOL * count, len(self.point))
        scores = np.random.default_rng(self.model.seed).normal(size=shape)
        scales = {name: np.full(len(scores), value) for name, value in self.chain.medians.items()}
        errors = hierarchy.constants(scales, scores) - hierarchy.estimate(scales)
        sizes = sum(((errors @ each.jacobian.T) ** 2).mean(axis=1) for each in hierarchy.groups)
        return scores[np.argsort(sizes)[_POOL // 2 :: _POOL]]

    @property
    def center(self) -> np.ndarray:
        medians = {name: np.array([value]) for name, value in self.chain.medians.items()}
        return self.point + self.hierarchy.estimate(medians)[0]

    @cached_property
    def columns(self) -> dict[str, list[Any]]:
        """Those that the extensions add to the table."""
        return {k: v for each in self.model.extensions for k, v in each.columns(_ROWS).items()}

    def campaign(self, number: int = 0) -> Campaign:
        """The calibrated campaign, with the specimen and the loading of one series."""
        model, (scales, points) = self.model, self.rows
        rows = [
            model.material(values_at(model.variables, point)) for point in points + self.adjustments
        ]
        samples: dict[str, list[Any]] = {
            key: [rounded(value, 3) for value in scales[name]]
            for name, key in SCALE_KEYS.items()
            if not model.priors[name].is_fixed
        }
        samples |= {
            key: [row[key] for row in rows]
            for key in sorted(rows[0])
            if any(row[key] != rows[0][key] for row in rows)
        }
        samples |= self.columns
        values = values_at(model.variables, self.center)
        rates = {rounded(each.strain_rate, 3) for each in model.series if each.strain_rate > 0}
        sheets = [each.datasheet_strains for each in model.series if each.sign == model.main.sign]
        stated = sorted({rounded(x) for each in sheets for x in each}) if all(sheets) else []
        campaign = model.campaign(number, values, self.chain.medians)
        return campaign.with_settings(
            {
                "name": model.given.get("name", "calibrated"),
                "realizations": model.realizations,
                "calibration.specimens": sum(len(each.stress) for each in model.series),
                "calibration.scatter_is_unknown": None if model.has_repeats else True,
                "calibration.loadings": [s.kind if s.sign > 0 else TENSION for s in model.series],
                "calibration.strain_rates": sorted(rates) or None,
                "calibration.strains": [rounded(each.strain[-1]) for each in model.series],
                "calibration.size_is_unknown": all(s.is_a_unit_cube for s in model.series) or None,
                "calibration.datasheet_strains": stated or None,
                "uncertain.samples": samples or None,
            }
        )


def _even_ranks(count: int) -> np.ndarray:
    """Two orders of `count` ranks, a power of 2. Any first few are spread evenly in both."""
    ranks = (qmc.Sobol(2, scramble=False).random(count) * count).astype(int)
    return ranks ^ [count // 2 - 2, count // 2 + 1]  # so that they start near the median


def least_solves(model: Model) -> int:
    """One round of correction, and the confirming campaigns."""
    fit = MeanFit(model, _typical_scales(model))
    campaigns = fit.campaigns(values_at(model.variables, model.start))
    probes = sum(each.realizations for each in campaigns if not has_cheap_model(each))
    search = sum(each.realizations for each in campaigns) + probes * (len(model.variables) + 1)
    return search + _bulge_solves(model) + fit.disorder_solves + model.realizations * len(campaigns)


def _bulge_solves(model: Model) -> int:
    return sum(each.lateral is not None for each in model.series)


def _typical_scales(model: Model) -> dict[str, float]:
    return {name: float(prior.value(np.zeros(()))) for name, prior in model.priors.items()}


def infer(model: Model, solves: Solves) -> Fitted:
    fitted, fit, search = posterior_of(model, solves)
    return _centered(_adjusted(fitted, fit, search), fit, search)


def posterior_of(model: Model, solves: Solves) -> tuple[Fitted, MeanFit, Search]:
    """The mean curve depends a little on the scales, and their fit on the mean, so each is fitted
    in turn: first on the cheap model alone, and then with finite elements."""
    scales = _typical_scales(model)
    search = Search(fit := MeanFit(model, scales), solves, point := model.start)
    chain = None
    if all(search.is_cheap):
        solves.say("Searching on the cheap model")
        point = search.minimize(point)
        chain = _sample(model, linearized(fit, search, point, 16), None, solves, blocks=2)
        scales = chain.medians
    reserve = model.realizations * len(model.series)
    for _ in range(_PASSES):
        fit = MeanFit(model, scales, fit.solved_bulges(point, solves))
        search = Search(fit, solves, point)
        point = search.run(_ROUNDS, _TOLERANCE, reserve + fit.disorder_solves)
        hierarchy = linearized(fit, search, point, _SPECIMENS)
        chain = _sample(model, hierarchy, chain, solves)
        before, scales = scales, chain.medians
        is_spent = solves.left - reserve < 2 * search.solves_per_visit + _bulge_solves(model)
        if is_spent or not all(search.is_cheap) or _still_holds(search, point, before, scales):
            break
    assert chain is not None
    return Fitted(model, hierarchy, chain, point, search.has_converged), fit, search


def _sample(
    model: Model, hierarchy: Hierarchy, start: Chain | None, solves: Solves, blocks: int = 30
) -> Chain:
    solves.say("Sampling the posterior")
    return posterior.sample(hierarchy.log_weight, model.priors, model.seed, start, blocks)


def _still_holds(search: Search, point: np.ndarray, before: Values, after: Values) -> bool:
    """Whether a correction that was found with one disorder serves for the other."""
    sizes = [np.mean(np.square(search.correction(point, n))) for n in range(len(search.is_cheap))]
    longer = abs(math.log(after[LENGTH] / before[LENGTH])) * after[CV]
    is_near = abs(after[CV] - before[CV]) < 0.01 + 0.25 * before[CV] and longer < 0.06
    return is_near or math.sqrt(max(sizes)) < _SMALL_CORRECTION


def _adjusted(fitted: Fitted, fit: MeanFit, search: Search) -> Fitted:
    """Each row moved to give the mean curve that the linear model expects of it."""
    model, (scales, points), gaps = fitted.model, fitted.rows, []
    for number, group in enumerate(fitted.hierarchy.groups):
        gaps.append(np.zeros((_ROWS, len(group.strain))))
        visited = replace(group, simulated=group.simulated[:, :, :VISIT])
        expected = visited.mean(scales) + (points - fitted.point) @ group.jacobian.T
        for row, point in enumerate(points if search.is_cheap[number] else ()):
            disorder = {name: scales[name][row] for name in (CV, LENGTH)}
            campaign = fit.campaign(number, values_at(model.variables, point), **disorder)
            if fitted.columns:
                campaign = campaign.with_settings({k: v[row] for k, v in fitted.columns.items()})
            mean = fit.cheap_curves(number, campaign, fit.cheap_specimens).mean(axis=0)
            mean = fit.blurred(number, mean + search.correction(fitted.point, number))
            gaps[-1][row] = expected[row] - mean
    return replace(fitted, adjustments=fitted.hierarchy.shift(gaps))


def _centered(fitted: Fitted, fit: MeanFit, search: Search) -> Fitted:
    """Moved so that the campaign's own mean, which the linear model only nears, fits the tests."""
    gaps = []
    for number, series in enumerate(fitted.model.series):
        gaps.append(np.zeros(len(series.strain)))
        if search.is_cheap[number]:
            curves = fit.cheap_curves(number, fitted.campaign(number), _ROWS * PER_ROW)
            mean = curves.mean(axis=0) + search.correction(fitted.point, number)
            group, scales = fitted.hierarchy.groups[number], fitted.rows[0]
            linear = group.mean(scales) + fitted.hierarchy.estimate(scales) @ group.jacobian.T
            gaps[-1] = linear.mean(axis=0) - mean
    return replace(fitted, adjustments=fitted.adjustments + fitted.hierarchy.shift(gaps))
