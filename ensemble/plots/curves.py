"""Specimens and bands: force against displacement, or with real units stress against strain."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ensemble.analysis.metric_names import cycles_of
from ensemble.analysis.results import Results, sample_of, samples_of
from ensemble.analysis.samples import Sample
from ensemble.analysis.summaries import overview
from ensemble.plots import canvas
from ensemble.prose import capital
from uq.curves import first_loading, legs

_TITLES = {
    "pointwise": "{level} interval for the mean at each point",
    "mean": "{level} band for the whole mean curve",
    "prediction": "{level} band for the next specimen's curve",
    "pointwise_prediction": "{level} interval for the next specimen at each point (normal scatter)",
    "tolerance": "band for {content} of specimens, at {level} confidence",
    "boxplot": "typical specimen, central half, whiskers and outliers (dashed)",
}
FAINT_CURVES = 40
_NAMED_CURVES = 10
CYCLES_DRAWN = 6


def curves(results: Results, *, cases: Sequence[int] | None = None, ax: Axes | None = None) -> Axes:
    """Each specimen's curve, up to 40 a case. A failed one is dotted, as far as it got."""
    ax, chosen = canvas.axes(ax), _chosen(results, cases)
    if (
        len(chosen) == 1
        and chosen[0].contents.has("specimen")
        and len(chosen[0].rows) <= _NAMED_CURVES
    ):
        return _by_name(ax, chosen[0])
    for sample, colour in zip(chosen, canvas.colours(len(chosen)), strict=True):
        specimens(ax, sample, colour, alpha=0.7)
        ax.plot([], [], color=colour, label=_legend_entry(sample))
    return finish(ax, chosen[0])


def bands(
    results: Results,
    band: xr.Dataset | None = None,
    *,
    cases: Sequence[int] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A band from `results.band`, by default that of the mean, over the faint specimens."""
    band = results.band(all_cycles=True) if band is None else band
    ax, chosen = canvas.axes(ax), _chosen(results, cases)
    for sample, colour in zip(chosen, canvas.colours(len(chosen)), strict=True):
        one = band.sel(case=sample.number)
        one = one.isel(step=np.isfinite(one["displacement"].values))
        if sample.measurements and "cycle" in one.coords and sample.cycles:
            one = one.isel(step=np.isin(one["cycle"], cycles_of([sample], CYCLES_DRAWN)))
        if len(chosen) <= 4 or one["note"].item():
            specimens(ax, sample, colour, alpha=0.45 if len(sample.rows) <= 10 else 0.18)
        label = _legend_entry(sample) + (", too few for a band" if one["note"].item() else "")
        _band(ax, sample, one, colour, label)
    if "n_at_step" in band:
        keep_to(ax, [stress for sample in chosen for _, stress in drawn_paths(sample)])
    shares = {name: f"{100 * band.attrs.get(name, 0):g}%" for name in ("level", "content")}
    title = _TITLES[band.attrs["kind"]].format(**shares)
    if "plain_lower" in band:
        title += "\nwith control variates (dotted: without)"
    if "ends" in band.attrs:
        title += f"\nup to {band.attrs['ends']}"
    if "includes" in band.attrs:
        title += f"\nincluding {band.attrs['includes']}"
    ax.set_title(capital(title), fontsize="medium")
    return finish(ax, chosen[0])


def specimens(ax: Axes, sample: Sample, colour: Any, alpha: float) -> None:
    first = (
        sample if len(sample.rows) <= FAINT_CURVES else sample.of_rows(sample.rows[:FAINT_CURVES])
    )
    style = {"color": colour, "alpha": alpha, "linewidth": 0.7}
    if len(first.rows) == 1:
        style |= {"alpha": 1.0, "linewidth": 1.5}
    odd = {"color": colour, "linewidth": 0.9, "linestyle": "--"}
    for path, flags in zip(drawn_paths(first), first.read("flags"), strict=True):
        ax.plot(*path, **(odd if is_outlier(flags) else style))
    for x, y in drawn_paths(sample.of_rows(sample.failed[:FAINT_CURVES])):
        if np.isfinite(y).any():
            ax.plot(x, y, color="black", linewidth=0.7, linestyle=":")


def drawn_paths(sample: Sample, cycles: Sequence[int] = ()) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each specimen's curve in the axes' units. Of a test's many cycles, `cycles` or a few."""
    across, up = canvas.curve_scales(sample.case, sample.contents.cases)
    drawn = cycles or (cycles_of([sample], CYCLES_DRAWN) if sample.measurements else ())
    return [(across * x, up * force) for x, force in sample.paths(drawn)]


def lateral(
    results: Results, *, cases: Sequence[int] | None = None, ax: Axes | None = None
) -> Axes:
    """Lateral strain against strain on the first loading, up to 40 specimens a case."""
    ax, chosen = canvas.axes(ax), _chosen(results, cases)
    if all(sample.lateral_strain is None for sample in chosen):
        return canvas.nothing_to_show(ax, "no lateral strain was recorded")
    for sample, colour in zip(chosen, canvas.colours(len(chosen)), strict=True):
        lateral_lines(ax, sample, colour, _legend_entry(sample))
    return finish_lateral(ax, chosen)


def lateral_lines(ax: Axes, sample: Sample, colour: Any, label: str) -> None:
    if sample.lateral_strain is not None:
        lines = sample.lateral_strain[:FAINT_CURVES, first_loading(sample.strain)]
        _lines(ax, sample.loading[0], lines, color=colour, linewidth=1, alpha=0.8)
        ax.plot([], [], color=colour, label=label)


def finish_lateral(ax: Axes, samples: Sequence[Sample]) -> Axes:
    is_pulled = all(sample.definition.is_tension for sample in samples)
    ax.set(xlabel="Tensile strain" if is_pulled else "Strain", ylabel="Lateral strain (wider is +)")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(lambda strain, _: f"{100 * strain:.4g}%")
    ax.axhline(0, color="0.6", linewidth=0.8)
    canvas.legend(ax, fontsize="small")
    return canvas.tidy(ax)


def keep_to(ax: Axes, stresses: Sequence[np.ndarray]) -> None:
    """Where few curves are left a band flares, and it should not squash them."""
    top = max(np.nanmax(each, initial=0) for each in stresses)
    if top > 0:
        ax.set_ylim(min(0, *(np.nanmin(each, initial=0) for each in stresses)), 1.08 * top)


def finish(ax: Axes, sample: Sample) -> Axes:
    canvas.label_curves(ax, sample.contents.cases)
    place_legend(ax)
    return canvas.tidy(ax)


def place_legend(ax: Axes) -> None:
    """Call it again after changing the limits."""
    entries = len(ax.get_legend_handles_labels()[1])
    size = "small" if entries < 7 else "x-small" if entries <= _NAMED_CURVES else "xx-small"
    canvas.legend(ax, fontsize=size, ncols=1 + entries // 18)


def _by_name(ax: Axes, sample: Sample) -> Axes:
    for path, name, flags in zip(
        drawn_paths(sample), sample.read("specimen"), sample.read("flags"), strict=True
    ):
        # The legend would skip a name that starts with an underscore.
        label = " " + canvas.literal(str(name))
        ax.plot(*path, "--" if is_outlier(flags) else "-", linewidth=1, label=label)
    ax.set_title(canvas.literal(sample.name), fontsize="medium")
    return finish(ax, sample)


def is_outlier(flags: object) -> bool:
    return any(line.startswith("Outlier") for line in str(flags).splitlines())


def _band(ax: Axes, sample: Sample, band: xr.Dataset, colour: Any, label: str) -> None:
    across, scale = canvas.curve_scales(sample.case, sample.contents.cases)
    x = across * band["displacement"].values
    lower, center, upper = (scale * band[name].values for name in ("lower", "center", "upper"))
    is_hidden = np.isnan(lower)
    if "n_at_step" in band:  # the mean jumps where a specimen ends or joins, so break the line
        counts = band["n_at_step"].values
        is_hidden |= np.diff(counts, append=counts[-1]) != 0
    ax.plot(x, np.where(is_hidden, np.nan, center), color=colour, linewidth=1.6, label=label)
    alpha = 0.25 / max(len(legs(x)) / 2, 1)  # later loops lie on one another
    for leg in legs(x):
        ax.fill_between(x[leg], lower[leg], upper[leg], color=colour, alpha=alpha, linewidth=0)
    for name in ("whisker_lower", "whisker_upper", "plain_lower", "plain_upper"):
        if name in band:
            ax.plot(x, scale * band[name], color=colour, linewidth=1, linestyle=":")
    if "outlier" in band:
        paths = drawn_paths(sample)
        for at in np.flatnonzero(band["outlier"].values[sample.rows])[:FAINT_CURVES]:
            ax.plot(*paths[at], color=colour, linewidth=0.8, linestyle="--")


def _chosen(results: Results, cases: Sequence[int] | None) -> list[Sample]:
    return [sample_of(results, each) for each in cases or ()] or samples_of(results)


def _lines(ax: Axes, x: np.ndarray, forces: np.ndarray, **style: Any) -> None:
    # Plain lines, since the legend keeps clear of those and not of a collection.
    for force in forces:
        ax.plot(x, force, **style)


def _legend_entry(sample: Sample) -> str:
    size = f"n = {overview.size(sample)}"
    return f"{canvas.literal(sample.name)} ({size})" if sample.case.values else size
