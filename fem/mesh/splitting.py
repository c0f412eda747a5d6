"""Cutting other shapes into triangles or tetrahedra that meet face to face."""

import numpy as np

_FACES = {
    "hexahedron": [
        [0, 1, 2, 3],
        [4, 5, 6, 7],
        [0, 1, 5, 4],
        [1, 2, 6, 5],
        [2, 3, 7, 6],
        [3, 0, 4, 7],
    ],
    "wedge": [[0, 1, 2], [3, 4, 5], [0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]],
    "pyramid": [[0, 1, 2, 3], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
}


def split(shape: str, corners: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The simplices of elements given as a row of corners each, and the element that each is in."""
    if shape in ("triangle", "tetra"):
        return corners, np.arange(len(corners))
    pieces = _halves(corners, points) if shape == "quad" else _cones(shape, corners)
    cells = pieces.reshape(-1, pieces.shape[2])
    parents = np.repeat(np.arange(len(corners)), pieces.shape[1])
    # A corner comes twice where an element is collapsed, or where a face holds the cone's apex.
    is_whole = np.diff(np.sort(cells, axis=1), axis=1).all(axis=1)
    return cells[is_whole], parents[is_whole]


def _halves(quads: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Along the shorter diagonal, unless the other one splits the area far more evenly."""
    options = np.array([quads, np.roll(quads, -1, axis=1)])
    a, b, c, d = np.moveaxis(points[options], 2, 0)
    areas = (np.cross(b - a, c - a) * np.cross(c - a, d - a)).sum(axis=2)
    lengths = np.linalg.norm(c - a, axis=2)
    is_poor = areas < 0.1 * areas.max(axis=0)
    turn = is_poor[0] | (~is_poor[1] & (lengths[1] < (1 - 1e-6) * lengths[0]))
    return np.where(turn[:, None], options[1], options[0])[:, [[0, 1, 2], [0, 2, 3]]]


def _cones(shape: str, corners: np.ndarray) -> np.ndarray:
    """From each element's lowest-numbered corner to the faces away from it.

    Every face is cut through its own lowest-numbered corner, so neighbours agree on the cut.
    """
    apex, cones = corners.min(axis=1, keepdims=True), []
    for face in _FACES[shape]:
        ring = corners[:, face]
        order = (ring.argmin(axis=1)[:, None] + np.arange(len(face))) % len(face)
        ring = np.take_along_axis(ring, order, axis=1)
        cones += [np.hstack([apex, ring[:, [0, i, i + 1]]]) for i in range(1, len(face) - 1)]
    return np.stack(cones, axis=1)
