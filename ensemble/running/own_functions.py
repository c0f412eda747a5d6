"""A user's functions on the driver: a trial before any solve, and metrics of what is stored."""

from functools import partial

import numpy as np

from ensemble.analysis.user_metrics import evaluate, simulated_specimens
from ensemble.campaign.attachments import own_metrics
from ensemble.campaign.disorder import random_factors
from ensemble.campaign.own_code import OwnCodeError
from ensemble.campaign.plan import Plan, uncertain_keys
from ensemble.store.writing.writer import Writer

_ROWS_AT_ONCE = 256


def try_out(plan: Plan) -> None:
    """Load every function, and draw one specimen twice with each sampler."""
    for function in own_metrics(plan.campaign).values():
        function.load()
    for foam in (foam for case in plan.cases for foam in case.each_foam):
        if not (sampler := foam.sampler):
            continue
        first, again = random_factors(foam, 0), random_factors(foam, 0)
        if first.keys() != again.keys() or any((first[n] != again[n]).any() for n in first):
            raise OwnCodeError(
                f"{sampler.key}: for realization 0, {sampler.reference} gave two different fields, "
                "so the seed cannot repeat them; draw every random number from its argument rng"
            )


def fill_in(plan: Plan, writer: Writer) -> None:
    """Compute the metrics that finished realizations lack, as after a metric is added or edited."""
    if not (metrics := own_metrics(plan.campaign)):
        return
    contents, keys = writer.contents(), uncertain_keys(plan.campaign)
    for name, metric in metrics.items():
        for number, case in enumerate(writer.cases):
            due = np.setdiff1d(contents.finished(number), [*contents.kept_metric(name, number)])
            for start in range(0, len(due), _ROWS_AT_ONCE):
                rows = due[start : start + _ROWS_AT_ONCE]
                read = partial(contents.read, case=number, rows=rows)
                drawn = dict(zip(keys, read("inputs").T, strict=True))
                specimens = simulated_specimens(
                    case, rows.tolist(), drawn, contents.variables, read
                )
                values = [evaluate(name, metric.load(), each) for each in specimens]
                writer.keep_metric(number, name, dict(zip(rows.tolist(), values, strict=True)))
