"""A rare quantile: rank many specimens by the cheap model, and solve strata of them."""

import math
import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from distributed import Client
from distributed.deploy import Cluster

from ensemble.analysis import metric_sets
from ensemble.analysis.estimates.cheap_specimens import has_cheap_model
from ensemble.analysis.metric_options import MetricOptions
from ensemble.analysis.samples import Sample
from ensemble.analysis.wording import number, percent
from ensemble.campaign.attachments import metric_functions
from ensemble.campaign.campaign import Campaign
from ensemble.campaign.plan import Plan, quiet_plan
from ensemble.export import save_csv
from ensemble.notes import Note, Severity, as_notes, emit
from ensemble.outputs import output_folder
from ensemble.running import runner
from ensemble.running.cluster import clients
from ensemble.running.cluster.resources import Resources
from ensemble.running.cost import peak_memory
from ensemble.running.screening import Screen
from ensemble.store.location import Location
from ensemble.store.reading.reader import Contents
from uq import metrics, tails
from uq.errors import InputError, require_share
from uq.streams import stream

_MOST_SCREENED = 400_000  # their curves are held in memory
_MOST_UNRANKED = 0.05


@dataclass(frozen=True)
class Tail:
    """A quantile of a metric, with its confidence interval. A side with no bound is infinite."""

    metric: str
    share: float
    estimate: float
    lower: float
    upper: float
    level: float
    solves: int
    """The finite element solves that it rests on, with those that failed."""
    failed: int
    screened: int
    """The specimens that the cheap model ranked."""
    low_if_failed: float
    high_if_failed: float
    """The estimate if each failed solve had given the lowest value seen, or the highest."""
    specimens: pd.DataFrame = field(repr=False, compare=False)
    """Each solve's `realization`, `rank`, `weight`, `cheap` value, solved `value` and `failed`."""
    warnings: list[Note] = field(repr=False)

    def as_frame(self) -> pd.DataFrame:
        """One row, of all but the specimens and the warnings."""
        return pd.DataFrame([vars(self)]).drop(columns=["specimens", "warnings"])


def tail(
    campaign: Campaign,
    out: str | os.PathLike[str],
    *,
    metric: str | Callable[..., float],
    share: float = 0.001,
    solves: int = 300,
    level: float = 0.95,
    client: Client | Cluster | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    wait: float | None = None,
    progress: bool = True,
) -> Tail:
    """The value of `metric` that `share` of all specimens lie below, from `solves` solves.

    `metric` is one of ours, one of the campaign's [metrics], or a function of a specimen. A share
    over 0.5 asks for the upper tail. The folder `out` keeps the work, so calling again resumes.
    """
    where = Resources(client, workers, scheduler, None, wait)
    answer = execute(campaign, out, metric, share, solves, level, where, retry_failed, progress)
    emit(answer.warnings, stacklevel=2)
    return answer


def execute(
    campaign: Campaign,
    out: str | os.PathLike[str],
    metric: str | Callable[..., float],
    share: float,
    solves: int,
    level: float,
    resources: Resources,
    retry_failed: bool = False,
    progress: bool = False,
) -> Tail:
    clients.stop_if_importing_main()
    runner.require_campaign(campaign)
    count = _screened_count(share, solves, level)
    plain = {"precision": None, "sampling.control_variates": False, "sampling.chosen": None}
    campaign = campaign.with_settings(plain | {"realizations": count})
    plan = runner.checked_plan(campaign)
    metric, options = _checked_metric(plan, metric)
    screen, folder = Screen(plan, metric, options), output_folder(out)
    store, sense = folder / "solves.zarr", 1 if share <= 0.5 else -1

    def choosing(indices: np.ndarray) -> Campaign:
        return plan.campaign.with_settings({"sampling.chosen": sorted(indices.tolist())})

    with resources.held(peak_memory(plan)) as held:
        # The ranking solves nothing, so which realization it names as chosen does not matter.
        _, writer = runner.begin(choosing(np.arange(1)), store, quiet_plan)
        with closing(writer):
            cheap, (case,) = screen.values(writer, held, progress), writer.wanted
        order, layers = _ranking(sense * cheap), tails.strata(count, solves)
        ranks = tails.chosen_ranks(layers, stream(campaign.seed, 0, "tail").random(count)[order])
        chosen = order[ranks]
        runner.execute(choosing(chosen), store, held, retry_failed, progress, planner=quiet_plan)

    sample = Sample(Contents(Location(store)), case, options).counted_for(metric)
    specimens = pd.DataFrame(
        {
            "realization": chosen,
            "rank": ranks,
            "weight": tails.weights(layers, ranks),
            "cheap": cheap[chosen],
            "value": pd.Series(sample.values(metric), sample.rows).reindex(chosen).to_numpy(),
            "failed": ~np.isin(chosen, sample.rows),
        }
    )
    answer = _estimate(specimens, layers, metric, share, level)
    texts = _warnings(answer, sample, float(np.isnan(cheap).mean()), store)
    save_csv([answer.as_frame()], folder / "tail.csv")
    save_csv([specimens], folder / "specimens.csv")
    return replace(answer, warnings=as_notes(texts, Severity.WARNING))


def _screened_count(share: float, solves: int, level: float) -> int:
    if not 0 < share < 1:
        raise InputError(f"share: {share:g} is not between 0 and 1; for 0.1%, give 0.001")
    require_share("level", level)
    if not (isinstance(solves, int | np.integer) and solves >= tails.LEAST_SOLVES):
        raise InputError(f"solves: give a whole number, of {tails.LEAST_SOLVES} or more")
    rare = min(share, 1 - share)
    if (least := tails.screened_count(rare, tails.LEAST_SOLVES)) > _MOST_SCREENED:
        raise InputError(
            f"share: a tail of {rare:g} takes {least:,} cheap specimens, past the limit of "
            f"{_MOST_SCREENED:,}; ask for a tail of {rare * least / _MOST_SCREENED:.1g} or more"
        )
    return max(min(tails.screened_count(rare, solves), _MOST_SCREENED), int(solves))


def _checked_metric(plan: Plan, metric: Any) -> tuple[str, MetricOptions]:
    campaign, case = plan.campaign, plan.cases[0]
    if len(plan.cases) > 1:
        key, values = next(each for each in campaign.sweep.items() if len(each[1]) > 1)
        raise InputError(
            f"sweep.{key}: a tail is of one case; give each swept key one value, as with "
            f'--set "{key}={values[0]}" or with_settings'
        )
    has_disorder = any(foam.settings.heterogeneity for foam in case.each_foam)
    if not (has_disorder or case.has_scatter or case.sample_rows or campaign.uncertain):
        raise InputError("heterogeneity: all specimens are alike, so there is no tail; add it")
    plain_way = "run enough realizations, and ask `stats` for a quantile such as q0.01"
    if not has_cheap_model(case):
        raise InputError(f"tail: there is no cheap model to rank such specimens by; {plain_way}")
    if callable(metric):
        name = getattr(metric, "__name__", "")
        name = name if name.isidentifier() and not metrics.is_known(name) else "own_metric"
        return name, MetricOptions(functions={name: metric})
    if metric in campaign.metrics:
        return metric, MetricOptions(functions={metric: metric_functions(campaign)[metric]})
    metric_sets.require_planned("metric", str(metric), campaign, case)
    if metric in metrics.EVENTS:
        raise InputError(f"metric: {metric} is a yes or no, and has no quantile; choose another")
    if metric in metric_sets.RECORDED:
        raise InputError(f"metric: the cheap model does not give {metric}; {plain_way}")
    return metric, metric_sets.options_for([metric])


def _ranking(cheap: np.ndarray) -> np.ndarray:
    """The realizations from the most extreme on. Those with no cheap value stand in the middle."""
    known = cheap[np.isfinite(cheap)]
    middle = np.median(known) if len(known) else 0.0
    return np.argsort(np.where(np.isnan(cheap), middle, cheap), kind="stable")


def _estimate(
    specimens: pd.DataFrame, layers: list[tails.Stratum], metric: str, share: float, level: float
) -> Tail:
    sense, rare = (1, share) if share <= 0.5 else (-1, 1 - share)
    values, failed = sense * specimens["value"].to_numpy(), specimens["failed"].to_numpy()
    ranks, count = specimens["rank"].to_numpy(), int(failed.sum())
    estimate, *bounds = tails.quantile(values[~failed], ranks[~failed], layers, rare, level, count)
    moved = [estimate, estimate]
    if count and not math.isnan(estimate):
        counts, weights = failed | ~np.isnan(values), specimens["weight"].to_numpy()
        fillings = (np.where(failed, end(values), values) for end in (np.nanmin, np.nanmax))
        moved = [tails.weighted_quantile(each[counts], weights[counts], rare) for each in fillings]
    (lower, upper), (low, high) = (sorted(sense * end for end in ends) for ends in (bounds, moved))
    sizes = (len(specimens), count, layers[-1].stop)
    return Tail(
        metric, share, sense * estimate, lower, upper, level, *sizes, low, high, specimens, []
    )


def _warnings(answer: Tail, sample: Sample, unranked: float, store: Path) -> list[str]:
    specimens, metric, texts = answer.specimens, answer.metric, []
    if answer.failed:
        texts.append(
            f"{answer.failed} of {answer.solves} solves failed. The interval counts each as one "
            "specimen in the tail. If those that they stand for are all extreme, or none is, the "
            f"quantile is {number(answer.low_if_failed)} to {number(answer.high_if_failed)}. "
            f"`crushband status {store}` says why they failed"
        )
    solved = specimens[~specimens["failed"]]
    if (lacking := solved["value"].isna()).any():
        share = np.average(lacking, weights=solved["weight"])
        texts.append(
            f"about {percent(float(share))} of specimens have no {metric} "
            f"({sample.metrics.reason(metric)}), and the quantile is among the others"
        )
    if unranked > _MOST_UNRANKED:
        texts.append(
            f"the cheap model gives no {metric} for {percent(unranked)} of specimens, so it cannot "
            "rank those, and the interval may miss a tail that lies among them"
        )
    if math.isinf(answer.lower if answer.share <= 0.5 else answer.upper) and len(solved):
        texts.append(
            f"the cheap model does not rank {metric} well enough for {answer.solves} solves to "
            "bound the tail, so the true quantile may be far more extreme; raise --solves"
        )
    if sample.has_unknowns:
        texts.append(
            "this is the quantile over both the specimens' scatter and what the calibration does "
            "not know. So far out, it rests on the assumed shape of the scatter, not on the tests"
        )
    return texts
