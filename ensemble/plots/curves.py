"""Specimens and bands: force against displacement, or with real units stress against strain."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ensemble.analysis.results import Results, sample_of, samples_of
from ensemble.analysis.samples import Sample
from ensemble.plots import canvas
from uq.curves import legs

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


def curves(results: Results, *, cases: Sequence[int] | None = None, ax: Axes | None = None) -> Axes:
    """Each specimen's curve, up to 40 a case. A failed one is dotted, as far as it got."""
    ax, chosen = canvas.axes(ax), _chosen(results, cases)
    if len(chosen) == 1 and chosen[0].is_measured and len(chosen[0].rows) <= _NAMED_CURVES:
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
    band = results.band() if band is None else band
    ax, chosen = canvas.axes(ax), _chosen(results, cases)
    for sample, colour in zip(chosen, canvas.colours(len(chosen)), strict=True):
        one = band.sel(case=sample.number).isel(step=slice(len(sample.case.stations)))
        if len(chosen) <= 4 or one["note"].item():
            specimens(ax, sample, colour, alpha=0.45 if len(sample.rows) <= 10 else 0.18)
        label = _legend_entry(sample) + ", too few for a band" * bool(one["note"].item())
        _band(ax, sample, one, colour, label)
    if chosen[0].is_measured:
        keep_to(ax, [sample.stress for sample in chosen])
    shares = {name: f"{100 * band.attrs.get(name, 0):g}%" for name in ("level", "content")}
    title = _TITLES[band.attrs["kind"]].format(**shares)
    title += "\nwith control variates (dotted: without)" * ("plain_lower" in band)
    title += f"\nincluding {band.attrs.get('includes')}" * ("includes" in band.attrs)
    ax.set_title(title[0].upper() + title[1:], fontsize="medium")
    return finish(ax, chosen[0])


def specimens(ax: Axes, sample: Sample, colour: Any, alpha: float) -> None:
    (x, scale), force = _frame(sample), sample.force[:FAINT_CURVES]
    style = {"color": colour, "alpha": alpha, "linewidth": 0.7}
    if len(force) == 1:
        style |= {"alpha": 1.0, "linewidth": 1.5}
    flags = sample.read("flags")[: len(force)] if sample.is_measured else [""] * len(force)
    is_odd = np.array([is_outlier(text) for text in flags], bool)
    _lines(ax, x, scale * force[~is_odd], **style)
    _lines(ax, x, scale * force[is_odd], color=colour, linewidth=0.9, linestyle="--")
    partial = sample.contents.read("force", sample.number, sample.failed[:FAINT_CURVES])
    partial = partial[np.isfinite(partial).any(axis=1)]
    _lines(ax, x, scale * partial, color="black", linewidth=0.7, linestyle=":")


def keep_to(ax: Axes, stresses: Sequence[np.ndarray]) -> None:
    """Where few curves are left a band flares, and it should not squash them."""
    top = max(np.nanmax(each, initial=0) for each in stresses)
    if top > 0:
        ax.set_ylim(min(0, *(np.nanmin(each, initial=0) for each in stresses)), 1.08 * top)


def finish(ax: Axes, sample: Sample) -> Axes:
    canvas.label_curves(ax, sample.contents.cases)
    entries = len(ax.get_legend_handles_labels()[1])
    ax.legend(
        fontsize="small" if entries < 7 else "x-small" if entries <= _NAMED_CURVES else "xx-small",
        loc="best",
        ncols=1 + entries // 18,
    )
    return canvas.tidy(ax)


def _by_name(ax: Axes, sample: Sample) -> Axes:
    for stress, name, flags in zip(
        sample.stress, sample.read("specimen"), sample.read("flags"), strict=True
    ):
        # The legend would skip a name that starts with an underscore.
        label = " " + canvas.literal(str(name))
        ax.plot(sample.strain, stress, "--" if is_outlier(flags) else "-", linewidth=1, label=label)
    ax.set_title(canvas.literal(sample.name), fontsize="medium")
    return finish(ax, sample)


def is_outlier(flags: object) -> bool:
    return any(line.startswith("Outlier") for line in str(flags).splitlines())


def _band(ax: Axes, sample: Sample, band: xr.Dataset, colour: Any, label: str) -> None:
    x, scale = _frame(sample)
    lower, center, upper = (scale * band[name].values for name in ("lower", "center", "upper"))
    is_hidden = np.isnan(lower)
    if "n_at_step" in band:  # the mean jumps where a specimen ends, and no line should join that
        is_hidden |= np.diff(band["n_at_step"].values, append=len(sample.rows)) < 0
    ax.plot(x, np.where(is_hidden, np.nan, center), color=colour, linewidth=1.6, label=label)
    for leg in legs(x):
        ax.fill_between(x[leg], lower[leg], upper[leg], color=colour, alpha=0.25, linewidth=0)
    for name in ("whisker_lower", "whisker_upper", "plain_lower", "plain_upper"):
        if name in band:
            ax.plot(x, scale * band[name], color=colour, linewidth=1, linestyle=":")
    if "outlier" in band:
        outliers = sample.force[band["outlier"].values[sample.rows]][:FAINT_CURVES]
        _lines(ax, x, scale * outliers, color=colour, linewidth=0.8, linestyle="--")


def _frame(sample: Sample) -> tuple[np.ndarray, float]:
    across, up = canvas.curve_scales(sample.case, sample.contents.cases)
    return across * sample.case.stations, up


def _chosen(results: Results, cases: Sequence[int] | None) -> list[Sample]:
    return [sample_of(results, each) for each in cases or ()] or samples_of(results)


def _lines(ax: Axes, x: np.ndarray, forces: np.ndarray, **style: Any) -> None:
    # Plain lines, since the legend keeps clear of those and not of a collection.
    for force in forces:
        ax.plot(x, force, **style)


def _legend_entry(sample: Sample) -> str:
    size = f"n = {len(sample.rows)}" + f", {len(sample.failed)} failed" * bool(len(sample.failed))
    return f"{canvas.literal(sample.name)} ({size})" if sample.case.values else size
