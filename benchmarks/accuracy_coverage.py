"""How often the interval of `accuracy`, from 16 specimens, holds the mean change of many.

python benchmarks/accuracy_coverage.py FOLDER [--specimens 100] [--workers 2]
"""

import argparse
import warnings
from pathlib import Path

import numpy as np

import crushband
from ensemble.running.cluster.clients import embedded
from uq import intervals

TRIALS, DRAWN = 2000, 16
SKELETON = [[0, 0], [0.08, 0.1], [0.5, 0.2], [0.7, 0.5], [0.9, 3]]
CAMPAIGNS = {
    "paper": (
        {"material": {"nonlocal_length": 1 / 6}, "loading": {"path": [0.6], "snapshots": []}},
        ["plateau_force", "plateau_slope", "first_instability_load", "absorbed_energy"],
    ),
    "foam": (
        {
            "material": {"skeleton": SKELETON},
            "mesh": {"size": 1 / 4},
            "loading": {"kind": "unconfined_compression", "platens": "bonded", "strain": 0.5},
        },
        ["modulus", "plateau_stress", "absorbed_energy"],
    ),
}


def coverage(changes: np.ndarray) -> float:
    draws = np.random.default_rng(0).choice(changes, (TRIALS, DRAWN))
    _, lower, upper = np.transpose([intervals.mean(each) for each in draws])
    return float(np.mean((lower <= changes.mean()) & (changes.mean() <= upper)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--specimens", type=int, default=100)
    parser.add_argument("--workers", type=int, default=2)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    with embedded(given.workers) as client:
        where, count = {"client": client, "progress": False}, given.specimens
        for name, (tables, metrics) in CAMPAIGNS.items():
            campaign = crushband.Campaign(realizations=count, heterogeneity={"cv": 0.1}, **tables)
            results = crushband.run(campaign, given.folder / f"{name}.zarr", **where)
            crushband.accuracy(results, given.folder / name, specimens=count, **where)
            for refined in ("step", "mesh", "viscosity"):
                finer = crushband.open(given.folder / name / f"case0-{refined}.zarr")
                changes = finer.metrics()[metrics] - results.metrics()[metrics]
                for metric in metrics:
                    if len(values := changes[metric].dropna().to_numpy()):
                        cells = (name, refined, metric, len(values), f"{values.mean():.2g}")
                        print(*cells, f"{coverage(values):.1%}", sep=" | ", flush=True)


if __name__ == "__main__":
    main()
