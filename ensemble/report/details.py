"""The report's folded sections, and the table of measured specimens."""

import json
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ensemble.analysis import quantities
from ensemble.analysis.metric_names import metric_names
from ensemble.analysis.pool import members
from ensemble.analysis.results import Results, samples_of, statistic_rows
from ensemble.analysis.samples import Sample
from ensemble.analysis.summaries import differences, specimens, statistic_tables, tables
from ensemble.analysis.summaries.overview import case_columns, cases_shown, headline_metrics, spread
from ensemble.analysis.summaries.statistic_tables import pressure_area
from ensemble.analysis.wording import number, percent
from ensemble.notes import Note
from ensemble.plots import corrections, curves
from ensemble.prose import counted, listed
from ensemble.report import figures, frame
from ensemble.report.frame import Block, Bullets, Grid, Section, Table, Text, chart, picture
from uq import envelopes

_MOST_FAILURES = 200
_MOST_CURVE_PANELS = 36
_MOST_TABLES = 200
_MOST_RAW_PICTURES = 120
_LIKE_SCALES = 3


def curves_by_case(results: Results, is_foreseen: bool) -> list[Block]:
    """Where one more specimen would fall, by the best band that each case's size allows."""
    samples = [sample for sample in samples_of(results) if len(sample.rows)]
    if not samples:
        return []
    shown, band = spread(samples, _MOST_CURVE_PANELS), None
    fewest = min(len(sample.rows) for sample in shown)
    if fewest >= envelopes.curves_needed("prediction", 0.95, 0):
        band = results.band("prediction", all_cycles=True)
    elif not is_foreseen:  # or else the first screen has that band, and specimens go by name here
        band = figures.band_or_none(results, "pointwise_prediction")
    columns, size = (3, (4.0, 2.8)) if len(shown) > 2 else (2, (5.4, 3.5))
    panels = [chart(*size) for _ in shown]
    notes = [
        figures.draw_curves(results, band, [each], ax)
        for each, ax in zip(shown, panels, strict=True)
    ]
    lows, highs = np.transpose([ax.get_ylim() for ax in panels])
    if highs.max() < _LIKE_SCALES * highs.min():
        for ax in panels:
            ax.set_ylim(lows.min(), highs.max())
            curves.place_legend(ax)
    pictures = [picture(ax) for ax in panels]
    caption = max(notes, key=len) + cases_shown(shown, samples)
    return [Text(caption, quiet=True), Grid(pictures, columns)]


def statistics(results: Results) -> list[Block]:
    samples, rows = samples_of(results), statistic_rows(results, 0.95)
    is_sharpened = any(row["statistic"] == "controlled_mean" for row in rows)
    most = max(len(sample.rows) for sample in samples)
    # The median of fewer than six has no interval.
    median = ["median"] if most >= 6 else []
    columns = ["mean", "sd", "cv", *median, "b_basis"] if most > 1 else ["mean"]
    if is_sharpened:
        columns = ["mean", "controlled_mean", "sd", "controlled_sd", "b_basis"]
    shown = spread(samples, _MOST_TABLES)
    notes = [statistic_tables.brackets(0.95), *statistic_tables.preamble(samples)]
    if "b_basis" in columns:
        notes.append("90% of specimens exceed the B basis, with 95% confidence.")
    if len(shown) < len(samples):
        notes.append(f"{len(shown)} cases are shown, and `crushband stats` gives all.")
    return [Text(" ".join(notes), quiet=True)] + [
        Section(
            each.title,
            [Table(each.header, each.rows), Bullets(each.notes, quiet=True)],
            folded=len(samples) > 3,
        )
        for each in statistic_tables.by_case(shown, rows, columns, in_words=True)
    ]


def definitions(samples: Sequence[Sample]) -> list[Block]:
    first, names = samples[0], metric_names(samples)
    fall = percent(first.definition.drop_threshold)
    meanings = {
        "has_limit_load": f"A limit load is a peak, followed by a fall of {fall} or more before "
        "the plateau ends. The first peak stress is that peak as a stress. In a measured curve "
        "the fall must also be more than its noise and ripple, and a break counts anywhere.",
        "plateau_stress": "Stress is force over the original area, and strain is travel over the "
        "original height. Plateau values are means over the plateau. "
        + " ".join(statistic_tables.preamble(samples)),
        "modulus": "The modulus is the steepest chord that spans a quarter of the highest stress "
        "up to 20% strain.",
        "efficiency": "Efficiency is the energy absorbed per volume, over the highest stress so "
        "far. It is given at its largest, which is at the densification strain. "
        "ISO 13314's efficiency also divides by the strain, and is given at 50%.",
        "peak_g": "A dropped mass stops where the area under the curve equals its loss of height "
        "times its weight. The peak deceleration is the highest force up to there, over that "
        "weight.",
        "largest_drop": "The largest drop is the largest fall of the force below its highest so "
        "far. Depth is counted from the first touch.",
        "first_instability_load": "The first instability is the first peak after which the force "
        "falls by more than the solver's error, however little.",
        "band_count": "The number of crush bands is the most separate dense regions that there "
        "are at once on the first loading.",
        "peak_pressure": _pressure_meaning(samples),
    }
    items = [text for name, text in meanings.items() if name in names]
    if own := first.user_names:
        items.append(f"Your own functions give {listed(f'`{name}`' for name in own)}.")
    items.append(
        "An interval in brackets holds the true mean with 95% confidence. It is not the range of "
        "the specimens."
    )
    if len(samples) > 1:
        items.append(
            "The findings say that cases differ only if chance would set the furthest two so far "
            "apart less than 1 time in 20."
        )
        if differences.share_draws(samples):
            items[-1] += " Cases share their random patterns, and are compared pair by pair."
    return [Bullets(items)]


def _pressure_meaning(samples: Sequence[Sample]) -> str:
    return (
        f"The peak pressure is the highest mean contact pressure over {pressure_area(samples)}, "
        "on the first loading. The contact area is that at its end. The largest strain is the "
        "largest compression of any element, in any direction."
    )


def measured_specimens(samples: Sequence[Sample]) -> list[Block]:
    found, case = specimens.table(samples[0].contents), samples[0].case
    columns = {"Specimen": found["specimen"].tolist()}
    for heading, values in case_columns(samples).items():
        columns[f"{heading} "] = [values[at] for at in found["case"]]  # apart from our own headings
    for name, heading in {"height": "Height (mm)", "area": "Area (mm²)"}.items():
        if found[name].notna().any():
            columns[heading] = found[name].map(number).tolist()
    for name in headline_metrics(samples):
        quantity = quantities.quantity(name, case)
        values = quantity.scale * np.concatenate([sample.values(name) for sample in samples])
        columns[quantity.label] = aligned(values)
    columns["Last strain (%)"] = aligned(100 * found["last_strain"].to_numpy(), 2)
    if any(flags := _own(found, "flags")):
        columns["Flagged"] = ["yes" if text else "" for text in flags]
    return [Table(list(columns), list(zip(*columns.values(), strict=True)))]


def _own(found: pd.DataFrame, kind: str) -> list[str]:
    """Each specimen's `flags` or `corrections`, less those that all of them have."""
    shared = specimens.shared(found, kind)
    lines = [str(text).splitlines() for text in found[kind]]
    return [" ".join(line for line in each if line not in shared) for each in lines]


def raw_rows(samples: Sequence[Sample]) -> list[Block]:
    """A picture for each measured specimen. Of too many, the flagged ones go first."""
    if not any(sample.measurements for sample in samples):
        return []
    everyone = [(sample, at) for sample in samples for at in range(len(sample.rows))]
    flags = dict(zip(everyone, _own(specimens.table(samples[0].contents), "flags"), strict=True))
    known = [(s, at) for s, at in everyone if at in s.measurements and s.measurements[at].raw]
    kept = set(sorted(known, key=lambda each: not flags[each])[:_MOST_RAW_PICTURES])
    pictures = [_raw_picture(*each, flags[each]) for each in known if each in kept]
    note = (
        "Grey dots are the file's rows, moved so that the zero that was found lies at the origin. "
        "The blue curve should lie on them, but for the toe that its line replaces."
    )
    if len(kept) < len(everyone):
        note += f" {len(kept)} of {len(everyone)} specimens are shown, flagged ones among them."
    return [Text(note, quiet=True), Grid(pictures)] if pictures else []


def _raw_picture(sample: Sample, at: int, flags: str) -> frame.Picture:
    specimen, stress = sample.measurements[at], sample.values("first_peak_stress")[at]
    strain = sample.strain[np.argmin(np.nan_to_num(np.abs(sample.stress[at] - stress), nan=np.inf))]
    title = f"{specimen.name} ({sample.name})" if sample.name else specimen.name
    return picture(corrections.corrections(specimen, (strain, stress), title[:60]), flags)


def aligned(values: np.ndarray, digits: int = 3) -> list[str]:
    """To the same decimal place, at which the smaller values still have `digits` digits."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    places = digits - 1 - int(np.floor(np.log10(np.quantile(sizes, 0.25)))) if len(sizes) else 0
    return [f"{value:.{max(places, 0)}f}" if np.isfinite(value) else "–" for value in values]


def imports(samples: Sequence[Sample]) -> list[Block]:
    found = specimens.table(samples[0].contents)
    rows = [  # without the folders, which are nothing to whoever is sent the report
        (name, re.split(r"[/\\]", source)[-1], text or "None of its own.")
        for name, source, text in zip(
            found["specimen"], found["source"], _own(found, "corrections"), strict=True
        )
    ]
    note = "The store keeps every row as it was read."
    if shared := specimens.shared(found, "corrections"):
        note = f"Every specimen: {' '.join(sorted(shared))} {note}"
    return [Table(["Specimen", "File", "Corrections"], rows, note)]


def warnings(samples: Sequence[Sample], notes: Sequence[Note]) -> list[Block]:
    blocks: list[Block] = [Bullets([note.sentence for note in notes])] if notes else []
    if len(failures := tables.failures(samples[0].contents)):
        shown = failures.head(_MOST_FAILURES)
        caption = f"{len(shown)} of {counted(len(failures), 'failure')} listed."
        blocks.append(Table([*map(str.capitalize, failures)], shown.to_numpy().tolist(), caption))
    return blocks


def to_repeat(results: Results) -> list[Block]:
    status, contents = results.status(), samples_of(results)[0].contents
    totals = ", ".join(
        f"{status[name].sum():,} {name}" for name in ("finished", "failed", "pending")
    )
    versions = [
        "Run with " + ", ".join(f"{name} {version}" for name, version in packages.items()) + "."
        for packages in json.loads(contents.raw.attrs["versions"])
    ]
    seeds = sorted(
        {m.contents.campaign.seed for s in samples_of(results) for m in members(contents, s.number)}
    )
    if len(seeds) > 1:
        versions.insert(0, f"Several stores are pooled, with the seeds {listed(map(str, seeds))}.")
    return [
        Text(
            "Save this as `campaign.toml`, beside any file that it names, and run "
            "`crushband run campaign.toml`."
        ),
        frame.Code(results.campaign.to_toml()),
        Text(f"Realizations: {totals}, in {status['core_seconds'].sum():,.0f} core seconds.", True),
        *(Text(text, quiet=True) for text in versions),
    ]
