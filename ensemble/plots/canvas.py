"""What the figures share: axes, colours, names and files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from ensemble.analysis import quantities, wording
from ensemble.campaign.case import Case
from ensemble.outputs import writing
from uq.errors import InputError

FORMATS = (".png", ".pdf", ".svg")
MEASURED, MODEL = "0.25", "C0"  # colours


def axes(ax: Axes | None) -> Axes:
    """The user's axes, or new ones that a notebook or `plt.show()` will show."""
    if ax is not None:
        return ax
    from matplotlib import pyplot  # picks a backend, which files and reports do without

    return pyplot.subplots(figsize=(7, 4.5), layout="constrained")[1]


def panels(count: int, columns: int = 3, size: tuple[float, float] = (4.0, 3.1)) -> list[Axes]:
    """A grid on a new figure, which no window manages."""
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def figure_of(ax: Axes) -> Figure:
    figure = ax.get_figure()
    assert isinstance(figure, Figure)
    return figure


def colours(count: int) -> list[Any]:
    if count <= 10:
        return [f"C{index}" for index in range(count)]
    return list(matplotlib.colormaps["viridis"](np.linspace(0, 0.9, count)))


def literal(text: str) -> str:
    """matplotlib reads text between dollar signs as mathematics."""
    return text.replace("$", r"\$")


def case_name(values: Mapping[str, Any], units: Any = None) -> str:
    return literal(wording.case_name(values, units))


def value_name(key: str, value: Any) -> str:
    return literal(wording.value_name(key, value))


def tidy(ax: Axes) -> Axes:
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Axes, **style: Any) -> None:
    """Inside the axes where it covers no line, and otherwise below them."""
    if not (labels := ax.get_legend_handles_labels()[1]):
        return
    ax.get_ylim()  # settles the limits, which place the lines
    box = ax.legend(loc="best", **style).get_window_extent()
    paths = (line.get_transform().transform_path(line.get_path()) for line in ax.lines)
    if any(len(path) and path.intersects_bbox(box, filled=False) for path in paths):
        figure = figure_of(ax)
        below = ax.transAxes + ScaledTranslation(0, -0.45, figure.dpi_scale_trans)
        widest = box.width / style.get("ncols", 1)
        style["ncols"] = int(np.clip(ax.bbox.width // widest, 1, len(labels)))
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            frameon=False,
            **style,
        )


def label_curves(ax: Axes, cases: Sequence[Case]) -> None:
    across, up = quantities.curve_labels(cases)
    ax.set(xlabel=across, ylabel=up)
    if quantities.shows_stress(cases):
        ax.xaxis.set_major_formatter(lambda strain, _: f"{100 * strain:.6g}%")


def curve_scales(case: Case, among: Sequence[Case]) -> tuple[float, float]:
    """What turns a displacement and a force into the quantities of `label_curves`."""
    sense = quantities.rig_of(case).sense if all(map(quantities.is_tension, among)) else 1
    if quantities.shows_stress(among):
        return sense / case.height, sense * case.stress_per_force
    return sense, sense


def nothing_to_show(ax: Axes, reason: str) -> Axes:
    ax.text(0.5, 0.5, literal(reason), ha="center", wrap=True, color="0.4", transform=ax.transAxes)
    return ax


def require_format(path: Path, formats: tuple[str, ...] = FORMATS) -> None:
    if path.suffix.lower() not in formats:
        raise InputError(f"{path}: end the name with one of {', '.join(formats)}")


def save(ax: Axes, path: Path, dpi: int = 130) -> None:
    require_format(path)
    with writing(path) as scratch:
        figure_of(ax).savefig(scratch, dpi=dpi)
