"""Whether a case has reached the precision that its campaign asks for."""

import numpy as np

from ensemble.analysis.controls import Controls, require_controllable
from ensemble.analysis.samples import MetricOptions, Sample
from ensemble.analysis.statistics import metric_rows
from ensemble.campaign.plan import Plan
from ensemble.campaign.sections import PrecisionSection
from ensemble.store.reader import Contents
from uq import metrics, stopping
from uq.errors import InputError, require_choice
from uq.intervals import Estimate


def check_precision(plan: Plan) -> None:
    """Refuse a target that no number of solves could meet."""
    if (precision := plan.campaign.precision) is None:
        return
    require_choice("precision.metric", precision.metric, metrics.NAMES)
    for case in plan.cases:
        none = np.empty((0, len(case.stations)))
        found = metrics.measure(case.stations, none, MetricOptions().definition(case), none)
        if precision.metric not in found.values:
            reason = found.reasons[precision.metric]
            raise InputError(f"precision.metric: no {precision.metric} ({reason}); choose another")
        if precision.control_variates:
            require_controllable(case, precision.metric)


def achieved(sample: Sample, precision: PrecisionSection) -> tuple[Estimate, int]:
    """The estimate that the target is about, and its sample size."""
    row = next(metric_rows(sample, precision.metric, precision.level))
    if precision.control_variates:
        return Controls(sample).mean(precision.metric, precision.level), row["n"]
    return Estimate(row["estimate"], row["lower"], row["upper"]), row["n"]


def is_reached(contents: Contents, case: int, count: int, precision: PrecisionSection) -> bool:
    """Judged on the first `count` realizations alone."""
    estimate, size = achieved(Sample(contents, case, MetricOptions(), count), precision)
    return size > 0 and stopping.precise_enough(estimate, size, precision.half_width)
