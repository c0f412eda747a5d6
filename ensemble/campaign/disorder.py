"""The random factors within one foam of one specimen: Matérn fields, or the user's sampler."""

from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ensemble.campaign.case import Case
from ensemble.campaign.geometry import Geometry
from ensemble.campaign.own_code import OwnCodeError, OwnFunction
from ensemble.campaign.population import foam_stream
from ensemble.campaign.sections import HeterogeneitySection
from fem.material.constants import FIELD_PARAMETERS

if TYPE_CHECKING:
    from uq.fields import MaternField  # slow to import


def random_factors(case: Case, index: int, direct: bool = False) -> dict[str, np.ndarray]:
    """Each random parameter's factor at the points of `own_mesh`."""
    from uq.fields import correlate, lognormal_factor

    settings = case.settings
    if (disorder := settings.heterogeneity) is None:
        return {}
    if sampler := case.sampler:
        return _sampled(case, index, sampler, disorder)
    field, cvs = matern_field(case, disorder), disorder.cvs
    streams = (foam_stream(settings.seed, index, case.foam, name) for name in cvs)
    independent = np.array([field.sample(each, direct=direct) for each in streams])
    gaussians = correlate(independent, disorder.correlation)
    return {
        name: lognormal_factor(gaussian, field.mass, cv, disorder.normalization)
        for (name, cv), gaussian in zip(cvs.items(), gaussians, strict=True)
    }


def own_mesh(case: Case) -> tuple[Geometry, np.ndarray]:
    """The foam's part of the undivided mesh, and the numbers of its points there."""
    return _region(case.geometry.undivided, case.foam)


def correlation_length(case: Case, disorder: HeterogeneitySection) -> float:
    return disorder.length_ratio * case.material.nonlocal_length


def matern_field(case: Case, disorder: HeterogeneitySection) -> "MaternField":
    return _matern_field(own_mesh(case)[0], correlation_length(case, disorder), disorder.aspect)


def mass_matrix(case: Case) -> Any:
    """Of the mesh that the case's factors are drawn on."""
    disorder = case.settings.heterogeneity
    if disorder and not disorder.sampler:
        return matern_field(case, disorder).mass
    return _mass_matrix(own_mesh(case)[0])


@lru_cache(maxsize=16)
def _mass_matrix(geometry: Geometry) -> Any:
    from uq.fields import mass_matrix_of

    return mass_matrix_of(geometry.mesh())


@lru_cache(maxsize=16)
def _region(geometry: Geometry, foam: str) -> tuple[Geometry, np.ndarray]:
    return geometry.region(foam)


@lru_cache(maxsize=16)
def _matern_field(geometry: Geometry, length: float, aspect: float) -> "MaternField":
    from uq.fields import MaternField

    return MaternField(geometry.mesh(), length, aspect)


def _sampled(
    case: Case, index: int, sampler: OwnFunction, disorder: HeterogeneitySection
) -> dict[str, np.ndarray]:
    def refusal(problem: str, fix: str) -> OwnCodeError:
        specimen = f"realization {index}" + (f" at {case.label}" if case.values else "")
        return OwnCodeError(f"{sampler.key}: for {specimen}, {sampler.reference} {problem}; {fix}")

    function, points = sampler.load(), own_mesh(case)[0].points
    offered = {"cv": disorder.cv, "length": correlation_length(case, disorder)}
    settings = {name: offered[name] for name in sampler.required_arguments if name in offered}
    try:
        generator = foam_stream(case.settings.seed, index, case.foam, "sampler")
        returned = function(points.copy(), generator, **settings)
    except (Exception, SystemExit) as error:
        fix = f"mend it: it is given {len(points)} rows of {points.shape[1]} coordinates, and rng"
        raise refusal(sampler.raised(error), fix) from error
    if not (isinstance(returned, Mapping) and returned):
        raise refusal(f"returned {returned!r:.40}", 'return a dict, as in {"mu": factors}')
    factors = {}
    for name, given in returned.items():
        if name not in FIELD_PARAMETERS:
            raise refusal(f"returned {name!r:.40}", f"choose from {', '.join(FIELD_PARAMETERS)}")
        if problem := _problem(given, len(points)):
            fix = f"return one positive number for each of the {len(points)} points"
            raise refusal(f"gave {name} {problem}", fix)
        factors[name] = np.array(given, float)
    return factors


def _problem(factors: Any, count: int) -> str:
    try:
        values = np.asarray(factors)
    except ValueError:  # a ragged list
        values = np.asarray(None)
    if values.dtype.kind not in "iuf":
        return "something other than real numbers"
    if values.shape != (count,):
        return f"the shape {values.shape}"
    is_bad = ~(np.isfinite(values) & (values > 0))
    return (
        f"the factor {values[is_bad][0]:.3g}, which is not positive and finite"
        if is_bad.any()
        else ""
    )
