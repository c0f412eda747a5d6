"""The signed distance from a triangulated tool, as a cubic spline on a grid.

The tool is the solid that its surface sweeps on the way down, so the surface need not be closed
or consistently wound. The spline rounds its facets off, which gives contact a continuous normal.
"""

import numpy as np
from scipy import ndimage

from fem.compiled import inlined, lean_kernel
from fem.rigs.rays import lowest_hits
from fem.rigs.tools import Surface

_NODES = 400_000
_BAND = 4  # spacings from the surface, within which the distance is exact


class DistanceGrid:
    """It has the `distance` of a `Tool`."""

    def __init__(self, surface: Surface, low: np.ndarray, high: np.ndarray) -> None:
        """Only the box from `low` to `high`, in the tool's frame, can be reached by the part."""
        corners = np.asarray(surface.vertices, float)[surface.triangles]
        low = np.maximum(low, corners.min(axis=(0, 1)))
        extent = np.maximum(np.minimum(high, corners.max(axis=(0, 1))) - low, 0)
        self._spacing = spacing = _spacing(extent)
        self._corner = low - (_BAND + 2) * spacing
        shape = tuple(np.ceil(extent / spacing).astype(int) + 2 * _BAND + 5)
        corners = (corners - self._corner) / spacing
        x, z = np.indices(shape[::2]).reshape(2, -1)
        underside = lowest_hits(corners, np.c_[x, 0 * x, z]).reshape(shape[::2])
        is_inside = np.arange(shape[1])[:, None] > underside[:, None]
        # A facet with more of the tool under it is inside the swept solid.
        centers = corners.mean(axis=1)
        spans = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        is_upright = np.abs(spans[:, 1]) <= 0.05 * np.linalg.norm(spans, axis=1)
        is_seen = is_upright | (centers[:, 1] < lowest_hits(corners, centers) + 0.5)
        squares = np.full(shape, np.inf)
        _nearest_squares(np.ascontiguousarray(corners[is_seen]), squares)
        exact = np.where(squares <= _BAND**2, np.sqrt(squares), np.inf)
        # The distance to the nearest node on the other side is never less than the true one.
        inside = np.minimum(exact, ndimage.distance_transform_edt(is_inside))
        outside = np.minimum(exact, ndimage.distance_transform_edt(~is_inside))
        outside = np.minimum.accumulate(outside, axis=1)
        self._coefficients = ndimage.spline_filter(
            np.where(is_inside, -inside, outside), mode="nearest"
        )

    def distance(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        places = (points.reshape(3, -1) - self._corner[:, None]) / self._spacing
        values = np.empty((4, places.shape[1]))
        _interpolate(self._coefficients, np.ascontiguousarray(places), values)
        return self._spacing * values[0].reshape(points.shape[1:]), values[1:].reshape(points.shape)


def _spacing(extent: np.ndarray) -> float:
    spacing = extent.max() / 400
    while np.prod(extent / spacing + 2 * _BAND + 5) > _NODES:
        spacing *= 1.05
    return float(spacing)


@inlined
def _from(origin: np.ndarray, x: float, y: float, z: float) -> tuple[float, float, float]:
    return x - origin[0], y - origin[1], z - origin[2]


@inlined
def _dot(a: tuple, b: tuple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _cross(a: tuple, b: tuple) -> tuple[float, float, float]:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def _square_distance(triangle: np.ndarray, x: float, y: float, z: float) -> float:
    """To the triangle's plane if the point is over it, and otherwise to its nearest edge."""
    a, b, c = triangle[0], triangle[1], triangle[2]
    normal = _cross(_from(a, b[0], b[1], b[2]), _from(a, c[0], c[1], c[2]))
    least, is_over = np.inf, _dot(normal, normal) > 0
    for corner in range(3):
        start, end = triangle[corner], triangle[(corner + 1) % 3]
        edge, offset = _from(start, end[0], end[1], end[2]), _from(start, x, y, z)
        length, along = _dot(edge, edge), _dot(edge, offset)
        share = min(max(along / (length + 1e-300), 0.0), 1.0)
        least = min(least, _dot(offset, offset) - share * (2 * along - share * length))
        is_over = is_over and _dot(_cross(edge, offset), normal) >= 0
    if is_over:
        return _dot(_from(a, x, y, z), normal) ** 2 / _dot(normal, normal)
    return max(least, 0.0)


@inlined
def _within_band(triangle: np.ndarray, axis: int, count: int) -> range:
    a, b, c = triangle[0, axis], triangle[1, axis], triangle[2, axis]
    return range(max(int(min(a, b, c)) - _BAND, 0), min(int(max(a, b, c)) + _BAND + 1, count))


@lean_kernel
def _nearest_squares(corners: np.ndarray, squares: np.ndarray) -> None:
    for number in range(len(corners)):
        triangle = corners[number]
        for i in _within_band(triangle, 0, squares.shape[0]):
            for j in _within_band(triangle, 1, squares.shape[1]):
                for k in _within_band(triangle, 2, squares.shape[2]):
                    squares[i, j, k] = min(squares[i, j, k], _square_distance(triangle, i, j, k))


@inlined
def _basis(place: float, count: int) -> tuple[int, tuple, tuple, float]:
    """The first of four nodes, their B-splines and slopes, and how far outside the grid it is."""
    inside = min(max(place, 1.0), count - 2.000001) if place == place else 1.0
    node = int(inside)
    t = inside - node
    s = 1 - t
    values = s**3 / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - s * s * (1 - s / 2), t**3 / 6
    slopes = -s * s / 2, t * (1.5 * t - 2), s * (2 - 1.5 * s), t * t / 2
    return node - 1, values, slopes, abs(place - inside)


@lean_kernel
def _interpolate(coefficients: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
    """The value and its gradient. Beside and below the grid, the value grows with the distance."""
    for point in range(places.shape[1]):
        i, x, by_x, beside = _basis(places[0, point], coefficients.shape[0])
        j, y, by_y, below = _basis(places[1, point], coefficients.shape[1])
        k, z, by_z, behind = _basis(places[2, point], coefficients.shape[2])
        value = along_x = along_y = along_z = 0.0
        for a in range(4):
            for b in range(4):
                line = slope = 0.0
                for c in range(4):
                    line += z[c] * coefficients[i + a, j + b, k + c]
                    slope += by_z[c] * coefficients[i + a, j + b, k + c]
                value += x[a] * y[b] * line
                along_x += by_x[a] * y[b] * line
                along_y += x[a] * by_y[b] * line
                along_z += x[a] * y[b] * slope
        out[0, point] = value + max(beside, behind, below if j == 0 else 0.0)
        out[1, point], out[2, point], out[3, point] = along_x, along_y, along_z
