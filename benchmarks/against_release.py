"""The same specimens, solved in turn by this checkout and by an earlier commit."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import ONE_THREAD, ROOT, header, row

# Only names that every release has.
SOLVE = """
import sys, time, numpy, crushband
from ensemble.campaign.plan import make_plan
from ensemble.running.allocator import keep_freed_memory
from ensemble.specimen import Specimen

keep_freed_memory()
for size in (4, int(sys.argv[1])):  # the first compiles
    campaign = crushband.Campaign(material={"nonlocal_length": 1 / size}, heterogeneity={})
    specimen = Specimen(make_plan(campaign).cases[0], int(sys.argv[2]), {})
    specimen.fields
    start = time.perf_counter()
    force = specimen.solve([]).force
numpy.save(sys.argv[3], [time.perf_counter() - start, *force])
"""


def solved(tree: Path, size: int, index: int) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "answer.npy")
        command = [sys.executable, "-c", SOLVE, str(size), str(index), answer]
        subprocess.run(command, env=os.environ | ONE_THREAD, cwd=tree, check=True)
        return np.load(answer)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="23d9ddb")
    parser.add_argument("--sizes", type=int, nargs="+", default=[20, 32, 64])
    parser.add_argument("--specimens", type=int, default=2)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", options.commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        header("mesh", f"{options.commit}, s", "now, s", "ratio", "largest difference in force")
        for size in options.sizes:
            pairs = [
                [solved(tree, size, index) for tree in (Path(earlier), ROOT)]
                for index in range(options.specimens)
            ]
            then, now = np.transpose(pairs, (1, 0, 2))
            gap = np.abs(now - then)[:, 1:] / np.maximum(np.abs(then[:, 1:]), 1)
            seconds = then[:, 0].mean(), now[:, 0].mean(), then[:, 0].sum() / now[:, 0].sum()
            row([f"{size} × {size}", *(f"{each:.2f}" for each in seconds), f"{gap.max():.1g}"])


if __name__ == "__main__":
    main()
