"""Multiplicative Schwarz smoothing over small, overlapping patches of unknowns."""

import numpy as np
from pyamg import amg_core
from scipy import sparse

from fem.compiled import lean_kernel


class PatchSmoother:
    """PyAMG's own inverts the patches one by one in Python, and sweeps without SIMD."""

    def __init__(self, patches: sparse.csr_array) -> None:
        """Each row of `patches` marks the unknowns of one."""
        self._patches, self._sizes = patches, np.diff(patches.indptr)
        self._starts = np.cumsum([0, *self._sizes.astype(np.int64) ** 2])
        self._inverses = np.empty(self._starts[-1], np.float32)

    def update(self, matrix: sparse.csr_array) -> bool:
        """False if a patch is not positive definite."""
        self._matrix = matrix
        for size in np.unique(self._sizes):
            alike = np.flatnonzero(self._sizes == size)
            for batch in np.array_split(alike, 1 + len(alike) // 1000):
                patches, blocks = self._patches[batch], np.zeros((len(batch), size, size))
                starts = np.arange(len(batch) + 1, dtype=np.int32) * size**2
                amg_core.extract_subblocks(
                    *(matrix.indptr, matrix.indices, matrix.data, blocks.ravel(), starts),
                    *(patches.indices, patches.indptr, *patches.shape),
                )
                try:
                    np.linalg.cholesky(blocks)
                except np.linalg.LinAlgError:
                    return False
                entries = self._starts[batch, None] + np.arange(size**2)
                self._inverses[entries] = np.linalg.inv(blocks).reshape(entries.shape)
        return True

    def sweep(self, solution: np.ndarray, right_side: np.ndarray, forward: bool) -> None:
        """Improve the solution in place."""
        matrix, patches = self._matrix, self._patches
        _sweep(
            (matrix.indptr.view(np.uint32), matrix.indices.view(np.uint32), matrix.data),
            (patches.indptr.view(np.uint32), patches.indices.view(np.uint32)),
            (self._starts, self._inverses),
            (solution, np.ascontiguousarray(right_side), np.empty(self._sizes.max())),
            forward,
        )


@lean_kernel
def _sweep(matrix: tuple, patches: tuple, inverses: tuple, vectors: tuple, forward: bool) -> None:
    (starts, columns, values), (solution, right_side, remainder) = matrix, vectors
    count = len(patches[0]) - 1
    for visit in range(count):
        patch = visit if forward else count - 1 - visit
        unknowns = patches[1][patches[0][patch] : patches[0][patch + 1]]
        for index, row in enumerate(unknowns):
            product = 0.0
            for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                product += values[entry] * solution[columns[entry]]
            remainder[index] = right_side[row] - product
        for index, row in enumerate(unknowns):
            inverse, change = inverses[1][inverses[0][patch] + index * len(unknowns) :], 0.0
            for other in range(len(unknowns)):
                change += inverse[other] * remainder[other]
            solution[row] += change
