"""Parts under a tool: a seat's robustness and its mesh, and a scanned midsole's time and memory.

The midsole takes the folder of a scan, with `midsole.stl` and `last.stl` in it.
"""

import argparse
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from common import ROOT, SKELETON, header, row

import crushband
from ensemble.campaign.plan import quiet_plan
from ensemble.specimen import Specimen
from ensemble.threads import one_blas_thread

SEAT = ROOT / "examples/seat.toml"


def seats(workers: int) -> None:
    campaign = crushband.Campaign.from_toml(SEAT).with_settings({"realizations": 100})
    with tempfile.TemporaryDirectory() as folder:
        results = crushband.run(campaign, Path(folder, "seats"), workers=workers, progress=False)
        table, stored = results.metrics(), results.dataset.isel(case=0)
        header("finish", "with a remark", "seconds each")
        finished, remarks = (table["status"] == "ok").sum(), (stored["message"].values != "").sum()
        row([finished, remarks, f"{float(stored['wall_time'].median()):.1f}"])
    sys.exit(int(finished < 100))


def seat_meshes() -> None:
    uniform = {"heterogeneity.cv": 0, "scatter": {}}
    header(
        "mesh.size", "tetrahedra", "force at 25%", "at 65%", "contact at 25%, over the disc's face"
    )
    for size in (50, 33, 20):
        campaign = crushband.Campaign.from_toml(SEAT).with_settings(uniform | {"mesh.size": size})
        (case,) = quiet_plan(campaign).cases
        response = Specimen(case, 0, {}).solve([])
        forces = np.interp([25, 65], case.stations, response.force)
        area = np.interp(25, case.stations, response.contact_area) / (np.pi * 101.5**2)
        row([size, len(case.geometry.cells), *(f"{x:.1f}" for x in forces), f"{area:.2f}"])


def midsole(folder: Path) -> None:
    campaign = crushband.Campaign(
        realizations=1,
        units={},
        material={"skeleton": SKELETON},
        mesh={"file": folder / "midsole.stl", "size": 9},
        loading={"kind": "tool", "path": [16]},
        tool={"file": folder / "last.stl", "friction": 0.5},
        support={"kind": "floor", "friction": 0.5},
        heterogeneity={"parameters": ["mu"], "cv": 0.1},
    )
    points = quiet_plan(campaign).cases[0].geometry.points
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    punch = {"shape": "disc", "radius": 22, "position": [-88 - middle[0], -middle[2]]}
    tables = campaign.model_dump(exclude_unset=True)
    header("tool", "tetrahedra", "status", "force, N", "processor seconds", "peak memory, MB")
    for name, tool in {"last": tables["tool"], "punch": punch | {"friction": 0.5}}.items():
        (case,) = quiet_plan(crushband.Campaign(**tables | {"tool": tool})).cases
        start = time.process_time()
        response = Specimen(case, 0, {}).solve(case.snapshot_steps)
        seconds, memory = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF)
        outcome = [f"{response.status} {response.message}", f"{response.force[-1]:.0f}"]
        row([name, len(case.geometry.cells), *outcome, f"{seconds:.0f}", memory.ru_maxrss // 1024])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["seats", "seat-meshes", "midsole"])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.part == "seats":
        seats(options.workers)
    with one_blas_thread():
        seat_meshes() if options.part == "seat-meshes" else midsole(options.folder.resolve())
