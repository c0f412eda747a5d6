"""What a user must hear about a calibration: before it starts, and once it is confirmed."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from ensemble.inverse.calibration.inference import Fitted
from ensemble.inverse.calibration.judging.agreement import Agreement, metric_scatters
from ensemble.inverse.calibration.series import LEAST_STRAIN, Series
from ensemble.prose import counted
from uq.errors import InputError

_ENOUGH_SPECIMENS = 5
_POOR = 0.05
_POOR_LATERAL = 0.02
_SHORT_OF_A_FAILURE = 0.9  # other specimens may fail sooner


def require_compression(series: Sequence[Series]) -> None:
    for each in series:
        if each.test == "tension":
            continue
        if not each.plateau > 0.002 * np.abs(each.mean).max():
            raise InputError(
                f"{each.name}: carries no load from 20% to 40% strain, so these are not "
                "compression curves; check the columns and the sign with `crushband report`"
            )
        ends = [curve[np.isfinite(curve)][-1:] for curve in each.stress]
        if np.median(np.concatenate(ends)) < 0.2 * each.mean.max():
            stop = _stop_by(each.strain[each.mean.argmax()])
            raise InputError(
                f"{each.name}: the load falls away at the end, as when a specimen breaks, so these "
                "are not compression curves of a foam; import a pull with --test tension"
                + (f", or stop the fit before the fall, with {stop}" if stop else "")
            )


def _stop_by(strain: float) -> str:
    """The option that ends the fit by this strain, or nothing if that is too soon for one."""
    end = math.floor(100 * strain + 1e-9) / 100
    return f"--set loading.strain={end:g}" if end >= LEAST_STRAIN else ""


def failure_in_a_fit(message: str, reached: float) -> str:
    """The solver's message, with advice that `calibrate` takes: its path comes from the tests."""
    message = re.sub(r": [^:;]*loading\.path[^:;]*", "", message)
    if stop := _stop_by(_SHORT_OF_A_FAILURE * reached):
        return f"{message}; {stop} ends the fit before the failure"
    return message


def before(series: Sequence[Series]) -> Iterator[str]:
    if not (has_repeats := any(len(each.stress) > 1 for each in series)):
        yield (
            "There is one specimen of each test, so the scatter is unknown, and the width of every "
            f"band is assumed. Test {_ENOUGH_SPECIMENS} or more."
        )
    for each in series:
        rises = [part[-1] - part[0] for part in np.array_split(each.mean, 5)]
        stiffens = rises[-1] > 1.2 * max(min(rises[:-1]), 0) + 0.02 * each.plateau
        if each.test in ("compression", "confined") and not stiffens:
            yield (
                f"The curves of {each.name} never stiffen again. Either they stop before "
                "densification, which is then not fitted, or they are not compression curves, and "
                "the calibration means nothing."
            )
        if has_repeats and (count := len(each.stress)) < _ENOUGH_SPECIMENS:
            effect = "is mostly assumed, not measured" if count < 3 else "is only roughly known"
            yield (
                f"{each.name} has too few specimens ({count}): their scatter {effect}. Test "
                f"{_ENOUGH_SPECIMENS} or more."
            )
        if stated := each.datasheet_strains:
            yield (
                f"{each.name} is a datasheet, with {counted(len(stated), 'point')}. What lies "
                "between them is assumed, and so are the modulus and the knee. Calibrate to a "
                "measured curve before you rely on those."
            )
        elif each.flags:
            yield (
                f"The import flagged specimens of {each.name}, and they are fitted like the rest "
                f"({each.flags[0].rstrip('.')})."
            )


def is_poor(agreement: Agreement) -> bool:
    return agreement.error > np.fmax(_POOR, 0.75 * agreement.measured_scatter)


def after(fitted: Fitted, agreements: Sequence[Agreement]) -> Iterator[str]:
    for each in agreements:
        name, messages = each.series.name, each.solved.messages
        if messages:
            yield (
                f"{len(messages)} of {len(messages) + len(each.curves)} confirming solves for "
                f"{name} failed, and its figures leave them out ({messages[0]})."
            )
        if is_poor(each):
            yield (
                f"The fit to {name} is poor: the finite element mean is off by {each.error:.1%} "
                f"of the plateau. {_remedy(fitted)}"
            )
        if each.lateral_error > _POOR_LATERAL:
            yield (
                f"The fit to the lateral strain of {name} is poor: it is off by up to "
                f"{each.lateral_error:.3f}. Check that column, whose sign is positive for widening."
            )
        yield from _scatter_of_metrics(each)
        ratio = each.scatter / each.measured_scatter if each.measured_scatter > 0 else 1
        if len(each.series.stress) > 2 and not 0.6 <= ratio <= 2:
            yield (
                f"The model's specimens scatter {ratio:.2g} times as much as those of {name}, so "
                f"its bands are too {'narrow' if ratio < 1 else 'wide'}."
            )
        if each.coverage < 0.75:
            yield (
                f"The 90% bands hold only {each.coverage:.0%} of the points of left-out specimens "
                f"of {name}. Look for a specimen that differs from the rest."
            )
    if not fitted.chain.has_converged:
        yield (
            f"The posterior has not converged ({convergence(fitted)}), so its intervals are "
            "rough. Set or bound those keys of heterogeneity and scatter that are weakly fixed."
        )
    if not fitted.has_settled:
        yield (
            "The search stopped before its finite element corrections had settled. The errors "
            "given are still those of the written campaign."
        )


def _scatter_of_metrics(agreement: Agreement) -> Iterator[str]:
    for verdict, side in (("too wide", "above"), ("too narrow", "below")):
        listed = [
            f"`{each.metric}` ({each.model:.2g} against {each.measured:.2g})"
            for each in metric_scatters(agreement)
            if each.verdict == verdict
        ]
        if listed:
            yield (
                f"The model's standard deviation is {side} the 90% interval of the one measured in "
                f"{agreement.series.name} for {', '.join(listed)}, so its bands are "
                f"{verdict} there."
            )


def convergence(fitted: Fitted) -> str:
    return f"{fitted.chain.effective_size:.0f} effective draws, R-hat {fitted.chain.rhat:.3f}"


def _remedy(fitted: Fitted) -> str:
    if not fitted.model.is_tabulated:
        return "The quartic suits few real foams: leave out `--well quartic`."
    if len(fitted.model.series) > 1:
        return "Calibrate each store alone, to see whether they are one foam."
    if fitted.model.bounds or any(key.startswith("material.") for key in fitted.model.given):
        return "Try it without the constants that you set or bounded."
    if fitted.model.has_skeleton:
        return "The residuals show where. If the specimen sways, its curve is not the skeleton's."
    return "The residuals show where. If the load falls there, try a larger `material.d`."
