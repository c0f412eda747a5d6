"""The report's section on a part: its set-up, the tool's pressure, and strain beyond the tests."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from ensemble.analysis import wording
from ensemble.analysis.estimates import part_fields
from ensemble.analysis.estimates.statistics import value_row
from ensemble.analysis.samples import Sample
from ensemble.analysis.summaries import overview
from ensemble.plots import canvas, part
from ensemble.prose import capital, counted
from ensemble.report.frame import Block, Picture, Table, Text, chart, picture
from ensemble.stored_fields import stored_case, stored_path, stored_snapshots

_MOST_CASES = 3


def section(samples: Sequence[Sample]) -> list[Block]:
    """Nothing for tests, or for a coupon of one foam."""
    parts = [s for s in samples if not s.is_measured and (s.case.has_tool or s.case.foams)]
    shown = overview.telling_cases(parts, _MOST_CASES) if parts else []
    blocks: list[Block] = []
    for sample in shown:
        name = f"{capital(sample.name)}. " if sample.name else ""
        blocks.append(picture(part.setups([sample.case]), f"{name}The set-up."))
        if sample.case.has_tool and len(sample.rows):
            if sample.case.snapshot_steps:
                blocks.append(_pressure(sample, name))
            blocks += _strains(sample, name)
    if len(shown) < len(parts):
        blocks.append(Text(overview.cases_shown(shown, parts).strip(), quiet=True))
    return blocks


def _pressure(sample: Sample, name: str) -> Picture:
    case, count = sample.case, len(sample.rows)
    pressure = part_fields.pressure_map(sample.contents, sample.number)
    unit = f" ({case.units.stress})" if case.units else " over μ"
    scatters = count > 1 and pressure.sd.max() > 1e-6 * pressure.mean.max()
    caption = f"{name}The tool's pressure {_when(sample)}, on the part at rest"
    caption += f", over {counted(count, 'specimen')}."
    if case.geometry.dimensions == 2:
        ax = chart(6.5, 3.0)
        part.draw_profile(ax, case, pressure.mean, np.nan_to_num(pressure.sd), f"Pressure{unit}")
        caption += " The band is one standard deviation about the mean." * bool(scatters)
    else:
        width, _, depth = np.ptp(case.geometry.points, axis=0)
        height = float(np.clip(0.8 + 3.6 * depth / width, 2.4, 4.2))
        ax, *second = canvas.panels(1 + scatters, size=(5.4, height))
        part.draw_from_above(ax, case, pressure.mean, f"Mean pressure{unit}")
        for each in second:
            part.draw_from_above(each, case, pressure.sd, f"Standard deviation{unit}")
    if scatters:
        mean, sd = (
            value_row(sample, "pressure", pressure.at_peak, each) for each in ("mean", "sd")
        )
        if math.isfinite(mean["upper"] + sd["upper"]):
            caption += (
                f" At the highest point the mean is {wording.with_interval(mean, 3)} and the "
                f"standard deviation {wording.with_interval(sd, 3)}, with their 95% intervals."
            )
        else:
            caption += " They are too few for an interval on either map, so run more."
        if sample.has_unknowns:
            caption += " The map's scatter also holds what the calibration leaves uncertain."
    caption += " One point's value depends on the mesh, so design by `peak_pressure`."
    return picture(ax, caption)


def _when(sample: Sample) -> str:
    case = sample.case
    travel = case.stations[case.snapshot_steps[part_fields.deepest_snapshot(case)]]
    words = f"at a travel of {travel:.4g}" + (f" {case.units.length}" if case.units else "")
    if case.settings.loading.max_force:
        return f"{words}, or at `loading.max_force` where that came first"
    return words


def _strains(sample: Sample, name: str) -> Iterator[Block]:
    foams, chance = part_fields.overstrain(sample.contents, sample.number)
    yield _loaded(sample, chance, name)
    rows = []
    for each in foams:
        known, basis = part_fields.known_strain(each.foam), each.foam.settings.calibration
        largest = value_row(sample, "largest_strain", each.largest_strain)
        share = value_row(sample, "share", each.share)
        share |= {"lower": max(share["lower"], 0), "upper": min(share["upper"], 1)}
        beyond = wording.with_interval(share, 2, 100) if each.share.any() else "none"
        source = f"{wording.percent(known)} ({'tested' if basis else 'the end of its table'})"
        if math.isinf(known):
            source, beyond = "no test or table", "not known"
        rows.append(
            [each.foam.foam or "the foam", source, wording.with_interval(largest, 3, 100), beyond]
        )
    yield Table(
        [
            "Foam",
            "Known up to a strain of",
            "Largest strain (%)",
            "Volume strained beyond that (%)",
        ],
        rows,
        f"{name}Means over {counted(len(sample.rows), 'specimen')}, with 95% intervals. Each "
        "element counts with its largest compressive principal strain on the whole path. Beyond "
        "the tests, a foam's law is an extrapolation.",
    )


def _loaded(sample: Sample, chance: np.ndarray, name: str) -> Picture:
    """The first specimen in its tool, and where specimens go beyond the tests."""
    contents, number, index = sample.contents, sample.number, int(sample.rows[0])
    case, is_beyond = stored_case(contents, number, index), bool(chance.any())
    width, height = np.ptp(case.geometry.points[:, :2], axis=0)
    size = (5.4, float(np.clip(1.0 + 6 * height / width, 2.2, 4.2)))
    ax, *second = canvas.panels(1 + is_beyond, size=size)
    strain = contents.read("peak_strain", number, np.array([index]))[0, : len(chance)]
    colours = ScalarMappable(Normalize(0, 100 * strain.max()), "viridis")
    depth, moved = 0.0, None
    if snapshots := stored_snapshots(contents, number, index):
        step = case.snapshot_steps[part_fields.deepest_snapshot(case)]
        depth = stored_path(contents, number, index)[0][step]
        moved = case.geometry.points + snapshots[step].displacement
    part.draw_section(ax, case, 100 * strain, colours, moved)
    part.draw_rigid_bodies(ax, case, depth)
    figure = canvas.figure_of(ax)
    figure.colorbar(colours, ax=ax, label="Largest strain (%)", shrink=0.8)
    caption = f"{name}Realization {index} in its tool {_when(sample) if snapshots else 'at rest'}."
    for each in second:
        colours = ScalarMappable(Normalize(0, 100), "Reds")
        if case.geometry.dimensions == 3:
            part.draw_columns(each, sample.case, 100 * chance, colours)
            caption += " Beside it is the part from above, with the worst element under each point."
        else:
            part.draw_section(each, sample.case, 100 * chance, colours)
        figure.colorbar(colours, ax=each, label="Beyond the tests\n(% of specimens)", shrink=0.8)
    return picture(ax, caption)
