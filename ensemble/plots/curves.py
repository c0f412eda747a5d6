"""Force against displacement: specimens and bands."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ensemble.analysis.results import Results, sample_of, samples_of
from ensemble.analysis.samples import Sample
from ensemble.plots import canvas

_TITLES = {
    "pointwise": "{level} interval for the mean at each point",
    "mean": "{level} band for the whole mean curve",
    "prediction": "{level} band for the next specimen's curve",
    "tolerance": "band for {content} of specimens, at {level} confidence",
    "boxplot": "typical specimen, central half, whiskers and outliers (dashed)",
}
_FAINT_CURVES = 40


def curves(results: Results, *, cases: Sequence[int] | None = None, ax: Axes | None = None) -> Axes:
    """Each specimen's curve, up to 40 a case. A failed one is dotted, as far as it got."""
    ax, chosen = canvas.axes(ax), _chosen(results, cases)
    for sample, colour in zip(chosen, canvas.colours(len(chosen)), strict=True):
        _specimens(ax, sample, colour, alpha=0.7)
        ax.plot([], [], color=colour, label=_legend_entry(sample))
    return _finish(ax)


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
        x = sample.case.stations
        one = band.sel(case=sample.number).isel(step=slice(len(x)))
        if len(chosen) <= 4:
            _specimens(ax, sample, colour, alpha=0.18)
        label = _legend_entry(sample) + ", too few for a band" * bool(one["note"].item())
        ax.plot(x, one["center"], color=colour, linewidth=1.6, label=label)
        for leg in _legs(x):
            lower, upper = one["lower"][leg], one["upper"][leg]
            ax.fill_between(x[leg], lower, upper, color=colour, alpha=0.3, linewidth=0)
        for name in ("whisker_lower", "whisker_upper", "plain_lower", "plain_upper"):
            if name in one:
                ax.plot(x, one[name], color=colour, linewidth=1, linestyle=":")
        if "outlier" in one:
            outliers = sample.force[one["outlier"].values[sample.rows]][:_FAINT_CURVES]
            _lines(ax, x, outliers, color=colour, linewidth=0.8, linestyle="--")
    shares = {name: f"{100 * band.attrs.get(name, 0):g}%" for name in ("level", "content")}
    title = _TITLES[band.attrs["kind"]].format(**shares)
    title += "\nwith control variates (dotted: without)" * ("plain_lower" in band)
    ax.set_title(title[0].upper() + title[1:], fontsize="medium")
    return _finish(ax)


def _chosen(results: Results, cases: Sequence[int] | None) -> list[Sample]:
    return samples_of(results) if cases is None else [sample_of(results, each) for each in cases]


def _legs(x: np.ndarray) -> list[slice]:
    turns = [0, *(1 + np.flatnonzero(np.diff(np.diff(x) > 0))), len(x) - 1]
    return [slice(start, end + 1) for start, end in pairwise(turns)]


def _lines(ax: Axes, x: np.ndarray, forces: np.ndarray, **style: Any) -> None:
    # Plain lines, since the legend keeps clear of those and not of a collection.
    for force in forces:
        ax.plot(x, force, **style)


def _specimens(ax: Axes, sample: Sample, colour: Any, alpha: float) -> None:
    x = sample.case.stations
    width = 1.5 if len(sample.rows) == 1 else 0.7
    _lines(ax, x, sample.force[:_FAINT_CURVES], color=colour, alpha=alpha, linewidth=width)
    partial = sample.contents.read("force", sample.number, sample.failed[:_FAINT_CURVES])
    partial = partial[np.isfinite(partial).any(axis=1)]
    _lines(ax, x, partial, color="black", linewidth=0.7, linestyle=":")


def _legend_entry(sample: Sample) -> str:
    size = f"n = {len(sample.rows)}" + f", {len(sample.failed)} failed" * bool(len(sample.failed))
    return f"{canvas.case_name(sample.case.values)} ({size})" if sample.case.values else size


def _finish(ax: Axes) -> Axes:
    ax.set(xlabel="displacement", ylabel="force / μ")
    ax.grid(alpha=0.25)
    entries = len(ax.get_legend_handles_labels()[1])
    ax.legend(fontsize="small" if entries < 7 else "xx-small", loc="best", ncols=1 + entries // 18)
    return ax
