"""Refusing a case that cannot run, before any work starts."""

import functools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ensemble.campaign.campaign import fixed
from ensemble.campaign.case import Case
from ensemble.campaign.foams import in_its_keys
from ensemble.campaign.geometry import Geometry
from ensemble.campaign.keys import is_thickness
from ensemble.campaign.part_checks import check_tool
from fem.mesh.outline import Outline, outline_of
from fem.nonlinear.path import HOLD_SHARES, leg_points
from uq.errors import InputError

MAX_OUTPUT_POINTS = 20_000
MAX_SNAPSHOTS = 200
USE_A_TOOL = 'set loading.kind = "tool" and tool.shape = "{}"'


def check_case(case: Case) -> None:
    _check_specimen(case)
    _check_foams(case)
    if case.has_tool:
        check_tool(case)
    elif case.settings.mesh.file:
        _check_outline(case)
    _check_loading(case)
    _check_impact(case)


def checked_draw(case: Case, values: Mapping[str, Any]) -> Case:
    """The case with these drawn values in place, if they are in range."""
    drawn = replace(case, settings=fixed(case.settings, values))
    _check_foams(drawn)
    if case.has_tool and any(key.startswith("tool.") for key in values):
        check_tool(drawn)
    if "loading.radius" in values:
        _check_loading(drawn)
    if any(map(is_thickness, values)) and drawn.settings.specimen:
        height = drawn.settings.specimen.whole_height
        if max(case.path) >= height:
            raise InputError(f"specimen.layers: are {height:g} high, and the path goes further")
    return drawn


def _check_specimen(case: Case) -> None:
    specimen, found = case.settings.specimen, case.geometry.dimensions
    if specimen and specimen.diameter and specimen.dimensions == 2:
        raise InputError("specimen.diameter: a cylinder is 3D; set specimen.dimensions = 3")
    if specimen and specimen.dimensions not in (None, found):
        raise InputError(
            f"specimen.dimensions: is {specimen.dimensions}, but mesh.file is {found}D; remove the "
            "key, or mesh the specimen again"
        )
    if specimen and specimen.diameter and not case.settings.mesh.file:
        for key in ("width", "depth"):
            if getattr(specimen, key):
                raise InputError(
                    f"specimen.{key}: a cylinder has only specimen.diameter and specimen.height; "
                    "remove one of the two"
                )


def _check_foams(case: Case) -> None:
    for foam in case.each_foam:
        try:
            _check_foam(foam)
        except InputError as error:
            text = in_its_keys(str(error), case.settings, foam.foam) if foam.foam else str(error)
            raise InputError(text) from None


def _check_foam(case: Case) -> None:
    material, disorder = case.material, case.settings.heterogeneity
    for name in ("alpha", "beta"):
        if case.settings.material.well and not getattr(material, name):
            raise InputError(f"material.{name}: cannot be 0 beside material.well; remove it")
    if disorder and isinstance(disorder.cv, dict) and not disorder.sampler:
        for name in disorder.cv.keys() - disorder.parameters:
            raise InputError(
                f"heterogeneity.cv: has a CV for {name}, which heterogeneity.parameters leaves "
                "out; remove heterogeneity.parameters"
            )
    others = len(disorder.cvs) - 1 if disorder else 0
    if disorder and others * disorder.correlation < -1:
        raise InputError(
            f"heterogeneity.correlation: {others + 1} fields cannot all be correlated by less than "
            f"{-1 / others:.3g}; raise it, or list fewer heterogeneity.parameters"
        )


@functools.lru_cache(maxsize=4)
def outline(geometry: Geometry) -> Outline:
    return outline_of(geometry.points, geometry.cells)


def _check_outline(case: Case) -> None:
    found, file = outline(case.geometry), f"mesh.file: {case.settings.mesh.file}"
    if not (found.top and found.bottom):
        raise InputError(
            f"{file}: has no flat {'bottom' if found.top else 'top'} for a platen to rest on; set "
            f"mesh.up to the loading axis, or for a curved part {USE_A_TOOL.format('plate')}"
        )
    if case.radius and not (found.is_box and found.is_full):
        problem = "has holes, and indentation would not notice them closing"
        if not found.has_holes:
            problem = "has a dimple or a curved or cut side, and indentation needs a full block"
        raise InputError(
            f"{file}: {problem}; mesh a solid block, or {USE_A_TOOL.format('sphere')}, with a "
            "tool.radius"
        )
    if not (case.has_free_sides or found.is_box):
        shape = "rectangle" if case.geometry.dimensions == 2 else "box"
        raise InputError(
            f"{file}: its outline is not a {shape} along the axes, which the rollers of "
            f"{case.settings.loading.kind} need; mesh a {shape}, or set loading.kind = "
            '"unconfined_compression"'
        )


def _check_loading(case: Case) -> None:
    path, height, loading = case.path, case.thickness, case.settings.loading
    if max(path) >= height * (1 - 1e-9):
        if loading.path is None and case.radius:
            raise InputError(
                f"loading.radius: three radii reach through the specimen's height, {height:g}; "
                "lower it, or set loading.path"
            )
        limit = "the part's thickness under the tool" if case.has_tool else "the specimen's height"
        raise InputError(
            f"loading.path: {max(path):g} is not less than {limit}, {height:g}; "
            "lower it (and write decimals with a point, not a comma)"
        )
    if min(path) < 0 and not (case.has_free_sides and loading.platens == "bonded"):
        raise InputError(
            f"loading.path: {min(path):g} pulls, which takes platens that grip; set loading.kind "
            '= "unconfined_compression" and loading.platens = "bonded"'
        )
    if (np.abs(np.diff([0, *path])) < 1e-9 * height).any():
        raise InputError("loading.path: starts from 0, and each point must differ from the last")
    points = 1 + sum(leg_points(path, max(case.output_step, 1e-12 * height)))
    if loading.hold:
        points += len(path) * len(HOLD_SHARES)
    if points > MAX_OUTPUT_POINTS:
        raise InputError(
            f"loading.output_step: {points:,} output points is past the limit of "
            f"{MAX_OUTPUT_POINTS:,}; {_fewer_points(case, points)}"
        )
    for end, sign in ((max(0, *path), 1), (min(0, *path), -1)):
        if any(sign * (each - end) > 1e-12 * case.reach for each in loading.snapshots or ()):
            raise InputError(f"loading.snapshots: the path only reaches {end:g}; stay within it")
    if len(case.snapshot_steps) > MAX_SNAPSHOTS:
        raise InputError(
            f"loading.snapshots: more than the limit of {MAX_SNAPSHOTS}; keep fewer, or none with "
            "[], and use `crushband replay` for every step of one specimen"
        )
    if case.radius and case.has_medium:
        if len(case.foams) > 1:
            raise InputError('loading.contact: the third medium is for one foam; set it to "rigid"')
        if case.geometry.dimensions == 3:
            raise InputError(
                'loading.contact: the third medium is for 2D specimens only; set it to "rigid"'
            )
        from fem.mesh.surroundings import surround

        try:
            surround(case.geometry.mesh(), case.radius)
        except ValueError as error:
            raise InputError(
                f"loading.radius: {error}; keep the disc inside the specimen's width and the "
                'elements smaller than its radius, or set loading.contact = "rigid"'
            ) from None


def _fewer_points(case: Case, points: int) -> str:
    """Fewer cycles come first, since a longer step changes the metrics."""
    loading, legs = case.settings.loading, len(case.path)
    fixes = []
    if cycles := (MAX_OUTPUT_POINTS - 1) * loading.cycles // (points - 1):
        fixes.append(f"set loading.cycles to {cycles} or less")
    spare = MAX_OUTPUT_POINTS - 1 - legs * (1 + bool(loading.hold) * len(HOLD_SHARES))
    if spare > 0:
        step = np.abs(np.diff([0, *case.path])).sum() / spare
        unit = 10.0 ** (math.floor(math.log10(step)) - 1)
        fixes.append(
            f"set it to {math.ceil(step / unit) * unit:.2g} or more, and heed any warning that "
            "this changes the metrics"
        )
    return ", or ".join(fixes) or "give loading.path fewer turning points"


def _check_impact(case: Case) -> None:
    if case.settings.impact is None:
        return
    if case.units is None:
        raise InputError(
            "impact: a mass in kg needs forces in N; add [units] and the specimen's size"
        )
    if case.path[0] < 0:
        raise InputError(
            "impact: a drop compresses, but loading.path starts by pulling; remove one"
        )
