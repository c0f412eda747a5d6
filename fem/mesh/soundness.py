"""Whether a mesh is one body whose elements meet face to face."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from fem.mesh.formats.drawing import MeshError
from fem.mesh.simplices import components, volumes

_NEIGHBOURS = 24


def require_sound(points: np.ndarray, cells: np.ndarray, show: Callable[[np.ndarray], str]) -> None:
    """`show` words a position for a message."""
    cells, sizes, corners = np.sort(cells, axis=1), volumes(points, cells), cells.shape[1]

    def place(vertices: np.ndarray) -> str:
        return show(points[vertices].mean(axis=0))

    if sizes.min() <= 1e-9 * sizes.mean():
        raise MeshError(
            f"its element at {place(cells[sizes.argmin()])} has no "
            f"{'area' if corners == 3 else 'volume'}; remove it or mesh again"
        )
    # Each corner of each cell is the apex over one facet.
    others = [np.delete(np.arange(corners), apex) for apex in range(corners)]
    facets, apexes = cells[:, others].reshape(-1, corners - 1), cells.ravel()
    order = np.lexsort(facets.T)
    is_twin = (facets[order[1:]] == facets[order[:-1]]).all(axis=1)
    twins = np.array([order[:-1][is_twin], order[1:][is_twin]])

    if (pieces := components(twins.T // corners, len(cells)).max() + 1) > 1:
        raise MeshError(
            f"it is in {pieces} pieces; merge its duplicate points (Coherence in Gmsh, Clean to "
            "Grid in ParaView), and leave out any platens"
        )
    sides = np.sign(np.linalg.det(points[facets] - points[apexes, None]))
    is_folded = (sides[twins[0]] == sides[twins[1]]) | np.isin(twins[0], twins[1])
    if is_folded.any():
        where = place(facets[twins[0, is_folded.argmax()]])
        raise MeshError(f"its elements overlap near {where}; mesh it again")

    free = np.setdiff1d(order, twins)
    middles = points[facets[free]].mean(axis=1)
    is_buried = _is_inside(middles + 1e-4 * (middles - points[apexes[free]]), points[cells])
    if is_buried.any():
        raise MeshError(
            f"it has a crack or a hanging node at {show(middles[is_buried.argmax()])}; merge its "
            "duplicate points, or mesh it again so that elements meet face to face"
        )


def _is_inside(probes: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Whether each probe is in one of the cells nearest to it."""
    ranks = list(range(1, min(_NEIGHBOURS, len(corners)) + 1))
    near = KDTree(corners.mean(axis=1)).query(probes, ranks)[1]
    inverses = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    shares = np.einsum("pni,pnij->pnj", probes[:, None] - corners[near, 0], inverses[near])
    return ((shares > -1e-9).all(axis=2) & (shares.sum(axis=2) < 1 + 1e-9)).any(axis=1)
