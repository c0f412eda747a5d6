"""What `--dry-run` estimates for parts, beside the processor time and the memory of one solve.

python benchmarks/part_costs.py
"""

import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import crushband
from ensemble.campaign.plan import quiet_plan
from ensemble.running import cost
from ensemble.running.worker.precompile import kind_of, warm
from ensemble.specimen import Specimen
from ensemble.threads import one_blas_thread

SKELETON = [[-0.3, -16], [0, 0], [0.04, 2.2], [0.1, 3.2], [0.4, 4.5], [0.7, 10], [0.9, 70]]
SEAT = {
    "realizations": 10,
    "units": {"stress": "kPa"},
    "specimen": {"dimensions": 3, "width": 380, "depth": 380, "height": 100},
    "material": {"skeleton": SKELETON},
    "heterogeneity": {"cv": 0.1},
    "loading": {"kind": "tool", "strain": 0.65},
    "tool": {"shape": "disc", "radius": 101.5, "friction": 0.5},
}
BALL = {"tool": {"shape": "sphere", "radius": 100}, "loading.strain": 0.4}
PARTS = {
    "a disc with friction, coarse": {"mesh.size": 64},
    "a disc with friction": {"mesh.size": 32},
    "a ball": {"mesh.size": 40} | BALL,
    "a ball, on a floor": {"mesh.size": 48, "support": {"kind": "floor", "friction": 0.5}} | BALL,
    "a disc with friction, in 2D": {"mesh.size": 8, "specimen.dimensions": 2},
    "rough platens": {
        "mesh.size": 48,
        "tool": None,
        "loading": {"kind": "unconfined_compression", "platens": "rough", "strain": 0.5},
    },
}


def measure(name: str) -> str:
    warnings.simplefilter("ignore")
    plan = quiet_plan(crushband.Campaign(**SEAT).with_settings(PARTS[name]))
    (case,), estimate = plan.cases, cost.costs(plan).iloc[0]
    warm([kind_of(case)], lambda _: None)
    start = time.process_time()
    with one_blas_thread():
        response = Specimen(case, 0, {}).solve(case.snapshot_steps)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return (
        f"| {name} | {len(case.geometry.cells):,} | {case.geometry.unknowns:,} | {response.status} "
        f"| {seconds:.1f} | {estimate['core_seconds'] / 10} "
        f"| {peak:.0f} | {estimate['memory_MB']} |"
    )


if __name__ == "__main__":
    print("| part | elements | unknowns | status | CPU s | estimated | MB | estimated |")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for row in pool.map(measure, PARTS):
            print(row, flush=True)
