"""Cushion curves as a file of their own, and the report's section on a campaign's drop."""

import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from ensemble.analysis.estimates import cushion as cushioning
from ensemble.analysis.estimates import pad_size
from ensemble.analysis.estimates.statistics import Row, metric_row
from ensemble.analysis.results import Results, samples_of
from ensemble.analysis.samples import Sample
from ensemble.analysis.summaries import overview
from ensemble.analysis.wording import number, with_interval, with_unit
from ensemble.export import save_csv
from ensemble.lab.reading.units import quantity
from ensemble.notes import Severity, as_notes, emit
from ensemble.plots import canvas
from ensemble.plots.cushion import cushion as draw
from ensemble.prose import capital
from ensemble.report.frame import Block, Bullets, Grid, Table, chart, picture
from uq.errors import InputError, require_share
from uq.impact import GRAVITY

_MOST_ROWS = 200


def cushion(
    store: Results | str | os.PathLike[str],
    drop: str,
    out: str | os.PathLike[str] | None = None,
    *,
    thickness: str | None = None,
    level: float = 0.95,
    mass: str | float | None = None,
    limit: str | float | None = None,
    area: str | None = None,
) -> xr.Dataset:
    """Cushion curves for a fall of `drop`, such as "760mm", over (`case`, `static_stress`) in kPa.

    `peak_g` is the specimens' median, and `lower` and `upper` hold the next specimen. Each is
    infinite where it bottoms out. `thickness` scales the curves to another pad's. `note` says at
    what speed each curve was made. `out` is a .png, .pdf, .svg or .csv file to write.

    With a `limit` in g, `thickness_mm` is the thinnest pad whose band stays under it, and the
    curves are that pad's. A `mass`, such as "2kg", gives it `pad_area_mm2`, unless you fix its
    `area`. `keeps_limit` is false where no pad will do. All this is for the first drop only.
    """
    height = quantity("--drop", drop, "length")
    thick = None if thickness is None else quantity("--thickness", thickness, "length")
    if out is not None:
        canvas.require_format(Path(out), (*canvas.FORMATS, ".csv"))
    load = _load(mass, area, limit, thick)
    require_share("level", level)
    samples = samples_of(store if isinstance(store, Results) else Results(store))
    drops = cushioning.drops(samples, height, height if load.limit else thick)
    if load.limit:
        drops = [pad_size.thinnest(each, load, level) or each for each in drops]
    found = cushioning.curves(drops, level)
    if any(load):
        found = pad_size.with_pads(found, drops, load)
    warnings = cushioning.said_once(found, "warning")
    if left_out := [str(each.number) for each in samples if each.number not in found["case"]]:
        why = "with no finished specimen in compression between platens"
        warnings.insert(0, f"Left out, {why}: case {', '.join(left_out)}.")
    emit(as_notes(warnings, Severity.WARNING), stacklevel=2)
    if out is not None and Path(out).suffix.lower() == ".csv":
        save_csv([cushioning.as_table(found)], Path(out))
    elif out is not None:
        canvas.save(draw(found, ax=chart(7.5, 5.6)), Path(out))
    return found


def _load(
    mass: str | float | None, area: str | None, limit: str | float | None, thickness: float | None
) -> pad_size.Load:
    if limit is not None and thickness is not None:
        raise InputError("--limit: finds the thickness; leave out --thickness, or --limit")
    if area is not None and mass is None:
        raise InputError("--area: needs what rests on it; give --mass too, such as 2kg")
    in_g = None
    if limit is not None:
        try:
            in_g = float(str(limit).strip().rstrip("gG"))
        except ValueError:
            in_g = math.nan
        if not 2 < in_g < math.inf:  # a mass that is only let go on a spring feels 2 g
            raise InputError(f"--limit: {limit!r} is not a number of g above 2; write it as 50")
    if mass is not None and str(mass)[-1:].isdigit():
        mass = f"{mass}kg"  # as in [impact]
    return pad_size.Load(
        None if mass is None else quantity("--mass", mass, "force"),
        None if area is None else quantity("--area", area, "area"),
        in_g,
    )


def _dropped(samples: Sequence[Sample]) -> list[Sample]:
    counted = [sample.with_partial_curves for sample in samples if sample.definition.drop]
    return [each for each in counted if len(each.rows) and "peak_g" in each.metrics.values]


def findings(samples: Sequence[Sample]) -> Iterator[str]:
    if not (hit := _dropped(samples)):
        return
    medians = [metric_row(sample, "peak_g", "median") for sample in hit]
    best = int(np.argmin([row["estimate"] for row in medians]))
    if np.isfinite(medians[best]["estimate"]):
        text = f"a median of {_in_g(medians[best])}"
        if len(hit[best].rows) > 1:
            text += f" and a 95th percentile of {_in_g(metric_row(hit[best], 'peak_g', 'q95'))}"
        if len(hit) > 1:
            yield f"The gentlest drop is at {hit[best].name}, with {text}, for the first drop only."
        else:
            yield f"The drop's peak deceleration has {text}, for the first drop only."
    count = int(sum(sample.values("bottoms_out").sum() for sample in hit))
    total = sum(len(sample.rows) for sample in hit)
    yield f"Specimens that bottom out: {count or 'none'} of {total:,}."


def _in_g(row: Row) -> str:
    return with_unit(with_interval(row, 3), " g")


def section(samples: Sequence[Sample]) -> list[Block]:
    if not (hit := _dropped(samples)):
        return []
    blocks: list[Block] = [_table(samples, overview.spread(hit, _MOST_ROWS))]
    if drops := cushioning.own_drops(
        [*filter(cushioning.can_cushion, overview.telling_cases(hit))]
    ):
        found = cushioning.curves(drops, 0.95)
        header, rows = cushioning.best_loadings(found)
        best = Table([capital(each) if each != "n" else each for each in header], rows)
        notes = Bullets(cushioning.said_once(found, "note"), quiet=True)
        blocks += [Grid([_curves(found, drops), best]), notes]
    return blocks


def _curves(found: xr.Dataset, drops: Sequence[cushioning.Drop]) -> Block:
    ax = draw(found, notes=False, ax=chart(6.2, 4.2))
    colours = dict(
        zip([each.own_static_stress for each in drops], canvas.colours(len(drops)), strict=True)
    )
    for stress, colour in colours.items():
        ax.axvline(stress, color=colour if len(colours) > 1 else "0.3", linewidth=1, linestyle="--")
        ax.set_xlim(min(ax.get_xlim()[0], stress / 1.2), max(ax.get_xlim()[1], 1.2 * stress))
    caption = (
        "Cushion curves, from an energy balance that no real drop test has checked. A dashed line "
        "is the static stress of the campaign's own mass."
    )
    return picture(ax, caption)


def _table(samples: Sequence[Sample], shown: Sequence[Sample]) -> Table:
    columns = {
        "Median peak (g)": ("peak_g", "median"),
        "95th percentile (g)": ("peak_g", "q95"),
        "Median strain (%)": ("impact_strain", "median"),
        "Bottoms out (%)": ("bottoms_out", "probability"),
    }
    if "mass" in shown[0].metrics.values:
        columns["Pad's mass (grams)"] = ("mass", "mean")
    settings, rows = overview.case_columns(samples), []
    for sample in shown:
        assert sample.definition.drop and sample.case.units
        weight, height = sample.definition.drop
        cells = [column[sample.number] for column in settings.values()]
        cells += [f"{number(weight / GRAVITY)} kg from {number(height)} {sample.case.units.length}"]
        cells += [overview.size(sample)]
        rows.append(cells + [overview.cell(sample, *column) for column in columns.values()])
    caption = (
        "Brackets are 95% confidence intervals, and a 95th percentile's has no upper end under 72 "
        "specimens. A specimen bottoms out if its curve ends before the mass stops, and its peak "
        f"then counts as infinite. {cushioning.left_out_of_peak_g(shown[0])}"
    )
    return Table([*settings, "Drop", "Specimens", *columns], rows, caption)
