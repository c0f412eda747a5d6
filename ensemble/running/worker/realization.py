"""What a worker does for one realization."""

import contextlib
import dataclasses
import math
import time
from typing import Any

import numpy as np
from distributed import get_worker

from ensemble import versions
from ensemble.analysis.crush_bands import band_count
from ensemble.analysis.estimates.cheap_specimens import CheapTask
from ensemble.analysis.user_metrics import solved_values
from ensemble.campaign.attachments import metric_functions
from ensemble.campaign.case import Case
from ensemble.campaign.own_code import OwnCodeError
from ensemble.running.allocator import keep_freed_memory
from ensemble.running.cluster.clients import USABLE_MEMORY, too_little_memory
from ensemble.running.cost import case_memory
from ensemble.specimen import Specimen
from ensemble.store.layout import RESULTS, SNAPSHOTS, Record
from ensemble.threads import one_blas_thread
from fem.material.constants import FIELD_PARAMETERS
from uq.curves import first_loading
from uq.errors import InputError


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
    # A process's time counts a solve's own threads, but also those of other tasks.
    cpu_clock = time.process_time if threads == 1 else time.thread_time
    start, cpu_start = time.perf_counter(), cpu_clock()
    try:
        with one_blas_thread():
            record = _solve(realization, memory / threads, cores)
    except OwnCodeError as error:
        record = realization.failure("error", str(error))
        record.problem = str(error)
    except Exception as error:
        record = realization.failure("error", f"{type(error).__name__}: {error}")
    record.values["wall_time"] = time.perf_counter() - start
    record.values["cpu_time"] = cpu_clock() - cpu_start
    if realization.case.settings.metrics and record.status == "ok":
        _add_metrics(realization, record)
    if realization.cheap and record.status == "ok":
        # They are only a cache: whoever needs them runs them again, and says why they fail.
        with contextlib.suppress(Exception), one_blas_thread():
            record.cheap = realization.cheap.run()
    return record


def _solve(realization: Realization, memory: float, cores: int) -> Record:
    specimen = Specimen(realization.case, realization.index, realization.inputs)
    case, steps = realization.case, realization.case.snapshot_steps
    dofs, barrier = specimen.rig.space.nonlocal_dofs, specimen.dense_below
    dense_area = np.full(len(case.stations), np.nan)
    first_leg = np.zeros((first_loading(case.stations).stop, len(barrier)), bool)

    def measure_dense_phase(step: int, state: np.ndarray) -> None:
        is_dense = state[dofs][: len(barrier)] < barrier
        dense_area[step] = specimen.areas[is_dense].sum()
        first_leg[step : step + 1] = is_dense

    response = specimen.solve(steps, memory, measure_dense_phase, threads=cores)
    values: dict[str, Any] = {
        "force": response.force,
        "dense_area": dense_area,
        "band_count": band_count(case.geometry.cells, case.stations[: len(first_leg)], first_leg),
        "lateral_strain": response.lateral_strain,
        "energy_shares": response.energy_shares,
        "viscous_share": response.viscous_share,
        "inputs": list(realization.inputs.values()),
        "realized_cv": specimen.realized_cv,
        "solver_counts": dataclasses.astuple(response.counts),
        "message": response.message,
    }
    if case.has_tool:
        values |= {n: getattr(response, n) for n, each in RESULTS.items() if each.feature == "tool"}
    if case.settings.loading.max_force:
        values |= {"travel": response.displacement, "elapsed": response.time}
    if specimen.foams:
        values |= _by_foam(specimen, keeps_fields=bool(steps))
    if steps:
        values["material"] = _material(specimen)
        for name, part in SNAPSHOTS.items():
            values[name] = np.array([getattr(s, part) for s in response.snapshots.values()], "f4")
    return Record(realization.case_number, realization.index, response.status, values)


def _material(specimen: Specimen) -> np.ndarray:
    absent = np.full(len(specimen.geometry.points), np.nan)
    return np.array([specimen.fields.get(name, absent) for name in FIELD_PARAMETERS], "f4")


def _by_foam(specimen: Specimen, keeps_fields: bool) -> dict[str, np.ndarray]:
    """NaN for a foam that this case lacks, and outside each foam."""
    names, geometry = list(specimen.case.settings.materials), specimen.geometry
    cvs = np.full((len(names), len(FIELD_PARAMETERS)), np.nan)
    fields = np.full((*cvs.shape, len(geometry.points)), np.nan, "f4")
    for name, foam in specimen.foams.items():
        number, own = names.index(name), np.unique(geometry.cells_of(name))
        cvs[number], fields[number][:, own] = foam.realized_cv, _material(foam)[:, own]
    return {"foam_cv": cvs} | ({"foam_material": fields} if keeps_fields else {})


def _add_metrics(realization: Realization, record: Record) -> None:
    case = realization.case
    try:
        functions = metric_functions(case.settings)
        values = solved_values(functions, case, record.index, realization.inputs, record.values)
        record.metrics = dict(zip(functions, values, strict=True))
    except InputError as error:
        record.problem = f"{error}. The solves are kept, so run the campaign again after that"


def _memory_and_threads() -> tuple[float, int]:
    """The bytes that this worker may use, and the tasks that share them."""
    try:
        worker = get_worker()
    except ValueError:
        return math.inf, 1
    limit = worker.memory_manager.memory_limit or math.inf
    return USABLE_MEMORY * limit, worker.state.nthreads
