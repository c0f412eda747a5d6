"""What assembly needs of a pointwise energy."""

from collections.abc import Callable
from typing import Any, NamedTuple

from fem.compiled import inlined


class Law(NamedTuple):
    """An energy density of the strains: F row by row, and then the scalar fields.

    Both functions are compiled, work on `Lanes`, and take (constants, point, axes, strains, out).
    `axes` is a tuple, so that the number of dimensions is known when they compile.
    """

    density: Callable
    """Fills in the first derivatives, and returns the density. A solid's then fills in two more:
    the stress across a plane-strain specimen, and W."""
    moduli: Callable
    """Fills in the square matrix of second derivatives, row by row."""
    constants: tuple


@inlined
def cofactors(axes: tuple, f: Any, out: Any) -> Any:
    """Fill in ∂J/∂F, and return J = det F."""
    if len(axes) == 2:
        out[0], out[1], out[2], out[3] = f[3], -1.0 * f[2], -1.0 * f[1], f[0]
        return f[0] * f[3] - f[1] * f[2]
    for row in range(3):
        a, b = 3 * ((row + 1) % 3), 3 * ((row + 2) % 3)
        for column in range(3):
            k, m = (column + 1) % 3, (column + 2) % 3
            out[3 * row + column] = f[a + k] * f[b + m] - f[a + m] * f[b + k]
    return f[0] * out[0] + f[1] * out[1] + f[2] * out[2]


@inlined
def add_square(size: int, stride: int, weight: Any, vector: Any, out: Any) -> None:
    """Add weight × vector ⊗ vector to a matrix whose rows are `stride` apart."""
    for row in range(size):
        scaled = weight * vector[row]
        for column in range(size):
            out[row * stride + column] += scaled * vector[column]
