"""Very many realizations through the real scheduler and store, with a stand-in for the solve.

The scheduler runs inside the driver's process, so the driver's time and memory include it.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import header, row

import crushband
from ensemble.running.runner import Resources, execute
from ensemble.running.task import Job
from ensemble.store.layout import COUNTERS, Record


def stand_in(job: Job) -> Record:
    generator, x = np.random.default_rng(job.index), job.case.stations
    force = 4 * np.tanh(9 * x) + generator.normal(1, 0.3) * x + generator.normal(0, 0.01, len(x))
    values = {"force": force, "dense_area": x * generator.random(), "wall_time": 0.0}
    values |= {
        "realized_cv": generator.normal(0.1, 0.01, 4),
        "solver_counts": np.ones(len(COUNTERS)),
    }
    return Record(job.case_number, job.index, "ok", values)


def measure(count: int, folder: str) -> list:
    campaign = crushband.Campaign(
        realizations=count,
        heterogeneity={},
        material={"nonlocal_length": 1 / 8},
        loading={"snapshots": []},
    )
    wall, processor = time.perf_counter(), time.process_time()
    execute(campaign, folder, Resources(workers=1), work=stand_in)
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    assert crushband.open(folder).status()["finished"].sum() == count
    start = time.perf_counter()
    command = [sys.executable, "-m", "crushband", "stats", folder]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    each = [f"{1e3 * seconds / count:.1f}" for seconds in (processor, wall)]
    files = len(list(Path(folder).rglob("*")))
    return [f"{count:,}", *each, f"{memory:.0f}", files, f"{time.perf_counter() - start:.1f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--counts", type=int, nargs="+", default=[10_000, 100_000])
    header("realizations", "driver CPU ms each", "wall ms each", "driver MB", "files", "stats s")
    for count in parser.parse_args().counts:
        with tempfile.TemporaryDirectory() as folder:
            row(measure(count, folder))
