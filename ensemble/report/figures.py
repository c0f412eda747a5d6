"""The report's figures."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ensemble.analysis.estimates import sensitivity
from ensemble.analysis.estimates.statistics import metric_row
from ensemble.analysis.metric_names import cycles_of
from ensemble.analysis.results import Results, samples_of
from ensemble.analysis.samples import Sample
from ensemble.analysis.summaries import overview
from ensemble.analysis.summaries.differences import extremes
from ensemble.campaign.case import Case
from ensemble.plots import canvas, curves, fields, trends
from ensemble.prose import capital
from ensemble.report.frame import Block, Grid, Picture, Text, chart, picture
from ensemble.store.damage import DamagedStore
from ensemble.stored_fields import stored_snapshots
from uq import envelopes
from uq.errors import InputError

_MOST_FIELD_CASES = 4
_MOST_RANKED = 2000
_WORTH_A_PLOT = 0.02
_HEADROOM = 2.5
_BANDS = {
    "mean": "Bold lines are means, and each band holds the whole mean curve with 95% confidence.",
    "pointwise_prediction": (
        "Bold lines are means. At any one point, the next specimen falls in the band with 95% "
        "probability, if scatter is normal."
    ),
    "prediction": "The next specimen's whole curve falls in the band with 95% probability.",
}


def band_or_none(results: Results, kind: str) -> xr.Dataset | None:
    samples = samples_of(results)
    if max(len(sample.rows) for sample in samples) < envelopes.curves_needed(kind, 0.95, 0):
        return None
    return results.band(kind, all_cycles=True)


def draw_curves(
    results: Results, band: xr.Dataset | None, shown: Sequence[Sample], ax: Axes
) -> str:
    """Draws the curves, and returns their caption."""
    cases, caption = [sample.number for sample in shown], "Each line is a specimen."
    if band is None:
        curves.curves(results, cases=cases, ax=ax)
    else:
        curves.bands(results, band, cases=cases, ax=ax).set_title("")
        caption = _BANDS[band.attrs["kind"]]
        if len(shown) <= 4:
            caption = f"Thin lines are specimens. {caption}"
    if any(len(sample.failed) for sample in shown):
        caption += " Dotted ones failed."
    if band is not None and "ends" in band.attrs:
        caption += f" It ends {band.attrs['ends']}."
    if any(curves.is_outlier(text) for each in shown for text in each.read("flags")):
        caption += " Dashed ones are flagged as outliers, and still counted."
    if shown[0].measurements and (count := len(cycles_of(shown))) > curves.CYCLES_DRAWN:
        caption += f" Of {count} cycles, {curves.CYCLES_DRAWN} are drawn, from first to last."
    return caption


def show_the_plateau(ax: Axes, samples: Sequence[Sample]) -> str:
    """Cuts off a final rise that would squash all before it. Returns a sentence to say so."""
    tops = []
    for sample in (each for each in samples if len(each.rows)):
        window, stations = sample.definition.window, sample.case.stations
        if (
            sample.definition.is_indented
            or not window
            or sample.definition.is_tension
            or sample.cycles
        ):
            return ""
        scale = canvas.curve_scales(sample.case, sample.contents.cases)[1]
        tops.append(scale * np.nanmax(sample.force[:, stations <= window[1]], initial=0))
    if not (tops and ax.get_ylim()[1] > 1.3 * _HEADROOM * max(tops) > 0):
        return ""
    lowest = min(0.0, *(np.nanmin(line.get_ydata(), initial=0) for line in ax.lines))
    ax.set_ylim(lowest, _HEADROOM * max(tops))
    curves.place_legend(ax)
    return " The final rise runs off the top."


def trend_pictures(results: Results) -> Iterator[Picture]:
    """Only where three or more cases differ by more than chance, and by enough to matter."""
    samples = samples_of(results)
    keys, names = overview.varied_keys(samples), overview.headline_metrics(samples)
    if max(map(len, keys.values()), default=0) < 3:
        return
    for metric in ["has_limit_load", *names[: 4 + len(samples[0].user_names)]]:
        rows, _, differ = extremes(samples, metric)
        ends = np.array([row["estimate"] for row in rows])
        if len(rows) >= 3 and differ and np.ptp(ends) >= _WORTH_A_PLOT * np.abs(ends).max():
            is_map = metric == "has_limit_load" and len(keys) == 2
            yield picture(
                (trends.heat_map if is_map else trends.trend)(results, metric, ax=chart())
            )
    for metric in names[:1]:
        rows = [metric_row(sample, metric, "sd") for sample in samples]
        rows = [row for row in rows if row["n"] > 2]
        if len(rows) >= 3 and max(row["lower"] for row in rows) > min(row["upper"] for row in rows):
            ax = trends.trend(results, metric, "sd", ax=chart())
            if min(row["lower"] for row in rows) > 0:
                ax.set_yscale("log")
                ax.yaxis.set_major_formatter("{x:g}")
            yield picture(ax)


def lateral_pictures(results: Results, where: str = "") -> list[Block]:
    known = [sample for sample in samples_of(results) if sample.lateral_strain is not None]
    if not known:
        return []
    shown = [each.number for each in overview.telling_cases(known)]
    ax = curves.lateral(results, cases=shown, ax=chart())
    return [picture(ax, f"Each line is a specimen on its first loading{where}.")]


def telling_snapshots(case: Case) -> list[int]:
    """Up to four: always the deepest, and the undeformed start only if it is alone."""
    steps = case.snapshot_steps
    deepest = int(np.argmax(np.abs(case.stations[steps])))
    others = [at for at, step in enumerate(steps) if step > 0 and at != deepest]
    return sorted([deepest, *overview.spread(others, 3)])


def field_pictures(results: Results) -> list[Block]:
    samples = samples_of(results)
    stored = [
        each for each in samples if each.case.snapshot_steps and len(each.rows) + len(each.failed)
    ]
    if not stored:
        return []
    shown = overview.telling_cases(stored, _MOST_FIELD_CASES)
    note = (
        "Each specimen is shown at rest, coloured by a material constant, and then loaded, "
        "coloured by its volume over its volume at rest. Darker material has less."
    )
    if any(sample.case.geometry.dimensions == 3 for sample in shown):
        note += " In 3D the nearest quarter is cut away."
    note += overview.cases_shown(shown, samples)
    roles = 2 if len(shown) <= 2 else 1
    pictures = [each for sample in shown for each in islice(_specimens(results, sample), roles)]
    if not pictures:
        return []
    is_long = max(len(telling_snapshots(sample.case)) for sample in shown) > 1
    return [Text(note, quiet=True), Grid(pictures, 1 if is_long else 2)]


def _pictured(sample: Sample) -> dict[str, tuple[int, list[int]]]:
    """Each role's realization, and which of its snapshots to show."""
    if not len(sample.rows):
        reached = len(stored_snapshots(sample.contents, sample.number, sample.failed[0]))
        snapshots = overview.spread(range(reached), 4) if reached else []
        return {"a failed": (sample.failed[0], snapshots)} if snapshots else {}
    force = sample.of_rows(sample.rows[:_MOST_RANKED]).force
    force, snapshots = force[:, np.isfinite(force).all(axis=0)], telling_snapshots(sample.case)
    if len(force) <= 2:
        return {"the first": (sample.rows[0], snapshots)}
    first, *_, last = sample.rows[np.argsort(-envelopes.band_depth(force), kind="stable")]
    return {"the most typical": (first, snapshots), "the least typical": (last, snapshots)}


def _specimens(results: Results, sample: Sample) -> Iterator[Picture]:
    disorder, size = sample.case.settings.heterogeneity, (2.8, _panel_height(sample.case))
    parameter = disorder.parameters[-1] if disorder and disorder.parameters else "kappa"
    if sample.case.material.skeleton:
        parameter = "mu"
    for role, (index, snapshots) in _pictured(sample).items():
        first, *others = canvas.panels(1 + len(snapshots), 1 + len(snapshots), size)
        place = {"case": sample.number, "realization": index}
        fields.material_field(results, parameter, ax=first, **place)
        for ax, at in zip(others, snapshots, strict=True):
            fields.deformed(results, snapshot=at, colorbar=at == snapshots[-1], ax=ax, **place)
        caption = f"{sample.name}: {role} specimen (realization {index}).".removeprefix(": ")
        yield picture(first, capital(caption))


def _panel_height(case: Case) -> float:
    if case.geometry.dimensions == 3:
        return 2.4
    return float(np.clip(0.3 + 1.9 * case.height / case.geometry.width, 1.6, 3.0))


def convergence_pictures(results: Results) -> list[Block]:
    samples = [sample for sample in samples_of(results) if len(sample.rows) >= 8]
    if not samples or samples[0].has_unknowns:
        return []
    pictures = [
        picture(trends.convergence(results, metric, case=sample.number, ax=chart(4.0, 2.7)))
        for metric in overview.headline_metrics(samples)[:1]
        for sample in overview.telling_cases(samples)
    ]
    note = "The running mean and its 95% interval, as specimens are added."
    return [Text(note, quiet=True), Grid(pictures, 3)]


def sensitivity_pictures(results: Results) -> list[Block]:
    samples, pictures = samples_of(results), []
    has_inputs = results.campaign.uncertain and not samples[0].has_unknowns
    if not (has_inputs or sensitivity.foams_that_scatter(samples)):
        return []
    try:
        indices, along = results.sensitivity(), results.sensitivity(along_curve=True)
    except DamagedStore:
        raise
    except InputError as error:
        return [Text(f"{capital(str(error))}.")]
    for sample in overview.telling_cases(samples, _MOST_FIELD_CASES):
        errors = indices["cv_error"].sel(case=sample.number).to_series().dropna()
        if names := [name for name in overview.headline_metrics([sample]) if name in errors][:3]:
            where = f"{capital(sample.name)}. " if sample.name else ""
            ax = trends.sensitivity(along, case=sample.number, ax=chart())
            pictures.append(picture(ax, f"{where}Along the curve."))
            for name in names:
                ax = trends.sensitivity(indices, name, case=sample.number, ax=chart())
                caption = f"{where}The fit's cross-validated error is {errors[name]:.0%}."
                caption += sensitivity.foam_sentence(indices.sel(case=sample.number, metric=name))
                pictures.append(picture(ax, caption))
    return [Grid(pictures)] if pictures else []
