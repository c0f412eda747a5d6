"""Which linear solver a solve gets."""

import math

import numpy as np

from fem.discrete.coarsening import coarsening
from fem.linear import LinearSolver
from fem.linear.cholesky import Cholesky
from fem.linear.multigrid import Multigrid
from fem.rigs.rig import Rig


def peak_bytes(solver: str, unknowns: float) -> float:
    """A solve's peak memory, fitted to `benchmarks/scaling.py`."""
    per_unknown = 90 * math.log2(unknowns) if solver == "cholesky" else 2650
    return 220e6 + per_unknown * unknowns


def choose(unknowns: int, memory: float) -> str:
    """Cholesky is the faster at every measured size, so only memory can rule it out.

    By the present fits it is also the smaller, on every mesh that a campaign accepts.
    """
    direct = peak_bytes("cholesky", unknowns)
    return "amg" if direct > max(memory, peak_bytes("amg", unknowns)) else "cholesky"


def linear_solver(name: str, rig: Rig, free: np.ndarray, memory: float) -> LinearSolver:
    if (choose(rig.space.size, memory) if name == "auto" else name) == "cholesky":
        return Cholesky(rig.space.pattern, rig.space.fronts, not rig.needs_double_precision)
    return Multigrid(rig.space.pattern, coarsening(rig.space), free)
