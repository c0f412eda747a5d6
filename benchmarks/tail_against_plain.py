"""`tail` beside plain Monte Carlo, on a mesh small enough for that, and then on a finer one.

python benchmarks/tail_against_plain.py FOLDER [--workers 2]
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from tail_coverage import trial

import crushband
from ensemble.analysis import metric_sets
from ensemble.analysis.estimates.cheap_specimens import MODEL
from ensemble.analysis.results import contents_of
from ensemble.running.cluster.clients import embedded
from uq import intervals

METRIC, SHARE, PLAIN, TRIALS = "first_instability_load", 0.001, 20_000, 400
COARSE = {"loading.output_step": 0.01, "solver.max_step": 0.01}


def campaign(elements: int) -> crushband.Campaign:
    return crushband.Campaign(
        realizations=PLAIN,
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
        plain = crushband.run(campaign(4), given.folder / "plain.zarr", **where)
    solved = plain.metrics()[METRIC].to_numpy()
    truth = intervals.quantile(solved[~np.isnan(solved)], SHARE)
    show("plain, 4 × 4", PLAIN, *truth, f"{np.isnan(solved).sum()} have no value")

    # Those specimens, with their cheap values, as a population whose quantile is known.
    contents = contents_of(crushband.open(given.folder / "tail-4/solves.zarr"))
    curves = contents.cheap_curves(0, MODEL)
    forces = np.array([curves[index] for index in range(PLAIN)])
    cheap = metric_sets.of_forces(contents.cases[0], forces, metric_sets.options_for([]))
    pairs = np.array([np.nan_to_num(cheap.values[METRIC], nan=np.nanmedian(solved)), solved])
    rng = np.random.default_rng(0)

    def resampled(rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        return tuple(pairs[:, rng.integers(PLAIN, size=count)])

    _, lower, upper = np.transpose([trial(resampled, rng, SHARE, 300) for _ in range(TRIALS)])
    holds = (lower <= truth.estimate) & (truth.estimate <= upper)
    print(f"coverage over {TRIALS} resamples: {holds.mean():.1%}")
    print(f"bounded below: {np.isfinite(lower).mean():.1%}")


if __name__ == "__main__":
    main()
