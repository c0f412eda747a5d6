"""A factor of the linear-element problem, between Gauss-Seidel sweeps of the quadratic one.

In 3D that factor costs a thirtieth of the whole one, so it is cheap to keep fresh.
"""

import numpy as np
from scipy import sparse

from fem.compiled import lean_kernel
from fem.lanes import load, store
from fem.linear.blocks import BLOCK, FIELDS, Layout, Matrix, scatter, sweep_down, sweep_up
from fem.linear.cholesky import Cholesky
from fem.linear.elimination import analyse
from fem.linear.factoring import aligned
from fem.linear.fronts import lay_out
from fem.linear.pattern import Pattern, locate


class Levels:
    """All that the specimens of one mesh share. The first nodes are the vertices."""

    def __init__(
        self, layout: Layout, edges: np.ndarray, vertices: np.ndarray, fields: int
    ) -> None:
        """Each later node is the middle of a column of `edges`. `vertices` has a row for each."""
        self.layout, self.fields, count = layout, fields, len(vertices)
        self.parents = np.vstack([np.tile(np.arange(count)[:, None], 2), edges.T]).astype(np.int32)
        graph = layout.nodes.symmetric(np.ones(len(layout.nodes.rows), bool))[:count, :count]
        graph.sort_indices()
        self.pattern = Pattern(sparse.kron(graph, np.ones((fields, fields), bool), format="csr"))
        tree = analyse(np.arange(self.pattern.size) // fields, graph, vertices)
        self.fronts = lay_out(tree, self.pattern)

        # Each pair of vertices has two blocks, one for either order.
        pairs = Pattern(graph)

        def block(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
            return 2 * locate(pairs, rows, columns) + (rows < columns)

        rows, columns = self.parents[layout.nodes.rows], self.parents[layout.nodes.columns]
        self.targets = block(*np.broadcast_arrays(rows[:, :, None], columns[:, None])).reshape(
            -1, 4
        )
        self.blocks = 2 * len(pairs.rows)
        (rows, down), (columns, across) = (
            np.divmod(each, fields) for each in (self.pattern.rows, self.pattern.columns)
        )
        self.halves = (
            BLOCK * block(rows, columns) + FIELDS * down + across,
            BLOCK * block(columns, rows) + FIELDS * across + down,
        )


class TwoLevel:
    """It only approximates the inverse, and leaves the rest to Newton's secant updates."""

    is_exact = False
    iterations = 0
    update_cost = 12.0

    def __init__(self, levels: Levels, free: np.ndarray, sweeps: int) -> None:
        """It takes so many `sweeps` before the factor, and again after it."""
        self._sweeps = sweeps
        self._levels, layout = levels, levels.layout
        self._factor, nodes = Cholesky(levels.pattern, levels.fronts), layout.nodes
        numbers = aligned(BLOCK * len(nodes.rows), np.float32)
        self._matrix = Matrix(nodes.starts, nodes.columns, numbers)
        self._vectors = np.zeros((4, FIELDS * nodes.size), np.float32)
        is_free = np.zeros(FIELDS * nodes.size, bool)
        is_free[layout.places] = free
        vertices = levels.pattern.size // levels.fields
        self._free = is_free.reshape(-1, FIELDS)[:vertices, : levels.fields].ravel()
        self._padding = np.ones(FIELDS * nodes.size, bool)
        self._padding[layout.places] = False

    def update(self, values: np.ndarray) -> bool:
        levels, layout, numbers = self._levels, self._levels.layout, self._matrix.numbers
        blocks, own = numbers.reshape(-1, FIELDS, FIELDS), layout.nodes.diagonal
        blocks[own] = 0
        scatter(values, layout.entries, numbers)
        # With half of each diagonal, the matrix is this triangle and its transpose.
        blocks[own] *= 1 - np.eye(FIELDS, dtype=np.float32) / 2
        half = np.zeros(BLOCK * levels.blocks, np.float32)
        _coarsen(numbers, levels.targets, half)
        diagonal = blocks[own] + blocks[own].transpose(0, 2, 1)
        diagonal.reshape(-1, BLOCK)[:, :: FIELDS + 1] += self._padding.reshape(-1, FIELDS)
        if not _invert(diagonal):
            return False
        blocks[own], pattern = diagonal, levels.pattern
        coarse = half[levels.halves[0]].astype(float) + half[levels.halves[1]]
        coarse *= self._free[pattern.rows] & self._free[pattern.columns]
        coarse[pattern.diagonal[~self._free]] = 1
        return self._factor.update(coarse)

    def solve(self, right_side: np.ndarray) -> np.ndarray:
        levels = self._levels
        coarse = np.zeros(len(self._free)).reshape(-1, levels.fields)
        cycle = (self._matrix, self._sweeps, levels.parents, levels.layout.places, self._vectors)
        _descend(*cycle, right_side, coarse)
        coarse = self._factor.solve(coarse.ravel() * self._free).reshape(coarse.shape)
        solution = np.empty(len(right_side))
        _ascend(*cycle, coarse, solution)
        return solution

    precondition = solve


@lean_kernel
def _coarsen(numbers: np.ndarray, targets: np.ndarray, coarse: np.ndarray) -> None:
    for block in range(len(targets)):
        quarter = load(numbers, BLOCK * block) * np.float32(0.25)
        for target in targets[block]:
            store(coarse, BLOCK * target, load(coarse, BLOCK * target) + quarter)


@lean_kernel
def _descend(
    matrix: Matrix,
    sweeps: int,
    parents: np.ndarray,
    places: np.ndarray,
    vectors: np.ndarray,
    right_side: np.ndarray,
    coarse: np.ndarray,
) -> None:
    """Sweep from a solution of zero, and restrict the residual to the vertices."""
    given, solution, upper, rest = vectors[0], vectors[1], vectors[2], vectors[3]
    for unknown in range(len(places)):
        given[places[unknown]] = right_side[unknown]
    upper.fill(0)
    for _ in range(sweeps):
        for i in range(len(given)):
            rest[i], upper[i] = given[i] + upper[i], 0
        sweep_down(matrix, rest, solution, upper)
    for node in range(len(parents)):
        for field in range(coarse.shape[1]):
            i = FIELDS * node + field
            half = 0.5 * (given[i] - rest[i] + upper[i])
            coarse[parents[node, 0], field] += half
            coarse[parents[node, 1], field] += half


@lean_kernel
def _ascend(
    matrix: Matrix,
    sweeps: int,
    parents: np.ndarray,
    places: np.ndarray,
    vectors: np.ndarray,
    coarse: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the vertices' correction, and sweep back."""
    given, solution, rest = vectors[0], vectors[1], vectors[3]
    for node in range(len(parents)):
        for field in range(coarse.shape[1]):
            ends = coarse[parents[node, 0], field] + coarse[parents[node, 1], field]
            solution[FIELDS * node + field] += 0.5 * ends
    for _ in range(sweeps):
        for i in range(len(given)):
            rest[i] = given[i]
        sweep_up(matrix, rest, solution)
    for unknown in range(len(places)):
        out[unknown] = solution[places[unknown]]


@lean_kernel
def _invert(blocks: np.ndarray) -> bool:
    """In place, by Gauss-Jordan elimination. False if one is not positive definite."""
    for block in blocks:
        for pivot in range(FIELDS):
            if not block[pivot, pivot] > 0:
                return False
            inverse, block[pivot, pivot] = 1 / block[pivot, pivot], 1
            for column in range(FIELDS):
                block[pivot, column] *= inverse
            for row in range(FIELDS):
                if row != pivot:
                    multiple, block[row, pivot] = block[row, pivot], 0
                    for column in range(FIELDS):
                        block[row, column] -= multiple * block[pivot, column]
    return True
