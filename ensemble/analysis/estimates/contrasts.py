"""One case against a baseline: ratios of spreads, and whether the means are equivalent."""

import math
from collections.abc import Sequence

import numpy as np

from ensemble.analysis.estimates import statistics
from ensemble.analysis.estimates.statistics import Row, difference_row, estimate_row, noted
from ensemble.analysis.metric_options import number_or_percentage
from ensemble.analysis.samples import Sample
from ensemble.analysis.wording import percent
from uq import equivalence, intervals, metrics, ratios
from uq.errors import InputError
from uq.intervals import Estimate
from uq.ratios import Series, Statistic

SPREADS = ("sd", "cv")
RELATIVE = "relative_difference"
_FEWEST = {"mean": 2, "sd": 3, "cv": 3}


def series(sample: Sample, metric: str, statistic: Statistic) -> Series:
    """A calibrated campaign's spread is that of one material's specimens, as in `stats`."""
    values = sample.values(metric)
    values, units = (each[np.isfinite(values)] for each in (values, sample.independent_units))
    if sample.has_unknowns and statistic in SPREADS and len(values):
        places = np.unique(units, return_inverse=True)[1]
        values = (
            values - (np.bincount(places, values) / np.bincount(places))[places] + values.mean()
        )
    return Series(values, units)


def ratio_row(sample: Sample, baseline: Sample, metric: str, statistic: str, level: float) -> Row:
    """A case's statistic over the baseline's. `n` is the smaller of the two samples."""
    sample, baseline = sample.counted_for(metric), baseline.counted_for(metric)
    ours, theirs = (series(each, metric, statistic) for each in (sample, baseline))
    count, names = min(len(ours.values), len(theirs.values)), (metric, f"{statistic}_ratio")
    row = estimate_row(sample, names, sample.values(metric), intervals.mean, level, failed=0)
    estimate, note = Estimate(math.nan, -math.inf, math.inf), ""
    if any(np.isinf(each.values(metric)).any() for each in (sample, baseline)):
        note = "a specimen bottoms out, which leaves nothing to compare"
    elif sample is baseline and count:
        estimate = Estimate(1.0, 1.0, 1.0)
    elif count < _FEWEST[statistic] and (sample.is_random or statistic != "mean" or not count):
        note = f"a ratio takes {_FEWEST[statistic]} values in each case"
    elif not (sample.is_random or baseline.is_random) and statistic == "mean":
        bottom = float(theirs.values.mean())
        estimate = Estimate(*[float(ours.values.mean()) / bottom if bottom else math.nan] * 3)
    else:
        is_unknown = sample.has_unknowns and statistic == "mean"
        estimate = ratios.ratio(ours, theirs, statistic, level, is_unknown)
        if not math.isfinite(estimate.half_width):
            note = f"the baseline's {statistic} may be 0" if statistic == "mean" else ""
        elif is_unknown:
            note = statistics.UNKNOWNS_NOTE
    failed = sum(len(each.failed) for each in {sample, baseline})
    reach = _if_failed(sample, baseline, metric, statistic, level) if failed else (1.0, 1.0)
    low, high = sorted(estimate.estimate * each for each in reach)
    counts = {"n": count, "failed": failed, "low_if_failed": low, "high_if_failed": high}
    return noted(row | estimate._asdict() | counts, note)


def _if_failed(
    sample: Sample, baseline: Sample, metric: str, statistic: str, level: float
) -> tuple[float, float]:
    """The least and the greatest factor by which the failed runs could change the ratio."""
    rows = [statistics.metric_row(each, metric, statistic, level) for each in (sample, baseline)]
    with np.errstate(divide="ignore", invalid="ignore"):
        ours, theirs = (
            np.array([row["low_if_failed"], row["high_if_failed"]]) / row["estimate"]
            for row in rows
        )
        factors = ours[:, None] / theirs
    return (1.0, 1.0) if sample is baseline else (float(factors.min()), float(factors.max()))


def margin_of(within: float | str, key: str = "within") -> float:
    if not 0 < (margin := number_or_percentage(key, within)) < 1:
        raise InputError(f"{key}: {within} is not a share of the baseline's mean; write 10% or 0.1")
    return margin


def equivalence_row(
    sample: Sample, baseline: Sample, metric: str, margin: float, level: float
) -> Row:
    """The difference of the means as a share of the baseline's, and whether it is within `margin`.

    `equivalent` is the verdict. While it is undecided, `n_to_decide` is the size of each sample
    that would settle it. A probability's difference is taken as it is.
    """
    if metric in metrics.EVENTS:
        row = difference_row(sample, baseline, metric, level)
        row = noted(row, f"the margin is {100 * margin:g} percentage points")
    else:
        row = ratio_row(sample, baseline, metric, "mean", level)
        row |= {name: row[name] - 1 for name in (*Estimate._fields, *statistics.IF_FAILED)}
    estimate = Estimate(row["estimate"], row["lower"], row["upper"])
    verdict, size = equivalence.verdict(estimate, margin), math.nan
    if sample is baseline and row["n"]:
        verdict, row = equivalence.YES, row | dict.fromkeys(Estimate._fields, 0.0)
    elif verdict == equivalence.UNDECIDED and not sample.has_unknowns:
        size = equivalence.size_to_decide(estimate, margin, row["n"], level)
    elif verdict != equivalence.UNDECIDED and row["failed"]:
        down, up = (row[name] - estimate.estimate for name in statistics.IF_FAILED)
        widest = Estimate(estimate.estimate, estimate.lower + down, estimate.upper + up)
        if equivalence.verdict(widest, margin) != verdict:
            verdict = equivalence.UNDECIDED
            row = noted(row, f"the {row['failed']} failed solves could change the verdict")
    return row | {
        "statistic": RELATIVE,
        "margin": margin,
        "equivalent": verdict,
        "n_to_decide": size,
    }


def verdict_text(row: Row) -> str:
    if row["equivalent"] != equivalence.UNDECIDED or math.isnan(row["n_to_decide"]):
        return str(row["equivalent"])
    if math.isinf(row["n_to_decide"]):
        return "undecided (at the margin)"
    return f"undecided (n = {row['n_to_decide']:,.0f} would decide)"


def overall(rows: Sequence[Row]) -> str:
    """A case is the same only if it is so in every one of these metrics."""
    verdicts = {row["equivalent"] for row in rows}
    if equivalence.NO in verdicts:
        return equivalence.NO
    return equivalence.YES if verdicts == {equivalence.YES} else equivalence.UNDECIDED


def relative_text(difference: Estimate, words: tuple[str, str] = ("higher", "lower")) -> str:
    """Such as "30% lower (-35% to -25%)"."""
    ends = [("+" if end > 0 else "") + percent(end) for end in difference[1:]]
    is_bounded = math.isfinite(difference.half_width) and difference.half_width > 0
    span = f" ({ends[0]} to {ends[1]})" if is_bounded else ""
    return f"{percent(abs(difference.estimate))} {words[int(difference.estimate < 0)]}{span}"
