"""How long a user waits for `--help`, `status` and a first tiny run, against a plain import."""

import argparse
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import header, row

TINY = """\
realizations = 4
material = { nonlocal_length = 0.125 }
heterogeneity = { cv = 0.1 }
"""
CRUSHBAND = ["-m", "crushband"]


def measure(arguments: list, cache: Path) -> tuple[float, float]:
    """Wall and processor seconds, workers included."""

    def clocks() -> tuple[float, float]:
        return time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before = clocks()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    wall, processor = (now - then for now, then in zip(clocks(), before, strict=True))
    return wall, processor


def one_round(folder: Path) -> dict[str, tuple[float, float]]:
    """The cache of compiled code starts empty."""
    campaign, store = folder / "tiny.toml", folder / "first.zarr"
    campaign.write_text(TINY)
    commands = {
        "`import xarray, distributed`": ["-c", "import xarray, distributed"],
        "`--help`": [*CRUSHBAND, "--help"],
        "a first tiny run": [*CRUSHBAND, "run", campaign, "--out", store],
        "a second": [*CRUSHBAND, "run", campaign, "--out", folder / "second.zarr"],
        "`status`": [*CRUSHBAND, "status", store],
    }
    return {name: measure(arguments, folder / "cache") for name, arguments in commands.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = []
    for _ in range(parser.parse_args().rounds):
        with tempfile.TemporaryDirectory() as name:
            rounds.append(one_round(Path(name)))
    medians = {
        name: [statistics.median(each[name][clock] for each in rounds) for clock in (0, 1)]
        for name in rounds[0]
    }
    base = next(iter(medians.values()))
    aims = {"`--help`": 0.5, "a first tiny run": 15, "`status`": 1.5}
    header("", "seconds", "times the import", "aim", "the same in processor time")
    for name, (wall, processor) in medians.items():
        ratios = f"{wall / base[0]:.2f}", f"{processor / base[1]:.2f}"
        row([name, f"{wall:.2f}", ratios[0], aims.get(name, ""), ratios[1]])
