"""What fits no array of a case: its mesh's names, its undivided mesh and its tool's surface."""

import json

import numpy as np

from ensemble.campaign.case import Case
from ensemble.campaign.geometry import Geometry, ToolSurface
from ensemble.store.files import archives
from ensemble.store.location import Location

FOLDER = "parts"
_NAMED = ("fields", "regions", "surfaces")


def is_needed(case: Case) -> bool:
    geometry = case.geometry
    return bool(geometry.regions or geometry.surfaces or geometry.parent or case.tool_surface)


def pack(mesh: Geometry, tool: ToolSurface | None) -> tuple[str, bytes]:
    """The file of an undivided mesh and its tool, and its content."""
    record: dict[str, object] = {kind: list(getattr(mesh, kind)) for kind in _NAMED}
    arrays = {"points": mesh.points, "cells": mesh.cells}
    for kind in _NAMED:
        arrays |= {f"{kind}{i}": each for i, each in enumerate(getattr(mesh, kind).values())}
    if tool:
        record["tool"] = {"notes": tool.notes, "file_hash": tool.file_hash}
        arrays |= {"tool_vertices": tool.vertices, "tool_triangles": tool.triangles}
    return archives.named_by_content(FOLDER, arrays | {"record": np.array(json.dumps(record))})


def unpack(location: Location, file: str) -> tuple[Geometry, ToolSurface | None]:
    arrays = archives.unpack(location, file)
    record = json.loads(arrays["record"].item())
    fields, regions, surfaces = (
        {name: arrays[f"{kind}{i}"] for i, name in enumerate(record[kind])} for kind in _NAMED
    )
    mesh = Geometry(arrays["points"], arrays["cells"], fields, regions=regions, surfaces=surfaces)
    if not (tool := record.get("tool")):
        return mesh, None
    shape = arrays["tool_vertices"], arrays["tool_triangles"]
    return mesh, ToolSurface(*shape, tuple(tool["notes"]), tool["file_hash"])
