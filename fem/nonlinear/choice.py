"""Which linear solver a solve gets."""

import math

import numpy as np

from fem.discrete.coarsening import coarsening
from fem.linear import LinearSolver
from fem.linear.cholesky import Cholesky
from fem.linear.multigrid import Multigrid
from fem.rigs.rig import Rig

_IDLE_WORKER = 370e6  # bytes, with Dask loaded and the kernels just compiled


def peak_bytes(solver: str, unknowns: float, dimensions: int) -> float:
    """A worker's peak memory in a solve, fitted to `benchmarks/scaling.py`."""
    if solver == "amg":
        per_unknown = {2: 2200.0, 3: 4800.0}[dimensions]
    else:
        per_unknown = 78 * math.log2(unknowns) if dimensions == 2 else 165 * unknowns ** (1 / 3)
    return _IDLE_WORKER + per_unknown * unknowns


def choose(unknowns: float, dimensions: int, memory: float) -> str:
    """Cholesky is the faster over every whole curve measured, so only memory rules it out."""
    direct, iterative = (peak_bytes(name, unknowns, dimensions) for name in ("cholesky", "amg"))
    return "amg" if direct > max(memory, iterative) else "cholesky"


def linear_solver(name: str, rig: Rig, free: np.ndarray, memory: float) -> LinearSolver:
    if name == "auto":
        name = choose(rig.space.size, rig.space.dimensions, memory)
    if name == "cholesky":
        return Cholesky(rig.space.pattern, rig.space.fronts, not rig.needs_double_precision)
    return Multigrid(rig.space.pattern, coarsening(rig.space), free)
