"""A rigid tool, a floor and their contact with a part, in the keywords that both solvers share.

A rigid body is a coat of solid elements whose every node is moved by the job. CalculiX has no
rigid elements, and the reaction of such a body is read as a platen's is.
"""

from collections.abc import Iterator

import numpy as np

from ensemble.exchange.formats.inp import data_lines
from ensemble.exchange.formats.job import set_lines, upright_elements
from fem.discrete.space import UP, Space
from fem.discrete.surface import facet_nodes
from fem.mesh.facets import normals, outward_facets
from fem.rigs.pose import Pose
from fem.rigs.tools import Support, Tool

_COATS = {2: "CPE4", 3: "C3D6"}
_FACE_OPPOSITE = {2: ("S2", "S3", "S1"), 3: ("S3", "S4", "S2", "S1")}
"""The label of the face across from each corner of an element."""
_PENALTY = 500.0
"""The contact's stiffness over an element's. At 50, a disc's force comes out 4% lower."""
_STEEPEST = 0.2  # a facet whose normal points further the wrong way than this cannot touch


def contact_lines(
    space: Space,
    pose: Pose,
    support: Support,
    modulus: float,
    thickness: float | None,
    is_calculix: bool,
) -> Iterator[str]:
    """The tool's nodes are the set TOP. `modulus` is the stiffest foam's, at rest.

    CalculiX needs the slope of sticking after the friction, where Abaqus would read a slip rate.
    """
    mesh, axes = space.specimen, range(1, space.dimensions + 1)
    corners = mesh.p.T[outward_facets(mesh)]
    facing = normals(corners)[:, UP] / np.linalg.norm(normals(corners), axis=1)
    is_free = ~np.isin(mesh.boundary_facets(), pose.held)
    bodies = [("TOP", _coat(pose.tool, pose.origin, pose.extent), pose.tool.friction, 1)]
    if support.kind == "floor":
        middle = space.corner + space.extent / 2
        vertices, facets = _coat(Tool("plate"), np.zeros(len(middle)), 2 * space.extent)
        vertices[:, UP], middle[UP] = -vertices[:, UP], space.corner[UP]
        bodies.append(("FLOOR", (vertices + middle, facets[:, ::-1]), support.friction, -1))
    yield from ["*MATERIAL, NAME=RIGID", "*ELASTIC", *data_lines([modulus, 0.0])]
    nodes, elements = space.nodes.shape[1], mesh.nelements
    stiffness = _PENALTY * modulus / space.element_size
    for name, (vertices, facets), friction, side in bodies:
        yield from _body_lines(name, vertices, facets, nodes, elements, space.element_size / 20)
        yield f"*SOLID SECTION, ELSET={name}_COAT, MATERIAL=RIGID"
        yield from data_lines([thickness] if thickness else [])
        nodes, elements = nodes + len(vertices) + facets.size, elements + len(facets)
        touching = mesh.boundary_facets()[is_free & (side * facing > -_STEEPEST)]
        yield from [f"*SURFACE, NAME=PART_{name}, TYPE=ELEMENT", *_face_lines(space, touching)]
        yield f"*SURFACE INTERACTION, NAME=ON_{name}"
        yield from data_lines([thickness] if thickness and not is_calculix else [])
        yield from ["*SURFACE BEHAVIOR, PRESSURE-OVERCLOSURE=LINEAR", *data_lines([stiffness])]
        if friction:
            yield from ["*FRICTION", *data_lines([friction, stiffness / 10][: 1 + is_calculix])]
        yield f"*CONTACT PAIR, INTERACTION=ON_{name}, TYPE=SURFACE TO SURFACE"
        yield f"PART_{name}, {name}_FACE"
    held = "FLOOR" if support.kind == "floor" else "BONDED"
    if held == "BONDED":
        yield from set_lines("NSET", held, np.unique(facet_nodes(space, mesh.facets.T[pose.held])))
    yield from ["*BOUNDARY", f"{held}, 1, {axes[-1]}"]
    yield from (f"TOP, {axis}, {axis}" for axis in axes if axis != UP + 1)


def _coat(tool: Tool, origin: np.ndarray, extent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The tool's facets that may touch, on merged vertices and wound outward."""
    vertices, facets = tool.outline(extent)
    tolerance = 1e-9 * np.ptp(vertices)
    rounded = np.round(vertices / tolerance) + 0.0
    _, first, merged = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
    facets = first[merged.ravel()][facets]
    facets = facets[np.linalg.norm(normals(vertices[facets]), axis=1) > 0]
    outward = normals(vertices[facets])
    if not tool.surface:  # a shape is convex, so its outside is away from its middle
        away = vertices[facets].mean(axis=1) - (vertices.min(axis=0) + vertices.max(axis=0)) / 2
        is_inward = ((outward * away).sum(axis=1) < 0)[:, None]
        facets, outward = (
            np.where(is_inward, facets[:, ::-1], facets),
            outward * (1 - 2 * is_inward),
        )
    facets = facets[outward[:, UP] < _STEEPEST * np.linalg.norm(outward, axis=1)]
    used, renumbered = np.unique(facets, return_inverse=True)
    return vertices[used] + origin, renumbered.reshape(facets.shape)


def _body_lines(
    name: str, vertices: np.ndarray, facets: np.ndarray, nodes: int, elements: int, depth: float
) -> Iterator[str]:
    """A prism behind each facet, numbered after so many nodes and elements."""
    is_solid, outward = vertices.shape[1] == 3, normals(vertices[facets])
    front = facets[:, ::-1] if is_solid else facets
    behind = vertices[front] - depth * (outward / np.linalg.norm(outward, axis=1)[:, None])[:, None]
    back = len(vertices) + np.arange(facets.size).reshape(facets.shape)
    yield f"*NODE, NSET={name}"
    for number, place in enumerate([*vertices, *np.vstack(list(behind))], nodes + 1):
        yield from data_lines([number, *place])
    yield f"*ELEMENT, TYPE={_COATS[vertices.shape[1]]}, ELSET={name}_COAT"
    rows = np.hstack([front, back if is_solid else back[:, ::-1]]) + nodes + 1
    for number, row in enumerate(rows, elements + 1):
        yield from data_lines([number, *row])
    yield from [f"*SURFACE, NAME={name}_FACE, TYPE=ELEMENT", f"{name}_COAT, S1"]


def _face_lines(space: Space, facets: np.ndarray) -> Iterator[str]:
    mesh, n = space.specimen, space.dimensions
    cells = mesh.f2t[0, facets]
    corners = upright_elements(space)[cells, : n + 1]
    apexes = (corners[:, :, None] != mesh.facets.T[facets][:, None]).all(axis=2).argmax(axis=1)
    for cell, apex in zip(cells, apexes, strict=True):
        yield f"{cell + 1}, {_FACE_OPPOSITE[n][apex]}"
