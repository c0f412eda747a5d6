"""The solid's compiled law, Φ(W) + c (J − J̃)², put together from the material's terms.

Each set of terms compiles on its own, so a material pays only for the terms and memory that it has.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fem.compiled import inlined
from fem.lanes import WIDTH, extent, filled, if_above, load, scratch, sqrt
from fem.material import memory
from fem.material.compiling import compiled
from fem.material.constants import TERMS, Material
from fem.material.energy import term_names
from fem.material.law import Law, add_square, cofactors
from fem.material.memory import AT_REST, LEAST_FACTOR
from fem.material.stretches import principal
from fem.material.term import ARGUMENTS, Fields, State, Step

_remembered = compiled(memory.remembered)
_SAME_STRETCH = 1e-6  # closer than this, a difference quotient gives way to its limit


class Constants(NamedTuple):
    """Stresses are in the solve's unit."""

    values: np.ndarray
    """Over (point, row, lane): each term's parameters and state in turn, and then the memory's."""
    tables: tuple[np.ndarray, ...]
    coupling: float
    floor: float
    shape: float


class Solid:
    """One material at the quadrature points of one region, with all that those points remember."""

    def __init__(self, material: Material, at_points: Fields, dimensions: int, unit: float) -> None:
        """`at_points` has every field over (block, point, lane). Stresses are over `unit`."""
        names, points, self._unit = term_names(material), at_points["mu"].shape, unit
        self._states: dict[str, tuple[State, int]] = {}
        rows: list[Any] = []
        starts = [0]

        def keep(name: str, state: State) -> None:
            self._states[name] = state, len(rows)
            rows.extend(state.begin_step(Step(1.0, 1.0)))

        for name in names:
            size, *others = TERMS[name].parameters(material, at_points)
            rows += [size / unit, *others]
            if new_state := TERMS[name].state:
                keep(name, new_state(material, dimensions, points))
            starts.append(len(rows))
        if material.has_memory:
            keep("memory", memory.History(points, material.relaxation))
        self._values = np.stack([np.broadcast_to(row, points) for row in rows], -2, dtype=float)
        self._values = np.ascontiguousarray(self._values)
        constants = Constants(
            self._values.reshape(-1),
            tuple(TERMS[name].table(material) for name in names),
            float(material.c / unit),
            float(material.unloading_floor),
            float(material.unloading_shape),
        )
        density, moduli = _compile(_Layout(names, tuple(starts), len(rows)), material.has_memory)
        self.law = Law(density, moduli, constants)

    @property
    def has_state(self) -> bool:
        return bool(self._states)

    def begin_step(self, step: Step) -> None:
        for state, first in self._states.values():
            for row, value in enumerate(state.begin_step(step), first):
                self._values[:, :, row] = value

    def end_step(self, deformation: np.ndarray, energy: np.ndarray) -> dict[str, np.ndarray]:
        """Accept F and W. Returns the energy lost at each point, by the terms that count it."""
        losses = {}
        for name, (state, _) in self._states.items():
            # A term's state is in the units of its parameters, and the memory's in those of W.
            lost = state.end_step(deformation, energy * (self._unit if name in TERMS else 1))
            if lost is not None:
                losses[name] = lost / self._unit
        return losses


class _Layout(NamedTuple):
    names: tuple[str, ...]
    starts: tuple[int, ...]
    """The first row of each term, and then the memory's."""
    rows: int


@cache
def _compile(layout: _Layout, has_memory: bool) -> tuple[Callable, Callable]:
    of_square, of_stretch, of_volume, of_nonlocal = (_summed(layout, each) for each in ARGUMENTS)
    add_stress, add_moduli = (_beside(layout, order) for order in range(2))
    has_stretches, rows, first = of_stretch is not _nothing, layout.rows, layout.starts[-1]

    @inlined
    def local(constants: Constants, point: int, axes: tuple, strains: Any, stress: Any) -> Any:
        n, size, cofactor = len(axes), len(axes) * len(axes), scratch(9)
        excess = filled(-float(n))
        for entry in range(size):
            excess += strains[entry] * strains[entry]
        square = of_square(constants, point, excess)
        j = cofactors(axes, strains, cofactor)
        volume = of_volume(constants, point, j)
        stress[size + 1] = 2.0 * square[1] + volume[1] * j
        for entry in range(size):
            stress[entry] = 2.0 * square[1] * strains[entry] + volume[1] * cofactor[entry]
        energy, stress[size], _ = of_nonlocal(constants, point, strains[size])
        if has_stretches:
            stretches, before, after = scratch(3), scratch(9), scratch(9)
            principal(axes, strains, stretches, before, after)
            for a in range(n):
                work, slope, _ = of_stretch(constants, point, stretches[a])
                energy += work
                for entry in range(size):
                    stress[entry] += slope * after[n * a + entry // n] * before[n * a + entry % n]
        return energy + square[0] + volume[0]

    @inlined
    def density(constants: Constants, point: int, axes: tuple, strains: Any, stress: Any) -> Any:
        size, cofactor = len(axes) * len(axes), scratch(9)
        energy = stress[size + 2] = local(constants, point, axes, strains, stress)
        if has_memory:
            energy, factor, _ = _scaled(constants, rows * point + first, energy)
            for entry in range(size + 2):
                stress[entry] *= factor
        j = cofactors(axes, strains, cofactor)
        mismatch = j - strains[size]
        pull = 2.0 * constants.coupling * mismatch
        for entry in range(size):
            stress[entry] += pull * cofactor[entry]
        stress[size] -= pull
        stress[size + 1] += pull * j
        return energy + 0.5 * pull * mismatch + add_stress(constants, point, axes, strains, stress)

    @inlined
    def moduli(constants: Constants, point: int, axes: tuple, strains: Any, out: Any) -> None:
        n, size, cofactor, stress = len(axes), len(axes) * len(axes), scratch(9), scratch(12)
        factor, bend = filled(1.0), filled(0.0)
        if has_memory:
            energy = local(constants, point, axes, strains, stress)
            _, factor, bend = _scaled(constants, rows * point + first, energy)
        j, tie = cofactors(axes, strains, cofactor), 2.0 * constants.coupling
        _, slope, curvature = of_volume(constants, point, j)
        slope, curvature = factor * slope + tie * (j - strains[size]), factor * curvature + tie
        _set_volume_moduli(axes, cofactor, slope / j, curvature, out)
        diagonal = 2.0 * factor * of_square(constants, point, j)[1]
        for row in range(size):
            out[row * (size + 2)] += diagonal
            out[row * (size + 1) + size] = out[size * (size + 1) + row] = -tie * cofactor[row]
        out[size * (size + 2)] = tie + factor * of_nonlocal(constants, point, strains[size])[2]
        if has_stretches:
            stretches, before, after = scratch(3), scratch(9), scratch(9)
            slopes, curvatures = scratch(3), scratch(3)
            principal(axes, strains, stretches, before, after)
            for a in range(n):
                _, slope, curvature = of_stretch(constants, point, stretches[a])
                slopes[a], curvatures[a] = factor * slope, factor * curvature
            _add_stretch_moduli(axes, stretches, before, after, slopes, curvatures, out)
        if has_memory:
            add_square(size + 1, size + 1, bend, stress, out)
        add_moduli(constants, point, axes, strains, out)

    functions: tuple[Any, Any] = density, moduli
    for each in functions:
        each.py_func.__qualname__ = "_".join([*layout.names, f"rows{rows}", each.__name__])
    return functions


@inlined
def _nothing(constants: Constants, point: int, at: Any) -> tuple[Any, Any, Any]:
    return filled(0.0), filled(0.0), filled(0.0)


@inlined
def _adds_nothing(constants: Constants, point: int, axes: tuple, f: Any, out: Any) -> Any:
    return filled(0.0)


def _summed(layout: _Layout, argument: str) -> Callable:
    """The sum of the terms' parts that take this argument."""
    total: Callable = _nothing
    for number, name in enumerate(layout.names):
        if part := getattr(TERMS[name], argument):
            total = _with_part(total, compiled(part), number, layout)
    return total


def _beside(layout: _Layout, order: int) -> Callable:
    """The sum of the parts that stand outside W: their stresses (order 0), or their moduli."""
    total: Callable = _adds_nothing
    for number, name in enumerate(layout.names):
        if parts := TERMS[name].of_deformation:
            total = _with_tensor_part(total, parts()[order], number, layout)
    return total


def _with_part(others: Callable, part: Callable, number: int, layout: _Layout) -> Callable:
    first, rows, is_alone = layout.starts[number], layout.rows, others is _nothing
    count = layout.starts[number + 1] - first

    @inlined
    def total(constants: Constants, point: int, at: Any) -> tuple[Any, Any, Any]:
        parameters = scratch(count)
        for entry in range(count):
            parameters[entry] = load(constants.values, (rows * point + first + entry) * WIDTH)
        own = part(at, parameters, constants.tables[number])
        if is_alone:
            return own
        rest = others(constants, point, at)
        return own[0] + rest[0], own[1] + rest[1], own[2] + rest[2]

    return total


def _with_tensor_part(others: Callable, part: Callable, number: int, layout: _Layout) -> Callable:
    first, rows = layout.starts[number], layout.rows
    count = layout.starts[number + 1] - first

    @inlined
    def total(constants: Constants, point: int, axes: tuple, f: Any, out: Any) -> Any:
        parameters = scratch(count)
        for entry in range(count):
            parameters[entry] = load(constants.values, (rows * point + first + entry) * WIDTH)
        own = part(parameters, constants.tables[number], axes, f, out)
        return own + others(constants, point, axes, f, out)

    return total


@inlined
def _scaled(constants: Constants, row: int, energy: Any) -> tuple[Any, Any, Any]:
    """Φ and its derivatives. Below the corner where Φ′ meets its least value, Φ is straight."""
    most, relaxed = load(constants.values, row * WIDTH), load(constants.values, (row + 1) * WIDTH)
    gain, floor, shape = load(constants.values, (row + 2) * WIDTH), constants.floor, constants.shape
    at = if_above(energy, AT_REST, energy, AT_REST)
    value, factor, bend = _remembered(at, most, relaxed, gain, floor, shape)
    if extent(factor)[0] < LEAST_FACTOR:
        # z (Φ′ − its least value) is convex in z, so Newton's method comes down to the corner.
        z = sqrt(1.999 * most)  # just short of the kink at Wmax
        for _ in range(40):
            corner = if_above(factor, LEAST_FACTOR, at, 0.5 * z * z + AT_REST)
            value, there, rate = _remembered(corner, most, relaxed, gain, floor, shape)
            excess = there - LEAST_FACTOR
            share = if_above(factor, LEAST_FACTOR, 0.0, excess / (excess + rate * z * z))
            if not extent(share * share)[1] > 1e-14:
                break
            z *= 1.0 - share
        bend = if_above(factor, LEAST_FACTOR, bend, 0.0)
        factor, at = if_above(factor, LEAST_FACTOR, factor, LEAST_FACTOR), corner
    # An inverted element's NaN must come through.
    return value + factor * (energy - at), factor, if_above(energy, math.sqrt(AT_REST), bend, 0.0)


@inlined
def _set_volume_moduli(axes: tuple, cofactor: Any, twist: Any, curvature: Any, out: Any) -> None:
    """With C = ∂J/∂F, the derivative of J by F[i, k] and F[m, p] is (Cik Cmp − Cip Cmk) / J."""
    n, size, bulk = len(axes), len(axes) * len(axes), curvature + twist
    for row in range(size):
        for column in range(size):
            crossed = cofactor[row - row % n + column % n] * cofactor[column - column % n + row % n]
            out[row * (size + 1) + column] = (
                bulk * cofactor[row] * cofactor[column] - twist * crossed
            )


@inlined
def _add_stretch_moduli(
    axes: tuple, stretches: Any, before: Any, after: Any, slopes: Any, curvatures: Any, out: Any
) -> None:
    """Its eigenmodes are a stretch along each direction, and a shear and a turn of each pair."""
    n, size, shear, turn = len(axes), len(axes) * len(axes), scratch(9), scratch(9)
    for a in range(n):
        for b in range(a + 1):
            for entry in range(size):
                one = after[n * a + entry // n] * before[n * b + entry % n]
                other = after[n * b + entry // n] * before[n * a + entry % n]
                shear[entry], turn[entry] = one + other, one - other
            if a == b:
                add_square(size, size + 1, 0.25 * curvatures[a], shear, out)
                continue
            apart, limit = stretches[a] - stretches[b], 0.5 * (curvatures[a] + curvatures[b])
            quotient = (slopes[a] - slopes[b]) / apart
            to_shear = if_above(apart * apart, _SAME_STRETCH * _SAME_STRETCH, quotient, limit)
            to_turn = (slopes[a] + slopes[b]) / (stretches[a] + stretches[b])
            add_square(size, size + 1, 0.5 * to_shear, shear, out)
            add_square(size, size + 1, 0.5 * to_turn, turn, out)
