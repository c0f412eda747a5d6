"""The loops over elements, for any law and either dimension, on eight elements at a time.

An element's unknowns are u node by node, then each scalar field vertex by vertex. On straight
P2 elements every strain is linear, so it is found at the vertices and interpolated from there.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fem.compiled import inlined, lean_kernel
from fem.lanes import WIDTH, filled, gather, load, scatter_add, scratch, store, total


class Elements(NamedTuple):
    """The lengths of the two tuples are known to the compiler, which unrolls the loops."""

    axes: tuple[int, ...]
    scalars: tuple[int, ...]
    dofs: np.ndarray
    """(block, unknown, lane)"""
    geometry: np.ndarray
    """(block, the inverse Jacobian row by row and then its determinant, lane)"""
    weights: np.ndarray
    linear: np.ndarray
    """The P1 shape functions: (point, vertex)"""
    slopes: np.ndarray
    """The P2 reference gradients: (the vertices and then the points, node, axis)"""


@inlined
def _sizes(elements: Elements) -> tuple[int, int, int, int]:
    """Dimensions, nodes, strains and unknowns."""
    n, scalars = len(elements.axes), len(elements.scalars)
    nodes = (n + 1) * (n + 2) // 2
    return n, nodes, n * n + scalars, n * nodes + (n + 1) * scalars


@inlined
def _vertex_strains(
    elements: Elements, block: int, state: np.ndarray, geometry: Any, out: Any
) -> None:
    n, nodes, count, unknowns = _sizes(elements)
    local, along = scratch(34), scratch(3)
    for entry in range(n * n + 1):
        geometry[entry] = load(elements.geometry, (block * (n * n + 1) + entry) * WIDTH)
    for unknown in range(unknowns):
        local[unknown] = gather(state, elements.dofs, (block * unknowns + unknown) * WIDTH)
    for vertex in range(n + 1):
        for i in range(n):
            for r in range(n):
                along[r] = filled(0.0)
            for node in range(nodes):
                for r in range(n):
                    along[r] += elements.slopes[vertex, node, r] * local[node * n + i]
            for k in range(n):
                value = filled(1.0 if i == k else 0.0)
                for r in range(n):
                    value += along[r] * geometry[r * n + k]
                out[vertex * count + i * n + k] = value
        for scalar in range(count - n * n):
            out[vertex * count + n * n + scalar] = local[n * nodes + scalar * (n + 1) + vertex]


@inlined
def _point_strains(elements: Elements, point: int, at_vertices: Any, out: Any) -> None:
    n, _, count, _ = _sizes(elements)
    for strain in range(count):
        value = elements.linear[point, 0] * at_vertices[strain]
        for vertex in range(1, n + 1):
            value += elements.linear[point, vertex] * at_vertices[vertex * count + strain]
        out[strain] = value


@inlined
def _add_forces(
    elements: Elements, block: int, geometry: Any, moments: Any, gradient: np.ndarray
) -> None:
    """The transpose of `_vertex_strains`."""
    n, nodes, count, unknowns = _sizes(elements)
    local, along = scratch(34), scratch(3)
    for unknown in range(unknowns):
        local[unknown] = filled(0.0)
    for vertex in range(n + 1):
        for i in range(n):
            for r in range(n):
                along[r] = filled(0.0)
                for k in range(n):
                    along[r] += moments[vertex * count + i * n + k] * geometry[r * n + k]
            for node in range(nodes):
                for r in range(n):
                    local[node * n + i] += elements.slopes[vertex, node, r] * along[r]
        for scalar in range(count - n * n):
            local[n * nodes + scalar * (n + 1) + vertex] = moments[vertex * count + n * n + scalar]
    for unknown in range(unknowns):
        force = local[unknown] * geometry[n * n]
        scatter_add(gradient, elements.dofs, (block * unknowns + unknown) * WIDTH, force)


@inlined
def _add_point_matrix(
    elements: Elements, point: int, geometry: Any, moduli: Any, matrix: Any
) -> None:
    """Add Bᵀ moduli B to the lower triangle, row by row."""
    n, nodes, count, unknowns = _sizes(elements)
    slopes, stress, entry = scratch(30), scratch(10), 0
    weight = elements.weights[point] * geometry[n * n]
    for node in range(nodes):
        for k in range(n):
            value = filled(0.0)
            for r in range(n):
                value += elements.slopes[n + 1 + point, node, r] * geometry[r * n + k]
            slopes[node * n + k] = value
    for row in range(unknowns):
        if row < n * nodes:
            first, shape, width = row % n * n, row - row % n, n
        else:
            scalar, vertex = divmod(row - n * nodes, n + 1)
            first, shape, width = n * n + scalar, vertex, 0
        for strain in range(count):
            stress[strain] = filled(0.0)
        for k in range(max(width, 1)):
            share = weight * (slopes[shape + k] if width else filled(elements.linear[point, shape]))
            for strain in range(count):
                stress[strain] += share * moduli[(first + k) * count + strain]
        # Whole nodes are quicker. What passes the diagonal lands on entries that are skipped.
        for node in range(min(row // n + 1, nodes)):
            for i in range(n):
                value = matrix[entry + i]
                for k in range(n):
                    value += slopes[node * n + k] * stress[i * n + k]
                matrix[entry + i] = value
            entry += n
        for column in range(row + 1 - n * nodes):
            shape_value = elements.linear[point, column % (n + 1)]
            matrix[entry] += shape_value * stress[n * n + column // (n + 1)]
            entry += 1


@inlined
def _record(size: int, strains: Any, stress: Any, record: np.ndarray, row: int) -> None:
    store(record, row * WIDTH, stress[size + 2])
    for entry in range(size):
        store(record, (row + 1 + entry) * WIDTH, strains[entry])
    if record.shape[1] > size + 1:
        for entry in range(size):
            store(record, (row + 1 + size + entry) * WIDTH, stress[entry])
        store(record, (row + 1 + 2 * size) * WIDTH, stress[size + 1])


def _for_law(function: Callable, pointwise: Any) -> Callable:
    # Each law's kernel needs a name of its own, on disk and among the process's symbols.
    law = pointwise.py_func
    module = law.__module__.rpartition(".")[2]
    function.__qualname__ = f"{module}_{law.__qualname__}_{function.__name__}"
    return lean_kernel(function)


@cache
def gradient_kernel(density: Callable) -> Callable:
    def add_gradient(
        elements: Elements,
        constants: tuple,
        state: np.ndarray,
        gradient: np.ndarray,
        record: np.ndarray,
    ) -> float:
        """`record` runs over (point, row, lane), and may have no rows. They are W, F, the stress
        and the stress across the plane, as far as there is room."""
        n, _, count, _ = _sizes(elements)
        geometry, at_vertices, moments = scratch(10), scratch(40), scratch(40)
        strains, stress, energy = scratch(10), scratch(12), filled(0.0)
        points, rows = len(elements.weights), record.shape[1]
        for block in range(len(elements.dofs)):
            _vertex_strains(elements, block, state, geometry, at_vertices)
            for entry in range((n + 1) * count):
                moments[entry] = filled(0.0)
            for point in range(points):
                _point_strains(elements, point, at_vertices, strains)
                value = density(constants, block * points + point, elements.axes, strains, stress)
                energy += elements.weights[point] * geometry[n * n] * value
                if rows:
                    _record(n * n, strains, stress, record, (block * points + point) * rows)
                for vertex in range(n + 1):
                    share = elements.weights[point] * elements.linear[point, vertex]
                    for strain in range(count):
                        moments[vertex * count + strain] += share * stress[strain]
            _add_forces(elements, block, geometry, moments, gradient)
        return total(energy)

    return _for_law(add_gradient, density)


@cache
def tangent_kernel(moduli: Callable) -> Callable:
    def add_tangent(
        elements: Elements,
        constants: tuple,
        state: np.ndarray,
        entries: np.ndarray,
        values: np.ndarray,
    ) -> None:
        n, nodes, _, unknowns = _sizes(elements)
        geometry, at_vertices, strains = scratch(10), scratch(40), scratch(10)
        second, matrix, points = scratch(100), scratch(625), len(elements.weights)
        position = 0
        for block in range(len(elements.dofs)):
            _vertex_strains(elements, block, state, geometry, at_vertices)
            for entry in range(entries.shape[1] + nodes * n * (n - 1) // 2):
                matrix[entry] = filled(0.0)
            for point in range(points):
                _point_strains(elements, point, at_vertices, strains)
                moduli(constants, block * points + point, elements.axes, strains, second)
                _add_point_matrix(elements, point, geometry, second, matrix)
            entry = 0
            for row in range(unknowns):
                for column in range(row + 1):
                    scatter_add(values, entries, position, matrix[entry + column])
                    position += WIDTH
                entry += row - row % n + n if row < n * nodes else row + 1

    return _for_law(add_tangent, moduli)
