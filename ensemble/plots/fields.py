"""Fields on the specimen."""

from pathlib import Path

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.patches import Circle
from matplotlib.tri import Triangulation

from ensemble.analysis.results import Results, sample_of
from ensemble.analysis.samples import Sample
from ensemble.campaign.case import Case
from ensemble.campaign.geometry import Geometry
from ensemble.export import stored_material, stored_snapshots
from ensemble.plots import canvas
from ensemble.replay import Replay
from ensemble.specimen import Specimen
from fem.material.constants import FIELD_PARAMETERS
from fem.nonlinear.solve import Snapshot
from uq.errors import InputError, require_choice

_MOST_FRAMES = 100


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
    geometry = sample.case.geometry
    values = stored_material(sample.contents, case, realization)[parameter]
    image = ax.tripcolor(_triangulation(geometry, 0.0), values, shading="gouraud")
    image.set_rasterized(True)
    canvas.figure_of(ax).colorbar(image, ax=ax, label=parameter, shrink=0.75, format="%.6g")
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
    snapshots = list(stored_snapshots(sample.contents, case, realization).items())
    if not -len(snapshots) <= snapshot < len(snapshots):
        raise InputError(f"snapshot: this specimen has {len(snapshots)}, counted from 0")
    inputs = sample.contents.read("inputs", case, np.array([realization]))[0].tolist()
    keys = sample.contents.raw["input"].values
    drawn = Specimen(sample.case, realization, dict(zip(keys, inputs, strict=True))).drawn
    image = _draw(ax, drawn, *snapshots[snapshot])
    if colorbar:
        canvas.figure_of(ax).colorbar(image, ax=ax, label="J", shrink=0.75)
    return ax


def animate(replay: Replay, path: Path) -> None:
    """A GIF of the specimen beside its curve."""
    case, force = replay.specimen.drawn, replay.response.force
    picture, chart = canvas.panels(2, size=(4.2, 4.0))
    figure, frames = canvas.figure_of(chart), list(replay.response.snapshots.items())
    chart.plot(case.stations, force)
    chart.set(xlabel="displacement", ylabel="force / μ")
    (marker,) = chart.plot([], [], "o", color="C3")
    figure.colorbar(_draw(picture, case, *frames[0]), ax=picture, label="J", shrink=0.75)
    path.parent.mkdir(parents=True, exist_ok=True)
    writer = PillowWriter(fps=12)
    with writer.saving(figure, path, dpi=80):
        for at in np.unique(np.linspace(0, len(frames) - 1, _MOST_FRAMES).round().astype(int)):
            step, snapshot = frames[at]
            picture.clear()
            _draw(picture, case, step, snapshot)
            marker.set_data([case.stations[step]], [force[step]])
            writer.grab_frame()
            figure.set_layout_engine("none")  # so that the panels hold still


def _with_fields(results: Results, case: int, realization: int) -> Sample:
    sample = sample_of(results, case)
    if not sample.case.snapshot_steps:
        raise InputError("loading.snapshots: is empty, so no fields are stored; use replay")
    if realization not in sample.rows and realization not in sample.failed:
        raise InputError(f"realization: {realization} is not in the store; choose a finished one")
    return sample


def _triangulation(geometry: Geometry, displacement: np.ndarray | float) -> Triangulation:
    x, y = (geometry.points + displacement).T
    return Triangulation(x, y, geometry.triangles)


def _draw(ax: Axes, case: Case, step: int, snapshot: Snapshot) -> ScalarMappable:
    geometry, depth = case.geometry, case.stations[step]
    low, high = geometry.points.min(axis=0), geometry.points.max(axis=0)
    image = ax.tripcolor(
        _triangulation(geometry, snapshot.displacement),
        facecolors=snapshot.volume_ratio,
        cmap="magma",
        vmin=0.15,
        vmax=1.05,
        rasterized=True,
    )
    if case.radius:
        center = ((low[0] + high[0]) / 2, high[1] + case.radius - depth)
        ax.add_patch(Circle(center, case.radius, color="0.75"))
    top = high[1] + geometry.height * (0.12 if case.radius else 0.0)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], top), aspect="equal", xticks=[], yticks=[])
    ax.spines[:].set_color("0.8")
    unloading = step > 0 and depth < case.stations[step - 1]
    ax.set_xlabel(f"δ = {depth:.3g}" + ", unloading" * bool(unloading))
    return image
