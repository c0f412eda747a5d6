"""The time and the memory of a user's metric over many stored curves.

    python benchmarks/own_metric.py [CURVES...]

The curves are made up, with 161 points each. Each size is measured in a process of its own.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

import crushband
from ensemble.campaign.plan import make_plan
from ensemble.store.layout import Record
from ensemble.store.location import Location
from ensemble.store.writing.writer import Writer

_BATCH = 4096


def sag(specimen: xr.Dataset) -> float:
    low, high = np.interp([0.25, 0.65], specimen["strain"], specimen["stress"])
    return high / low


def write(store: str, count: int) -> None:
    tables = {"material": {"nonlocal_length": 0.25}, "loading": {"snapshots": []}}
    plan = make_plan(crushband.Campaign(realizations=count, heterogeneity={}, **tables))
    curve = np.interp(plan.cases[0].stations, [0, 0.05, 0.6, 0.8], [0, 1, 1.2, 5])
    writer, generator = Writer(Location(store), plan), np.random.default_rng(0)
    for start in range(0, count, _BATCH):
        rows = range(start, min(start + _BATCH, count))
        forces = curve * generator.lognormal(0, 0.02, (len(rows), len(curve)))
        writer.commit(
            [Record(0, at, "ok", {"force": f}) for at, f in zip(rows, forces, strict=True)]
        )
    writer.close()


def query(store: str, count: int) -> None:
    start = time.process_time()
    row = crushband.open(store, metrics={"sag": sag}).exceedance("sag", 2.0)
    assert row["n"] == count
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(
        f"{count:9,} curves ({count * 161 * 8e-6:.0f} MB): {seconds:.1f} CPU s, {peak / 1e3:.0f} MB"
    )


def main(counts: list[str]) -> None:
    for count in counts:
        with tempfile.TemporaryDirectory() as folder:
            for stage in ("write", "query"):
                store = Path(folder) / "curves.zarr"
                subprocess.run(
                    [sys.executable, "-Wignore", __file__, stage, store, count], check=True
                )


if __name__ == "__main__":
    if stage := {"write": write, "query": query}.get("".join(sys.argv[1:2])):
        stage(sys.argv[2], int(sys.argv[3]))
    else:
        main(sys.argv[1:] or ["10000", "100000"])
