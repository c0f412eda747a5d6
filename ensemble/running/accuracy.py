"""Numerical error: how far each metric moves when the same specimens are solved more finely."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from distributed import Client
from distributed.deploy import Cluster

from ensemble.analysis.estimates.statistics import difference_row
from ensemble.analysis.metric_names import metric_names
from ensemble.analysis.pool import Pool
from ensemble.analysis.results import Results, contents_of, require_simulated, sample_of, samples_of
from ensemble.analysis.samples import Sample
from ensemble.campaign.campaign import Campaign
from ensemble.campaign.case import Case
from ensemble.campaign.plan import quiet_plan
from ensemble.export import save_csv
from ensemble.notes import Note, Severity, emit
from ensemble.outputs import output_folder
from ensemble.running import own_functions, runner
from ensemble.running.cluster import clients
from ensemble.running.cluster.resources import Resources
from ensemble.running.cost import peak_memory
from ensemble.running.waiting import say
from ensemble.store.files.refinement_changes import REFINEMENTS, keep_changes
from ensemble.store.location import Location
from ensemble.store.reading.reader import Contents
from fem.nonlinear.settings import SHORT_STEP
from uq.errors import InputError, require_choice, require_share

_COLUMNS = ["case", "metric", "refined", "change", "lower", "upper", "n", "failed"]


class _Refined(NamedTuple):
    """One case's first specimens, and the campaign that solves them more finely."""

    baseline: Sample
    refined: str
    campaign: Campaign
    memory: float

    def store(self, folder: Path) -> Path:
        return folder / f"case{self.baseline.number}-{self.refined}.zarr"


def accuracy(
    store: Results | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    specimens: int = 16,
    cases: Sequence[int] = (),
    refine: Sequence[str] = tuple(REFINEMENTS),
    level: float = 0.95,
    trust: bool = False,
    client: Client | Cluster | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    wait: float | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """How each metric's mean changes with half the step, the element size or the viscosity.

    The first `specimens` of each case are solved again into the folder `out`, so calling again
    resumes. A row has `case`, `metric`, `refined`, the mean paired `change` in the metric's unit
    with its `lower` and `upper` bounds, `n` and `failed`. The store keeps them for its report.
    `trust` lets the store's own sampler and metrics run.
    """
    where = Resources(client, workers, scheduler, None, wait)
    results = store if isinstance(store, Results) else Results(store)
    return execute(
        results, out, specimens, cases, refine, level, trust, where, retry_failed, progress
    )


def execute(
    results: Results,
    out: str | os.PathLike[str],
    specimens: int,
    cases: Sequence[int],
    refine: Sequence[str],
    level: float,
    trust: bool,
    resources: Resources,
    retry_failed: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    clients.stop_if_importing_main()
    require_share("level", level)
    runs = _planned(
        results, specimens, cases, [refine] if isinstance(refine, str) else refine, trust
    )
    folder, rows = output_folder(out), []
    with resources.held(max(each.memory for each in runs)) as held:
        for each in runs:
            if progress:
                say(f"case {each.baseline.number}, with {REFINEMENTS[each.refined]}")
            store = each.store(folder)
            runner.execute(each.campaign, store, held, retry_failed, progress, planner=quiet_plan)
            rows += _changes(each, store, level)
    table = pd.DataFrame(rows, columns=_COLUMNS)
    save_csv([table], folder / "accuracy.csv")
    definitions = {each.baseline.number: repr(each.baseline.definition) for each in runs}
    kept = [row | {"level": level, "definition": definitions[row["case"]]} for row in rows]
    try:
        keep_changes(contents_of(results).location, kept)
    except OSError as error:
        text = f"the store cannot be written ({error}), so its report will not show these changes"
        emit([Note(text, Severity.WARNING)], stacklevel=3)
    return table


def _planned(
    results: Results, specimens: int, cases: Sequence[int], refine: Sequence[str], trust: bool
) -> list[_Refined]:
    """Every run, checked before the first begins."""
    require_simulated(results, "accuracy")
    if isinstance(contents_of(results), Pool):
        raise InputError("store: `accuracy` takes one store at a time; give one of those pooled")
    if specimens < 1:
        raise InputError(f"specimens: must be at least 1, not {specimens}")
    for name in refine or [""]:
        require_choice("refine", name, REFINEMENTS)
    samples = [sample_of(results, case) for case in dict.fromkeys(cases)] or samples_of(results)
    if not (samples := [sample for sample in samples if len(sample.rows)]):
        raise InputError("store: no realization has finished; run its campaign first")
    campaign, runs = results.campaign.trusted() if trust else results.campaign, []
    for sample in samples:
        rows = sample.rows[:specimens]
        count = int(rows[-1]) + 1
        same = sample.case.values | {"realizations": count, "precision": None}
        same["sampling.control_variates"] = False
        same["sampling.chosen"] = None if len(rows) == count else rows.tolist()
        baseline = Sample(sample.contents, sample.number, sample.options, count)
        own_functions.try_out(quiet_plan(campaign.with_settings(same)))
        for name in dict.fromkeys(refine):
            finer = campaign.with_settings(same | _finer(name, sample.case))
            try:
                memory = peak_memory(quiet_plan(finer))
            except InputError as error:
                others = " ".join(f"--refine {each}" for each in REFINEMENTS if each != name)
                raise InputError(
                    f"refine: {REFINEMENTS[name]} cannot be run; leave it out with {others} "
                    f"({error})"
                ) from None
            runs.append(_Refined(baseline, name, finer, memory))
    return runs


def _finer(name: str, case: Case) -> dict[str, Any]:
    mesh, solver = case.settings.mesh, case.settings.solver
    if name == "mesh":
        return {"mesh.subdivisions": mesh.subdivisions + 1}
    if name == "viscosity":
        return {"solver.viscosity_scale": solver.viscosity_scale / 2}
    # A short step ends at every stored point, so close points can be what sets it.
    step = min(solver.max_step or SHORT_STEP, case.output_step / case.height)
    return {"solver.max_step": step / 2, "solver.min_step": min(solver.min_step, step / 2)}


def _changes(run: _Refined, store: Path, level: float) -> list[dict[str, Any]]:
    baseline, rows = run.baseline, []
    finer = Sample(Contents(Location(store)), 0, baseline.options, run.campaign.realizations)
    if len(finer.failed):
        text = (
            f"{len(finer.failed)} of {len(baseline.rows)} solves with {REFINEMENTS[run.refined]} "
            f"failed, and the changes are of the others; `crushband status {store}` says why"
        )
        emit([Note(text, Severity.WARNING, baseline.title)], stacklevel=4)
    for metric in metric_names([baseline]):
        if pd.notna(baseline.counted_for(metric).values(metric)).any():
            row = difference_row(finer, baseline, metric, level)
            cells = [row["estimate"], row["lower"], row["upper"], row["n"], len(finer.failed)]
            rows.append(
                dict(zip(_COLUMNS, [baseline.number, metric, run.refined, *cells], strict=True))
            )
    return rows
