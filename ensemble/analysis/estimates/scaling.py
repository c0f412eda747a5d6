"""The exponent of a statistic against each swept key."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ensemble.analysis.estimates import statistics
from ensemble.analysis.estimates.contrasts import SPREADS, series
from ensemble.analysis.samples import Sample
from ensemble.analysis.wording import percent
from ensemble.notes import Note, Severity
from ensemble.prose import ranges
from uq import intervals, metrics, scaling_laws
from uq.errors import InputError, require_choice
from uq.intervals import Estimate
from uq.ratios import Jackknife, Statistic


class Scaling(NamedTuple):
    dataset: xr.Dataset
    notes: list[Note]
    fitted: dict[int, float]
    """The law's value, by the number of each case that it was fitted to."""


def scaling_law(samples: Sequence[Sample], metric: str, statistic: str, level: float) -> Scaling:
    """One fit over all the cases. Each setting of the other swept keys has its own factor."""
    if metric in metrics.EVENTS:
        raise InputError(
            f"metric: {metric} is a probability, which no power law fits; take another"
        )
    kind = statistics.quantile_share(statistic) or statistic
    if isinstance(kind, str):
        require_choice("statistic", kind, ("mean", *SPREADS, "median", "q05", "q95", "q0.01"))
    subject, keys = f"the {statistic} of {metric}", _numeric_keys(samples)
    if not keys:
        raise InputError(
            "scaling_law: takes a sweep of a number over two or more positive values; add one, "
            'as in sweep = { "heterogeneity.cv" = [0.02, 0.04, 0.08] }'
        )
    samples = [sample.counted_for(metric) for sample in samples]
    reasons = [_why_left_out(sample, metric, kind, keys, level) for sample in samples]
    used = [sample for sample, reason in zip(samples, reasons, strict=True) if not reason]
    notes = [
        Note(f"{_cases(samples, reasons, reason)} left out: {reason}", Severity.WARNING, subject)
        for reason in dict.fromkeys(filter(None, reasons))
    ]
    fitted = [key for key in keys if len({each.case.values[key] for each in used}) > 1]
    settings = np.array([[each.case.values[key] for key in fitted] for each in used], float)
    others = [str([v for k, v in each.case.values.items() if k not in keys]) for each in used]
    if not fitted or not _can_be_told_apart(np.log(settings), others):
        why = "; ".join(notes) or f"{subject}: the keys vary together"
        raise InputError(f"{why}. That leaves too few cases for an exponent; add to the sweep")
    is_unknown = used[0].has_unknowns and kind not in SPREADS
    data = [series(each, metric, kind) for each in used]
    if not any(each.is_random for each in used):  # one specimen is exact
        data = [
            each._replace(values=np.repeat(each.values[:1], 2), units=np.arange(2)) for each in data
        ]
    jackknife = Jackknife(data, kind, is_unknown)
    exponents, misfit, values = {}, math.nan, {}
    if np.ptp(np.sign(jackknife.estimates)) or not jackknife.estimates.all():
        notes.append(Note("no power law fits, since it changes sign", Severity.WARNING, subject))
        fits = False
    else:
        law = scaling_laws.fit(jackknife, settings, np.array(others), level)
        exponents, misfit, fits = (
            dict(zip(fitted, law.exponents, strict=True)),
            law.misfit,
            law.fits,
        )
        values = dict(zip((each.number for each in used), law.fitted.tolist(), strict=True))
        notes += _judged(law, subject)
    if failed := sum(len(each.failed) for each in used):
        notes.append(Note(f"{failed} failed solves are left out", Severity.WARNING, subject))
    table = np.array([exponents.get(key, Estimate(math.nan, -math.inf, math.inf)) for key in keys])
    whole = {
        "n": min(len(each.values) for each in data),
        "missing": sum(int(np.isnan(each.values(metric)).sum()) for each in used),
        "failed": failed,
        "cases": len(used),
        "misfit": misfit,
        "fits": fits,
        "note": "; ".join(note.removeprefix(f"{subject}: ") for note in notes),
    }
    dataset = xr.Dataset(
        {name: ("key", column) for name, column in zip(Estimate._fields, table.T, strict=True)}
        | {name: ("key", [value] * len(keys)) for name, value in whole.items()},
        {"key": keys},
        {"level": level, "metric": metric, "statistic": statistic},
    )
    return Scaling(dataset, notes, values)


def _judged(law: scaling_laws.ScalingLaw, subject: str) -> list[Note]:
    if not law.is_tested:
        text = "a power law passes through any two values, so sweep a third to test it"
        return [Note(text, Severity.WARNING, subject)]
    if law.fits:
        return []
    text = (
        f"no power law fits. A case misses the best one by {percent(law.misfit)}, which is more "
        "than sampling error, so the exponent is only a mean slope over this range"
    )
    return [Note(text, Severity.WARNING, subject)]


def _numeric_keys(samples: Sequence[Sample]) -> list[str]:
    keys = []
    for key in samples[0].case.values:
        values = [each.case.values[key] for each in samples]
        if all(type(value) in (int, float) for value in values):
            is_a_count_of_axes = key == "specimen.dimensions"
            keys += [key] * (len({v for v in values if v > 0}) > 1 and not is_a_count_of_axes)
    return keys


def _why_left_out(
    sample: Sample, metric: str, statistic: Statistic, keys: Sequence[str], level: float
) -> str:
    for key in keys:
        if not sample.case.values[key] > 0:
            return f"{key} has no logarithm there"
    if np.isinf(sample.values(metric)).any():
        return "a specimen bottoms out"
    values = series(sample, metric, statistic).values
    if isinstance(statistic, str):
        needed = 3 if statistic in SPREADS else 2 if sample.is_random else 1
    else:
        needed = intervals.quantile_size(statistic, level)
    if len(values) < needed:
        return f"it takes {needed} values"
    return "nothing scatters there" if statistic in SPREADS and not np.ptp(values) else ""


def _cases(samples: Sequence[Sample], reasons: Sequence[str], reason: str) -> str:
    numbers = [each.number for each, own in zip(samples, reasons, strict=True) if own == reason]
    return f"case {numbers[0]} is" if len(numbers) == 1 else f"cases {ranges(numbers)} are"


def _can_be_told_apart(logs: np.ndarray, families: Sequence[str]) -> bool:
    members = np.unique(families, return_inverse=True)[1]
    design = np.hstack([logs, np.eye(members.max() + 1)[members]])
    return bool(np.linalg.matrix_rank(design) == design.shape[1])
