"""crushband with its default settings. The time includes the mesh's one-off analysis.

A peer's run lasts long enough to average over the machine's noise, so this is a mean of five.
"""

import time

from driver import finish, specimen

from fem.material.constants import FIELD_PARAMETERS, Material
from fem.mesh.generated import structured_mesh
from fem.mesh.simplices import simplex_mesh
from fem.nonlinear.solve import solve
from fem.rigs.compression import ConfinedCompression

REPEATS = 5

material = Material(1, 1, 150, 0.5, *specimen["constants"])
solve(ConfinedCompression(structured_mesh(0.5)), material, specimen["stations"][:3])  # compiles
fields = dict(zip(FIELD_PARAMETERS, specimen["fields"], strict=True))
start = time.perf_counter()
for _ in range(REPEATS):
    rig = ConfinedCompression(simplex_mesh(specimen["points"], specimen["triangles"]))
    response = solve(rig, material, specimen["stations"], fields=fields)
finish(response.force, (time.perf_counter() - start) / REPEATS)
