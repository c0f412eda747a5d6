"""What a worker does for one realization."""

import contextlib
import dataclasses
import math
import time
from typing import Any

import numpy as np
from distributed import get_worker

from ensemble import versions
from ensemble.analysis.estimates.cheap_specimens import CheapTask
from ensemble.campaign.case import Case
from ensemble.running.allocator import keep_freed_memory
from ensemble.running.cluster.clients import USABLE_MEMORY, too_little_memory
from ensemble.running.cost import case_memory
from ensemble.specimen import Specimen
from ensemble.store.layout import Record
from ensemble.threads import one_blas_thread
from fem.nonlinear.solve import Snapshot


class UnfitWorker(Exception):
    """The worker cannot be given this campaign. The message says why, and the fix."""


@dataclasses.dataclass(frozen=True)
class Realization:
    """All that a worker needs. It carries the mesh, so workers need no shared file system."""

    case_number: int
    case: Case
    index: int
    inputs: dict[str, float]
    versions: dict[str, str]
    cheap: CheapTask | None = None
    run_size: float = math.inf
    """The most realizations that its run can have going at once."""
    cores: int = 1
    """Those that the driver has set aside for it, on a cluster that it started itself."""

    def failure(self, status: str, message: str) -> Record:
        values = {"message": message, "inputs": list(self.inputs.values())}
        return Record(self.case_number, self.index, status, values)


def solve_realization(realization: Realization) -> Record:
    """Solve one realization. Whatever goes wrong with the specimen is in the record."""
    if differences := versions.mismatches(realization.versions, versions.installed()):
        raise UnfitWorker(f"a worker joined with {differences}; install the same versions on it")
    memory, threads = _memory_and_threads()
    if (needed := case_memory(realization.case, memory)) > memory:
        raise UnfitWorker(too_little_memory(memory, needed))
    keep_freed_memory()
    cores = max(realization.cores, int(threads // realization.run_size))
    start = time.perf_counter()
    try:
        with one_blas_thread():
            record = _solve(realization, memory / threads, cores)
    except Exception as error:
        record = realization.failure("error", f"{type(error).__name__}: {error}")
    record.values["wall_time"] = time.perf_counter() - start
    if realization.cheap and record.status == "ok":
        # They are only a cache: whoever needs them runs them again, and says why they fail.
        with contextlib.suppress(Exception), one_blas_thread():
            record.cheap = realization.cheap.run()
    return record


def _solve(realization: Realization, memory: float, cores: int) -> Record:
    specimen = Specimen(realization.case, realization.index, realization.inputs)
    steps = realization.case.snapshot_steps
    dense_area = np.full(len(realization.case.stations), np.nan)
    dofs, barrier = specimen.rig.space.nonlocal_dofs, specimen.dense_below

    def measure_dense_area(step: int, state: np.ndarray) -> None:
        dense_area[step] = specimen.areas[state[dofs][: len(barrier)] < barrier].sum()

    response = specimen.solve(steps, memory, measure_dense_area, threads=cores)
    values: dict[str, Any] = {
        "force": response.force,
        "dense_area": dense_area,
        "lateral_strain": response.lateral_strain,
        "energy_shares": response.energy_shares,
        "inputs": list(realization.inputs.values()),
        "realized_cv": specimen.realized_cv,
        "solver_counts": dataclasses.astuple(response.counts),
        "message": response.message,
    }
    if steps:
        values["material"] = np.array(list(specimen.fields.values()), "f4")
        names = ("deformation", "nonlocal_ratio", "volume_ratio")
        for name, part in zip(names, Snapshot._fields[:3], strict=True):
            values[name] = np.array([getattr(s, part) for s in response.snapshots.values()], "f4")
    return Record(realization.case_number, realization.index, response.status, values)


def _memory_and_threads() -> tuple[float, int]:
    """The bytes that this worker may use, and the tasks that share them."""
    try:
        worker = get_worker()
    except ValueError:
        return math.inf, 1
    limit = worker.memory_manager.memory_limit or math.inf
    return USABLE_MEMORY * limit, worker.state.nthreads
