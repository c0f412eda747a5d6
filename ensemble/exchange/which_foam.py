"""Which of a campaign's foams a card is for: its middle one, or the one at a quantile."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ensemble.analysis import wording
from ensemble.campaign import keys, plan
from ensemble.campaign.campaign import Campaign, fixed, sweep_points
from ensemble.campaign.case import Case, show
from ensemble.campaign.checks import check_case
from ensemble.campaign.sections import UnitsSection
from ensemble.campaign.units import KILOGRAMS_PER_CUBIC_METRE, standard_name
from ensemble.exchange import states
from ensemble.exchange.foam import consistent_density, foam_of
from ensemble.specimen import Specimen
from uq import intervals, sampling
from uq.errors import InputError, require_share

_OF_NO_EFFECT = (
    *("heterogeneity.", "grading.", "solver.", "mesh.size", "mesh.kind", "seed"),
    *("tool.", "support."),
)
_OF_THE_MATERIAL = ("material.", "family.")
_FEWEST_DRAWS, _DRAWS_IN_THE_TAIL, _RAREST = 400, 20, 0.005
_CANDIDATES = 15


class Choice(NamedTuple):
    case: Case
    description: str


def only_case(campaign: Campaign) -> Case:
    for key, values in campaign.sweep.items():
        if len(values) > 1 and not keys.ordinary(key).startswith(_OF_NO_EFFECT):
            raise InputError(
                f"sweep.{key}: has {len(values)} values, and a card is for one foam; choose, as "
                f"in --set {key}={show(values[0]) if np.ndim(values[0]) == 0 else 'VALUE'}"
            )
    case = plan.make_case(campaign, sweep_points(campaign)[0])
    check_case(case)
    return case


def chosen_foams(campaign: Campaign, quantile: float | None) -> list[Choice]:
    """One for each foam. At a quantile, a foam that never varies is still the middle one."""
    case = only_case(campaign)
    names = list(case.foams) or [""]
    if quantile is None:
        return [_middle(campaign, case, name) for name in names]
    require_share("quantile", quantile)
    if min(quantile, 1 - quantile) < _RAREST - 1e-12:
        raise InputError(f"quantile: {quantile:g} is too rare; give {_RAREST} to {1 - _RAREST}")
    if not (varied := [name for name in names if _varies(campaign, case, name)]):
        raise InputError(
            "quantile: every specimen of this campaign has the same material, and "
            "[heterogeneity] varies it only from place to place; add [scatter] or [uncertain], or "
            "calibrate to several specimens"
        )
    return [
        _at_quantile(campaign, case, name, quantile)
        if name in varied
        else _middle(campaign, case, name)
        for name in names
    ]


def _middle(campaign: Campaign, case: Case, foam: str) -> Choice:
    """The foam as it is written. A key with a distribution takes its median."""
    half = np.array([0.5])
    medians = {
        key: float(sampling.quantiles(law, half)[0])
        for key, law in plan.distributions(campaign).items()
    }
    description = "the middle foam, with no scatter"
    if medians:
        description += ", and the median of each uncertain key"
    case = _with(case, medians)
    return Choice(case.foams.get(foam, case), description)


def _at_quantile(campaign: Campaign, part: Case, foam: str, share: float) -> Choice:
    """Of the campaign's own draws, the most typical near that plateau stress, scaled to meet it."""
    case = part.foams.get(foam, part)
    count = max(_FEWEST_DRAWS, math.ceil(_DRAWS_IN_THE_TAIL / min(share, 1 - share)))
    specimens = (
        Specimen(part, index, plan.independent_inputs(campaign, part, index))
        for index in range(count)
    )
    drawn = [each.foams.get(foam, each).drawn for each in specimens]
    is_confined = case.settings.loading.kind == states.CONFINED
    kind = states.CONFINED if is_confined else states.FREE
    strain = np.linspace(0, foam_of(case).reach, 41)
    curves = np.array([states.tested(foam_of(each), kind, kind, strain).stress for each in drawn])
    plateaus = np.array([states.plateau_stress(strain, curve) for curve in curves])
    wanted = intervals.quantile(plateaus, share)
    if not (wanted.estimate > 0):
        raise InputError(f"quantile: the foam at {share:g} carries no load; narrow [uncertain]")

    near = np.argsort(np.abs(plateaus - wanted.estimate))[:_CANDIDATES]
    shapes = curves[near] / plateaus[near, None]
    typical = np.median(shapes, axis=0)
    index = near[(((shapes - typical) / np.maximum(typical, 1)) ** 2).sum(axis=1).argmin()]
    scale = drawn[index].settings.material.stress_scale * wanted.estimate / plateaus[index]
    unit = f" {case.units.stress}" if case.units else ""
    description = (
        f"the foam at the {share:g} quantile of plateau stress in "
        f"{'confined' if is_confined else 'free'} compression, which is "
        f"{wording.interval(*wanted)}{unit} (95% interval, from {count} draws of scatter and "
        f"uncertainty; their median is {wording.number(np.median(plateaus), 3)})"
    )
    return Choice(_with(drawn[index], {"material.stress_scale": float(scale)}), description)


def given_density(given: str | float, units: UnitsSection | None) -> float:
    """In the card's units. A bare number could be in any of three that differ by thousands."""
    found = re.fullmatch(r"\s*(\d*\.?\d+(?:[eE][-+]?\d+)?)\s*([A-Za-z].*?|)\s*", str(given))
    if not found or not 0 < (value := float(found[1])) < math.inf or bool(found[2]) != bool(units):
        fix = "give a positive number and its unit, as in 65kg/m3"
        if units is None:
            fix = "the campaign has no [units], so give a bare number, in your own consistent units"
        raise InputError(f"mass_density: {given!r} cannot be used; {fix}")
    if units is None:
        return value
    try:
        unit = standard_name(found[2], KILOGRAMS_PER_CUBIC_METRE)
    except ValueError as error:
        raise InputError(f"mass_density: the unit {error}") from None
    return value * KILOGRAMS_PER_CUBIC_METRE[unit] * consistent_density(units)


def _varies(campaign: Campaign, part: Case, foam: str) -> bool:
    settings = part.foams.get(foam, part).settings
    drawn = [keys.ordinary(key) for key in campaign.uncertain if keys.foam_of(key) in ("", foam)]
    varied = (
        key.startswith((*_OF_THE_MATERIAL, "scatter.")) for key in [*drawn, *settings.samples]
    )
    return any(spread for _, spread in settings.scatter or ()) or any(varied)


def _with(case: Case, values: dict[str, float]) -> Case:
    return replace(case, settings=fixed(case.settings, values))
