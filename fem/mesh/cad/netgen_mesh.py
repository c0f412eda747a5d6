"""Netgen's advancing front, which keeps a drawn shape's edges and flat faces exactly."""

from typing import Any

import numpy as np

from fem.mesh.cad.request import Meshed
from fem.mesh.cad.step_names import SEPARATOR

OPTIONS = {"closeedgefac": None, "optsteps3d": 6, "parallel_meshing": False, "nthreads": 1}
_UNNAMED = ("", "default", "none", "solid", "compound")


def generate(geometry: Any, size: float, fineness: float) -> Meshed:
    """`geometry` is Netgen's, of a STEP or an STL file. It raises RuntimeError if Netgen fails."""
    try:
        mesh = geometry.GenerateMesh(maxh=size, curvaturesafety=fineness, grading=0.6, **OPTIONS)
    except Exception as error:  # its own class has no public name
        raise RuntimeError(str(error)) from error
    if mesh is None or not mesh.ne:
        raise RuntimeError("it made no elements")
    solids, faces = mesh.Elements3D().NumPy(), mesh.Elements2D().NumPy()
    meshed = Meshed(np.array(mesh.Coordinates()), solids["nodes"][:, :4] - 1)
    meshed.regions = _named(mesh.GetRegionNames(dim=3), solids["index"])
    named_faces = _named([each.bcname for each in mesh.FaceDescriptors()], faces["index"])
    meshed.surfaces = {name: faces["nodes"][rows, :3] - 1 for name, rows in named_faces.items()}
    return meshed


def is_named(name: str | None) -> bool:
    return (name or "").lower() not in _UNNAMED and "STEP translator" not in str(name)


def _named(names: list[str], numbers: np.ndarray) -> dict[str, np.ndarray]:
    """The rows that have each name. `numbers` counts the names from 1."""
    members: dict[str, list[int]] = {}
    for number, joined in enumerate(names, 1):
        for name in filter(is_named, joined.split(SEPARATOR)):
            members.setdefault(name, []).append(number)
    return {name: np.flatnonzero(np.isin(numbers, each)) for name, each in members.items()}
