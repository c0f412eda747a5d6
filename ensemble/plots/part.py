"""A part with its foams, its tool and its support, and the tool's pressure on it."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.tri import Triangulation

from ensemble.campaign.case import Case
from ensemble.plots import canvas, solids
from ensemble.plots.sections import section
from ensemble.stored_fields import foam_numbers
from fem.mesh.facets import normals, outward_facets

_FOAMS = ("#e9c46a", "#7fb7be", "#d98c7a", "#a3c585", "#b5a1d1", "#c9b79c")
_TOOL, _SUPPORT = "#33415c", "#9d0208"
_MOST_SETUPS = 4
_MOST_OUTLINED = 5000


def aim(case: Case) -> np.ndarray:
    """Where sections pass through: the tool's axis, or the middle of what it covers."""
    low, high = case.geometry.points.min(axis=0), case.geometry.points.max(axis=0)
    if case.pose:
        vertices, axis = case.pose.outline()[0], case.pose.origin
        if not case.tool.surface and ((low < axis) & (axis < high))[::2].all():
            return axis
        low, high = np.maximum(low, vertices.min(axis=0)), np.minimum(high, vertices.max(axis=0))
    return (low + high) / 2


def tool_facets(case: Case, depth: float) -> np.ndarray:
    """The corners of each facet, at this travel."""
    assert case.pose
    vertices, facets = case.pose.outline()
    return vertices[facets] - depth * np.eye(vertices.shape[1])[1]


def draw_setup(cases: Sequence[Case], path: Path) -> None:
    """Save a drawing of the first few cases that differ in their part, tool or support."""
    canvas.require_format(path)
    distinct: dict[Any, Case] = {}
    for case in cases:
        rig = (case.tool, case.support) if case.has_tool else case.radius
        distinct.setdefault((case.geometry, rig), case)
    canvas.save(setups(list(distinct.values())[:_MOST_SETUPS]), path)


def setups(cases: Sequence[Case]) -> Axes:
    """A row for each case: a section, and in 3D the views from above and from a corner."""
    columns = 1 if all(case.geometry.dimensions == 2 for case in cases) else 3
    panels = canvas.panels(columns * len(cases), columns, (3.7, 3.0) if columns > 1 else (6.5, 3.4))
    for row, case in enumerate(cases):
        front, *others = panels[columns * row : columns * (row + 1)]
        _front_view(front, case)
        if len(cases) > 1:
            front.set_title(canvas.case_name(case.values, case.units), fontsize="medium")
        if case.geometry.dimensions == 3:
            _top_view(others[0], case)
            _corner_view(others[1], case)
        else:
            for ax in others:
                ax.set_axis_off()
    canvas.figure_of(panels[0]).legend(
        handles=_legend(cases), loc="outside lower center", ncols=3 * min(columns, 2), frameon=False
    )
    return panels[0]


def draw_section(
    ax: Axes, case: Case, values: np.ndarray, colours: ScalarMappable, moved: Any = None
) -> None:
    """Each cell's value, on the section through the tool, of the part at rest or `moved`."""
    geometry, z = case.geometry, aim(case)[-1]
    polygons, cells = section(geometry.points, geometry.cells, z, moved)
    paint = colours.to_rgba(values[cells])
    _draw_elements(ax, polygons, paint)
    _frame(ax, case, "y")
    if geometry.dimensions == 3:
        ax.set_title(f"Section at z = {round(z, 6) + 0:.4g}", fontsize="medium")


def draw_rigid_bodies(ax: Axes, case: Case, depth: float) -> None:
    """The tool at this travel and the support, in the section through the tool."""
    assert case.pose
    ax.add_collection(LineCollection(_cut(case, tool_facets(case, depth)), colors=_TOOL))
    if case.support.kind == "floor":
        ax.axhline(case.geometry.points[:, 1].min(), color=_SUPPORT, linewidth=2)
    else:
        ax.add_collection(LineCollection(_cut(case, _held(case)), colors=_SUPPORT, linewidths=2.5))
    ax.autoscale_view()
    bottom = case.geometry.points[:, 1].min()
    ax.set_ylim(bottom - 0.1 * case.height, bottom + 1.6 * case.height)  # a tool may be tall


def draw_from_above(ax: Axes, case: Case, values: np.ndarray, label: str) -> None:
    """A value at each vertex, on the top of a 3D part at rest."""
    points, top = case.geometry.points, _top_facets(case)
    mesh = Triangulation(points[:, 0], points[:, 2], top)
    scale = {"vmin": min(values.min(), 0), "vmax": values.max() or 1.0}
    image = ax.tripcolor(mesh, values, shading="gouraud", cmap="YlOrRd", rasterized=True, **scale)
    canvas.figure_of(ax).colorbar(image, ax=ax, label=label, shrink=0.8, format="%.3g")
    _frame(ax, case, "z")


def draw_columns(ax: Axes, case: Case, values: np.ndarray, colours: ScalarMappable) -> None:
    """From above, the largest value among the cells under each point of a 3D part."""
    points, top = case.geometry.points[:, ::2], _top_facets(case)
    order = np.argsort(values)[np.count_nonzero(values <= 0) :]
    faces = case.geometry.cells[order][:, [*itertools.combinations(range(4), 3)]].reshape(-1, 3)
    paint = colours.to_rgba(np.append(np.zeros(len(top)), np.repeat(values[order], 4)))
    shapes = list(points[np.vstack([top, faces])])
    ax.add_collection(PolyCollection(shapes, color=paint, linewidths=0.3, rasterized=True))
    _frame(ax, case, "z")


def draw_profile(ax: Axes, case: Case, mean: np.ndarray, sd: np.ndarray, label: str) -> None:
    """A mean at each vertex and its scatter, along the top of a 2D part at rest."""
    x = case.geometry.points[:, 0]
    top = np.unique(_top_facets(case))
    top = top[np.argsort(x[top])]
    ax.fill_between(x[top], (mean - sd)[top], (mean + sd)[top], alpha=0.3, linewidth=0)
    canvas.tidy(ax).plot(x[top], mean[top])
    ax.set(xlabel=_length_label("x", case), ylabel=label)


def _draw_elements(ax: Axes, polygons: np.ndarray, paint: np.ndarray) -> None:
    edges = (0, 0, 0, 0.25) if len(polygons) < _MOST_OUTLINED else paint
    elements = PolyCollection(list(polygons), facecolors=paint, edgecolors=edges, linewidths=0.2)
    elements.set_rasterized(True)
    ax.add_collection(elements)


def _front_view(ax: Axes, case: Case) -> None:
    draw_section(ax, case, *_foam_colours(case))
    (left, bottom), (right, top) = (f(case.geometry.points[:, :2], 0) for f in (np.min, np.max))
    depth = max(case.path)
    if case.has_tool:
        draw_rigid_bodies(ax, case, 0)
        deepest = _cut(case, tool_facets(case, depth))
        ax.add_collection(LineCollection(deepest, colors=_TOOL, linewidths=0.7, alpha=0.6))
        return
    x, y = np.array([left, right]), np.full(2, top)
    if case.radius:
        angles = np.linspace(0, 2 * np.pi, 73)
        x, y = x.mean() + case.radius * np.sin(angles), top + case.radius * (1 - np.cos(angles))
    ax.plot(x, y, color=_TOOL)
    ax.plot(x, y - depth, color=_TOOL, linewidth=0.7, alpha=0.6)
    ax.plot([left, right], [bottom, bottom], color=_SUPPORT, linewidth=2.5)


def _top_view(ax: Axes, case: Case) -> None:
    geometry, (foams, colours) = case.geometry, _foam_colours(case)
    mesh = geometry.mesh()
    facets, cells = outward_facets(mesh), mesh.f2t[0, mesh.boundary_facets()]
    order = np.argsort(geometry.points[facets, 1].mean(axis=1))
    shapes, paint = geometry.points[facets[order]][..., ::2], colours.to_rgba(foams[cells[order]])
    _draw_elements(ax, shapes, paint)
    if case.pose:
        solids.draw_silhouette(ax, tool_facets(case, 0)[..., ::2])
        ax.plot(*case.pose.touch[::2], "+", color="black")
    _frame(ax, case, "z")
    ax.set_title("From above", fontsize="medium")


def _corner_view(ax: Axes, case: Case) -> None:
    geometry, (foams, colours) = case.geometry, _foam_colours(case)
    faces, cells = solids.cut_surface(geometry, tuple(aim(case)))
    solids.draw(ax, geometry.points[faces], foams[cells], colours)
    if case.has_tool:
        solids.draw_silhouette(ax, solids.project(tool_facets(case, 0)))
    ax.autoscale_view()
    ax.set_aspect("equal")
    ax.set_axis_off()
    ax.set_title("With a quarter cut away", fontsize="medium")


def _legend(cases: Sequence[Case]) -> list[Any]:
    first, names = cases[0], list(cases[0].settings.materials)
    body = "tool" if first.has_tool else "indenter" if first.radius else "platen"
    holders = (case.support.kind if case.has_tool else "platen" for case in cases)
    return [
        *(
            Patch(color=_FOAMS[n % len(_FOAMS)], label=canvas.literal(s))
            for n, s in enumerate(names)
        ),
        Line2D([], [], color=_TOOL, label=f"{body} at first touch"),
        Line2D([], [], color=_TOOL, linewidth=0.7, alpha=0.6, label="at the path's deepest"),
        Line2D([], [], color=_SUPPORT, linewidth=2.5, label=" or ".join(dict.fromkeys(holders))),
    ]


def _foam_colours(case: Case) -> tuple[np.ndarray, ScalarMappable]:
    numbers = foam_numbers(case) % len(_FOAMS)
    return numbers, ScalarMappable(Normalize(-0.5, len(_FOAMS) - 0.5), ListedColormap(_FOAMS))


def _held(case: Case) -> np.ndarray:
    assert case.pose
    return case.geometry.points[case.geometry.mesh().facets.T[case.pose.held]]


def _cut(case: Case, facets: np.ndarray) -> list[np.ndarray]:
    """Facets, given by their corners, as segments in the section."""
    count, corners, axes = facets.shape
    numbers = np.arange(count * corners).reshape(count, corners)
    return list(section(facets.reshape(-1, axes), numbers, aim(case)[-1])[0])


def _top_facets(case: Case) -> np.ndarray:
    """Those that face up, from the lowest to the highest."""
    points, facets = case.geometry.points, outward_facets(case.geometry.mesh())
    facing = normals(points[facets])
    facets = facets[facing[:, 1] > 1e-6 * np.linalg.norm(facing, axis=1)]
    return facets[np.argsort(points[facets, 1].mean(axis=1))]


def _frame(ax: Axes, case: Case, up: str) -> None:
    ax.set(xlabel=_length_label("x", case), ylabel=_length_label(up, case), aspect="equal")
    ax.autoscale_view()
    ax.yaxis.set_inverted(up == "z")  # seen from above, z runs towards the reader
    ax.spines[["top", "right"]].set_visible(False)


def _length_label(axis: str, case: Case) -> str:
    return f"{axis} ({case.units.length})" if case.units else axis
