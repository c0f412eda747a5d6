"""Warnings that the mesh or the output step is too coarse, or that a sweep changes their effect."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ensemble.campaign import disorder as fields
from ensemble.campaign.campaign import Campaign
from ensemble.campaign.case import Case
from ensemble.campaign.checks import MAX_OUTPUT_POINTS
from ensemble.campaign.geometry import Geometry
from ensemble.campaign.keys import is_thickness, of_foam, ordinary
from ensemble.campaign.meshing import finest_size
from ensemble.campaign.sections import HeterogeneitySection
from ensemble.prose import listed
from fem.material.constants import Material
from fem.material.energy import Energy
from fem.material.skeleton import plateau_stress
from fem.mesh.simplices import vertex_volumes
from uq import lab_metrics

if TYPE_CHECKING:
    from uq.fields import MaternField

_SLACK = 1.3  # elements of this many lengths still resolve that length
_USUAL_STEP = 0.005  # in heights
_NOTABLE_CHANGE = 0.02
_NOTABLE_BIAS = 0.01
_PROBED_VERTICES = 32
_SIZE_KEYS = ("specimen.height", "specimen.layers", "mesh.file", "material.nonlocal_length")


def can_localize(case: Case) -> bool:
    """With a skeleton, the length scale matters only where the well falls."""
    return any(_can_localize(foam.material) for foam in case.each_foam)


@lru_cache(maxsize=64)
def _can_localize(material: Material) -> bool:
    if not material.skeleton:
        return True
    curvature = Energy(material).of_nonlocal(np.linspace(0.1, 1, 91))[2]
    return bool(curvature.min() < -0.1 * plateau_stress(material.skeleton))


def foam_warnings(case: Case) -> Iterator[str]:
    """Of a case with one [material], or of one foam of a part."""
    size, length = case.geometry.element_size, case.material.nonlocal_length
    if size > _SLACK * length and can_localize(case):
        fixes = [*_finer_mesh(case, length), f"raise material.nonlocal_length to {size:.3g}"]
        yield (
            f"elements of {size:.3g} do not resolve material.nonlocal_length = {length:.3g}, so "
            f"the curve depends on the mesh: {', or '.join(fixes)}"
        )
    disorder = case.settings.heterogeneity
    if disorder and any(disorder.cvs.values()):
        yield from _field_warnings(case, disorder)
    if change := _change_by_output_step(case, case.output_step):
        step = case.output_step
        while _change_by_output_step(case, step):
            step = float(f"{step / 2:.2g}")
        is_too_long = len(case.stations) * case.output_step / step > 0.9 * MAX_OUTPUT_POINTS
        yield (
            f"loading.output_step = {case.output_step:g} is coarse for this curve, and metrics are "
            f"read from the stored points, so {change}: set it to {step:g} or less"
            + (", with fewer loading.cycles" if is_too_long else "")
        )


def contact_warnings(case: Case) -> Iterator[str]:
    size, tool = case.geometry.element_size, case.settings.tool
    key, radius = "loading.radius", case.radius
    if case.has_tool and tool and tool.shape not in (None, "plate"):
        key, radius = "tool.radius", tool.radius
    if radius and size > (enough := radius / (3 if case.has_medium else 1.5)):
        fixes = [*_finer_mesh(case, enough / _SLACK), f"raise {key}"]
        yield f"elements of {size:.3g} are coarse for {key} = {radius:g}: {', or '.join(fixes)}"


def size_sweep_warnings(campaign: Campaign, cases: list[Case]) -> Iterator[str]:
    """A front between the phases dissipates as η over its width, ℓnl, whatever the height."""
    sizes = [key for key in campaign.sweep if ordinary(key) in _SIZE_KEYS or is_thickness(key)]
    first_alike: dict[tuple[str, str], Case] = {}
    for foam in (foam for case in cases if sizes for foam in case.each_foam):
        others = repr({key: value for key, value in foam.values.items() if key not in sizes})
        first = first_alike.setdefault((others, foam.foam), foam)
        drags = [each.material.eta / each.material.nonlocal_length for each in (first, foam)]
        if math.isclose(*drags, rel_tol=_NOTABLE_CHANGE) or not can_localize(foam):
            continue
        eta, length = (
            of_foam(foam.foam, key) if foam.foam else key
            for key in ("material.eta", "material.nonlocal_length")
        )
        fix = f"set {eta} = {first.material.eta / first.settings.material.stress_scale:.4g}"
        if foam.material.nonlocal_length != first.material.nonlocal_length:
            fix += f" and {length} = {first.material.nonlocal_length:.4g}"
        if any(ordinary(key) == "material.nonlocal_length" for key in sizes):
            fix += ", and sweep specimen.height instead"
        yield (
            f"sweeping {', '.join(sizes)} changes the effect of the viscosity η with the size: it "
            f"lifts the plateau by an amount that goes with {eta} over {length}, which is "
            f"{drags[0]:.3g} in one case and {drags[1]:.3g} in another. To hold it fixed, {fix}"
        )
        return


def _finer_mesh(case: Case, size: float, of_fields: bool = False) -> list[str]:
    """How to get elements of this size, if the limits allow it. Subdivisions refine no field."""
    geometry, size = case.geometry, float(f"{size:.2g}")
    if size < finest_size(tuple(np.ptp(geometry.points, axis=0).tolist())):
        return []
    if not case.settings.mesh.file or case.is_meshed_from_cad:
        return [f"set mesh.size = {size:g}"]
    finer = f"mesh the file again with elements of {size:g}"
    times = math.ceil(math.log2(geometry.undivided.element_size / (_SLACK * size)))
    return [finer] if of_fields else [f"set mesh.subdivisions = {max(times, 1)}", finer]


def _field_warnings(case: Case, disorder: HeterogeneitySection) -> Iterator[str]:
    size = case.geometry.undivided.element_size
    shortest = fields.correlation_length(case, disorder) * min(disorder.aspect, 1)
    coarse = (
        f"elements of {size:.3g} do not resolve the correlation length of "
        f"heterogeneity.length_ratio = {disorder.length_ratio:g}"
    )
    if size > _SLACK * shortest and disorder.normalization != "exact":
        fixes = [*_finer_mesh(case, shortest, True), 'set heterogeneity.normalization = "exact"']
        yield f"{coarse}, so specimens get less than the CV asked for: {', or '.join(fixes)}"
    if disorder.normalization == "ensemble":
        yield from _mean_warnings(case, disorder, size)


def _mean_warnings(case: Case, disorder: HeterogeneitySection, size: float) -> Iterator[str]:
    """exp(σG − σ²/2) has a mean of 1 only where G has a variance of 1."""
    log_variance, mesh = math.log1p(max(disorder.cvs.values()) ** 2), fields.own_mesh(case)[0]
    if log_variance < _NOTABLE_BIAS:  # it would take a variance of 3
        return
    variances = _variances(fields.matern_field(case, disorder), mesh)
    if abs((mean := np.exp(log_variance * (variances - 1) / 2).mean()) - 1) <= _NOTABLE_BIAS:
        return
    length = fields.correlation_length(case, disorder)
    cause, other_fix = (
        f"the mesh, with elements of {size:.3g}, is too coarse",
        ", or refine the mesh",
    )
    if length > np.ptp(mesh.points, axis=0).min() / 2:  # its boundary then sets the variance
        cause, other_fix = f"{cause}, or the specimen too small,", ""
    yield (
        f'{cause} for an "ensemble" field with a correlation length of {length:.3g}: its factor '
        f"has a mean of {mean:.3g} and not 1, so specimens are "
        f"{'stiffer' if mean > 1 else 'softer'} than the material. To end that, set "
        f'heterogeneity.normalization = "spatial_mean"{other_fix}'
    )


@lru_cache(maxsize=16)
def _variances(field: "MaternField", mesh: Geometry) -> np.ndarray:
    """At vertices that each stand for an equal share of the volume."""
    shares = np.cumsum(vertex_volumes(mesh.points, mesh.cells))
    places = np.arange(1, _PROBED_VERTICES + 1) * (math.sqrt(5) - 1) / 2 % 1  # in step with no row
    return field.variances(np.searchsorted(shares, places * shares[-1]))


def _change_by_output_step(case: Case, step: float) -> str:
    """The metrics that this step changes notably, on the material's uniform curve."""
    share, reach = step / case.thickness, min(abs(case.path[0]) / case.thickness, 0.95)
    if share <= _USUAL_STEP * (1 + 1e-9):
        return ""
    usual, coarse = (
        _uniform_metrics(case.material, reach, np.sign(case.path[0]), each)
        for each in (_USUAL_STEP, share)
    )
    changes = {n: coarse[n] / usual[n] - 1 for n in usual.keys() & coarse.keys() if usual[n]}
    ranked = sorted(sorted(changes), key=lambda name: -abs(changes[name]))[:3]
    return listed(
        f"{name} comes out about {abs(change):.0%} {'high' if change > 0 else 'low'}"
        for name in ranked
        if abs(change := changes[name]) >= _NOTABLE_CHANGE
    )


@lru_cache(maxsize=64)
def _uniform_metrics(
    material: Material, reach: float, sense: float, step: float
) -> dict[str, float]:
    strain = np.linspace(0, reach, math.ceil(reach / step - 1e-9) + 1)
    stress = -sense * Energy(material).confined(1 - sense * strain)[1]
    values = lab_metrics.measure(strain, stress[None], lab_metrics.PLATEAU_STRAINS, ())[0]
    metrics = {name: float(each[0]) for name, each in values.items() if np.isfinite(each[0])}
    metrics["absorbed_energy"] = float(np.trapezoid(stress, strain))
    metrics["initial_stiffness"] = float(np.interp(0.01, strain, stress))
    return metrics
