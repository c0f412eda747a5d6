"""The shear that it takes to fit unequally crushed material together.

The displacement u, on a staggered grid, makes ∫ μ/2 F:F least for the volumes that it is given.
The multiplier q of those volumes is the load that shear takes off each node. Each call makes one
correction, by the operator of the uniform specimen, which cosines make diagonal.
"""

from typing import NamedTuple

import numpy as np

from fem.compiled import inlined
from fem.linear.blas import call
from fem.reduced.grid import Grid

_UP = 1
_ZERO, _QUARTER, _ONE = np.array([0, 0.25, 1], "f4")


class Shear(NamedTuple):
    """`displacement` leaves out the uniform compression. The last three are room to work in."""

    modulus: np.ndarray
    displacement: np.ndarray
    multiplier: np.ndarray
    stretches: np.ndarray
    residuals: np.ndarray
    spare: np.ndarray

    @classmethod
    def at_rest(cls, modulus: np.ndarray, dimensions: int) -> "Shear":
        rows = (dimensions, 1, 3, dimensions + 1, 5)
        displacement, multiplier, *room = (np.zeros((n, len(modulus)), "f4") for n in rows)
        return cls(modulus, displacement, multiplier[0], *room)


@inlined
def correct(
    grid: Grid,
    shear: Shear,
    strain: np.ndarray,
    stretch: np.float32,
    stiffness: np.float32,
    bend: np.float32,
    gain: np.float32,
) -> np.float32:
    """Move u and q towards the nodes' `strain`, 1 − J. Returns the mean vertical stress before.

    `stretch` is the specimen's, and `stiffness` the uniform operator's μ. `bend` scales the terms
    that are not linear in u: at 0 the corrections always converge. `gain` is the share of the
    volumes' error that one correction takes on.
    """
    dimensions, residuals = len(grid.sides), shear.residuals
    stress = _along_axes(grid, shear, strain, stretch, bend)
    for first in range(dimensions):
        for second in range(first + 1, dimensions):
            stress += _across_axes(grid, shear, first, second, bend)
    for row in range(dimensions + 1):
        _transform(grid, residuals[row], 0, row, shear.spare)
    _solve_modes(grid, shear, stretch, stiffness, gain)
    for row in range(dimensions + 1):
        change = residuals[row]
        _transform(grid, change, 1, row, shear.spare)
        total = shear.displacement[row] if row < dimensions else shear.multiplier
        for i in range(len(total)):
            total[i] += change[i]
    return stress


@inlined
def _along_axes(
    grid: Grid, shear: Shear, strain: np.ndarray, stretch: np.float32, bend: np.float32
) -> np.float32:
    """Start the residuals, of force on each axis and then of volume, from the diagonal of F."""
    dimensions, q, mu = len(grid.sides), shear.multiplier, shear.modulus
    excess, stress = shear.residuals[dimensions], _ZERO
    for axis in range(3):
        own = shear.stretches[axis]
        own.fill(stretch if axis == _UP else _ONE)
        if axis < dimensions:
            u, stride = shear.displacement[axis], grid.strides[axis]
            ahead, own, scale = u[stride:], own[stride:], _ONE / grid.spacing[axis]
            for i in range(len(ahead)):
                own[i] += scale * (ahead[i] - u[i])
    x, y, z = shear.stretches[0], shear.stretches[1], shear.stretches[2]
    for i in range(len(q)):
        linear = y[i] + stretch * (x[i] + z[i] - _ONE - _ONE)
        excess[i] = linear + bend * (x[i] * y[i] * z[i] - linear) + strain[i] - _ONE
    for axis in range(dimensions):
        own, normal = shear.stretches[axis], shear.spare[0]
        one, other = shear.stretches[(axis + 1) % 3], shear.stretches[(axis + 2) % 3]
        uniform = (_ONE - bend) * (_ONE if axis == _UP else stretch)
        for i in range(len(q)):
            normal[i] = mu[i] * own[i] + q[i] * (uniform + bend * one[i] * other[i])
        force, ahead = shear.residuals[axis], normal[grid.strides[axis] :]
        scale, weights = _ONE / grid.spacing[axis], grid.node_weights
        for i in range(len(ahead)):
            force[i] = scale * (ahead[i] - normal[i])
        force[len(ahead) :].fill(0)
        if axis == _UP:
            for i in range(len(q)):
                stress += weights[i] * normal[i]
    return stress


@inlined
def _across_axes(grid: Grid, shear: Shear, a: int, b: int, bend: np.float32) -> np.float32:
    """Add what F_ab and F_ba do. They live between the nodes, as the shear stresses do."""
    sa, sb, third = grid.strides[a], grid.strides[b], shear.stretches[3 - a - b]
    over_a, over_b = _ONE / grid.spacing[a], _ONE / grid.spacing[b]
    spare, q, mu = shear.spare, shear.multiplier, shear.modulus
    load, twist, stress_ab, stress_ba, crossed = spare[0], spare[1], spare[2], spare[3], spare[4]
    count = len(q) - sa - sb
    for i in range(len(q)):
        load[i] = bend * q[i] * third[i]
    _average(load, sa, sb, twist)
    _average(mu, sa, sb, load)
    ua, ub = shear.displacement[a], shear.displacement[b]
    ua_ahead, ub_ahead = ua[sb:], ub[sa:]
    for i in range(count):
        stress_ab[i] = over_b * (ua_ahead[i] - ua[i])
    for i in range(count):
        stress_ba[i] = over_a * (ub_ahead[i] - ub[i])
    for i in range(count):
        ab, ba = stress_ab[i], stress_ba[i]
        crossed[i] = bend * ab * ba
        stress_ab[i] = over_b * (load[i] * ab - twist[i] * ba)
        stress_ba[i] = over_a * (load[i] * ba - twist[i] * ab)
    for axis, stride, stress in ((a, sb, stress_ab), (b, sa, stress_ba)):
        force, ahead = shear.residuals[axis, stride:], stress[stride:]
        for i in range(count - stride):
            force[i] += ahead[i] - stress[i]
    twist.fill(0)
    _average(crossed[:count], sa, sb, twist[sa + sb :])
    dimensions, vertical, weights = len(grid.sides), _ZERO, grid.node_weights
    excess = shear.residuals[dimensions]
    for i in range(len(q)):
        excess[i] -= twist[i] * third[i]
    if 3 - a - b < dimensions:
        force, stride = shear.residuals[3 - a - b], grid.strides[3 - a - b]
        for i in range(len(q)):
            twist[i] *= q[i]
            vertical -= weights[i] * twist[i]
        ahead, scale = twist[stride:], _ONE / grid.spacing[3 - a - b]
        for i in range(len(ahead)):
            force[i] -= scale * (ahead[i] - twist[i])
    return vertical if 3 - a - b == _UP else _ZERO


@inlined
def _average(values: np.ndarray, first: int, second: int, out: np.ndarray) -> None:
    one, other, both = values[first:], values[second:], values[first + second :]
    for i in range(len(both)):
        out[i] = _QUARTER * (values[i] + one[i] + other[i] + both[i])


@inlined
def _solve_modes(
    grid: Grid, shear: Shear, stretch: np.float32, stiffness: np.float32, gain: np.float32
) -> None:
    """Turn each mode's residuals into its corrections."""
    dimensions, residuals = len(grid.sides), shear.residuals
    whole, weighted, push = shear.spare[0], shear.spare[1], shear.spare[2]
    for i in range(len(whole)):
        whole[i] = weighted[i] = push[i] = _ZERO
    for axis in range(dimensions):
        k, force, cofactor = grid.waves[axis], residuals[axis], _ONE if axis == _UP else stretch
        for i in range(len(k)):
            whole[i] += stiffness * k[i] * k[i]
            weighted[i] += cofactor * cofactor * k[i] * k[i]
        for i in range(len(k)):
            push[i] += cofactor * k[i] * force[i]
    q = residuals[dimensions]
    whole[0] = weighted[0] = 1
    q[0] = 0  # the plate sets the mean volume
    for i in range(len(q)):
        q[i] = (push[i] + gain * whole[i] * q[i]) / weighted[i]
    for axis in range(dimensions):
        k, force, cofactor = grid.waves[axis], residuals[axis], _ONE if axis == _UP else stretch
        for i in range(len(k)):
            force[i] = (force[i] - cofactor * k[i] * q[i]) / whole[i]


@inlined
def _transform(
    grid: Grid, values: np.ndarray, direction: int, sine_axis: int, spare: np.ndarray
) -> None:
    """In place. Each product also moves its axis to the back, so all end where they began."""
    source, dimensions, gemm = values.ctypes.data, len(grid.sides), grid.gemm
    plain, turned = gemm.letters.ctypes.data, gemm.letters[1:].ctypes.data
    zero, one = gemm.factors.ctypes.data, gemm.factors[1:].ctypes.data
    for axis in range(dimensions):
        side, rest = gemm.sizes[axis].ctypes.data, gemm.sizes[axis, 1:].ctypes.data
        matrix = grid.transforms[axis, direction, 1 if axis == sine_axis else 0].ctypes.data
        target = (values if axis == dimensions - 1 else spare[axis]).ctypes.data
        call(
            gemm.address,
            (plain, turned, side, rest, side, one, matrix, side, source, rest, zero, target, side),
        )
        source = target
