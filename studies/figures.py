"""The figure of each bundled study, and those of the paper's Appendix B."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ensemble.analysis.results import Results, samples_of
from ensemble.plots import canvas, curves, fields, trends
from fem.material.constants import Material
from fem.material.uniform import UniformPath

_PRESSURE = 5.0
_CV = "heterogeneity.cv"


def _curves_and_patterns(results: Results) -> Axes:
    """The curves on top. Below, every snapshot of a few cases, or one of each of many."""
    samples = samples_of(results)
    (ax,) = canvas.panels(1, size=(11, 4))
    figure = canvas.figure_of(ax)
    count = len(samples[0].case.snapshot_steps)
    shown = [(sample, int(sample.rows[0]), at) for sample in samples for at in range(count)]
    if len(shown) == 1:
        shown = [(samples[0], int(index), 0) for index in samples[0].rows[:4]]
    columns = count if count > 2 else min(len(shown), 6)
    rows = -(-len(shown) // columns)
    figure.set_figheight(4 + 2.1 * rows)
    grid = figure.add_gridspec(1 + rows, columns, height_ratios=[2] + [1] * rows)
    ax.remove()
    ax = figure.add_subplot(grid[0, :])
    (curves.bands if len(samples[0].rows) >= 8 else curves.curves)(results, ax=ax)
    for place, (sample, index, at) in enumerate(shown):
        ax = figure.add_subplot(grid[1 + place // columns, place % columns])
        last = place % columns == columns - 1
        fields.deformed(
            results, case=sample.number, realization=index, snapshot=at, colorbar=last, ax=ax
        )
        ax.set_title(
            canvas.case_name(sample.case.values) or f"realization {index}", fontsize="small"
        )
    return ax


def _curves_by_cv(results: Results, columns: int, forces: tuple[float, float] | None) -> Axes:
    """A panel for each setting of the other swept keys. CV is the last, so it varies fastest."""
    samples, levels = samples_of(results), results.campaign.sweep[_CV]
    grid = canvas.panels(len(samples) // len(levels), columns, (11 / columns, 3.4))
    for ax, first in zip(grid, samples[:: len(levels)], strict=True):
        curves.curves(results, cases=range(first.number, first.number + len(levels)), ax=ax)
        names = [canvas.case_name({_CV: level}) for level in levels]
        ax.legend(ax.get_legend_handles_labels()[0], names, loc="lower right", fontsize="small")
        others = {key: value for key, value in first.case.values.items() if key != _CV}
        ax.set_title(f"{canvas.case_name(others)} (n = {len(first.rows)})", fontsize="medium")
        ax.set_ylim(forces)
    return ax


def _gallery(results: Results) -> Axes:
    samples = samples_of(results)
    for sample, ax in zip(samples, canvas.panels(len(samples), size=(3.4, 2.6)), strict=True):
        fields.material_field(results, "alpha", case=sample.number, ax=ax)
        ax.set_title(canvas.case_name(sample.case.values), fontsize="small")
    return ax


def _map(results: Results) -> Axes:
    shown = [("has_limit_load", "mean"), ("load_drop", "mean")]
    shown += [("plateau_slope", "mean"), ("plateau_slope", "sd")]
    for ax, (metric, statistic) in zip(canvas.panels(4, 2, (5.8, 4.0)), shown, strict=True):
        trends.heat_map(results, metric, statistic, ax=ax)
    return ax


def study_figure(name: str, results: Results) -> Axes:
    special: dict[str, Callable[[Results], Axes]] = {
        "disorder": partial(_curves_by_cv, columns=3, forces=(3.0, 5.0)),
        "indentation": partial(_curves_by_cv, columns=2, forces=None),
        "gallery": _gallery,
        "map": _map,
    }
    return special.get(name, _curves_and_patterns)(results)


def bulk_moduli() -> Axes:
    ranges = {"alpha": (50, 200), "beta": (0.35, 0.52), "kappa": (0.2, 1.5)}
    grid = canvas.panels(6, size=(3.6, 2.6))
    for column, (name, (low, high)) in enumerate(ranges.items()):
        values = np.linspace(low, high, 40)
        paths = [UniformPath(replace(Material(), **{name: v}), "hydrostatic") for v in values]
        grid[column].plot(values, [path.bulk_modulus(1.0) for path in paths])
        grid[column].set(xlabel=name, ylabel="K_eff at J = 1")
        dense = [path.bulk_modulus(path.dense_state(_PRESSURE)) for path in paths]
        grid[3 + column].plot(values, dense)
        grid[3 + column].set(xlabel=name, ylabel=f"K_eff, dense, p = {_PRESSURE:g}")
    return grid[0]


def energies() -> Axes:
    grid, j = canvas.panels(6, size=(3.6, 2.6)), np.linspace(0.12, 1.15, 300)
    paths = UniformPath(Material(), "hydrostatic"), UniformPath(Material(), "confined")
    for path, (energy, gibbs, stress) in zip(paths, (grid[:3], grid[3:]), strict=True):
        energy.plot(j, path.energy(j))
        energy.set(xlabel="J", ylabel="Ψ", title=path.kind)
        for pressure in (0.0, 2.5, 3.5, _PRESSURE):
            gibbs.plot(j, path.gibbs(j, pressure), label=f"p = {pressure:g}")
        gibbs.set(xlabel="J", ylabel="Gibbs energy")
        gibbs.legend(fontsize="x-small")
        stress.plot(j ** (1 / 3) if path.kind == "hydrostatic" else j, path.second_piola(j))
        stress.set(xlabel="stretch", ylabel="second Piola stress", ylim=(-12, 6))
    return grid[0]
