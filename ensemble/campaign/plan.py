"""Expanding a campaign into cases and draws, and refusing what cannot run before work starts."""

import functools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ensemble.campaign import geometry
from ensemble.campaign.campaign import Campaign, fixed, sweep_points
from ensemble.campaign.case import Case
from ensemble.campaign.doubts import doubts
from ensemble.campaign.files import CampaignWarning
from fem.mesh.surroundings import surround
from fem.nonlinear.path import leg_points
from uq import sampling
from uq.distributions import distribution
from uq.errors import InputError

MAX_OUTPUT_POINTS = 20_000
MAX_SNAPSHOTS = 200


@dataclass(frozen=True)
class Plan:
    campaign: Campaign
    cases: list[Case]
    inputs: np.ndarray
    """One row per realization, and a column for each of `uncertain_keys`. Cases share them."""


def uncertain_keys(campaign: Campaign) -> list[str]:
    """Sorted, so that the order of a file's lines changes no draw."""
    return sorted(campaign.uncertain)


def distributions(campaign: Campaign) -> dict[str, Any]:
    return {key: distribution(key, campaign.uncertain[key]) for key in uncertain_keys(campaign)}


def draw_inputs(campaign: Campaign, count: int) -> np.ndarray:
    return sampling.draw(distributions(campaign), campaign.sampling.design, campaign.seed, count)


def make_plan(campaign: Campaign) -> Plan:
    """Raises `InputError` for what cannot run, and warns of what may mislead."""
    points = sweep_points(campaign)
    settings = [fixed(campaign, values) for values in points]
    recipes, build = [geometry.recipe(each) for each in settings], functools.cache(geometry.build)
    cases = list(map(Case, points, settings, map(build, recipes)))
    inputs = draw_inputs(campaign, campaign.realizations)
    for case in cases:
        _check_specimen(case)
        _check_loading(case)
        _check_draws(case, uncertain_keys(campaign), inputs)
    for doubt in doubts(campaign, cases):
        warnings.warn(doubt, CampaignWarning, stacklevel=3)
    return Plan(campaign, cases, inputs)


def is_in_range(case: Case, keys: Sequence[str], row: Sequence[float]) -> bool:
    """Whether a specimen of this case can have these values of its uncertain keys."""
    try:
        _checked_draw(case, dict(zip(keys, map(float, row), strict=True)))
    except InputError:
        return False
    return True


def _checked_draw(case: Case, values: dict[str, float]) -> Case:
    drawn = Case({}, fixed(case.settings, values), case.geometry)
    _check_specimen(drawn)
    if "loading.radius" in values:
        _check_loading(drawn)
    return drawn


def _check_specimen(case: Case) -> None:
    specimen, found = case.settings.specimen, case.geometry.dimensions
    if specimen and specimen.dimensions not in (None, found):
        raise InputError(
            f"specimen.dimensions: is {specimen.dimensions}, but mesh.file is {found}D; remove the "
            "key, or mesh the specimen again"
        )
    material, disorder = case.material, case.settings.heterogeneity
    for name in ("alpha", "beta"):
        if case.settings.material.well and not getattr(material, name):
            raise InputError(f"material.{name}: cannot be 0 beside material.well; remove it")
    others = len(disorder.parameters) - 1 if disorder else 0
    if disorder and others * disorder.correlation < -1:
        raise InputError(
            f"heterogeneity.correlation: {others + 1} fields cannot all be correlated by less than "
            f"{-1 / others:.3g}; raise it, or list fewer heterogeneity.parameters"
        )


def _check_loading(case: Case) -> None:
    path, height, loading = case.path, case.geometry.height, case.settings.loading
    if max(path) >= height:
        if loading.path is None:
            raise InputError(
                f"loading.radius: three radii reach through the specimen's height, {height:g}; "
                "lower it, or set loading.path"
            )
        raise InputError(
            f"loading.path: {max(path):g} is not less than the specimen's height, {height:g}; "
            "lower it (and write decimals with a point, not a comma)"
        )
    if (np.abs(np.diff([0, *path])) < 1e-9 * height).any():
        raise InputError("loading.path: starts from 0, and each point must differ from the last")
    points = 1 + sum(leg_points(path, max(case.output_step, 1e-12 * height)))
    if points > MAX_OUTPUT_POINTS:
        raise InputError(
            f"loading.output_step: {points:,} output points is past the limit of "
            f"{MAX_OUTPUT_POINTS:,}; raise it"
        )
    if max(loading.snapshots or [0]) > max(path) * (1 + 1e-12):
        raise InputError(f"loading.snapshots: the path only reaches {max(path):g}; stay within it")
    if len(case.snapshot_steps) > MAX_SNAPSHOTS:
        raise InputError(
            f"loading.snapshots: more than the limit of {MAX_SNAPSHOTS}; keep fewer, and use "
            "`crushband replay` for every step of one specimen"
        )
    if case.radius and case.has_medium:
        if case.geometry.dimensions == 3:
            raise InputError(
                'loading.contact: the third medium is for 2D specimens only; set it to "rigid"'
            )
        try:
            surround(case.geometry.mesh(), case.radius)
        except ValueError as error:
            raise InputError(
                f"loading.radius: {error}; keep the disc inside the specimen's width and the "
                'elements smaller than its radius, or set loading.contact = "rigid"'
            ) from None


def _check_draws(case: Case, keys: list[str], inputs: np.ndarray) -> None:
    for key, column in zip(keys, inputs.T, strict=True):
        for value in (column.min(), column.max()):
            try:
                drawn = _checked_draw(case, {key: float(value)})
            except InputError as error:
                raise InputError(
                    f"uncertain.{key}: a draw is out of range ({error}); narrow the distribution "
                    "or use truncated_normal"
                ) from None
        sized_by_it = key == "material.nonlocal_length" and not (
            case.settings.mesh.size or case.settings.mesh.file
        )
        if sized_by_it or drawn.path != case.path:
            anchor = "mesh.size" if sized_by_it else "loading.path"
            raise InputError(f"uncertain.{key}: would change the mesh or the path; set {anchor}")
