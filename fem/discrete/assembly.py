"""Compiled assembly of any pointwise energy of F and of P1 scalar fields.

scikit-fem supplies the shape functions, quadrature, geometry and dofs. On straight triangles all
elements share the reference shape functions, so interpolation and integration are one matrix
product for a whole block of elements. Arrays hold the element on their last axis.
"""

from typing import Protocol

import numpy as np
import skfem

from fem.compiled import kernel
from fem.discrete.sparsity import Pattern

_BLOCK = 504  # elements; a block's intermediate arrays stay in the processor's cache


class Law(Protocol):
    """An energy density of the strains (F₁₁, F₁₂, F₂₁, F₂₂, scalars…), shaped (strain, point)."""

    def stress(self, block: int, strains: np.ndarray, stress: np.ndarray) -> np.ndarray:
        """Fill in the first derivatives, and return the density."""

    def moduli(self, block: int, strains: np.ndarray, moduli: np.ndarray) -> None:
        """Fill in the second derivatives: the upper triangle, row by row."""


class Region:
    """The elements that share one law."""

    def __init__(self, basis: skfem.CellBasis, dofs: np.ndarray, pattern: Pattern) -> None:
        """`basis` is scalar P2. `dofs` has u node by node, then three for each scalar field."""
        self._linear = np.array([skfem.ElementTriP1().lbasis(basis.X, i)[0] for i in range(3)]).T
        shapes = _strain_shapes(basis, self._linear, scalars=(len(dofs) - 12) // 3)
        self._strain_count = len(shapes)
        self._interpolation = shapes.reshape(-1, len(dofs))
        self._integration = _tangent_table(shapes)
        inverse = basis.mapping.invDF(basis.X[:, :1], tind=basis.tind)[..., 0].reshape(4, -1)
        rows, columns = np.triu_indices(len(dofs))
        self._vertices = self._split(basis.element_dofs[:3])
        self._inverse = self._split(inverse)
        self._weights = self._split(basis.dx.T)
        self._dofs = self._split(dofs.astype(np.uint32))
        self._entries = [pattern.locate(block[rows].T, block[columns].T) for block in self._dofs]

    @staticmethod
    def _split(array: np.ndarray) -> list[np.ndarray]:
        starts = range(0, array.shape[1], _BLOCK)
        return [np.ascontiguousarray(array[:, start : start + _BLOCK]) for start in starts]

    def at_points(self, vertex_values: np.ndarray) -> list[np.ndarray]:
        """A P1 field at the quadrature points of each block."""
        return [(self._linear @ vertex_values[vertices]).ravel() for vertices in self._vertices]

    def volume_ratio(self, state: np.ndarray) -> np.ndarray:
        """The mean of J over each element."""
        means = []
        for block, weights in enumerate(self._weights):
            f11, f12, f21, f22 = self._strains(block, state)[:4].reshape(4, *weights.shape)
            means.append(((f11 * f22 - f12 * f21) * weights).sum(0) / weights.sum(0))
        return np.concatenate(means)

    def add_gradient(self, law: Law, state: np.ndarray, gradient: np.ndarray) -> float:
        """Add the energy's gradient and return the energy: not finite where an element inverts."""
        energy = 0.0
        for block, weights in enumerate(self._weights):
            strains = self._strains(block, state)
            stress = np.empty_like(strains)
            energy += law.stress(block, strains, stress) @ weights.ravel()
            _pull_back_stress(stress.reshape(-1, *weights.shape), self._inverse[block], weights)
            forces = self._interpolation.T @ stress.reshape(-1, weights.shape[1])
            _scatter(forces.ravel(), self._dofs[block].ravel(), gradient)
        return energy

    def add_tangent(self, law: Law, state: np.ndarray, values: np.ndarray) -> None:
        """Add the energy's second derivatives to the pattern's values."""
        count = self._strain_count
        for block, weights in enumerate(self._weights):
            moduli = np.empty((count * (count + 1) // 2, weights.size))
            law.moduli(block, self._strains(block, state), moduli)
            shaped = moduli.reshape(-1, *weights.shape)
            _pull_back_moduli(shaped, count, self._inverse[block], weights)
            matrices = moduli.reshape(-1, weights.shape[1]).T @ self._integration
            _scatter(matrices.ravel(), self._entries[block].ravel(), values)

    def _strains(self, block: int, state: np.ndarray) -> np.ndarray:
        strains = self._interpolation @ _gather(state, self._dofs[block])
        _push_forward(strains.reshape(-1, *self._weights[block].shape), self._inverse[block])
        return strains.reshape(self._strain_count, -1)


def _strain_shapes(basis: skfem.CellBasis, linear: np.ndarray, scalars: int) -> np.ndarray:
    """Each reference strain at each point, per unit of each element dof."""
    shapes = np.zeros((4 + scalars, len(linear), 12 + 3 * scalars))
    for node in range(6):
        slopes = basis.elem.lbasis(basis.X, node)[1]
        shapes[0:2, :, 2 * node] = shapes[2:4, :, 2 * node + 1] = slopes
    for scalar in range(scalars):
        shapes[4 + scalar, :, 12 + 3 * scalar : 15 + 3 * scalar] = linear
    return shapes


def _tangent_table(shapes: np.ndarray) -> np.ndarray:
    """The linear map from packed reference moduli to an element matrix's upper triangle."""
    rows, columns = np.triu_indices(shapes.shape[2])
    table = []
    for first, second in zip(*np.triu_indices(len(shapes)), strict=True):
        products = shapes[first][:, rows] * shapes[second][:, columns]
        if first != second:
            products += shapes[second][:, rows] * shapes[first][:, columns]
        table.append(products)
    return np.concatenate(table)


@kernel
def _gather(state: np.ndarray, dofs: np.ndarray) -> np.ndarray:
    local = np.empty(dofs.shape)
    for row in range(dofs.shape[0]):
        for element in range(dofs.shape[1]):
            local[row, element] = state[dofs[row, element]]
    return local


@kernel
def _scatter(values: np.ndarray, positions: np.ndarray, target: np.ndarray) -> None:
    for entry in range(len(values)):
        target[positions[entry]] += values[entry]


@kernel
def _push_forward(strains: np.ndarray, inverse: np.ndarray) -> None:
    for row in range(2):
        for point in range(strains.shape[1]):
            first, second = strains[2 * row, point], strains[2 * row + 1, point]
            for element in range(len(first)):
                a, b = first[element], second[element]
                first[element] = a * inverse[0, element] + b * inverse[2, element] + (1 - row)
                second[element] = a * inverse[1, element] + b * inverse[3, element] + row


@kernel
def _pull_back_pair(first: np.ndarray, second: np.ndarray, inverse: np.ndarray) -> None:
    """Turn derivatives along x and y into derivatives along the reference axes."""
    for point in range(first.shape[0]):
        along_x, along_y = first[point], second[point]
        for element in range(len(along_x)):
            a, b = along_x[element], along_y[element]
            along_x[element] = a * inverse[0, element] + b * inverse[1, element]
            along_y[element] = a * inverse[2, element] + b * inverse[3, element]


@kernel
def _weigh(arrays: np.ndarray, weights: np.ndarray) -> None:
    flat_weights = weights.ravel()
    for array in arrays.reshape(len(arrays), -1):
        for point in range(len(array)):
            array[point] *= flat_weights[point]


@kernel
def _pull_back_stress(stress: np.ndarray, inverse: np.ndarray, weights: np.ndarray) -> None:
    _pull_back_pair(stress[0], stress[1], inverse)
    _pull_back_pair(stress[2], stress[3], inverse)
    _weigh(stress, weights)


@kernel
def _pull_back_moduli(
    moduli: np.ndarray, count: int, inverse: np.ndarray, weights: np.ndarray
) -> None:
    for row in (0, 2):
        upper = row * count - row * (row + 1) // 2  # entry (row, j) is moduli[upper + j]
        lower = upper + count - row - 1
        mirrored = moduli[upper + row + 1].copy()
        _pull_back_pair(moduli[upper + row], mirrored, inverse)
        for column in range(row + 1, count):
            _pull_back_pair(moduli[upper + column], moduli[lower + column], inverse)
        _pull_back_pair(moduli[upper + row], moduli[upper + row + 1], inverse)
        _pull_back_pair(mirrored, moduli[lower + row + 1], inverse)
        if row == 0:
            _pull_back_pair(moduli[upper + 2], moduli[upper + 3], inverse)
            _pull_back_pair(moduli[lower + 2], moduli[lower + 3], inverse)
    _weigh(moduli, weights)
