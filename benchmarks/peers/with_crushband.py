"""crushband with its default settings. The time includes the mesh's one-off analysis."""

import time

from driver import finish, specimen

from fem.compression import ConfinedCompression
from fem.material import FIELD_PARAMETERS, Material
from fem.meshes import structured_mesh, triangle_mesh
from fem.solve import solve

material = Material(1, 1, 150, 0.5, *specimen["constants"])
solve(ConfinedCompression(structured_mesh(0.5)), material, specimen["stations"][:3])  # compiles
start = time.perf_counter()
rig = ConfinedCompression(triangle_mesh(specimen["points"], specimen["triangles"]))
fields = dict(zip(FIELD_PARAMETERS, specimen["fields"], strict=True))
response = solve(rig, material, specimen["stations"], fields=fields)
finish(response.force, time.perf_counter() - start)
