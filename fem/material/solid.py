"""The solid's pointwise energy density and its derivatives, in two or three dimensions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fem.compiled import inlined
from fem.lanes import WIDTH, extent, filled, if_above, load, log, scratch
from fem.material.law import Law, cofactors
from fem.material.well import Well


def solid_law(well: Well, at_points: Mapping[str, np.ndarray], coupling: float) -> Law:
    """μ/2 (F:F − n − 2 ln J) + κ/2 (ln J)² + c (J − J̃)² and the well, in n dimensions.

    `at_points` has μ, κ and the well's `height` and `width`, each over (point, lane).
    """
    height, width = at_points["height"], at_points["width"]
    parameters = np.stack([at_points["mu"], at_points["kappa"], height * width, 1 / width], axis=-2)
    return Law(_density, _moduli, (parameters.ravel(), well.pieces, float(coupling)))


@inlined
def _well(constants: tuple, point: int, ratio: Any) -> tuple:
    """The well's energy and its first two derivatives by y."""
    parameters, pieces = constants[0], constants[1]
    depth, squeeze = (
        load(parameters, (4 * point + 2) * WIDTH),
        load(parameters, (4 * point + 3) * WIDTH),
    )
    s, piece, greatest = (1.0 - ratio) * squeeze, 0, 0.0
    if len(pieces) > 1:
        least, greatest = extent(s)
        while piece + 1 < len(pieces) and pieces[piece + 1, 0] < least:
            piece += 1
    row = scratch(6)
    for entry in range(6):
        row[entry] = filled(pieces[piece, entry])
    while piece + 1 < len(pieces) and pieces[piece + 1, 0] < greatest:
        piece += 1
        for entry in range(6):
            row[entry] = if_above(s, pieces[piece, 0], pieces[piece, entry], row[entry])
    x, a, b, c, d = s - row[0], row[1], row[2], row[3], row[4]
    return (
        depth * ((((a * x + b) * x + c) * x + d) * x + row[5]),
        depth * squeeze * (((4.0 * a * x + 3.0 * b) * x + 2.0 * c) * x + d),
        depth * squeeze * squeeze * ((12.0 * a * x + 6.0 * b) * x + 2.0 * c),
    )


@inlined
def _density(constants: tuple, point: int, axes: tuple, strains: Any, stress: Any) -> Any:
    size, c, cofactor = len(axes) * len(axes), constants[2], scratch(9)
    mu, kappa = load(constants[0], 4 * point * WIDTH), load(constants[0], (4 * point + 1) * WIDTH)
    j = cofactors(axes, strains, cofactor)
    log_j, mismatch, stretch = log(j), j - strains[size], filled(-float(len(axes)))
    by_j = (kappa * log_j - mu) / j + 2.0 * c * mismatch
    for entry in range(size):
        stretch += strains[entry] * strains[entry]
        stress[entry] = mu * strains[entry] + by_j * cofactor[entry]
    well, slope, _ = _well(constants, point, strains[size])
    stress[size] = -2.0 * c * mismatch - slope
    shear = mu * (0.5 * stretch - log_j)
    return shear + 0.5 * kappa * log_j * log_j + c * mismatch * mismatch + well


@inlined
def _moduli(constants: tuple, point: int, axes: tuple, strains: Any, moduli: Any) -> None:
    n, c, cofactor = len(axes), constants[2], scratch(9)
    mu, kappa = load(constants[0], 4 * point * WIDTH), load(constants[0], (4 * point + 1) * WIDTH)
    j, size = cofactors(axes, strains, cofactor), n * n
    log_j, inverse = log(j), 1.0 / j
    # With C = ∂J/∂F, the second derivative of J by F[i, k] and F[m, p] is (Cik Cmp − Cip Cmk) / J.
    twist = ((kappa * log_j - mu) * inverse + 2.0 * c * (j - strains[size])) * inverse
    bulk = (kappa * (1.0 - log_j) + mu) * inverse * inverse + 2.0 * c + twist
    for row in range(size):
        for column in range(size):
            crossed = cofactor[row - row % n + column % n] * cofactor[column - column % n + row % n]
            moduli[row * (size + 1) + column] = (
                bulk * cofactor[row] * cofactor[column] - twist * crossed
            )
        moduli[row * (size + 2)] += mu
        moduli[row * (size + 1) + size] = moduli[size * (size + 1) + row] = -2.0 * c * cofactor[row]
    moduli[size * (size + 2)] = 2.0 * c + _well(constants, point, strains[size])[2]
