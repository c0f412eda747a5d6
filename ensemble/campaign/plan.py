"""Expanding a campaign into cases and draws, and refusing what cannot run before work starts."""

import functools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ensemble.campaign import geometry
from ensemble.campaign.campaign import Campaign, fixed, sweep_points
from ensemble.campaign.case import Case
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
        _check_loading(case)
        _check_draws(case, uncertain_keys(campaign), inputs)
    for doubt in doubts(campaign, cases):
        warnings.warn(doubt, CampaignWarning, stacklevel=3)
    return Plan(campaign, cases, inputs)


def doubts(campaign: Campaign, cases: list[Case]) -> list[str]:
    """What can run, but may not give what was meant."""
    found = list(dict.fromkeys(doubt for case in cases for doubt in _doubts(campaign, case)))
    is_random = campaign.uncertain or any(case.settings.heterogeneity for case in cases)
    if campaign.realizations > 1 and not is_random:
        found.append(
            "nothing is random, so all realizations will be alike: add [heterogeneity] or "
            "[uncertain], or set realizations = 1"
        )
    return found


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
    if case.has_medium:
        try:
            surround(case.geometry.mesh(), loading.radius)
        except ValueError as error:
            raise InputError(
                f"loading.radius: {error}; keep the disc inside the specimen's width and the "
                'elements smaller than its radius, or set loading.contact = "rigid"'
            ) from None


def _check_draws(case: Case, keys: list[str], inputs: np.ndarray) -> None:
    for key, column in zip(keys, inputs.T, strict=True):
        for value in (column.min(), column.max()):
            try:
                drawn = Case({}, fixed(case.settings, {key: float(value)}), case.geometry)
                _check_loading(drawn)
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


def _doubts(campaign: Campaign, case: Case) -> Iterator[str]:
    settings, size = case.settings, case.geometry.element_size
    length, disorder = settings.material.nonlocal_length, settings.heterogeneity
    if size > 1.3 * length:
        yield (
            f"elements of {size:.3g} do not resolve material.nonlocal_length = {length:.3g}, so "
            "the curve depends on the mesh: refine it"
        )
    if disorder and disorder.cv and size > 1.3 * disorder.length_ratio * length:
        yield (
            f"elements of {size:.3g} do not resolve the correlation length of "
            f"heterogeneity.length_ratio = {disorder.length_ratio:g}, so specimens get less than "
            'the CV asked for: refine the mesh or set normalization = "exact"'
        )
    if case.radius and size > case.radius / (3 if case.has_medium else 1.5):
        yield f"elements of {size:.3g} are coarse for loading.radius = {case.radius:g}: refine them"
    if not case.radius and {"loading.radius", "loading.contact"} & {
        *campaign.sweep,
        *campaign.uncertain,
    }:
        yield 'the indenter\'s keys have no effect unless loading.kind = "indentation"'
    for name in case.geometry.fields:
        if f"material.{name}" in {*campaign.sweep, *campaign.uncertain}:
            yield f"the mesh file's point data replaces material.{name}, which the campaign varies"
