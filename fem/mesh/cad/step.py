"""STEP files. Solids that touch are glued, so that the mesh follows their interfaces."""

from pathlib import Path
from typing import Any

import numpy as np
from netgen import occ
from netgen.meshing import MeshingStep

from fem.mesh.cad.netgen_mesh import OPTIONS, generate, is_named
from fem.mesh.cad.request import Meshed, Request
from fem.mesh.cad.sizing import mesh_to_size
from fem.mesh.cad.step_names import SEPARATOR, with_part_names
from fem.mesh.formats.drawing import MeshError
from fem.mesh.simplices import piece_numbers


def mesh(request: Request) -> Meshed:
    solids = list(_read(request).solids)
    if not solids:
        raise MeshError("it has surfaces but no solid; knit or thicken them, and export it again")
    # Netgen keeps the names of an assembly's solids and faces with those that are not yet placed.
    nowhere = occ.Box((0, 0, 0), (1, 1, 1)).location
    for solid in solids:
        original = solid.Located(nowhere)
        for placed, source in zip([solid, *solid.faces], [original, *original.faces], strict=True):
            if source.name and not placed.name:
                placed.name = source.name
    for number, solid in enumerate(solids if len(solids) > 1 else (), 1):
        known = filter(is_named, (solid.name or "").split(SEPARATOR))
        solid.name = SEPARATOR.join(known) or str(number)
    names = ", ".join(repr(each.name) for each in solids)
    volume = sum(each.mass for each in solids)
    shape = occ.Glue(solids) if len(solids) > 1 else solids[0]
    if (shared := 1 - sum(each.mass for each in shape.solids) / volume) > 1e-6:
        raise MeshError(
            f"its solids ({names}) overlap by {100 * shared:.2g}% of their volume; subtract one "
            "from the other where it was drawn"
        )
    scale = request.scale

    def mesher(size: float, fineness: float) -> Meshed:
        meshed = generate(occ.OCCGeometry(shape), size / scale, fineness)
        meshed.points *= scale
        if (count := piece_numbers(meshed.cells).max() + 1) > 1:
            raise MeshError(
                f"its solids ({names}) make {count} pieces that share no face; close the gaps "
                "between them, and leave out any tool or support"
            )
        return meshed

    area = sum(each.mass for each in shape.faces)
    return mesh_to_size(request, scale * _extent(shape), scale**3 * volume, scale**2 * area, mesher)


def tool_surface(request: Request) -> Meshed:
    """Triangles fine enough that a ball's lie within about 0.3% of its radius."""
    shape = _read(request)
    mesh = occ.OCCGeometry(shape).GenerateMesh(
        maxh=np.linalg.norm(_extent(shape)) / 40,
        curvaturesafety=3,
        grading=0.9,
        perfstepsend=MeshingStep.MESHSURFACE,
        **OPTIONS,
    )
    return Meshed(request.scale * mesh.Coordinates(), mesh.Elements2D().NumPy()["nodes"][:, :3] - 1)


def _read(request: Request) -> Any:
    raw = Path(request.path).read_bytes()
    if b"ISO-10303-21" not in raw[:1000]:
        raise MeshError("it is not a STEP file; export it again as STEP AP203, AP214 or AP242")
    if b"END-ISO-10303-21" not in raw:
        raise MeshError("it is cut short; copy or export it again")
    # Under a plain name, since OpenCASCADE goes by the suffix and the system's encoding.
    Path("part.step").write_bytes(with_part_names(raw))
    try:
        shape = occ.OCCGeometry("part.step").shape
        if len(shape.faces):
            return shape
    except Exception:  # OpenCASCADE's classes have no public names
        pass
    raise MeshError("it is damaged, or holds no surface or solid; export it again")


def _extent(shape: Any) -> np.ndarray:
    low, high = shape.bounding_box
    return np.array([high[axis] - low[axis] for axis in range(3)])
