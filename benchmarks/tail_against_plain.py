"""`tail` beside plain Monte Carlo, on a mesh small enough for that, and alone on a finer one.

python benchmarks/tail_against_plain.py FOLDER [--plain 20000] [--workers 2]
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np

import crushband
from ensemble.running.cluster.clients import embedded
from uq import intervals

METRIC, SHARE = "first_instability_load", 0.001
COARSE = {"loading.output_step": 0.01, "solver.max_step": 0.01}


def campaign(elements: int) -> crushband.Campaign:
    return crushband.Campaign(
        material={"nonlocal_length": 1 / elements},
        heterogeneity={"cv": 0.05, "length_ratio": 4},
        loading={"path": [0.3], "snapshots": []},
    ).with_settings(COARSE if elements == 4 else {})


def show(name: str, solves: int, estimate: float, lower: float, upper: float, more: str) -> None:
    width = f"{lower / estimate - 1:+.1%} to {upper / estimate - 1:+.1%}"
    print(f"| {name} | {solves} | {estimate:.3f} [{lower:.3f}, {upper:.3f}] | {width} | {more}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--plain", type=int, default=20_000, help="solves of plain Monte Carlo")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    with embedded(given.workers) as client:
        where = {"client": client, "progress": False}
        for elements in (16, 4):
            out, start = given.folder / f"tail-{elements}", time.monotonic()
            tail = crushband.tail(campaign(elements), out, metric=METRIC, **where)
            more = f"{time.monotonic() - start:.0f} s, {tail.failed} failed, {tail.warnings}"
            name = f"tail, {elements} × {elements}"
            show(name, tail.solves, tail.estimate, tail.lower, tail.upper, more)
        every = campaign(4).with_settings({"realizations": given.plain})
        plain = crushband.run(every, given.folder / "plain.zarr", **where)
    solved = plain.metrics()[METRIC].to_numpy()[: given.plain]
    truth = intervals.quantile(solved[~np.isnan(solved)], SHARE)
    show("plain, 4 × 4", given.plain, *truth, f"{np.isnan(solved).sum()} have no value")
    # They are the first of the specimens that the last tail ranked.
    below = np.flatnonzero(solved <= tail.upper)
    caught = np.isin(below, tail.specimens["realization"]).sum()
    print(f"{len(below)} of them lie below its upper bound, and it solved {caught} of those")


if __name__ == "__main__":
    main()
