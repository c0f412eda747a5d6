"""What a campaign will cost, fitted to the benchmarks. Good to a factor of two."""

import math

import numpy as np
import pandas as pd

from ensemble.campaign.campaign_warnings import can_localize
from ensemble.campaign.case import Case
from ensemble.campaign.plan import Plan
from ensemble.running.cluster.clients import default_workers
from fem.material.constants import FIELD_PARAMETERS
from fem.nonlinear.choice import choose, most_locking, peak_bytes
from fem.nonlinear.settings import SHORT_STEP

_UNKNOWNS = {2: 9_539, 3: 15_468}
_STEP_COSTS = {
    "cholesky": {2: (0.01, 1.55), 3: (0.06, 1.8)},
    "two_level": {2: (0.025, 1.3), 3: (0.06, 1.3)},
    "amg": {2: (0.2, 1.3), 3: (0.5, 1.3)},
}
"""By dimensions: the seconds of a step with `_UNKNOWNS`, and their growth as a power of size."""
_MEDIUM_FACTOR = 4
_SMOOTH_FACTOR = 0.2  # a foam that cannot snap takes long steps, and few new tangents
_CONTACT_SECONDS = 4.5e-6  # for each unknown and short step, since contact solves each step again


def peak_memory(plan: Plan, allowed: float = math.inf) -> float:
    return max(case_memory(case, allowed) for case in plan.cases)


def least_memory(plan: Plan) -> float:
    """What a worker must have, since `auto` gives way to the smaller solver."""
    return peak_memory(plan, allowed=0)


def costs(plan: Plan, allowed: float = math.inf) -> pd.DataFrame:
    """One row per case, for all of its realizations on one core with `allowed` bytes."""
    count = int(plan.is_chosen.sum())
    rows = [
        case.values
        | {
            "realizations": count,
            "unknowns": case.geometry.unknowns,
            "output_points": len(case.stations),
            "solver": _solver(case, allowed),
            "core_seconds": round(count * _seconds(case, allowed)),
            "memory_MB": round(case_memory(case, allowed) / 1e6),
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


def case_memory(case: Case, allowed: float) -> float:
    """A worker's peak bytes while it solves one realization."""
    return peak_bytes(_solver(case, allowed), _unknowns(case), case.geometry.dimensions)


def _unknowns(case: Case) -> float:
    return case.geometry.unknowns * (1.5 if case.has_medium else 1)


def _solver(case: Case, allowed: float) -> str:
    asked = case.settings.solver.linear
    if asked != "auto":
        return asked
    material = most_locking(foam.material for foam in case.each_foam)
    return choose(material, _unknowns(case), case.geometry.dimensions, allowed)


def _seconds(case: Case, allowed: float) -> float:
    n, longest = (
        case.geometry.dimensions,
        (case.settings.solver.max_step or SHORT_STEP) * case.height,
    )
    seconds, growth = _STEP_COSTS[_solver(case, allowed)][n]
    per_step = seconds * (case.geometry.unknowns / _UNKNOWNS[n]) ** growth
    if case.has_medium:
        per_step *= _MEDIUM_FACTOR
    elif case.has_tool or case.has_rough_platens:
        per_step = max(per_step, _CONTACT_SECONDS * case.geometry.unknowns)
    elif not (case.radius or can_localize(case)):
        per_step *= _SMOOTH_FACTOR
    steps = np.ceil(np.abs(np.diff(case.stations)) / longest - 1e-6).clip(1).sum()  # holds too
    return float(steps * (per_step + 0.001))


def _disk(case: Case) -> float:
    geometry, snapshots = case.geometry, len(case.snapshot_steps)
    vertices, cells = len(geometry.points), len(geometry.cells)
    # The displacement, J̃ and the pressure; and J, with six components of stress and of strain.
    snapshot = (geometry.dimensions + 2) * vertices + 13 * cells
    fields = len(FIELD_PARAMETERS) * vertices * (1 + len(case.foams)) if snapshots else 0
    of_a_tool = cells + 3 * len(case.stations) if case.has_tool else 0
    return 4 * (fields + snapshots * snapshot + of_a_tool) + 16 * len(case.stations)
