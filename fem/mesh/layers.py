"""Blocks and cylinders in layers, meshed so that every interface is a plane of element faces."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fem.mesh import generated
from fem.mesh.simplices import simplex_mesh

if TYPE_CHECKING:
    import skfem


def layer_rows(size: float, thicknesses: Sequence[float]) -> tuple[int, ...]:
    """How many rows of elements of about this size each layer gets. A lone layer gets two."""
    least = 2 if len(thicknesses) == 1 else 1
    return tuple(max(least, round(round(each / size, 12))) for each in thicknesses)


def layered(
    kind: str,
    extent: Sequence[float],
    counts: Sequence[int],
    layers: Sequence[tuple[str, float]],
    rows: Sequence[int],
) -> "skfem.Mesh":
    """A mesh with a subdomain for each name among the layers, which run from the bottom up.

    The layers give the height and `rows` its divisions, so `extent[1]` and `counts[1]` are not
    used. The cells depend on the rows alone: another thickness only moves the points.
    """
    levels = np.cumsum([0, *rows])
    total = int(levels[-1])
    # Meshed with rows of unit height, which are then stretched to each layer's thickness.
    in_rows, divisions = (extent[0], total, *extent[2:]), (counts[0], total, *counts[2:])
    if kind == "unstructured" and len(extent) == 2:
        points, cells = _stacked_strips(extent[0], counts[0], rows)
    else:
        if kind == "unstructured":
            mesh = generated.shaken_grid(in_rows, divisions, flat_rows=levels.tolist())
        else:
            mesh = (generated.cylinder if kind == "cylinder" else generated.grid)(
                in_rows, divisions
            )
        points, cells = mesh.p.T.copy(), mesh.t.T
    layer_of_cell = np.searchsorted(levels, points[cells, 1].mean(axis=1)) - 1
    points[:, 1] = np.interp(points[:, 1], levels, np.cumsum([0, *(each for _, each in layers)]))
    names = np.array([name for name, _ in layers], object)[layer_of_cell]
    return simplex_mesh(points, cells, {name: np.flatnonzero(names == name) for name, _ in layers})


def _stacked_strips(
    width: float, columns: int, rows: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Unstructured strips, joined at the points of their rims, which are equally spaced."""
    points, cells = np.empty((0, 2)), np.empty((0, 3), int)
    for bottom, count in zip(np.cumsum([0, *rows[:-1]]), rows, strict=True):
        strip = (generated.scattered if count > 1 else generated.grid)(
            (columns, count), (columns, count)
        )
        cells = np.vstack([cells, strip.t.T + len(points)])
        points = np.vstack([points, strip.p.T + np.array([0, bottom])])
    points, merged = np.unique(points.round(9), axis=0, return_inverse=True)
    return points * [width / columns, 1], merged.ravel()[cells]
