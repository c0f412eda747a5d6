"""The mesh of the third medium, around the indenter and above the specimen."""

import numpy as np
import skfem

from fem.mesh.simplices import element_size, simplex_mesh

CLEARANCE = 0.01
"""The medium's thickness below and above the disc, in specimen heights."""
_GRAZING = 0.1  # the sine of an angle into the disc that a quadratic edge bends out of with ease
_WIDEST_ARC = 0.6  # radians: a wider edge of the rim, where it first touches, has room to buckle


def surround(specimen: skfem.MeshTri, radius: float) -> tuple[skfem.MeshTri, np.ndarray]:
    """The specimen's mesh continued into the medium, and the centre of the disc.

    The medium is one ring of triangles from the rim to the outline of its box. With no vertex
    inside, it has few ways to buckle as it is crushed.
    """
    (left, bottom), (right, top) = specimen.p.min(axis=1), specimen.p.max(axis=1)
    size, clearance = element_size(specimen), CLEARANCE * (top - bottom)
    center = np.array([(left + right) / 2, top + radius + clearance])
    roof = center[1] + radius + clearance
    if 2 * (radius + clearance) > right - left:
        raise ValueError("the third medium has no room beside this disc")
    floor = np.flatnonzero(specimen.p[1] > top - 1e-3 * size)
    floor = floor[np.argsort(specimen.p[0, floor])]
    across = np.linspace(right, left, 2 * round((right - left) / (4 * size)) + 3)
    up = np.linspace(top, roof, round((roof - top) / (2 * size)) + 3)[1:-1]
    outline = np.vstack(
        [
            specimen.p.T[floor],
            [(right, y) for y in up],
            [(x, roof) for x in across],
            [(left, y) for y in up[::-1]],
        ]
    )
    offset = outline - center
    bearing = np.arctan2(offset[:, 0], -offset[:, 1])
    is_right = offset[:, 0] + np.roll(offset[:, 0], -1) > 0
    # A frictionless surface slides far up the disc. Spokes that already lean that way grip less.
    # Those near the bottom stay upright, since they touch before anything has slid.
    lowest = int(np.abs(bearing[: len(floor)]).argmin())
    for lean in np.linspace(1.1, 0.0, 12):
        spread = 1 + lean * np.tanh((bearing / 0.35) ** 2)
        angle = 2 * np.arctan(spread * np.tan(bearing / 2))
        if lean and np.diff(angle[max(lowest - 1, 0) : lowest + 2]).max() > _WIDEST_ARC:
            continue
        normals = np.c_[np.sin(angle), -np.cos(angle)]
        rim = center + radius * normals
        # A diagonal may clear the rim's polygon and yet cut the circle. Rounding the rim would
        # then crush it against the floor, and it would buckle and pull. It goes the other way.
        cuts_disc = (
            np.where(
                is_right,
                _sine_of_exit(np.roll(rim, -1, 0), np.roll(normals, -1, 0), outline),
                _sine_of_exit(rim, normals, np.roll(outline, -1, 0)),
            )
            < -_GRAZING
        )
        points, triangles = np.vstack([outline, rim]), _ring(leans_right=is_right ^ cuts_disc)
        if (np.linalg.det(points[triangles[:, 1:]] - points[triangles[:, :1]]) > 0).all():
            added = points[len(floor) :]
            number = np.concatenate([floor, specimen.nvertices + np.arange(len(added))])
            whole = np.vstack([specimen.p.T, added]), np.vstack([specimen.t.T, number[triangles]])
            return simplex_mesh(*whole), center
    raise ValueError("the third medium cannot be meshed around this disc")


def _sine_of_exit(rim: np.ndarray, normals: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Of the angle between the rim and each edge that leaves it: negative into the disc."""
    return ((ends - rim) * normals).sum(axis=1) / np.linalg.norm(ends - rim, axis=1)


def _ring(leans_right: np.ndarray) -> np.ndarray:
    """Anticlockwise triangles between an outer and an inner loop, mirrored left to right."""
    count = len(leans_right)
    a = np.arange(count)
    b = np.roll(a, -1)
    right = np.array([[a, b, b + count], [a, b + count, a + count]])
    left = np.array([[a, b, a + count], [b, b + count, a + count]])
    return np.where(leans_right, right, left).transpose(0, 2, 1).reshape(-1, 3)
