"""Expanding a campaign into cases and draws, and refusing what cannot run before work starts."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ensemble.campaign import density, meshing
from ensemble.campaign.attachments import with_files
from ensemble.campaign.campaign import Campaign, attached, fixed, sweep_points
from ensemble.campaign.campaign_warnings import campaign_warnings
from ensemble.campaign.case import Case
from ensemble.campaign.checks import check_case, checked_draw
from ensemble.campaign.files import CampaignWarning
from ensemble.campaign.foams import in_its_keys
from ensemble.campaign.keys import foam_of, ordinary
from ensemble.notes import emit
from uq import metrics, sampling
from uq.distributions import distribution
from uq.errors import InputError
from uq.streams import stream

_MOST_REDRAWS = 1000


@dataclass(frozen=True)
class Plan:
    campaign: Campaign
    cases: list[Case]
    inputs: np.ndarray
    """One row per realization, and a column for each of `uncertain_keys`. Cases share them."""

    @functools.cached_property
    def is_chosen(self) -> np.ndarray:
        """Whether each realization is to be solved."""
        indices, chosen = np.arange(self.campaign.realizations), self.campaign.sampling.chosen
        return np.isin(indices, indices if chosen is None else chosen)


def uncertain_keys(campaign: Campaign) -> list[str]:
    """Sorted, so that the order of a file's lines changes no draw."""
    return sorted(campaign.uncertain)


def distributions(campaign: Campaign) -> dict[str, Any]:
    return {key: distribution(key, campaign.uncertain[key]) for key in uncertain_keys(campaign)}


def draw_inputs(campaign: Campaign, count: int) -> np.ndarray:
    return sampling.draw(distributions(campaign), campaign.sampling.design, campaign.seed, count)


def make_plan(campaign: Campaign) -> Plan:
    """Raises `InputError` for what cannot run, and warns of what may mislead."""
    plan = quiet_plan(campaign)
    emit(campaign_warnings(campaign, plan.cases), CampaignWarning, stacklevel=3)
    return plan


def quiet_plan(campaign: Campaign) -> Plan:
    """For a campaign of trial values, whose warnings are not the user's."""
    campaign, build = with_files(campaign), functools.cache(meshing.build)
    for name in campaign.metrics:
        metrics.require_new_name(name)
    if (last := max(campaign.sampling.chosen or [0])) >= campaign.realizations:
        raise InputError(
            f"sampling.chosen: there is no realization {last}; set realizations = {last + 1}"
        )
    cases = [make_case(campaign, values, build) for values in sweep_points(campaign)]
    inputs = draw_inputs(campaign, campaign.realizations)
    for case in cases:
        check_case(case)
        _check_densities(campaign, case)
        _check_samples(case)
        _check_draws(case, uncertain_keys(campaign), inputs)
    return Plan(attached(campaign, shapes={}), cases, inputs)


def make_case(
    campaign: Campaign, values: Mapping[str, Any], build: Callable[[Any], Any] = meshing.build
) -> Case:
    """The case with these swept values, with its files read and without a plan's checks."""
    settings = with_files(fixed(campaign, values))
    return Case(
        dict(values), settings, *meshing.shapes(settings, campaign.attachments.shapes, build)
    )


def is_in_range(case: Case, drawn_keys: Sequence[str], row: Sequence[float]) -> bool:
    """Whether a specimen of this case can have these values of its uncertain keys."""
    try:
        checked_draw(case, dict(zip(drawn_keys, map(float, row), strict=True)))
    except InputError:
        return False
    return True


def independent_inputs(campaign: Campaign, case: Case, index: int) -> dict[str, float]:
    """A plain random draw for any index, drawn again until it is in range."""
    if not (keys := uncertain_keys(campaign)):
        return {}
    laws = [_cached_distribution(key, tuple(campaign.uncertain[key].items())) for key in keys]
    streams = [stream(campaign.seed, index, key) for key in keys]
    for _ in range(_MOST_REDRAWS):
        row = [
            float(sampling.quantiles(law, each.random(1))[0])
            for law, each in zip(laws, streams, strict=True)
        ]
        if is_in_range(case, keys, row):
            return dict(zip(keys, row, strict=True))
    raise InputError(
        f"uncertain: {_MOST_REDRAWS} draws in a row were out of range; narrow the distributions"
    )


@functools.lru_cache(maxsize=64)
def _cached_distribution(key: str, description: tuple[tuple[str, Any], ...]) -> Any:
    return distribution(key, dict(description))


def _check_densities(campaign: Campaign, case: Case) -> None:
    """A foam's family may be in its own file, which the campaign's checks do not read."""
    for key in (*campaign.sweep, *campaign.uncertain, *campaign.samples):
        if ordinary(key) == density.KEY and (foam := case.foams.get(foam_of(key))):
            try:
                density.require_family(foam.settings)
            except InputError as error:
                raise InputError(in_its_keys(str(error), case.settings, foam.foam)) from None


def _check_draws(case: Case, drawn_keys: list[str], inputs: np.ndarray) -> None:
    for key, column in zip(drawn_keys, inputs.T, strict=True):
        for value in (column.min(), column.max()):
            try:
                drawn = checked_draw(case, {key: float(value)})
            except InputError as error:
                raise InputError(
                    f"uncertain.{key}: a draw is out of range ({error}); narrow the distribution "
                    "or use truncated_normal"
                ) from None
            _check_same_test(case, drawn, "uncertain", [key])


def _check_samples(case: Case) -> None:
    samples = case.settings.samples
    for number, row in enumerate(zip(*samples.values(), strict=True), start=1):
        try:
            drawn = checked_draw(case, dict(zip(samples, row, strict=True)))
        except InputError as error:
            raise InputError(f"uncertain.samples, row {number}: {error}") from None
        _check_same_test(case, drawn, "uncertain.samples", list(samples))


def _check_same_test(case: Case, drawn: Case, table: str, drawn_keys: list[str]) -> None:
    mesh = case.settings.mesh
    for key in drawn_keys:
        if ordinary(key) == "material.nonlocal_length" and not (mesh.size or mesh.file):
            raise InputError(f"{table}.{key}: would change the mesh; set mesh.size")
    if case.radius and drawn.path != case.path:
        raise InputError(f"{table}.loading.radius: would change the path; set loading.path")
