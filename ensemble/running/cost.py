"""What a campaign will cost, fitted to the benchmarks. Good to a factor of two."""

import numpy as np
import pandas as pd

from ensemble.campaign.case import Case
from ensemble.campaign.plan import Plan
from ensemble.running.cluster import default_workers
from fem.nonlinear.choice import peak_bytes

_SECONDS_PER_STEP = 0.015  # at 9,539 unknowns
_GROWTH = 1.45
_AMG_FACTOR = 15
_MEDIUM_FACTOR = 4


def peak_memory(plan: Plan) -> float:
    return max(map(case_memory, plan.cases))


def costs(plan: Plan) -> pd.DataFrame:
    """One row per case, for all of its realizations on one core."""
    count = plan.campaign.realizations
    rows = [
        case.values
        | {
            "realizations": count,
            "unknowns": case.geometry.unknowns,
            "output_points": len(case.stations),
            "core_seconds": round(count * _seconds(case)),
            "memory_MB": round(case_memory(case) / 1e6),
            "disk_MB": round(count * _disk(case) / 1e6, 2),
        }
        for case in plan.cases
    ]
    return pd.DataFrame(rows).rename_axis("case").reset_index()


def total(table: pd.DataFrame, workers: int | None) -> str:
    """One line about the whole of a table of `costs`."""
    solves, memory = int(table["realizations"].sum()), table["memory_MB"].max()
    workers = min(solves, workers or default_workers(1e6 * memory, solves))
    seconds = table["core_seconds"].sum() / workers
    duration = f"{seconds / 3600:.1f} h" if seconds > 5400 else f"{seconds / 60:.1f} min"
    return (
        f"{len(table)} cases, {solves} solves. Estimated time {duration} on {workers} workers, "
        f"memory {memory} MB a worker, disk {table['disk_MB'].sum():.1f} MB."
    )


def case_memory(case: Case) -> float:
    """A worker's peak bytes while it solves one realization."""
    solver = "amg" if case.settings.solver.linear == "amg" else "cholesky"
    return peak_bytes(solver, case.geometry.unknowns * (1.5 if case.has_medium else 1))


def _seconds(case: Case) -> float:
    solver = case.settings.solver
    moves = np.abs(np.diff(case.stations)) / (solver.max_step * case.geometry.height)
    per_step = _SECONDS_PER_STEP * (case.geometry.unknowns / 9539) ** _GROWTH
    per_step *= _AMG_FACTOR if solver.linear == "amg" else 1
    per_step *= _MEDIUM_FACTOR if case.has_medium else 1
    return float(np.ceil(moves - 1e-6).sum() * (per_step + 0.001))


def _disk(case: Case) -> float:
    vertices, snapshots = len(case.geometry.points), len(case.snapshot_steps)
    fields = 4 * vertices * bool(snapshots) + snapshots * (3 * vertices + len(case.geometry.cells))
    return 4 * fields + 12 * len(case.stations)
