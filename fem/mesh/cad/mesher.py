"""The mesher's process. It reads a request, and leaves a mesh or a refusal in its folder."""

import json
import sys
from pathlib import Path

from fem.mesh.cad.request import STEP, Meshed, Request
from fem.mesh.formats.drawing import MeshError


def mesh(request: Request) -> Meshed:
    if Path(request.path).suffix.lower() in STEP:
        from fem.mesh.cad import step

        return step.tool_surface(request) if request.is_tool else step.mesh(request)
    from fem.mesh.cad import scans

    return scans.mesh(request)


if __name__ == "__main__":
    try:
        mesh(Request(*json.load(sys.stdin))).save(Path("mesh.npz"))
    except MeshError as error:
        Path("refusal.txt").write_text(str(error), "utf-8")
