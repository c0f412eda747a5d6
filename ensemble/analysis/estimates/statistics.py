"""Tables of estimates: a row for each case, metric and statistic."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ensemble.analysis.estimates.limit_loads import OF_THE_LIMIT_LOAD, THRESHOLD, threshold_note
from ensemble.analysis.samples import Sample
from ensemble.campaign.case import Case, show
from ensemble.notes import Note, Severity
from uq import contrasts, intervals, metrics
from uq.errors import InputError, require_choice
from uq.intervals import Estimate
from uq.unknowns import Split

Row = dict[str, Any]
Estimator = Callable[[np.ndarray, float], Estimate]

CONTROLLED = "controlled_"
"""Starts the name of a statistic that control variates have sharpened."""
UNKNOWNS_NOTE = "includes what the calibration does not know"
PAST_THE_END = {
    "peak_g": "a specimen that bottoms out counts as infinite",
    "impact_strain": "a specimen that bottoms out counts as fully crushed",
}
IF_FAILED = ("low_if_failed", "high_if_failed")
_TOO_FEW = "too few values"
_QUANTILES = {"q05": 0.05, "median": 0.5, "q95": 0.95}
_CONTENTS = {"b_basis": 0.90, "a_basis": 0.99}
ESTIMATORS: Mapping[str, Estimator] = {
    "mean": intervals.mean,
    "sd": intervals.sd,
    "cv": intervals.cv,
    "q05": lambda values, level: intervals.quantile(values, 0.05, level),
    "median": lambda values, level: intervals.quantile(values, 0.5, level),
    "q95": lambda values, level: intervals.quantile(values, 0.95, level),
    "b_basis": lambda values, level: intervals.allowable(values, _CONTENTS["b_basis"], level),
    "a_basis": lambda values, level: intervals.allowable(values, _CONTENTS["a_basis"], level),
}
COLUMNS = (
    "estimate",
    "lower",
    "upper",
    "n",
    "missing",
    "failed",
    "low_if_failed",
    "high_if_failed",
)
_TAKEN = {
    *COLUMNS,
    *metrics.COMPRESSION,
    *metrics.INDENTATION,
    *metrics.SHARED,
    *metrics.LAB,
    "case",
    "realization",
    "step",
    "specimen",
    "metric",
    "statistic",
}
_TAKEN |= {"note", "status", "finished", "pending", "displacement", "force", "strain", "stress"}


def quantile_share(statistic: str) -> float | None:
    """0.01 for "q0.01", and None for a statistic that is no quantile."""
    if re.fullmatch(r"q0\.\d*[1-9]\d*", statistic):
        return float(statistic[1:])
    return _QUANTILES.get(statistic)


def quantile_name(share: float) -> str:
    if isinstance(share, str) or not 0 < share < 1:
        raise InputError(f"quantiles: {share!r} is not between 0 and 1; for 1%, give 0.01")
    return f"q{np.format_float_positional(share, 12, fractional=False, trim='-')}"


def require_statistic(key: str, statistic: str, others: Sequence[str] = ()) -> None:
    if quantile_share(statistic) is None:
        if re.fullmatch(r"[qp][\d.e-]+%?", statistic):
            raise InputError(
                f"{key}: write a quantile with its share, as in q0.01 for the lowest 1%"
            )
        require_choice(key, statistic, [*ESTIMATORS, *others])


def estimator_of(statistic: str) -> Estimator:
    if statistic in ESTIMATORS:
        return ESTIMATORS[statistic]
    return lambda values, level: intervals.quantile(values, float(statistic[1:]), level)


def swept(case: Case) -> Row:
    """A case's swept values as table cells."""
    return {column(k): show(v) if isinstance(v, list | dict) else v for k, v in case.values.items()}


def column(key: str) -> str:
    """A test file's column may bear the name of one of ours, which it must not overwrite."""
    return f"case_{key}" if key in _TAKEN else key


def estimate_row(
    sample: Sample,
    names: tuple[str, str],
    values: np.ndarray,
    estimator: Estimator,
    level: float,
    failed: int | None = None,
) -> Row:
    """One estimate from the values that there are, with how far the failed runs could move it.

    For that, the failed runs are given the extremes that were seen, or 0 and 1 for a probability.
    """
    present = values[~np.isnan(values)]
    failed = len(sample.failed) if failed is None else failed
    found = estimator(present, level) if len(present) else Estimate(*[math.nan] * 3)
    moved = [found.estimate]
    if failed and len(present):
        ends = (0, 1) if estimator is intervals.probability else (present.min(), present.max())
        plain = estimator.func if isinstance(estimator, partial) else estimator
        for filling in ([ends[0]], [ends[1]], ends, [present.mean()]):
            moved.append(plain(np.append(present, np.resize(filling, failed)), level).estimate)
    missing = len(values) - len(present)
    note = sample.metrics.reason(names[0]) if missing else ""
    if note and len(present):
        some, lacked = f"{missing} of {len(values)} specimens", note.removeprefix("there is no ")
        verb = "has" if missing == 1 else "have"
        note = f"in {some}, {note}" if lacked == note else f"{some} {verb} no {lacked}"
    if names[0] in PAST_THE_END and np.nansum(sample.values("bottoms_out")):
        note = PAST_THE_END[names[0]]
    counts = (len(present), missing, failed)
    known = [each for each in moved if not math.isnan(each)] or [math.nan]
    return (
        {"case": sample.number, **swept(sample.case), "metric": names[0], "statistic": names[1]}
        | dict(zip(COLUMNS, (*found, *counts, min(known), max(known)), strict=True))
        | {"note": note if len(values) else "no realization has finished"}
    )


def mean_estimator(sample: Sample, rows: np.ndarray, values: np.ndarray) -> Estimator:
    """The mean, with the interval that the sampling design calls for."""
    return partial(intervals.mean, groups=sample.groups(rows[~np.isnan(values)]))


def metric_row(sample: Sample, metric: str, statistic: str = "mean", level: float = 0.95) -> Row:
    return next(metric_rows(sample, metric, level, [statistic]))


def metric_rows(
    sample: Sample, metric: str, level: float, statistics: Iterable[str] = tuple(ESTIMATORS)
) -> Iterator[Row]:
    sample = sample.counted_for(metric)
    values = sample.values(metric)
    if metric in metrics.EVENTS:
        row = estimate_row(sample, (metric, "probability"), values, intervals.probability, level)
        row = _with_mirrors(row, sample, values, intervals.probability, level)
        yield _with_unknowns(row, sample.split(values, sample.rows), "probability", level)
        return
    for name in statistics:
        row = value_row(sample, metric, values, name, level)
        if share := quantile_share(name):
            row = noted(row, _too_few(row, share, level, 1 + sample.is_mirrored))
            if metric in PAST_THE_END and _may_bottom_out(sample, name, level):
                row["upper"] = math.inf if metric == "peak_g" else 1.0
        yield noted(row, threshold_note(sample) if metric in OF_THE_LIMIT_LOAD else "")


def value_row(
    sample: Sample, name: str, values: np.ndarray, statistic: str = "mean", level: float = 0.95
) -> Row:
    """A statistic of one value for each specimen, with the interval that the sampling calls for."""
    estimator = estimator_of(statistic)
    if statistic == "mean":
        estimator = mean_estimator(sample, sample.rows, values)
    elif statistic in ("sd", "cv") and sample.is_measured:  # a lab's handful of specimens
        estimator = partial(getattr(intervals, statistic), tempered=True)
    row = estimate_row(sample, (name, statistic), values, estimator, level)
    needed = intervals.tolerance_size(_CONTENTS[statistic], level) if statistic in _CONTENTS else 0
    if 0 < row["n"] < needed:
        row = noted(row, f"assumes a normal distribution until there are {needed} values")
    if statistic != "mean":
        row = _with_mirrors(row, sample, values, estimator, level)
    return _with_unknowns(row, sample.split(values, sample.rows), statistic, level)


def _too_few(row: Row, share: float, level: float, per_draw: int) -> str:
    needed = per_draw * intervals.quantile_size(share, level)
    if not 0 < row["n"] < needed or math.isfinite(row["upper"] - row["lower"]):
        return ""
    text = f"{_TOO_FEW}: it takes {needed:,} to bound this quantile"
    if row["n"] * min(share, 1 - share) < 1:
        text += (
            f", and the estimate is only about the {'lowest' if share < 0.5 else 'highest'} seen"
        )
    return text


def _may_bottom_out(sample: Sample, quantile: str, level: float) -> bool:
    """Whether what a calibration does not know could take this quantile past the curve's end."""
    demand = sample.metrics.stand_ins.get("bottoms_out")
    if demand is None or not (split := sample.split(demand, sample.rows)):
        return False
    plain = estimator_of(quantile)(demand[~np.isnan(demand)], level)
    return split.widen_quantile(plain, level).upper > 1


def noted(row: Row, note: str) -> Row:
    return row | {"note": "; ".join(filter(None, [row["note"], note]))}


def _with_mirrors(
    row: Row, sample: Sample, values: np.ndarray, estimator: Estimator, level: float
) -> Row:
    """A mirror image tells nothing new of the spread, so the interval is at least that without."""
    if not sample.is_mirrored or sample.has_unknowns or not row["n"]:
        return row
    present = ~np.isnan(values)
    found = estimator(
        values[present][np.unique(sample.rows[present] // 2, return_index=True)[1]], level
    )
    row = row | {"lower": min(row["lower"], found.lower), "upper": max(row["upper"], found.upper)}
    return row | {"estimate": row["lower"]} if row["statistic"] in _CONTENTS else row


def _with_unknowns(row: Row, split: Split | None, statistic: str, level: float) -> Row:
    """The row of a calibrated campaign, whose interval more realizations cannot close."""
    if split is None or not math.isfinite(row["estimate"]):
        return row
    plain = Estimate(row["estimate"], row["lower"], row["upper"])
    if statistic in ("mean", "sd", "cv"):
        found = getattr(split, statistic)(level)
    elif statistic in _CONTENTS:
        found = split.widen_allowable(plain, _CONTENTS[statistic], level)
    elif statistic == "probability":
        found = split.widen_probability(plain, level)
    else:
        found = split.widen_quantile(plain, level)
    shift = found.estimate - plain.estimate
    moved = {name: row[name] + shift for name in IF_FAILED}
    return noted(row | found._asdict() | moved, UNKNOWNS_NOTE)


def summary_rows(
    samples: Sequence[Sample], names: Sequence[str], level: float, quantiles: Sequence[str] = ()
) -> list[Row]:
    wanted = list(dict.fromkeys([*ESTIMATORS, *quantiles]))
    return [row for s in samples for name in names for row in metric_rows(s, name, level, wanted)]


def warnings_of(rows: Sequence[Row], quantiles: Sequence[str]) -> list[Note]:
    """The notes that a reader of the estimates alone must not miss, each for its first row."""
    first: dict[str, Note] = {}
    for row in rows:
        for note in row["note"].split("; "):
            if note.startswith(THRESHOLD):
                first.setdefault(THRESHOLD, Note(note, Severity.WARNING, f"case {row['case']}"))
            elif note.startswith(_TOO_FEW) and row["statistic"] in quantiles:
                subject = f"{row['statistic']} of {row['metric']} (n = {row['n']})"
                first.setdefault(row["statistic"], Note(note, Severity.WARNING, subject))
    return list(first.values())


def exceedance_row(sample: Sample, metric: str, threshold: float, level: float) -> Row:
    sample = sample.counted_for(metric)
    values = sample.values(metric)
    above = np.where(np.isnan(values), np.nan, values > threshold)
    row = estimate_row(sample, (metric, f"P(> {threshold:g})"), above, intervals.probability, level)
    row = _with_mirrors(row, sample, above, intervals.probability, level)
    return _with_unknowns(row, sample.split(above, sample.rows), "probability", level)


def difference_row(sample: Sample, baseline: Sample, metric: str, level: float) -> Row:
    """The mean difference between specimens that share their noise, or else that of the means."""
    sample, baseline = sample.counted_for(metric), baseline.counted_for(metric)
    _, ours, theirs = np.intersect1d(sample.draws, baseline.draws, return_indices=True)
    if not len(rows := sample.rows[ours]) and len(sample.rows) and len(baseline.rows):
        return _unpaired_row(sample, baseline, metric, level)
    pairs = np.array([sample.values(metric)[ours], baseline.values(metric)[theirs]])
    is_unbounded = np.isinf(pairs).any()
    gaps = np.full(len(rows), np.nan) if is_unbounded else pairs[0] - pairs[1]
    failed = len(np.union1d(sample.failed, baseline.failed))
    estimator = mean_estimator(sample, rows, gaps)
    row = estimate_row(sample, (metric, "difference"), gaps, estimator, level, failed)
    if is_unbounded:
        return row | {"note": "a specimen bottoms out, which leaves no mean to compare"}
    if metric in metrics.EVENTS and row["n"]:
        # Pairs that all agree have no spread, yet do not prove a difference. Bound each way.
        gains, losses = (
            intervals.probability(gaps[np.isfinite(gaps)] == sign, (1 + level) / 2)
            for sign in (1, -1)
        )
        row |= {"lower": gains.lower - losses.upper, "upper": gains.upper - losses.lower}
    wider = _with_unknowns(row, sample.split(gaps, rows), "mean", level)
    return wider | {
        "lower": min(row["lower"], wider["lower"]),
        "upper": max(row["upper"], wider["upper"]),
    }


def _unpaired_row(sample: Sample, baseline: Sample, metric: str, level: float) -> Row:
    theirs = baseline.values(metric)
    theirs = theirs[np.isfinite(theirs)]
    compare = contrasts.unpaired_shares if metric in metrics.EVENTS else contrasts.unpaired_means
    values = sample.values(metric) + (0 if len(theirs) else np.nan)
    row = estimate_row(
        sample, (metric, "difference"), values, lambda ours, at: compare(ours, theirs, at), level
    )
    return noted(row, "the specimens are not paired")


def as_dataset(
    rows: list[Row], keys: Sequence[str], level: float, further: Sequence[str] = ()
) -> xr.Dataset:
    """The rows over the dimensions (each swept key…, metric, statistic), with numbers sorted."""
    frame, dims = pd.DataFrame(rows), [*map(column, keys), "metric", "statistic"]
    order = {dim: np.array(frame[dim].drop_duplicates().tolist()) for dim in dims}
    order |= {dim: np.sort(each) for dim, each in order.items() if each.dtype.kind in "if"}
    places = tuple(pd.Index(order[dim]).get_indexer(frame[dim]) for dim in dims)
    shape = [len(labels) for labels in order.values()]
    dataset = xr.Dataset(coords=order, attrs={"level": level})
    for name in (*COLUMNS, "note", *further):
        empty = {"note": "", "equivalent": "", "n": 0, "missing": 0, "failed": 0}.get(name, np.nan)
        values = np.full(shape, empty, dtype=object if empty == "" else None)
        values[places] = frame[name].to_numpy()
        dataset[name] = (dims, values)
    return dataset
