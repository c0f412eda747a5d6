"""The compiled energy of the shear viscosity, w/2 Σ_{a<b} K_ab², and its derivatives by F.

With M = w (Cₙ K − K Cₙ), the stress is F M.
"""

from typing import Any

import numpy as np

from fem.compiled import inlined
from fem.lanes import filled, scratch
from fem.material.law import add_square


@inlined
def _commutator(n: int, first: Any, second: Any, sign: float, out: Any) -> None:
    """first × second + sign × its transpose."""
    for a in range(n):
        for b in range(a + 1):
            value = filled(0.0)
            for k in range(n):
                value += first[n * a + k] * second[n * k + b]
                value += sign * first[n * b + k] * second[n * k + a]
            out[n * a + b], out[n * b + a] = value, sign * value


@inlined
def _parts(parameters: Any, axes: tuple, f: Any, before: Any, pull: Any) -> Any:
    """Fill in Cₙ and M/w, and return Σ K_ab²."""
    n, square, turn, total = len(axes), scratch(9), scratch(9), filled(0.0)
    for a in range(n):
        for b in range(a + 1):
            value = filled(0.0)
            for k in range(n):
                value += f[n * k + a] * f[n * k + b]
            square[n * a + b] = square[n * b + a] = value
            before[n * a + b] = before[n * b + a] = parameters[2 + a * (a + 1) // 2 + b]
    _commutator(n, before, square, -1.0, turn)
    _commutator(n, before, turn, 1.0, pull)
    for a in range(n):
        for b in range(a):
            total += turn[n * a + b] * turn[n * a + b]
    return total


@inlined
def add_stress(parameters: Any, _table: np.ndarray, axes: tuple, f: Any, stress: Any) -> Any:
    n, weight, before, pull = len(axes), parameters[0] * parameters[1], scratch(9), scratch(9)
    total = _parts(parameters, axes, f, before, pull)
    for i in range(n):
        for j in range(n):
            value = filled(0.0)
            for k in range(n):
                value += f[n * i + k] * pull[n * k + j]
            stress[n * i + j] += weight * value
    return 0.5 * weight * total


@inlined
def add_moduli(parameters: Any, _table: np.ndarray, axes: tuple, f: Any, out: Any) -> Any:
    n, weight, before, pull = len(axes), parameters[0] * parameters[1], scratch(9), scratch(9)
    stride, pushed, slope = n * n + 1, scratch(9), scratch(9)
    total = _parts(parameters, axes, f, before, pull)
    for i in range(n):
        for j in range(n):
            pushed[n * i + j] = filled(0.0)
            for k in range(n):
                pushed[n * i + j] += f[n * i + k] * before[n * k + j]
                out[(n * i + j) * stride + n * i + k] += weight * pull[n * j + k]
    for a in range(n):
        for b in range(a):
            for i in range(n):  # the derivative of K_ab by row i of F
                for j in range(n):
                    slope[n * i + j] = (
                        f[n * i + b] * before[n * a + j] - f[n * i + a] * before[n * b + j]
                    )
                slope[n * i + b] += pushed[n * i + a]
                slope[n * i + a] -= pushed[n * i + b]
            add_square(n * n, stride, weight, slope, out)
    return 0.5 * weight * total
