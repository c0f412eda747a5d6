"""The README's four commands on real foams, with each test run again in 3D.

    python benchmarks/four_commands.py MEASURED FOLDER [--only NAME] [--workers 1]

MEASURED holds `poron/`, `syntactic-foam/` and `shoe-punch/`, which belong to others: see
docs/calibration.md. `calibrate` gets no setting. The runs have few realizations and a fresh seed.
The errors are those of a fit on its own data. Running again resumes.
"""

import argparse
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import header, row

import crushband
from ensemble.inverse.calibration.series import read_series
from uq.ragged import rms

SYNTACTIC = ["syntactic-foam/curves.csv", "--case-by", "Volume_Fraction"]
# A part and no prism: it is taken as a cylinder as wide as the punch, at two guesses of its height.
SHOE = ["shoe-punch/rearfoot.csv", "--diameter", "44mm", "--height"]
FOAMS = {
    "poron": ([["poron/compression.csv"], ["poron/tension.csv", "--test", "tension"]], []),
    **{f"syntactic-{case}": ([SYNTACTIC], ["--case", str(case)]) for case in range(3)},
    "shoe-35mm": ([[*SHOE, "35mm"]], ["--cycles", "1"]),
    "shoe-30mm": ([[*SHOE, "30mm"]], ["--cycles", "2"]),
}
PAST_THE_KNEE = 0.1


def command(log: Path, *words: object) -> None:
    with log.open("a") as file:
        print("$ crushband", *words, file=file, flush=True)
        arguments = [sys.executable, "-m", "crushband", *map(str, words)]
        if subprocess.run(arguments, stdout=file, stderr=file).returncode:
            raise SystemExit(f"crushband {words[0]} failed: see {log}")


def rows(name: str, measured: Path, folder: Path, workers: int) -> Iterator[list]:
    (imports, options), log = FOAMS[name], folder / "log.txt"
    folder.mkdir(parents=True, exist_ok=True)
    stores = [folder / f"tests-{number}.zarr" for number in range(len(imports))]
    for store, (file, *given) in zip(stores, imports, strict=True):
        command(log, "import", measured / file, *given, "--out", store)
    command(log, "calibrate", *stores, *options, "--out", folder / "fit", "--workers", workers)

    def run(out: str, *settings: str) -> Path:
        store, sets = folder / f"{out}.zarr", [f"--set={each}" for each in settings]
        campaign = folder / "fit/campaign.toml"
        command(log, "run", campaign, "--out", store, *sets, "--workers", workers)
        command(log, "report", store, "--out", store.with_suffix(".html"))
        return store

    run("part", "specimen={diameter=60, height=30}", "realizations=2")
    cases = [int(options[1])] if options[:1] == ["--case"] else []
    for tests in read_series(stores, cases, {})[0]:
        pull = [f"loading.path={tests.settings['loading.path']}"] if tests.sign < 0 else []
        count = 4 if "--cycles" in options else 16
        store = run(tests.test, "seed=1234", f"realizations={count}", *pull)
        model = read_series([store], [], {})[0][0]
        shared = slice(min(len(model.strain), len(tests.strain)))
        mine, theirs = model.mean[shared], tests.mean[shared]
        ratios = (mine / np.maximum(theirs, 1e-12))[tests.strain[shared] >= PAST_THE_KNEE]
        yield [
            name,
            tests.test,
            len(tests.stress),
            f"{tests.strain[shared][-1]:g}",
            f"{rms(mine - theirs) / tests.plateau:.1%}",
            f"{ratios.min():.3f} to {ratios.max():.3f}",
            f"{crushband.open(store).status()['failed'].sum()} of {count}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measured", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", action="append", choices=list(FOAMS))
    parser.add_argument("--workers", type=int, default=1)
    given = parser.parse_args()
    header("foam", "test", "n", "to strain", "rms error", "over measured, from 10% on", "failed")
    for name in given.only or FOAMS:
        for cells in rows(name, given.measured, given.folder / name, given.workers):
            row(cells)


if __name__ == "__main__":
    main()
