"""What multigrid needs to know of the space: its linear subspace, and its soft modes."""

import numpy as np
from scipy import sparse

from fem.discrete.space import Space
from fem.linear.multigrid import Coarsening


def coarsening(space: Space) -> Coarsening:
    return Coarsening(_embed_linear(space), _smooth_modes(space))


def _embed_linear(space: Space) -> sparse.csr_array:
    n, count = space.dimensions, len(space.ratio_vertices)
    edges = np.tile(np.arange(space.edges.shape[1]), 2)
    halves = np.full(len(edges), 0.5), (edges, space.edges.ravel())
    midpoints = sparse.csr_array(halves, (space.edges.shape[1], count))
    vertices = sparse.eye_array(space.mesh.nvertices, count)
    same, pick = sparse.eye_array(count), np.eye(n + space.scalars)
    blocks = [sparse.kron(sparse.vstack([vertices, midpoints]), pick[:n], format="csr")]
    blocks += [sparse.kron(same, row[None], format="csr") for row in pick[n:]]
    embedding = sparse.csr_array(sparse.vstack(blocks))
    embedding.eliminate_zeros()
    return embedding


def _smooth_modes(space: Space) -> np.ndarray:
    """Every linear displacement and constant scalar: the rigid motions, and the soft shears."""
    n, fields = space.dimensions, space.dimensions + space.scalars
    modes = np.zeros((len(space.ratio_vertices), fields, fields + n * n))
    modes[:, :, :fields] = np.eye(fields)
    places = (space.mesh.p.T[space.ratio_vertices] - space.corner) / space.height
    for axis in range(n):
        modes[:, axis, fields + n * axis : fields + n * (axis + 1)] = places
    return modes
