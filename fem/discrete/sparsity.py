"""The fixed sparsity pattern that every tangent of one mesh is assembled into."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from fem.compiled import kernel


class Pattern:
    """The lower triangle of a symmetric matrix in CSR form. A matrix is its array of values."""

    def __init__(self, size: int, element_dofs: Sequence[np.ndarray]) -> None:
        coupled = sparse.eye_array(size, dtype=bool, format="csr")
        for dofs in element_dofs:
            starts = np.arange(0, dofs.size + 1, len(dofs), dtype=np.int32)
            incidence = sparse.csr_array(
                (np.ones(dofs.size, bool), dofs.T.ravel(), starts), shape=(dofs.shape[1], size)
            )
            coupled = coupled + incidence.T.tocsr() @ incidence
        lower = sparse.tril(coupled, format="csr")
        lower.sort_indices()
        self.size = size
        self.starts = lower.indptr.astype(np.int32)
        self.columns = lower.indices.astype(np.int32)
        self.rows = np.repeat(np.arange(size, dtype=np.int32), np.diff(self.starts))
        self.diagonal = self.starts[1:] - 1

    def locate(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Where the entries (rows, columns), or their mirror images, lie among the values."""
        found = _search(self.starts, self.columns, rows.ravel(), columns.ravel())
        return found.reshape(rows.shape)

    def matrix(self, values: np.ndarray) -> sparse.csr_array:
        """The whole symmetric matrix."""
        mirror = self._mirror
        return sparse.csr_array((values[mirror.data], mirror.indices, mirror.indptr), mirror.shape)

    def symmetric(self, values: np.ndarray) -> sparse.csr_array:
        """As `matrix`, less its zeros, and keeping nothing for the next call."""
        lower = sparse.csr_array((values, self.columns, self.starts), (self.size, self.size))
        return (lower + sparse.tril(lower, -1).T).tocsr()

    @cached_property
    def _mirror(self) -> sparse.csr_array:
        mirror = self.symmetric(np.arange(1, len(self.columns) + 1, dtype=np.int32))
        mirror.sort_indices()
        mirror.data -= 1
        return mirror


@kernel
def _search(
    starts: np.ndarray, stored: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    found = np.empty(len(rows), np.uint32)
    for entry in range(len(rows)):
        row, column = max(rows[entry], columns[entry]), min(rows[entry], columns[entry])
        position = starts[row]
        while stored[position] < column:
            position += 1
        found[entry] = position
    return found
