"""Cushion curves, as packaging engineers draw them."""

import textwrap
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from ensemble.analysis.estimates.cushion import said_once
from ensemble.analysis.wording import number
from ensemble.campaign.units import PASCALS
from ensemble.plots import canvas

_HEADROOM = 3
_MOST_NOTES = 3


def cushion(curves: xr.Dataset, *, notes: bool = True, ax: Axes | None = None) -> Axes:
    """Curves from `crushband.cushion`. `notes` writes their speed, and its warning, below."""
    ax, x = canvas.axes(ax), curves["static_stress"].values
    best = curves["best_peak_g"].values
    top = max(_HEADROOM * best.min(), _HEADROOM * 0.6 * best.max())
    for case, colour in zip(curves["case"], canvas.colours(curves.sizes["case"]), strict=True):
        _one_case(ax, curves.sel(case=case), colour, top)
    ax.plot([], [], "o", color="0.3", markeredgecolor="white", label="best loading")
    if "pad_peak_g" in curves:
        pads = curves["pad_static_stress"].values, curves["pad_peak_g"].values
        ax.plot(*pads, "s", color="black", markerfacecolor="none", markersize=9, label="the pad")
    if "limit_g" in curves:
        ax.axhline(curves["limit_g"].values[0], color="0.3", linestyle="--", label="the limit")
    ax.set(xscale="log", xlabel="Static stress (kPa)", ylabel="Peak deceleration (g)")
    in_view = x[(curves["peak_g"] < top).any("case").values]
    ax.set(xlim=(in_view[0] / 1.1, 1.3 * in_view[-1]), ylim=(0, top))
    kpa_per_psi = PASCALS["psi"] / 1000
    to_psi, to_kpa = partial(np.multiply, 1 / kpa_per_psi), partial(np.multiply, kpa_per_psi)
    psi = ax.secondary_xaxis("top", functions=(to_psi, to_kpa))
    for axis, label in ((ax.xaxis, "{x:g}"), (psi.xaxis, "{x:g} psi")):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(label)
        axis.set_minor_formatter("")
    psi.tick_params(labelsize="x-small", colors="0.4")
    ax.set_title(_title(curves), fontsize="small")
    ax.legend(fontsize="small" if curves.sizes["case"] < 5 else "x-small", loc="best")
    ax.grid(which="both", alpha=0.25)
    if notes:
        _write_below(ax, said_once(curves, "note"), said_once(curves, "warning"))
    return ax


def _one_case(ax: Axes, one: xr.Dataset, colour: object, top: float) -> None:
    x, peak = one["static_stress"].values, one["peak_g"].values
    size = f"n = {one['n'].item()}"
    if one["failed"]:
        size += f", {one['failed'].item()} failed"
    name = canvas.literal(one["name"].item())
    ax.plot(x, peak, color=colour, linewidth=1.8, label=f"{name} ({size})" if name else size)
    lower, upper = (np.minimum(one[end].values, 2 * top) for end in ("lower", "upper"))
    ax.fill_between(x, lower, upper, np.isfinite(peak), color=colour, alpha=0.2, linewidth=0)
    last = np.flatnonzero(np.isfinite(peak))[-1]
    ax.plot([x[last], x[last]], [peak[last], 2 * top], color=colour, linewidth=1, linestyle=":")
    best = one["best_static_stress"].item(), one["best_peak_g"].item()
    ax.plot(*best, "o", color=colour, markeredgecolor="white", markersize=8)


def _title(curves: xr.Dataset) -> str:
    def span(name: str) -> str:
        ends = (number(end.item()) for end in (curves[name].min(), curves[name].max()))
        return " to ".join(dict.fromkeys(ends))

    lines = "Medians, dotted where they bottom out"
    if curves["n"].max() >= 3:
        lines += f", and {100 * curves.attrs['level']:g}% bands for the next specimen"
    return f"The first drop of {span('drop_mm')} mm onto {span('thickness_mm')} mm of foam\n{lines}"


def _write_below(ax: Axes, notes: list[str], warnings: list[str]) -> None:
    texts = [*notes[:_MOST_NOTES], *warnings[:_MOST_NOTES]]
    if len(texts) < len(notes) + len(warnings):
        texts.append("The CSV file has every case's notes.")
    text = "\n".join(textwrap.fill(each, 125) for each in texts)
    place: dict[str, Any] = {
        "xycoords": "axes fraction",
        "xytext": (0, -40),
        "textcoords": "offset points",
    }
    ax.annotate(canvas.literal(text), (0, 0), va="top", fontsize="x-small", color="0.25", **place)
