"""Assembly of any pointwise energy of F and of P1 scalar fields.

scikit-fem supplies the shape functions, the quadrature, the geometry and the dofs.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import skfem

from fem.discrete.element_kernels import Elements, gradient_kernel, tangent_kernel
from fem.discrete.sparsity import element_entries
from fem.lanes import WIDTH
from fem.linear.pattern import Pattern
from fem.material.law import Law

LINEAR = {2: skfem.ElementTriP1, 3: skfem.ElementTetP1}
QUADRATIC = {2: skfem.ElementTriP2, 3: skfem.ElementTetP2}
_BLOCKS_IN_A_PART, _MOST_PARTS = 1000, 4
_NO_RECORD = np.empty((0, 0, WIDTH))


class Region:
    """The elements that share one law."""

    def __init__(
        self,
        mesh: skfem.Mesh,
        cells: np.ndarray,
        dofs: np.ndarray,
        pattern: Pattern,
        quadrature: tuple[np.ndarray, np.ndarray],
    ) -> None:
        """`dofs` has a column for each of `cells`: u node by node, then each scalar's vertices."""
        n, (points, weights) = mesh.dim(), quadrature
        quadratic, nodes = QUADRATIC[n](), (n + 1) * (n + 2) // 2
        places = np.hstack([LINEAR[n].doflocs.T, points])
        slopes = np.array([quadratic.lbasis(places, node)[1] for node in range(nodes)])
        linear = np.array([LINEAR[n]().lbasis(points, vertex)[0] for vertex in range(n + 1)])
        mapping = mesh.mapping()
        self._inverse = mapping.invDF(points[:, :1], tind=cells)[..., 0]
        sizes = np.abs(mapping.detDF(points[:, :1], tind=cells)[:, 0])
        # The last block is filled with copies of an element, which weigh nothing.
        geometry = [_blocks(self._inverse.reshape(n * n, -1)), _blocks(sizes[None], "constant")]
        self.cells, self.dofs, self._vertices = cells, dofs, _blocks(mesh.t[:, cells])
        self._elements = Elements(
            (0,) * n,
            (0,) * ((len(dofs) - n * nodes) // (n + 1)),
            _blocks(dofs.astype(np.uint32)),
            np.concatenate(geometry, axis=1),
            np.ascontiguousarray(weights, float),
            np.ascontiguousarray(linear.T),
            np.ascontiguousarray(slopes.transpose(2, 0, 1)),
        )
        self._entries = element_entries(pattern, self._elements.dofs)

    def at_points(self, vertex_values: np.ndarray) -> np.ndarray:
        """A P1 field over (block, quadrature point, lane)."""
        return self._elements.linear @ vertex_values[self._vertices]

    def volume_ratio(self, state: np.ndarray) -> np.ndarray:
        """The mean of J over each element."""
        slopes = self._elements.slopes[len(self._inverse) + 1 :]
        ratios = [np.linalg.det(each) for each in self._deformations(state, slopes)]
        return np.average(ratios, axis=0, weights=self._elements.weights)

    def mean_deformation(self, state: np.ndarray, chosen: Any = slice(None)) -> np.ndarray:
        """The mean of F over each element, or over those chosen by their place in `cells`."""
        slopes = self._elements.slopes[: len(self._inverse) + 1].mean(axis=0, keepdims=True)
        return self._deformations(state, slopes, chosen)[0]

    def _deformations(
        self, state: np.ndarray, slopes: np.ndarray, chosen: Any = slice(None)
    ) -> list[np.ndarray]:
        n = len(self._inverse)
        u = state[self.dofs[: n * slopes.shape[1], chosen].T].reshape(-1, slopes.shape[1], n)
        u, inverse = u.transpose(0, 2, 1), self._inverse[..., chosen].transpose(2, 0, 1)
        return [np.eye(n) + u @ at_point @ inverse for at_point in slopes]

    def deformation_and_energy(self, law: Law, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A solid's F and W. Their last axes are (block, quadrature point, lane)."""
        n = len(self._inverse)
        rows = self._recorded(law, state, 1 + n * n)
        return rows[1:].reshape(n, n, *rows.shape[1:]), rows[0]

    def mean_stress(self, law: Law, state: np.ndarray) -> np.ndarray:
        """A solid's Cauchy stress, as a 3 × 3 mean over each deformed element."""
        n = len(self._inverse)
        rows, weights = self._recorded(law, state, 2 + 2 * n * n), self._elements.weights
        deformation, stress = rows[1:-1].reshape(2, n, n, *rows.shape[1:])
        kirchhoff = np.zeros((len(self._vertices), WIDTH, 3, 3))
        kirchhoff[..., 2, 2] = weights @ rows[-1]
        kirchhoff[..., :n, :n] = np.einsum("q,ikbql,jkbql->blij", weights, stress, deformation)
        volume = weights.sum() * self.volume_ratio(state)
        return kirchhoff.reshape(-1, 3, 3)[: len(self.cells)] / volume[:, None, None]

    def integral(self, at_points: np.ndarray) -> float:
        """Of values over (block, quadrature point, lane)."""
        return float(((self._elements.weights @ at_points) * self._elements.geometry[:, -1]).sum())

    def _recorded(self, law: Law, state: np.ndarray, rows: int) -> np.ndarray:
        blocks, points = len(self._vertices), len(self._elements.weights)
        record, unused = np.empty((blocks * points, rows, WIDTH)), np.zeros(len(state))
        gradient_kernel(law.density)(self._elements, law.constants, state, unused, record)
        return np.ascontiguousarray(record.transpose(1, 0, 2)).reshape(rows, blocks, points, WIDTH)

    def add_gradient(self, law: Law, state: np.ndarray, gradient: np.ndarray) -> float:
        """Add the energy's gradient and return the energy: not finite where an element inverts."""
        return gradient_kernel(law.density)(
            self._elements, law.constants, state, gradient, _NO_RECORD
        )

    def add_gradient_in_parts(
        self, law: Law, state: np.ndarray, gradient: np.ndarray, threads: int
    ) -> float:
        """The mesh alone decides the parts, so the digits do not depend on the threads."""
        blocks = len(self._vertices)
        if (count := min(blocks // _BLOCKS_IN_A_PART, _MOST_PARTS)) < 2:
            return self.add_gradient(law, state, gradient)
        ends = np.linspace(0, blocks, count + 1, dtype=int)

        def part(first: int, last: int) -> tuple[float, np.ndarray]:
            elements, own = self._elements, np.zeros(len(state))
            elements = elements._replace(
                dofs=elements.dofs[first:last], geometry=elements.geometry[first:last]
            )
            constants = _of_blocks(law.constants, slice(first, last), blocks)
            return gradient_kernel(law.density)(elements, constants, state, own, _NO_RECORD), own

        with ThreadPoolExecutor(threads) as pool:
            parts = list((pool.map if threads > 1 else map)(part, ends[:-1], ends[1:]))
        for _, own in parts:
            gradient += own
        return sum(energy for energy, _ in parts)

    def add_tangent(self, law: Law, state: np.ndarray, values: np.ndarray) -> None:
        """Add the energy's second derivatives to the pattern's values."""
        tangent_kernel(law.moduli)(self._elements, law.constants, state, self._entries, values)


def _of_blocks(constants: Any, chosen: slice, blocks: int) -> tuple:
    """A law's arrays run over points, block by block."""
    return constants._make(
        each.reshape(blocks, each.size // blocks)[chosen].ravel()
        if isinstance(each, np.ndarray)
        else each
        for each in constants
    )


def _blocks(array: np.ndarray, filling: str = "edge") -> np.ndarray:
    """From (row, element) to (block, row, lane)."""
    padded = np.pad(array, ((0, 0), (0, -array.shape[1] % WIDTH)), filling)  # type: ignore[call-overload]
    return np.ascontiguousarray(padded.reshape(len(array), -1, WIDTH).transpose(1, 0, 2))
