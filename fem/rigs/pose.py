"""Lowering a tool onto a part, and finding what holds the part. It needs no solve."""

import itertools
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fem.mesh.facets import facet_sizes, normals, outward_facets
from fem.mesh.simplices import element_size
from fem.rigs.rays import lowest_hits
from fem.rigs.tools import SetupError, Support, Tool

if TYPE_CHECKING:
    import skfem

_FLAT = 0.02  # element sizes: a mesher moves a flat face by less
_SAMPLES = 8  # along each edge of a facet
_SHARPEST = 0.2  # of a facet's size
_FEW = 0.2  # of the underside


@dataclass(frozen=True, eq=False)
class Pose:
    """A tool at first touch on a part."""

    tool: Tool
    """With its edge no sharper than the mesh can follow."""
    origin: np.ndarray
    """Where the tool's own frame starts."""
    touch: np.ndarray
    thickness: float
    """The travel that would bring the tool down to the level of the part's lowest point."""
    held: np.ndarray
    """The mesh's facets that are bonded."""
    pressure_area: float
    """What a peak pressure is the mean over. In two dimensions it is a width."""
    notes: tuple[str, ...]
    extent: np.ndarray
    """Of the part."""

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """The tool's vertices and facets."""
        vertices, facets = self.tool.outline(self.extent)
        return vertices + self.origin, facets


def pose(mesh: "skfem.Mesh", tool: Tool, support: Support) -> Pose:
    """The tool lowered from above until it touches the part. It raises `SetupError`."""
    n, (low, high) = mesh.dim(), (mesh.p.min(axis=1), mesh.p.max(axis=1))
    if tool.surface and n == 2:
        raise SetupError(
            "tool.file: a surface needs a 3D part; set specimen.dimensions = 3, or use tool.shape"
        )
    origin = np.zeros(n) if tool.surface else (low + high) / 2
    if tool.shape != "plate":  # it has no edge, nor has a roller an end
        origin[0] += tool.position[0]
        origin[2:] += 0 if tool.shape == "roller" else tool.position[1:]
    origin[1] = 0
    corners = mesh.p.T[outward_facets(mesh)]
    tool, rounded = _as_resolved(tool, corners, origin)
    on_part, underside = _facing_points(corners, tool, origin, high - low)
    if not len(on_part):
        raise SetupError(_missed(tool, origin, low, high))
    lifts = on_part[:, 1] - underside
    touching = np.flatnonzero(lifts > lifts.max() - 1e-9 * (high - low).max())
    middle = on_part[touching].mean(axis=0)
    touch = on_part[touching[np.linalg.norm(on_part[touching] - middle, axis=1).argmin()]]
    origin[1] = lifts.max()
    held, notes = _held(mesh, support)
    notes += rounded
    if tool.surface:
        notes += _moved(tool.surface.vertices + origin * [1, 0, 1], origin[1], low, high)
    diameter = min(high[1] - low[1], tool.width) / 4
    area = tool.pressure_area or (diameter if n == 2 else np.pi * diameter**2 / 4)
    notes += _unresolved(area, corners, touch)
    thickness = float(origin[1] + underside.min() - low[1])
    return Pose(tool, origin, touch, thickness, held, float(area), notes, high - low)


def _as_resolved(
    tool: Tool, corners: np.ndarray, origin: np.ndarray
) -> tuple[Tool, tuple[str, ...]]:
    """A sharper edge of a disc would slip between the points at which a facet is tested."""
    if tool.shape != "disc":
        return tool, ()
    centers, sizes = corners.mean(axis=1), facet_sizes(corners)
    off_edge = np.linalg.norm((centers - origin)[:, ::2], axis=1) - tool.width / 2
    near = sizes[(np.abs(off_edge) < sizes) & (normals(corners)[:, 1] > 0)]
    least = min(_SHARPEST * float(np.median(near)), tool.width / 2) if len(near) else 0.0
    if tool.edge_radius >= least:
        return tool, ()
    note = (
        f"The disc's edge is rounded to {least:.2g}, the sharpest that this mesh can follow. "
        "A smaller mesh.size sharpens it."
    )
    return replace(tool, edge_radius=least), (note,)


def _unresolved(area: float, corners: np.ndarray, touch: np.ndarray) -> tuple[str, ...]:
    nearest = np.argsort(np.linalg.norm(corners.mean(axis=1) - touch, axis=1))[: 3 * len(touch)]
    size = float(np.median(facet_sizes(corners[nearest])))
    diameter = area if len(touch) == 2 else 2 * np.sqrt(area / np.pi)
    if size <= diameter:
        return ()
    return (
        f"The peak pressure should be a mean over a circle {diameter:.3g} wide, but the elements "
        f"under the tool are {size:.2g} wide, so it is a mean over one of those. Set mesh.size to "
        f"{diameter / 2:.2g} or less, or raise tool.pressure_area.",
    )


def _facing_points(
    corners: np.ndarray, tool: Tool, origin: np.ndarray, extent: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Points of the part that are in line with the tool, and the height of its underside there.

    They include those under the tool's own vertices, so that a tip touches a facet exactly.
    """
    n, (vertices, facets) = len(origin), tool.outline(extent)
    shares = itertools.product(range(_SAMPLES + 1), repeat=n)
    lattice = np.array([each for each in shares if sum(each) == _SAMPLES]) / _SAMPLES
    under_tool = vertices + origin
    under_tool[:, 1] = -lowest_hits(corners * [1, -1, 1][:n], under_tool)
    points = np.vstack([(lattice @ corners).reshape(-1, n), under_tool])
    points = points[np.isfinite(points[:, 1])]
    if tool.surface:
        underside = lowest_hits(vertices[facets], points - origin)
    else:
        underside = tool.underside((points - origin).T)
    return points[np.isfinite(underside)], underside[np.isfinite(underside)]


def _missed(tool: Tool, origin: np.ndarray, low: np.ndarray, high: np.ndarray) -> str:
    spans = " and ".join(
        f"{name} from {a:.4g} to {b:.4g}"
        for name, a, b in zip("xz", low[::2], high[::2], strict=False)
    )
    center = origin + (np.mean(_bounds(tool.surface.vertices), axis=0) if tool.surface else 0)
    place = ", ".join(f"{each:.4g}" for each in center[::2])
    aimed = np.resize(tool.position, len(low[::2])) + ((low + high) / 2 - center)[::2]
    advice = "it passes through a hole in the part; move it with tool.position, or widen it"
    if ((center < low) | (center > high))[::2].any():
        advice = f"[{', '.join(f'{x:.4g}' for x in np.append(aimed, 0)[:2])}] would centre it"
    return f"tool.position: the tool at ({place}) misses the part, which has {spans}; {advice}"


def _bounds(vertices: np.ndarray) -> np.ndarray:
    return np.array([vertices.min(axis=0), vertices.max(axis=0)])


def _moved(vertices: np.ndarray, lift: float, low: np.ndarray, high: np.ndarray) -> tuple[str, ...]:
    """What lowering from above did to a file's pose, unless the file meant another way in."""
    bottom, top = _bounds(vertices)
    if (bottom > low).all() and (top < high).all() and lift > top[1] - bottom[1]:
        raise SetupError(
            "tool.file: the tool starts inside the part, or under a piece of it, and it can only "
            f"come from above; raise it in its file by {lift:.4g} or more"
        )
    way = "raised" if lift > 0 else "lowered"
    return (f"The tool is {way} by {abs(lift):.4g} from where its file has it, to first touch.",)


def _held(mesh: "skfem.Mesh", support: Support) -> tuple[np.ndarray, tuple[str, ...]]:
    """The bonded facets, and what the user should know of them."""
    named, notes = mesh.boundaries or {}, []
    if support.kind == "floor":
        _require_each_body(mesh, mesh.p[1] <= mesh.p[1].min() + element_size(mesh), "the floor")
        return np.zeros(0, int), ()
    if support.surface is None:
        outer = mesh.boundary_facets()
        altitudes = mesh.p[1, mesh.facets[:, outer]].max(axis=0) - mesh.p[1].min()
        is_bottom = altitudes < _FLAT * element_size(mesh)
        corners = mesh.p.T[outward_facets(mesh)]
        shadows = np.abs(np.linalg.det(np.delete(corners[:, 1:] - corners[:, :1], 1, axis=2)))
        held, share = outer[is_bottom], 2 * shadows[is_bottom].sum() / shadows.sum()
        if not len(held):
            raise SetupError(
                "support: nothing holds the part, as it has no flat bottom; set support.kind = "
                '"floor" with a support.friction, or name a surface of its mesh in support.surface'
            )
        if share < _FEW:
            notes.append(
                f"The flat bottom, where the part is bonded, is {share:.1%} of its underside. "
                'With support.kind = "floor" the rest could rest on the floor too.'
            )
    else:
        matches = [name for name in named if name.casefold() == support.surface.casefold()]
        if not matches:
            fix = f"it has {', '.join(map(repr, named))}" if named else "it names none"
            raise SetupError(
                f"support.surface: the mesh has no surface {support.surface!r}; {fix}. Leave the "
                "key out to bond the bottom"
            )
        held = np.asarray(named[support.surface if support.surface in named else matches[0]])
    is_held = np.isin(np.arange(mesh.nvertices), mesh.facets[:, held])
    _require_each_body(mesh, is_held, "the bonded surface")
    return held, tuple(notes)


def _require_each_body(mesh: "skfem.Mesh", is_held: np.ndarray, what: str) -> None:
    ends = np.tile(mesh.t[0], len(mesh.t) - 1), mesh.t[1:].ravel()
    links = sparse.coo_array((np.ones(len(ends[0]), bool), ends), (len(is_held), len(is_held)))
    bodies = connected_components(links, directed=False)[1]
    if (is_loose := ~np.isin(bodies, bodies[is_held])).any():
        place = ", ".join(f"{each:.4g}" for each in mesh.p[:, is_loose.argmax()])
        raise SetupError(
            f"support: nothing holds the body at ({place}), which does not reach {what}; remove "
            "it from the mesh, or join it to the rest"
        )
