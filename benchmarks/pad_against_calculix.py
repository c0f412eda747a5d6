"""A pad of two foams under a disc with friction, here and in CalculiX. Needs `ccx` on the path.

Both foams are hyperfoams with no Poisson effect, which a skeleton can follow exactly. CalculiX gets
the job that `crushband deck` writes, with the true constants in place of the fitted ones, so that
only the elements and the contact differ.
"""

import argparse
import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from peers import with_calculix

import crushband
from ensemble.exchange.formats import inp
from ensemble.exchange.hyperfoam.formula import Hyperfoam

FOAMS = {"firm": (0.6, 6.0), "soft": (0.2, 4.0)}
"""μ in MPa, and α."""


def hyperfoam(name: str) -> Hyperfoam:
    return Hyperfoam(*np.array([*FOAMS[name], 0.0])[:, None])


def campaign(size: float, friction: float) -> crushband.Campaign:
    strain = np.arange(-25, 41) / 50
    tables = {
        name: np.column_stack([strain, hyperfoam(name).uniaxial(strain, False).stress]).round(12)
        for name in FOAMS
    }
    return crushband.Campaign(
        realizations=1,
        units={"length": "mm", "stress": "MPa"},
        specimen={
            "dimensions": 3,
            "width": 60,
            "depth": 60,
            "layers": [["firm", 15], ["soft", 10]],
        },
        mesh={"size": size},
        materials={name: {"skeleton": table.tolist()} for name, table in tables.items()},
        loading={"kind": "tool", "path": [10], "output_step": 0.5},
        tool={"shape": "disc", "radius": 20, "edge_radius": 5, "friction": friction},
    )


def with_true_constants(job: Path) -> Path:
    def true(match: re.Match[str]) -> str:
        return "\n".join([*inp.material_lines(match[1], hyperfoam(match[2].lower()), None), ""])

    text = re.sub(
        r"\*MATERIAL, NAME=((FIRM|SOFT)_\d+)\n\*HYPERFOAM.*\n[^*]*", true, job.read_text()
    )
    (exact := job.with_name("exact.inp")).write_text(text)
    return exact


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=float, default=10)
    parser.add_argument("--friction", type=float, default=0.5)
    parser.add_argument("--fitted", action="store_true", help="also run the fitted constants")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        pad = campaign(options.size, options.friction)
        results = crushband.run(pad, Path(folder, "pad.zarr"), workers=1, progress=False)
        deck = crushband.deck(results, folder, to="calculix")
        ours = pd.read_csv(deck.curve)
        print(deck.description)
        jobs = {"true": with_true_constants(deck.job)} | (
            {"fitted": deck.job} if options.fitted else {}
        )
        for name, job in jobs.items():
            run = with_calculix.run(job)
            print(f"\nCalculiX with the {name} constants, in {run.cpu_seconds:.0f} CPU s")
            print("travel (mm)  ours (N)  CalculiX (N)  ours over theirs")
            for travel, force in zip(run.time[1:], run.force[1:], strict=True):
                own = np.interp(travel, ours["displacement"], ours["force"])
                print(f"{travel:11.2f} {own:9.1f} {force:13.1f} {own / force - 1:+17.1%}")


if __name__ == "__main__":
    main()
