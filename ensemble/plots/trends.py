"""Estimates against swept keys, against sample size, and against uncertain inputs."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from ensemble.analysis import quantities
from ensemble.analysis.estimates.scaling import Scaling
from ensemble.analysis.estimates.statistics import (
    column,
    mean_estimator,
    metric_row,
    require_statistic,
)
from ensemble.analysis.metric_names import require_metric
from ensemble.analysis.results import Results, sample_of, samples_of, scaling_of
from ensemble.analysis.summaries.overview import varied_keys
from ensemble.analysis.wording import interval, key_label, key_name, rounded
from ensemble.notes import emit
from ensemble.plots import canvas
from uq.errors import InputError, require_choice, require_share
from uq.intervals import Estimate
from uq.metrics import EVENTS


def trend(
    results: Results,
    metric: str,
    statistic: str = "mean",
    *,
    x: str | None = None,
    level: float = 0.95,
    scaling_law: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """An estimate with its interval against one swept key, with a line for each other setting.

    `scaling_law` adds the power law of `results.scaling_law`, on logarithmic axes.
    """
    table, keys = _table(results, metric, statistic, level), _longest_first(results)
    x, case = x or (keys[0] if keys else "case"), samples_of(results)[0].case
    require_choice("x", x, keys or ["case"])
    ax, ticks, others = canvas.axes(ax), _ticks(table, x), [key for key in keys if key != x]
    is_number = not any(isinstance(tick, str) for tick in ticks)
    places = dict(zip(ticks, ticks if is_number else range(len(ticks)), strict=True))
    groups = list(table.groupby(others, sort=False)) if others else [((), table)]
    for (values, group), colour in zip(groups, canvas.colours(len(groups)), strict=True):
        group = group.assign(place=group[x].map(places)).sort_values("place")
        name = canvas.case_name(dict(zip(others, values, strict=True)), case.units)
        style = "o-" if is_number else "o"
        ax.plot(group["place"], group["estimate"], style, color=colour, markersize=4, label=name)
        is_bounded = np.isfinite(group["upper"] - group["lower"])
        bounded, loose = group[is_bounded], group[~is_bounded]
        ax.plot(loose["place"], loose["estimate"], "o", color=colour, markerfacecolor="white")
        # Plain lines, since the legend keeps clear of those and not of `vlines`.
        for place, lower, upper in bounded[["place", "lower", "upper"]].to_numpy():
            ax.plot([place, place], [lower, upper], color=colour, alpha=0.6)
    if is_number and ticks[0] > 0 and ticks[-1] >= 8 * ticks[0]:
        ax.set_xscale("log")
        ax.minorticks_off()
    elif not is_number:
        ax.set_xlim(-0.5, len(ticks) - 0.5)
    if scaling_law:
        _power_law(ax, results, table, (x, others), scaling_of(results, metric, statistic, level))
    if (others and len(groups) <= 12) or scaling_law:
        canvas.legend(ax, fontsize="x-small")
    if len(ticks) <= 12:
        shown = [tick for tick in ticks if ax.get_xscale() != "log" or tick > 0]
        ax.set_xticks([places[tick] for tick in shown], [canvas.value_name(x, t) for t in shown])
    ax.set(
        xlabel=canvas.literal(key_label(x, case.units)),
        ylabel=quantities.label(metric, case, statistic),
    )
    if not keys:
        ax.set(xticks=[], xlabel="")
    is_loose = table["estimate"].notna() & np.isinf(table["upper"] - table["lower"])
    title = f"{100 * level:g}% intervals, {_sizes(table)}"
    if (is_loose & np.isfinite(table["estimate"])).any():
        title += "; hollow: an interval with no end"
    if len(unbounded := table[np.isinf(table["estimate"])]):
        top = ax.get_xaxis_transform()
        ax.plot(unbounded[x].map(places), [1] * len(unbounded), "k^", transform=top, clip_on=False)
        title += "; ▲: bottoms out"
    ax.set_title(title, fontsize="small")
    if ax.get_yscale() == "linear":
        ax.ticklabel_format(axis="y", useOffset=False)
    canvas.tidy(ax)
    if not table["n"].any():
        canvas.nothing_to_show(ax, table["note"].iloc[0])
    return ax


def _power_law(
    ax: Axes, results: Results, table: pd.DataFrame, keys: tuple[str, list[str]], law: Scaling
) -> None:
    (x, others), case = keys, samples_of(results)[0].case
    exponents = law.dataset.assign_coords(key=[column(key) for key in law.dataset["key"].values])
    require_choice("x", x, exponents["key"].values)
    emit(law.notes, stacklevel=3)
    if not law.fitted:
        return
    scale = quantities.quantity(
        law.dataset.attrs["metric"], case, law.dataset.attrs["statistic"]
    ).scale
    table = table.assign(law=scale * table["case"].map(law.fitted)).sort_values(x)
    for _, group in table.groupby(others) if others else [((), table)]:
        ax.plot(group[x], group["law"], "k--", linewidth=0.9)
    exponent = exponents.sel(key=x)
    label = f"exponent {interval(*(exponent[name].item() for name in Estimate._fields))}"
    ax.plot(
        [], [], "k--", linewidth=0.9, label=label + ("" if exponent["fits"] else ", a poor fit")
    )
    ax.set_xscale("log", nonpositive="mask")
    ax.xaxis.set_minor_locator(NullLocator())
    if min(law.fitted.values()) > 0:
        ax.set_yscale("log", nonpositive="mask")
        ax.yaxis.set_major_formatter("{x:g}")


def heat_map(
    results: Results,
    metric: str,
    statistic: str = "mean",
    *,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """An estimate over a sweep of two keys. Each cell shows its interval."""
    samples = samples_of(results)
    keys, case = [*map(column, varied_keys(samples))], samples[0].case
    if len(keys) != 2:
        raise InputError(f"a heat map takes a sweep of two keys, not {len(keys)}; plot a trend")
    table, ax = _table(results, metric, statistic, level), canvas.axes(ax)
    rows, columns = (_ticks(table, key) for key in keys)
    grid = table.pivot(index=keys[0], columns=keys[1], values="estimate").loc[rows, columns]
    image = ax.imshow(grid, origin="lower", aspect="auto", cmap="viridis")
    labelled = table[table["n"] > 0].to_dict("records") if grid.size <= 64 else []
    for cell in labelled:
        ax.text(
            columns.index(cell[keys[1]]),
            rows.index(cell[keys[0]]),
            "{}\n{} to {}".format(*rounded(*(cell[name] for name in Estimate._fields))),
            color="white" if np.asarray(image.norm(cell["estimate"])) < 0.6 else "black",
            ha="center",
            va="center",
            fontsize="x-small" if len(columns) <= 4 else "xx-small",
        )
    ax.set_yticks(range(len(rows)), [canvas.value_name(keys[0], each) for each in rows])
    ax.set_xticks(range(len(columns)), [canvas.value_name(keys[1], each) for each in columns])
    ax.set(ylabel=key_label(keys[0], case.units), xlabel=key_label(keys[1], case.units))
    name = quantities.label(metric, case, statistic)
    ax.set_title(f"{name}\n{100 * level:g}% intervals, {_sizes(table)}", fontsize="small")
    canvas.figure_of(ax).colorbar(image, ax=ax)
    return ax


def convergence(results: Results, metric: str, *, case: int = 0, ax: Axes | None = None) -> Axes:
    """The running mean and its 95% interval, against the number of specimens."""
    require_metric("metric", metric, samples_of(results))
    sample, ax = sample_of(results, case), canvas.axes(ax)
    present = np.isfinite(sample.values(metric))
    quantity = quantities.quantity(metric, sample.case, "mean")
    values, rows = quantity.scale * sample.values(metric)[present], sample.rows[present]
    ax.set(xlabel="Specimens", ylabel=quantity.label)
    ax.set_title(canvas.literal(sample.name), fontsize="small")
    if np.isinf(sample.values(metric)).any():
        return canvas.nothing_to_show(ax, "some specimens bottom out, which leaves no mean")
    if len(values) < 4:
        return canvas.nothing_to_show(ax, "takes 4 specimens")
    sizes = np.unique(np.geomspace(3, len(values), 60).round().astype(int))
    running = [mean_estimator(sample, rows[:n], values[:n])(values[:n], 0.95) for n in sizes]
    estimate, lower, upper = np.transpose(running)
    ax.plot(sizes, estimate)
    ax.fill_between(sizes, lower, upper, alpha=0.3, linewidth=0)
    if len(values) > 100:
        ax.set_xscale("log")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=6))
    return canvas.tidy(ax)


def sensitivity(
    indices: xr.Dataset, metric: str = "plateau_slope", *, case: int = 0, ax: Axes | None = None
) -> Axes:
    """Indices from `results.sensitivity`: bars for one metric, or lines along the curve."""
    if case not in indices["case"]:
        raise InputError(f"case: there is no case {case}; give 0 to {indices.sizes['case'] - 1}")
    one, ax = indices.sel(case=case), canvas.axes(ax)
    names = [key_name(key) for key in one["input"].values]
    if "step" in one.dims:
        travel = np.cumsum(np.abs(np.diff(one["displacement"], prepend=0)))
        lines = [(one.isel(input=i), "total", name) for i, name in enumerate(names)]
        for part, variable, name in [*lines, (one, "field_share", "random fields, and misfit")]:
            ax.plot(travel, part[variable], label=name)
            ax.fill_between(travel, part[f"{variable}_lower"], part[f"{variable}_upper"], alpha=0.2)
        ax.set(xlabel="Distance travelled", ylabel="Total share of the force's variance")
    else:
        require_choice("metric", metric, one["metric"].values)
        one, places = one.sel(metric=metric), np.arange(len(names))
        _bars(ax, one, "first", places - 0.2, "first order")
        _bars(ax, one, "total", places + 0.2, "total")
        _bars(ax, one, "field_share", np.array([len(names)]), "random fields, and misfit")
        is_crowded = sum(map(len, names)) > 40 or len(names) > 4
        slanted: Any = {"rotation": 30, "ha": "right"} if is_crowded else {}
        ax.set_xticks(range(len(names) + 1), [*map(canvas.literal, names), "the rest"], **slanted)
        ax.set_ylabel(f"Share of the variance of {metric.replace('_', ' ')}")
    ax.set_title(
        f"{100 * indices.attrs['level']:g}% intervals, n = {one['n'].max():.0f}", fontsize="small"
    )
    ax.set_ylim(0, 1.02)
    canvas.legend(ax, fontsize="x-small")
    return ax


def _bars(ax: Axes, indices: xr.Dataset, name: str, places: np.ndarray, label: str) -> None:
    ax.bar(places, indices[name].values, 0.4, label=label)
    ax.vlines(places, indices[f"{name}_lower"].values, indices[f"{name}_upper"].values, color="k")


def _table(results: Results, metric: str, statistic: str, level: float) -> pd.DataFrame:
    samples = samples_of(results)
    require_share("level", level)
    require_metric("metric", metric, samples)
    if metric not in EVENTS:
        require_statistic("statistic", statistic)
    table = pd.DataFrame([metric_row(each, metric, statistic, level) for each in samples])
    table[list(Estimate._fields)] *= quantities.quantity(metric, samples[0].case, statistic).scale
    return table


def _longest_first(results: Results) -> list[str]:
    samples = samples_of(results)
    sweep = {key: [value] for key, value in samples[0].case.values.items()} | varied_keys(samples)
    sweep = {column(key): values for key, values in sweep.items()}
    return sorted(sweep, key=lambda key: (not isinstance(sweep[key][0], float), -len(sweep[key])))


def _ticks(table: pd.DataFrame, key: str) -> list[Any]:
    values = table[key].drop_duplicates().tolist()
    return values if any(isinstance(value, str) for value in values) else sorted(values)


def _sizes(table: pd.DataFrame) -> str:
    least, most, failed = table["n"].min(), table["n"].max(), table["failed"].sum()
    sizes = f"n = {least} to {most}" if most > least else f"n = {least}"
    return f"{sizes}, {failed} failed" if failed else sizes
