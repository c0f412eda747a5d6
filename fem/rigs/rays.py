"""Where vertical lines meet a surface of flat facets."""

import itertools

import numpy as np
from scipy.spatial import KDTree


def lowest_hits(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The least y of the facets in line with each point, or infinity where there is none.

    `corners` runs over (facet, vertex, axis), and `points` over (point, axis).
    """
    flat, places = np.delete(corners, 1, axis=2), np.delete(points, 1, axis=1)
    centers, spans = flat.mean(axis=1), flat[:, 1:] - flat[:, :1]
    radii = np.linalg.norm(flat - centers[:, None], axis=2).max(axis=1)
    # An upright facet has no single height, and its edges belong to its neighbours too.
    slanted = np.flatnonzero(np.abs(np.linalg.det(spans)) > 1e-9 * radii ** flat.shape[2])
    tree, lowest = KDTree(places), np.full(len(points), np.inf)
    for chosen in np.array_split(slanted, 1 + len(slanted) // 500):  # to bound the memory
        near = tree.query_ball_point(centers[chosen], radii[chosen] * (1 + 1e-6))
        counts = np.fromiter(map(len, near), int)
        facet, point = np.repeat(chosen, counts), np.fromiter(itertools.chain(*near), int)
        inverses = np.repeat(np.linalg.inv(spans[chosen]), counts, axis=0)
        shares = np.einsum("pa,pav->pv", places[point] - flat[facet, 0], inverses)
        shares = np.c_[1 - shares.sum(axis=1), shares]
        hit = (shares > -1e-9).all(axis=1)
        np.minimum.at(lowest, point[hit], (shares[hit] * corners[facet[hit], :, 1]).sum(axis=1))
    return lowest
