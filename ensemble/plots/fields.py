"""Fields on the specimen. A 3D one is drawn with the nearest quarter cut away."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.patches import Circle
from matplotlib.tri import Triangulation

from ensemble.analysis.results import Results, require_simulated, sample_of
from ensemble.analysis.samples import Sample
from ensemble.analysis.wording import key_unit, percent
from ensemble.campaign.case import Case
from ensemble.outputs import writing
from ensemble.plots import canvas, part, solids
from ensemble.stored_fields import (
    Snapshot,
    as_drawn,
    stored_case,
    stored_material,
    stored_path,
    stored_snapshots,
)
from fem.material.constants import FIELD_PARAMETERS
from uq.errors import InputError, require_choice

if TYPE_CHECKING:
    from ensemble.replay import Replay

_MOST_FRAMES = 100
_VOLUME_LABEL = "Volume ratio J"
_SYMBOLS = dict(zip(FIELD_PARAMETERS, "μκαβ", strict=True))
_VOLUME_RANGE = (0.15, 1.05)


def material_field(
    results: Results,
    parameter: str = "beta",
    *,
    case: int = 0,
    realization: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """One parameter over the undeformed specimen."""
    require_choice("parameter", parameter, FIELD_PARAMETERS)
    sample, ax = _with_fields(results, case, realization), canvas.axes(ax)
    drawn = stored_case(sample.contents, case, realization)
    geometry, is_relative = drawn.geometry, parameter == "mu" and drawn.material.skeleton
    at_corners = np.full(geometry.cells.shape, np.nan)  # a field jumps from one foam to the next
    for foam in sample.case.each_foam:
        field = stored_material(sample.contents, case, realization, foam.foam)[parameter]
        cells = geometry.regions.get(foam.foam, slice(None))
        at_corners[cells] = field[geometry.cells[cells]] / (foam.material.mu if is_relative else 1)
    unit = key_unit(f"material.{parameter}", sample.case.units)
    label = f"Constant {_SYMBOLS[parameter]}" + (f" ({unit})" if unit else "")
    if is_relative:  # this field scales the skeleton
        label = "Relative stiffness"
    image: ScalarMappable
    if geometry.dimensions == 3:
        faces, cells = _cut_surface(drawn)
        is_on_face = (geometry.cells[cells][:, :, None] == faces[:, None]).any(axis=2)
        shown = (at_corners[cells] * is_on_face).sum(axis=1) / 3
        image = ScalarMappable(Normalize(shown.min(), shown.max()))
        solids.draw(ax, geometry.points[faces], shown, image)
        ax.autoscale_view()
    else:
        x, y = geometry.points[geometry.cells.ravel()].T
        mesh = Triangulation(x, y, np.arange(len(x)).reshape(-1, 3))
        image = ax.tripcolor(mesh, at_corners.ravel(), shading="gouraud", rasterized=True)
    canvas.figure_of(ax).colorbar(image, ax=ax, label=label, shrink=0.75, format="%.6g")
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax


def deformed(
    results: Results,
    *,
    case: int = 0,
    realization: int = 0,
    snapshot: int = 0,
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """J on the deformed specimen, at one of the stored snapshots."""
    sample, ax = _with_fields(results, case, realization), canvas.axes(ax)
    snapshots = stored_snapshots(sample.contents, case, realization)
    if not -len(snapshots) <= snapshot < len(snapshots):
        raise InputError(f"snapshot: this specimen has {len(snapshots)}, counted from 0")
    drawn = stored_case(sample.contents, case, realization)
    travel, view = (
        stored_path(sample.contents, case, realization)[0],
        _view(drawn, snapshots.values()),
    )
    image = _draw(ax, drawn, travel, *list(snapshots.items())[snapshot], view)
    if colorbar:
        canvas.figure_of(ax).colorbar(image, ax=ax, label=_VOLUME_LABEL, shrink=0.75)
    return ax


def animate(replay: "Replay", path: Path) -> None:
    """A GIF of the specimen beside its curve."""
    case, snapshots = as_drawn(replay.specimen), replay.response.snapshots
    across, up = canvas.curve_scales(case, [case])
    travel = replay.response.displacement
    x, y, view = across * travel, up * replay.response.force, _view(case, snapshots.values())
    picture, chart = canvas.panels(2, size=(4.2, 4.0))
    figure, frames = canvas.figure_of(chart), list(snapshots.items())
    canvas.tidy(chart).plot(x, y)
    canvas.label_curves(chart, [case])
    (marker,) = chart.plot([], [], "o", color="C3")
    image = _draw(picture, case, travel, *frames[0], view)
    figure.colorbar(image, ax=picture, label=_VOLUME_LABEL, shrink=0.75)
    writer = PillowWriter(fps=12)
    with writing(path) as scratch, writer.saving(figure, scratch, dpi=80):
        for at in np.unique(np.linspace(0, len(frames) - 1, _MOST_FRAMES).round().astype(int)):
            step, snapshot = frames[at]
            picture.clear()
            _draw(picture, case, travel, step, snapshot, view)
            marker.set_data([x[step]], [y[step]])
            writer.grab_frame()
            figure.set_layout_engine("none")  # so that the panels hold still


def _with_fields(results: Results, case: int, realization: int) -> Sample:
    require_simulated(results, "a picture of the specimen")
    sample = sample_of(results, case)
    if not sample.case.snapshot_steps:
        raise InputError("loading.snapshots: is empty, so no fields are stored; use replay")
    if realization not in sample.rows and realization not in sample.failed:
        raise InputError(f"realization: {realization} is not in the store; choose a finished one")
    return sample


def _cut_surface(case: Case) -> tuple[np.ndarray, np.ndarray]:
    return solids.cut_surface(case.geometry, tuple(part.aim(case)) if case.has_tool else None)


def _indenter(case: Case, depth: float) -> np.ndarray:
    points = case.geometry.points
    center = (points.min(axis=0) + points.max(axis=0)) / 2
    center[1] = points[:, 1].max() + (case.radius or 0) - depth
    return center


def _view(case: Case, snapshots: Iterable[Snapshot]) -> np.ndarray:
    """The corners of a frame that holds the specimen at rest and in every snapshot."""
    geometry, corners = case.geometry, []
    for moved in (0.0, *(snapshot.displacement for snapshot in snapshots)):
        points = geometry.points + moved
        points = solids.project(points) if geometry.dimensions == 3 else points
        corners += [points.min(axis=0), points.max(axis=0)]
    if case.pose:
        outline = case.pose.outline()[0]
        outline = outline[outline[:, 1] < case.pose.touch[1] + geometry.height]
        outline = solids.project(outline) if geometry.dimensions == 3 else outline
        corners += [outline.min(axis=0), outline.max(axis=0)]
    elif case.radius and geometry.dimensions == 3:
        corners += [solids.project(_indenter(case, 0)) + side * case.radius for side in (-1, 1)]
    elif case.radius:
        corners.append(corners[1] + [0, 0.12 * geometry.height])
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    margin = 0 if _has_walls(case) else 0.03 * (high - low).max()
    return np.array([low - margin, high + margin])


def _has_walls(case: Case) -> bool:
    """Whether the picture's frame stands for them."""
    return case.geometry.dimensions == 2 and not (case.has_free_sides or case.has_tool)


def _draw(
    ax: Axes, case: Case, travel: np.ndarray, step: int, snapshot: Snapshot, view: np.ndarray
) -> ScalarMappable:
    geometry, depth = case.geometry, travel[step]
    points = geometry.points + snapshot.displacement
    colours = ScalarMappable(Normalize(*_volume_range(case)), "magma")
    if geometry.dimensions == 3:
        faces, cells = _cut_surface(case)
        sphere = (_indenter(case, depth), case.radius) if case.radius else None
        solids.draw(ax, points[faces], snapshot.volume_ratio[cells], colours, sphere)
        if case.has_tool:
            solids.draw_silhouette(ax, solids.project(part.tool_facets(case, depth)))
    else:
        mesh = Triangulation(points[:, 0], points[:, 1], geometry.cells)
        style: dict[str, Any] = {"cmap": colours.cmap, "norm": colours.norm, "rasterized": True}
        ax.tripcolor(mesh, facecolors=snapshot.volume_ratio, **style)
        if case.has_tool:
            part.draw_rigid_bodies(ax, case, depth)
        elif case.radius:
            ax.add_patch(Circle(tuple(_indenter(case, depth)), case.radius, color="0.75"))
        elif case.has_free_sides:
            for platen in (geometry.points[:, 1].min(), geometry.points[:, 1].max() - depth):
                ax.axhline(platen, color="0.45", linewidth=1.5)
    ax.set(xlim=view[:, 0], ylim=view[:, 1], aspect="equal", xticks=[], yticks=[])
    ax.spines[:].set_color("0.8")
    ax.spines[:].set_visible(_has_walls(case))
    place = f"{percent(abs(depth) / case.height)} {'tension' if depth < 0 else 'strain'}"
    if case.radius or case.has_tool or case.foams:
        place = f"{'depth' if case.radius else 'travel'} {depth:.3g}" + (
            f" {case.units.length}" if case.units else ""
        )
    unloading = step > 0 and abs(depth) < abs(travel[step - 1])
    ax.set_xlabel(f"{place}, unloading" if unloading else place)
    return colours


def _volume_range(case: Case) -> tuple[float, float]:
    """A pull takes the scale past 1, and with no push it need not go far below."""
    low, high = _VOLUME_RANGE
    return low if max(case.path) > 0 else 0.9, max(high, 1 - min(case.path) / case.height)
