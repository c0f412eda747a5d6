"""Cutting a mesh by a plane of constant z, for a view from the front."""

import itertools

import numpy as np


def section(
    points: np.ndarray, cells: np.ndarray, z: float, moved: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The x and y of the corners of each cut cell's polygon or facet's segment, and its number.

    The plane is fixed in the material, and carried to the `moved` points. A 2D mesh stays whole.
    """
    moved = points if moved is None else moved
    if points.shape[1] == 2:
        return moved[cells], np.arange(len(cells))
    # Off the plane by a hair, since a mesh often has a layer of points in it.
    offsets = points[:, 2] - z + 1e-7 * np.ptp(points)
    cut = np.flatnonzero((offsets[cells].min(axis=1) < 0) & (offsets[cells].max(axis=1) > 0))
    a, b = cells[cut][
        :, np.transpose([*itertools.combinations(range(cells.shape[1]), 2)])
    ].swapaxes(0, 1)
    crosses = offsets[a] * offsets[b] < 0
    # Each crossed edge comes first. A triangle repeats a corner, to have four like the others.
    order = np.argsort(~crosses, axis=1, kind="stable")[:, : 2 * cells.shape[1] - 4]
    order = np.where(np.take_along_axis(crosses, order, axis=1), order, order[:, :1])
    a, b = (np.take_along_axis(ends, order, axis=1) for ends in (a, b))
    share = (offsets[a] / (offsets[a] - offsets[b]))[..., None]
    corners = (moved[a] + share * (moved[b] - moved[a]))[..., :2]
    x, y = np.moveaxis(corners - corners.mean(axis=1, keepdims=True), 2, 0)
    return np.take_along_axis(corners, np.argsort(np.arctan2(y, x))[..., None], axis=1), cut
