"""Solve the same specimens with crushband, FEniCS and NGSolve, on one thread each."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import meshio
import numpy as np
from common import ROOT, header, random_fields, row, run_measured

from fem.material.constants import FIELD_PARAMETERS
from fem.mesh.generated import structured_mesh
from fem.nonlinear.path import stations

REFERENCE = ROOT / "tests/data/structured"


def write_specimen(size: int, path: Path) -> None:
    if size == 32:
        file = meshio.read(REFERENCE / "specimen.vtu")
        points, triangles, fields = file.points[:, :2], file.cells[0].data, file.point_data
    else:
        mesh = structured_mesh(1 / size)
        points, triangles, fields = mesh.p.T, mesh.t.T, random_fields(mesh, 4 / size)
    np.savez(
        path,
        points=points,
        triangles=triangles,
        fields=[fields[name] for name in FIELD_PARAMETERS],
        constants=[100.0, 1.0, 0.02, 1 / size],
        stations=stations([0.8], 0.005),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[32, 64])
    parser.add_argument("--fenics-python", default="/usr/bin/python3")
    parser.add_argument("--ngsolve-python", default=sys.executable)
    options = parser.parse_args()
    # NGSolve finds its compiler wrapper on the path.
    os.environ["PATH"] = f"{Path(options.ngsolve_python).parent}{os.pathsep}{os.environ['PATH']}"
    pythons = {
        "crushband": sys.executable,
        "ngsolve": options.ngsolve_python,
        "fenics": options.fenics_python,
    }
    header("mesh", "solver", "s", "ratio", "peak MB", "first ten", "rms", "worst")
    for size in options.sizes:
        runs = {}
        with tempfile.TemporaryDirectory() as folder:
            specimen, answer = Path(folder, "specimen.npz"), Path(folder, "answer.npz")
            write_specimen(size, specimen)
            for name, python in pythons.items():
                script = ROOT / f"benchmarks/peers/with_{name}.py"
                memory = run_measured([python, script, specimen, answer])
                runs[name] = dict(np.load(answer), memory=memory)
        expected = runs["fenics"]["force"]
        if size == 32:
            expected = np.loadtxt(REFERENCE / "expected.csv", delimiter=",", skiprows=1)[:, 1]
        for name, run in runs.items():
            error = np.abs(run["force"] - expected) / np.maximum(np.abs(expected), 1)
            errors = error[:10].max(), np.sqrt(np.mean(error**2)), error.max()
            ratio = run["seconds"] / runs["crushband"]["seconds"]
            costs = f"{run['seconds']:.1f}", f"{ratio:.1f}", f"{run['memory']:.0f}"
            row([f"{size} × {size}", name, *costs, *(f"{each:.4f}" for each in errors)])


if __name__ == "__main__":
    main()
