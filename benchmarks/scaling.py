"""Time and memory of both linear solvers against mesh size, each in a process of its own.

The time includes the one-off analysis of the mesh. A whole curve is 160 steps.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import header, random_fields, row, run_measured

from ensemble.running.allocator import keep_freed_memory
from fem.discrete.coarsening import coarsening
from fem.linear.multigrid import Multigrid
from fem.material.constants import Material
from fem.mesh.generated import structured_mesh
from fem.nonlinear.path import stations
from fem.nonlinear.potential import Potential
from fem.nonlinear.settings import Settings
from fem.nonlinear.solve import solve
from fem.nonlinear.tangent import Tangent
from fem.rigs.compression import ConfinedCompression


def specimen(size: int, dimensions: int = 2) -> tuple[ConfinedCompression, Material, dict]:
    mesh = structured_mesh(1 / size, (1.0,) * dimensions)
    material = Material(nonlocal_length=1 / size)
    return ConfinedCompression(mesh), material, random_fields(mesh, 4 / size)


def timed_path(size: int, dimensions: int, steps: int, linear: str) -> str:
    keep_freed_memory()
    for divisions in (2, size):  # the first loads the compiled code
        rig, material, fields = specimen(divisions, dimensions)
        start, path = time.perf_counter(), stations([0.005 * steps], 0.005)
        response = solve(rig, material, path, fields=fields, settings=Settings(linear=linear))
    assert response.status == "ok"
    return f"{rig.space.size} {time.perf_counter() - start:.3g}"


def two_phase_iterations(size: int) -> tuple[int, float]:
    """CG iterations to 1e-6 with the tangent at displacement 0.4, and the dense share there."""
    rig, material, fields = specimen(size)
    states: list[np.ndarray] = [np.empty(0)] * 2
    solve(
        rig,
        material,
        stations([0.4], 0.005),
        fields=fields,
        observe=lambda step, state: states.__setitem__(step % 2, state),
    )
    last, before = states
    potential, solver = (
        Potential(rig, material, fields),
        Multigrid(rig.space.pattern, coarsening(rig.space), ~rig.fixed),
    )
    potential.begin_step(last, 0.005)
    guess = 2 * last - before
    gradient = potential.evaluate(guess)[1] * ~rig.fixed
    Tangent(potential, solver, ~rig.fixed).refresh(last, gradient)
    solver.iterations = 0
    assert solver.solve(gradient, accuracy=1e-6) is not None
    return solver.iterations, float(np.mean(last[rig.space.nonlocal_dofs] < 0.5))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[32, 64, 128, 200])
    parser.add_argument("--dimensions", type=int, choices=[2, 3], default=2)
    parser.add_argument("--steps", type=int, default=5)
    parser.add_argument("--solvers", nargs="+", default=["cholesky", "amg"])
    parser.add_argument("--iterations", action="store_true", help="count AMG iterations instead")
    parser.add_argument("--answer", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    shape = options.dimensions, options.steps
    if options.answer:
        options.answer.write_text(timed_path(options.sizes[0], *shape, options.solvers[0]))
    elif options.iterations:
        header("mesh", "iterations to 1e-6", "dense share")
        for size in options.sizes:
            count, dense = two_phase_iterations(size)
            row([f"{size} × {size}", count, f"{dense:.0%}"])
    else:
        header(
            "mesh", "unknowns", *(f"{s} {unit}" for s in options.solvers for unit in ("s", "MB"))
        )
        for size in options.sizes:
            cells = []
            for linear in options.solvers:
                with tempfile.NamedTemporaryFile("r") as answer:
                    one = ["--sizes", size, "--solvers", linear, "--answer", answer.name]
                    memory = run_measured([sys.executable, *sys.argv, *one])
                    unknowns, seconds = answer.read().split()
                cells += [seconds, f"{memory:.0f}"]
            row([" × ".join([str(size)] * options.dimensions), f"{int(unknowns):,}", *cells])


if __name__ == "__main__":
    main()
