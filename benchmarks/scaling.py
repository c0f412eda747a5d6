"""Time and memory of both linear solvers against mesh size, each in a process of its own.

The path is five steps long, and the time includes the one-off analysis of the mesh.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import header, random_fields, row, run_measured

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


def specimen(size: int) -> tuple[ConfinedCompression, Material, dict]:
    mesh = structured_mesh(1 / size)
    return (
        ConfinedCompression(mesh),
        Material(nonlocal_length=1 / size),
        random_fields(mesh, 4 / size),
    )


def short_path(size: int, linear: str, answer: Path) -> None:
    for divisions in (2, size):  # the first loads the compiled code
        rig, material, fields = specimen(divisions)
        start = time.perf_counter()
        settings = Settings(linear=linear)
        response = solve(rig, material, stations([0.025], 0.005), fields=fields, settings=settings)
    assert response.status == "ok"
    answer.write_text(f"{rig.space.size} {time.perf_counter() - start:.2f}")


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
    parser.add_argument("--iterations", action="store_true", help="count AMG iterations instead")
    parser.add_argument("--child", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        return short_path(int(options.child[0]), options.child[1], Path(options.child[2]))
    if options.iterations:
        header("mesh", "iterations to 1e-6", "dense share")
        for size in options.sizes:
            count, dense = two_phase_iterations(size)
            row([f"{size} × {size}", count, f"{dense:.0%}"])
        return None
    header("mesh", "unknowns", "cholesky s", "cholesky MB", "amg s", "amg MB")
    with tempfile.NamedTemporaryFile() as answer:
        for size in options.sizes:
            cells = []
            for linear in ("cholesky", "amg"):
                memory = run_measured(
                    [sys.executable, __file__, "--child", size, linear, answer.name]
                )
                unknowns, seconds = Path(answer.name).read_text().split()
                cells += [seconds, f"{memory:.0f}"]
            row([f"{size} × {size}", f"{int(unknowns):,}", *cells])
    return None


if __name__ == "__main__":
    main()
