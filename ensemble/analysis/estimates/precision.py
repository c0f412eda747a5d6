"""Whether a case has reached the precision that its campaign asks for."""

import numpy as np

from ensemble.analysis.estimates.controls import Controls, require_controllable
from ensemble.analysis.estimates.statistics import exceedance_row, metric_row
from ensemble.analysis.metric_sets import options_for, require_planned
from ensemble.analysis.samples import Sample
from ensemble.campaign.plan import Plan
from ensemble.campaign.sections import PrecisionSection
from ensemble.store.reading.reader import Contents
from uq import metrics, stopping
from uq.errors import InputError
from uq.intervals import Estimate
from uq.multifidelity import STATISTICS


def check_precision(plan: Plan) -> None:
    """Refuse a target that no number of solves could meet, and controls that cannot be run."""
    campaign = plan.campaign
    if campaign.sampling.control_variates:
        for case in plan.cases:
            require_controllable(campaign, case)
    if (precision := campaign.precision) is None:
        return
    for case in plan.cases:
        require_planned("precision.metric", precision.metric, campaign, case)
    _check_statistic(precision)
    if any(case.sample_rows for case in plan.cases):
        raise InputError(
            "precision: the intervals include what the calibration does not know, which more "
            "tests narrow and more realizations do not; remove [precision]"
        )
    for case in plan.cases if precision.control_variates else ():
        require_controllable(campaign, case, precision.metric)


def _check_statistic(precision: PrecisionSection) -> None:
    statistic, metric = precision.statistic, precision.metric
    is_event = metric in metrics.EVENTS
    if is_event and precision.exceeds is not None:
        raise InputError(f"precision.exceeds: {metric} is a probability already; remove it")
    if is_event and statistic not in (None, "mean", "probability"):
        raise InputError(f'precision.statistic: {metric} has only "probability"; use that')
    if precision.exceeds is not None and statistic not in (None, "probability"):
        raise InputError(
            f"precision.exceeds: asks for a probability, and precision.statistic for the "
            f"{statistic}; keep one of the two"
        )
    if precision.control_variates and statistic not in (None, "probability", *STATISTICS):
        raise InputError(f"precision.control_variates: not for {statistic}; leave them out")
    if statistic == "probability" and not is_event and precision.exceeds is None:
        raise InputError(
            f"precision.exceeds: is needed for a probability; give the value that "
            f"{precision.metric} should exceed"
        )


def target_name(precision: PrecisionSection) -> str:
    """What the half-width is of, in words."""
    if precision.exceeds is not None:
        return f"P({precision.metric} > {precision.exceeds:g})"
    if precision.statistic in (None, "mean", "probability"):
        return precision.metric
    return f"the {precision.statistic} of {precision.metric}"


def achieved(sample: Sample, precision: PrecisionSection) -> tuple[Estimate, int]:
    """The estimate that the target is about, and its sample size.

    Where the controls can give none, as when a specimen lacks the metric, it is the plain one.
    """
    metric, level, threshold = precision.metric, precision.level, precision.exceeds
    statistic = precision.statistic or "mean"
    if metric not in sample.metrics.values:  # one at a place that the sample was not opened for
        sample = Sample(sample.contents, sample.number, options_for([metric])).of_rows(sample.rows)
    if threshold is None:
        row = metric_row(sample, metric, statistic, level)
    else:
        row = exceedance_row(sample, metric, threshold, level)
    if precision.control_variates:
        controls = Controls(sample)
        if threshold is None:
            sharper = controls.row(metric, statistic, level)
        else:
            sharper = controls.exceedance_row(metric, threshold, level)
        row = row if np.isnan(sharper["estimate"]) else sharper
    return Estimate(row["estimate"], row["lower"], row["upper"]), row["n"]


def is_reached(contents: Contents, case: int, count: int, precision: PrecisionSection) -> bool:
    """Judged on the first `count` realizations alone."""
    sample = Sample(contents, case, options_for([precision.metric]), count)
    estimate, size = achieved(sample, precision)
    return size > 0 and stopping.precise_enough(estimate, size, precision.half_width)
