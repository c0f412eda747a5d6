"""The fixed sparsity pattern that every tangent of one mesh is assembled into."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from fem.compiled import lean_kernel
from fem.linear.pattern import Pattern


def coupling(size: int, members: Sequence[np.ndarray]) -> sparse.csr_array:
    """Which of `size` things share an element. Each array has a column for each element."""
    coupled = sparse.eye_array(size, dtype=bool, format="csr")
    for each in members:
        starts = np.arange(0, each.size + 1, len(each), dtype=np.int32)
        columns = each.T.ravel().astype(np.int32)
        incidence = sparse.csr_array(
            (np.ones(each.size, bool), columns, starts), shape=(each.shape[1], size)
        )
        coupled = coupled + incidence.T.tocsr() @ incidence
    return coupled


def element_entries(pattern: Pattern, dofs: np.ndarray) -> np.ndarray:
    """For `dofs` over (block, unknown, lane), where each lower triangle lies among the values."""
    rows, columns = np.tril_indices(dofs.shape[1])
    parts = np.array_split(dofs, 1 + len(dofs) // 500)
    return np.concatenate([locate(pattern, part[:, rows], part[:, columns]) for part in parts])


def locate(pattern: Pattern, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Where the entries (rows, columns), or their mirror images, lie among the values."""
    found = np.empty(rows.shape, np.uint32)
    rows, columns = (np.ascontiguousarray(each, np.uint32).ravel() for each in (rows, columns))
    _search(pattern.starts, pattern.columns, rows, columns, found.ravel())
    return found


@lean_kernel
def _search(
    starts: np.ndarray, stored: np.ndarray, rows: np.ndarray, columns: np.ndarray, found: np.ndarray
) -> None:
    for entry in range(len(rows)):
        row, column = max(rows[entry], columns[entry]), min(rows[entry], columns[entry])
        position, length = starts[row], starts[row + 1] - starts[row]
        while length > 1:
            half = length >> 1
            position += half * (stored[position + half] <= column)
            length -= half
        found[entry] = position
