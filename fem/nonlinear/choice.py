"""Which linear solver a solve gets."""

import math
from collections.abc import Iterable

import numpy as np

from fem.discrete.coarsening import coarsening
from fem.linear import LinearSolver
from fem.linear.cholesky import Cholesky
from fem.linear.multigrid import Multigrid
from fem.linear.two_level import TwoLevel
from fem.material.constants import Material
from fem.material.energy import Energy
from fem.rigs.rig import Rig

_IDLE_WORKER = 370e6  # bytes, with Dask loaded and the kernels just compiled
_BYTES_PER_UNKNOWN = {"amg": {2: 2200.0, 3: 4800.0}, "two_level": {2: 1800.0, 3: 4100.0}}
_CROSSOVER = 12_000  # unknowns, between a cube of 7 elements a side and one of 8
_PAPERS_LOCKING = 170
_MORE_SWEEPS = (5, 50)


def peak_bytes(solver: str, unknowns: float, dimensions: int) -> float:
    """A worker's peak memory in a solve, fitted to `benchmarks/scaling.py`."""
    if solver == "cholesky":
        per_unknown = 78 * math.log2(unknowns) if dimensions == 2 else 165 * unknowns ** (1 / 3)
    else:
        per_unknown = _BYTES_PER_UNKNOWN[solver][dimensions]
    return _IDLE_WORKER + per_unknown * unknowns


def choose(material: Material, unknowns: float, dimensions: int, memory: float) -> str:
    """The quickest over a whole curve, of the solvers that fit in memory."""
    crossover = _CROSSOVER * max(_locking(material) / _PAPERS_LOCKING, 1) ** 0.6
    if dimensions == 3 and unknowns > crossover:
        return "two_level"
    return choose_exact(unknowns, dimensions, memory)


def choose_exact(unknowns: float, dimensions: int, memory: float) -> str:
    """Cholesky is the faster over every whole curve measured, so only memory rules it out."""
    direct, iterative = (peak_bytes(name, unknowns, dimensions) for name in ("cholesky", "amg"))
    return "amg" if direct > max(memory, iterative) else "cholesky"


def most_locking(materials: Iterable[Material]) -> Material:
    """Of a specimen's materials, the one that decides its solver."""
    return max(materials, key=_locking)


def linear_solver(name: str, rig: Rig, material: Material, free: np.ndarray) -> LinearSolver:
    space = rig.space
    if name == "cholesky":
        return Cholesky(space.pattern, space.fronts, not rig.needs_double_precision)
    if name == "two_level":
        sweeps = 1 + int(np.searchsorted(_MORE_SWEEPS, _locking(material)))
        return TwoLevel(space.levels, free, sweeps)
    return Multigrid(space.pattern, coarsening(space), free)


def _locking(material: Material) -> float:
    """The stiffness against a change of volume over that against shear. Sweeps slow as its root."""
    shear = -Energy(material, {"kappa": 0.0, "alpha": 0.0}).confined(0.7)[1] / (2 * 0.3)
    return float((2 * material.c + material.kappa) / shear)
