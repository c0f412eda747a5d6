"""How fine a CAD file's mesh is: as asked, and finer on curves until it keeps the volume."""

from collections.abc import Callable

import numpy as np

from fem.mesh.cad.request import Meshed, Request
from fem.mesh.formats.drawing import MeshError
from fem.mesh.simplices import qualities, volumes

VOLUME_TOLERANCE = 0.02
SLIVER = 0.05
"""The quality below which a tetrahedron is a sliver."""
_DEFAULT_CELLS = 3000


def mesh_to_size(
    request: Request,
    extent: np.ndarray,
    volume: float,
    area: float,
    mesher: Callable[[float, float], Meshed],
) -> Meshed:
    """`mesher` takes the size, and how many times finer than usual to follow curved surfaces."""
    size = request.size or _size_for(_DEFAULT_CELLS, volume, area)
    dimensions = " × ".join(f"{each:.4g}" for each in extent)
    if size > extent.max():
        raise MeshError(
            f"it measures {dimensions}, which is less than mesh.size, {size:g}; lower that, or if "
            'an STL or OBJ file is in other units, give them, as in mesh.unit = "m"'
        )
    if (expected := _cells(size, volume, area)) > request.most_cells:
        raise MeshError(
            f"it measures {dimensions}, so mesh.size = {size:g} needs about {expected:,.0f} "
            f"tetrahedra, past the limit of {request.most_cells:,}; set it to "
            f"{_size_for(request.most_cells / 2, volume, area):g} or more, or correct mesh.unit"
        )
    for fineness in (1, 2, 4):
        meshed = mesher(size, fineness)
        if len(meshed.cells) > request.most_cells:
            raise MeshError(
                f"its small features need {len(meshed.cells):,} tetrahedra, past the limit of "
                f"{request.most_cells:,}; raise mesh.size, or remove its smallest fillets and holes"
            )
        change = volumes(meshed.points, meshed.cells).sum() / volume - 1
        if abs(change) <= VOLUME_TOLERANCE:
            break
    else:
        meshed.questions.append(
            f"is the mesh fine enough? Its volume is {change:+.1%} off the file's; lower mesh.size"
        )
    chosen = "" if request.size else " (set mesh.size to choose)"
    meshed.notes.append(
        f"it measures {dimensions}, and was meshed at a size of {size:g}{chosen} into "
        f"{len(meshed.cells):,} tetrahedra, which changed its volume of {volume:.6g} by "
        f"{round(change, 3) + 0:+.1%}"
    )
    if (is_sliver := qualities(meshed.points, meshed.cells) < SLIVER).any():
        where = ", ".join(f"{x:.4g}" for x in meshed.points[meshed.cells[is_sliver][0]].mean(0))
        meshed.questions.append(
            f"has it a thin edge or a tiny face near ({where})? {is_sliver.sum():,} of its "
            "tetrahedra are slivers, which may stall a solve; remove it, or lower mesh.size"
        )
    return meshed


def _cells(size: float, volume: float, area: float) -> float:
    """Six to a cube, or in a thin part six to a square of its middle surface."""
    return max(6 * volume / size**3, 3 * area / size**2)


def _size_for(cells: float, volume: float, area: float) -> float:
    return float(f"{max((6 * volume / cells) ** (1 / 3), (3 * area / cells) ** 0.5):.2g}")
