"""The report's figures, section by section."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TypeVar

import numpy as np

from ensemble.analysis.results import Results, samples_of
from ensemble.analysis.samples import Sample
from ensemble.campaign.case import Case
from ensemble.plots import canvas, curves, fields, trends
from ensemble.report.frame import Picture, picture
from ensemble.report.summary import headline_metrics
from uq.envelopes import band_depth
from uq.errors import InputError

_MOST_CURVE_PANELS = 60
_MOST_FIELD_CASES = 6
_MOST_RANKED = 2000
_Item = TypeVar("_Item")


def _spread(items: Sequence[_Item], most: int) -> list[_Item]:
    """Up to `most` items, evenly from first to last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[place] for place in places]


def _among(shown: Sequence[Sample], results: Results) -> str:
    total = len(samples_of(results))
    return f" {len(shown)} of the {total} cases are shown." * (len(shown) < total)


def curve_pictures(results: Results) -> Iterator[Picture]:
    samples = samples_of(results)
    try:
        band = results.band()
    except InputError:
        (ax,) = canvas.panels(1, size=(9, 5))
        yield picture(curves.curves(results, ax=ax), "The curves. A band takes two specimens.")
        return
    caption = "The shaded band holds the whole mean curve with 95% confidence."
    if len(samples) <= 10:
        yield picture(curves.bands(results, band, ax=canvas.panels(1, size=(9, 5))[0]), caption)
    else:
        shown = _spread(samples, _MOST_CURVE_PANELS)
        for start in range(0, len(shown), 12):
            page = shown[start : start + 12]
            for ax, sample in zip(canvas.panels(len(page)), page, strict=True):
                curves.bands(results, band, cases=[sample.number], ax=ax)
                ax.set_title(f"case {sample.number}", fontsize="small")
            yield picture(ax, caption + _among(shown, results))
    with suppress(InputError):
        band = results.band("prediction")
        shown = _spread([s for s in samples if not band["note"][s.number].item()], 6)
        for ax, sample in zip(canvas.panels(len(shown), 2, (5.5, 3.8)), shown, strict=True):
            curves.bands(results, band, cases=[sample.number], ax=ax)
        yield picture(ax, "Where one more specimen would fall." + _among(shown, results))


def trend_pictures(results: Results) -> Iterator[Picture]:
    samples = samples_of(results)
    if len(samples) < 2:
        return
    is_map = sum(len(values) > 1 for values in results.campaign.sweep.values()) == 2
    headlines = headline_metrics(samples)
    others = [name for sample in samples for name in sample.metrics.values]
    has_spread = any(len(sample.rows) > 1 for sample in samples)
    # A metric that only a stray specimen has would make an empty figure.
    least = 2 if has_spread else 1
    for metric in dict.fromkeys([*headlines, *others]):
        if any(np.isfinite(sample.values(metric)).sum() >= least for sample in samples):
            statistics = ["mean", "sd"] if has_spread and metric != "has_limit_load" else ["mean"]
            plots = [trends.trend, *[trends.heat_map] * (is_map and metric in headlines)]
            grid = iter(canvas.panels(len(plots) * len(statistics), 2, (5.5, 3.4)))
            for plot in plots:
                for statistic in statistics:
                    ax = plot(results, metric, statistic, ax=next(grid))  # type: ignore[operator]
            yield picture(ax, metric[0].upper() + metric[1:].replace("_", " ") + ".")


def telling_snapshots(case: Case) -> list[int]:
    """Up to four: always the deepest, and the undeformed start only if it is alone."""
    steps = case.snapshot_steps
    deepest = int(np.argmax(case.stations[steps]))
    others = [at for at, step in enumerate(steps) if step > 0 and at != deepest]
    return sorted([deepest, *_spread(others, 3)])


def field_pictures(results: Results) -> Iterator[Picture]:
    stored = [each for each in samples_of(results) if each.case.snapshot_steps and len(each.rows)]
    for sample in (shown := _spread(stored, _MOST_FIELD_CASES)):
        force, disorder = sample.force[:_MOST_RANKED], sample.case.settings.heterogeneity
        order = np.argsort(-band_depth(force), kind="stable") if len(force) > 1 else [0]
        picks = dict(
            zip(("typical", "extreme"), _spread(sample.rows[order].tolist(), 2), strict=False)
        )
        snapshots = telling_snapshots(sample.case)
        parameter = disorder.parameters[-1] if disorder and disorder.parameters else "kappa"
        columns = 1 + len(snapshots)
        grid = iter(
            canvas.panels(columns * len(picks), max(columns, 4 // columns * columns), (3.0, 2.7))
        )
        for role, index in picks.items():
            place = {"case": sample.number, "realization": index}
            ax = fields.material_field(results, parameter, ax=next(grid), **place)
            ax.set_title(f"{role}: realization {index}", fontsize="medium")
            for at in snapshots:
                fields.deformed(
                    results, snapshot=at, colorbar=at == snapshots[-1], ax=next(grid), **place
                )
        yield picture(
            ax, f"{sample.title}: {parameter}, and J when deformed.{_among(shown, results)}"
        )


def convergence_pictures(results: Results) -> Iterator[Picture]:
    samples = [sample for sample in samples_of(results) if len(sample.rows) >= 4]
    names = [name for name in headline_metrics(samples) if "limit_load" not in name]
    if names:
        metric, shown = (
            "plateau_slope" if "plateau_slope" in names else names[0],
            _spread(samples, 6),
        )
        for ax, sample in zip(canvas.panels(len(shown)), shown, strict=True):
            trends.convergence(results, metric, case=sample.number, ax=ax)
        yield picture(ax, "The running mean and its 95% interval." + _among(shown, results))


def sensitivity_pictures(results: Results) -> Iterator[Picture]:
    with suppress(InputError):
        indices, along = results.sensitivity(), results.sensitivity(along_curve=True)
        for sample in _spread(samples_of(results), _MOST_FIELD_CASES):
            errors = indices["cv_error"].sel(case=sample.number).to_series().dropna()
            if names := [name for name in headline_metrics([sample]) if name in errors][:3]:
                grid = canvas.panels(1 + len(names), 2, (5.5, 3.4))
                trends.sensitivity(along, case=sample.number, ax=grid[0])
                for ax, name in zip(grid[1:], names, strict=True):
                    trends.sensitivity(indices, name, case=sample.number, ax=ax)
                fits = ", ".join(f"{name} {errors[name]:.0%}" for name in names)
                yield picture(ax, f"Case {sample.number}. Cross-validated error: {fits}.")
