"""The table of constants, each labelled as fitted, weakly fixed, assumed or unknown."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from ensemble.inverse.calibration.extension import ASSUMED, FITTED, UNKNOWN, WEAK, Constant
from ensemble.inverse.calibration.inference import Fitted
from ensemble.inverse.calibration.judging.agreement import LEVEL
from ensemble.inverse.calibration.models.model import CONSTANTS, SCALE_KEYS
from ensemble.inverse.variables import values_at
from uq.replicates import CV, LENGTH

_DRAWS = 1000
_NARROWED = 0.6  # of the prior's width
_UNSEEN = 0.3  # of that width, which even exact curves would leave
_EDGE = 0.02


_MEANINGS = {
    "heterogeneity.cv": "Disorder within a specimen",
    "heterogeneity.length_ratio": "Its length, in nonlocal lengths",
    "scatter.stress": "Scatter in stress",
    "scatter.strain": "Scatter in strain",
    "scatter.modulus": "Scatter in modulus",
    "scatter.shape": "Scatter in shape",
    "scatter.softening": "Scatter in softening",
    "scatter.relaxation": "Scatter in relaxation",
    "material.unloading_floor": "Unloading floor",
    "material.unloading_shape": "Unloading shape",
    "material.mu": "Shear modulus ({stress})",
    "material.kappa": "Bulk modulus ({stress})",
    "material.alpha": "Height of the well ({stress})",
    "material.beta": "Width of the well",
    "material.c": "Coupling ({stress})",
    "material.d": "Gradient stiffness ({stress})",
    "material.eta": "Viscosity ({stress} {length})",
    "material.nonlocal_length": "Nonlocal length ({length})",
}


def constants(fitted: Fitted, is_poor: bool, further: Iterable[Constant]) -> pd.DataFrame:
    """A row for each, with a 90% interval unless it is assumed."""
    scales, points = fitted.draws(_DRAWS)
    rows = [
        *_scales(fitted, scales, is_poor),
        *further,
        *_variables(fitted, points),
        *_assumed(fitted),
    ]
    meanings = [each.meaning or _MEANINGS.get(each.constant, "") for each in rows]
    table = pd.DataFrame(rows).set_index("constant")
    return table.assign(meaning=[each.format(**fitted.model.units) for each in meanings])


def _scales(fitted: Fitted, draws: dict[str, np.ndarray], is_poor: bool) -> Iterator[Constant]:
    model, medians, widths = fitted.model, fitted.chain.medians, fitted.chain.widths
    for name, key in SCALE_KEYS.items():
        prior = model.priors[name]
        if prior.is_fixed:
            if key in model.given:
                yield Constant(key, ASSUMED, prior.lower, note="set by you")
            elif name != LENGTH and not model.has_repeats and model.has_skeleton:
                yield Constant(key, UNKNOWN, 0.0, note="one curve shows none, so it is left out")
            continue
        label, note = (FITTED, "") if widths[name] < _NARROWED else (WEAK, "")
        if not model.has_repeats:
            label, note = UNKNOWN, "one curve shows no scatter, so this range is assumed"
        elif name in (CV, LENGTH) and not model.has_two_sizes:
            label, note = WEAK, "one size of specimen does not measure disorder"
        elif name in (CV, LENGTH) and is_poor:
            label, note = WEAK, "it soaks up the fit's error, and is not measured disorder"
        elif medians[name] > prior.upper - 5 * _EDGE * (prior.upper - prior.lower):
            label, note = WEAK, f"held by its upper bound, {prior.upper:g}"
        yield Constant(key, label, medians[name], *_interval(draws[name]), note)


def _variables(fitted: Fitted, points: np.ndarray) -> Iterator[Constant]:
    model, center = fitted.model, fitted.center
    left_to_prior = np.diag(fitted.hierarchy.left_to_prior) / np.diag(model.prior_covariance)
    for number, variable in enumerate(model.variables):
        free, label, note = model.free[number], FITTED, ""
        tests = [each for each in model.series if each.sign * free.strain > 0]
        if tests and all(each.is_assumed_at(free.strain) for each in tests):
            note = "it lies between the datasheet's points"
            yield Constant(variable.name, ASSUMED, variable.value(center[number]), note=note)
            continue
        if left_to_prior[number] > _UNSEEN**2:
            label, note = WEAK, "the curves hardly depend on it"
        elif not _EDGE < center[number] < 1 - _EDGE:
            label, note = WEAK, "held by a bound"
        elif variable.name == "material.mu" and not model.is_tabulated:
            label, note = WEAK, "it rests on the assumed ratio of kappa to mu"
        low, high = map(variable.value, _interval(points[:, number]))
        yield Constant(variable.name, label, variable.value(center[number]), low, high, note)


def _assumed(fitted: Fitted) -> Iterator[Constant]:
    model = fitted.model
    values = values_at(model.variables, fitted.center)
    material = model.material(values)
    for key in CONSTANTS:
        if key in material and key not in values:
            note = "" if key in model.assumed else "in proportion to mu"
            note = "set by you" if key in model.given else note
            yield Constant(key, ASSUMED, float(material[key]), note=note)


def _interval(draws: np.ndarray) -> tuple[float, float]:
    lower, upper = np.quantile(draws, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    return float(lower), float(upper)
