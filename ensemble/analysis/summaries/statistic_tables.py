"""Statistics arranged for reading: a table for each case, or for each metric."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ensemble.analysis import quantities
from ensemble.analysis.estimates.contrasts import RELATIVE, verdict_text
from ensemble.analysis.estimates.cushion import left_out_of_peak_g
from ensemble.analysis.estimates.limit_loads import THRESHOLD
from ensemble.analysis.estimates.statistics import (
    CONTROLLED,
    PAST_THE_END,
    UNKNOWNS_NOTE,
    Row,
    quantile_share,
)
from ensemble.analysis.metric_names import reading_order
from ensemble.analysis.samples import Sample
from ensemble.analysis.wording import number, percent, rounded, with_interval
from ensemble.notes import Note
from ensemble.prose import capital, counted

_EVENTS = {"has_limit_load": "P(limit load)", "bottoms_out": "P(bottoms out)"}
_HEADINGS = {
    "sd": "Standard deviation",
    "controlled_mean": "Mean, with control variates",
    "controlled_sd": "Standard deviation, with control variates",
    "cv": "Relative scatter (%)",
    "b_basis": "B basis",
    "a_basis": "A basis",
    "sd_ratio": "Ratio of standard deviations",
    "cv_ratio": "Ratio of relative scatter",
    RELATIVE: "Difference (%)",
}


class StatisticTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[Note]


def by_case(
    samples: Sequence[Sample], rows: Sequence[Row], statistics: Sequence[str], in_words: bool
) -> Iterator[StatisticTable]:
    """`in_words` is for a page. A terminal keeps the names and values that commands take."""
    cells, order = _cells(rows, statistics), reading_order(samples, every_cycle=True)
    for sample in samples:
        lines = {
            metric: cells[key] for metric in order if (key := (sample.number, metric)) in cells
        }
        size = counted(len(sample.rows), "specimen")
        if len(sample.failed):
            size += f", {len(sample.failed)} failed"
        title = f"Case {sample.number}, {sample.name}".rstrip(", ") + f": {size}"
        named = {_metric_name(sample, metric, in_words): line for metric, line in lines.items()}
        yield _table(title, "metric", named, statistics, samples, in_words)


def by_metric(
    samples: Sequence[Sample], rows: Sequence[Row], statistics: Sequence[str], in_words: bool
) -> Iterator[StatisticTable]:
    cells = _cells(rows, statistics)
    for metric in reading_order(samples, every_cycle=True):
        lines = {
            f"{sample.number}: {sample.name}".strip(": "): cells[key]
            for sample in samples
            if (key := (sample.number, metric)) in cells
        }
        if lines:
            title = _metric_name(samples[0], metric, in_words)
            yield _table(title, "case", lines, statistics, samples, in_words)


def brackets(level: float) -> str:
    return (
        f"Brackets are {100 * level:g}% confidence intervals. They are left out if narrower than "
        "the last digit, or if too few specimens leave them no end."
    )


def preamble(samples: Sequence[Sample]) -> list[str]:
    """What holds for all of the tables."""
    unknowns = "Intervals include what the calibration does not know, which only more tests shrink."
    notes = _windows(samples)
    if any(sample.sense < 0 for sample in samples):
        notes.append("A pull's metrics are given as positive, as a tension test's are.")
    notes += dict.fromkeys(left_out_of_peak_g(each) for each in samples if each.definition.drop)
    if any("peak_pressure" in sample.metrics.values for sample in samples):
        notes.append(f"The peak pressure is a mean over {pressure_area(samples)}.")
    return [*notes, unknowns] if samples[0].has_unknowns else notes


def pressure_area(samples: Sequence[Sample]) -> str:
    """What a peak pressure is averaged over."""
    cases = [sample.case for sample in samples if quantities.rig_of(sample.case).has_tool]
    areas = sorted(case.pressure_area or math.nan for case in cases) or [math.nan]
    sizes = " to ".join(dict.fromkeys(number(each, 3) for each in (areas[0], areas[-1])))
    units = samples[0].case.units
    return f"a patch of {sizes} {units.length}²" if units else f"a patch of area {sizes}"


def _windows(samples: Sequence[Sample]) -> list[str]:
    """Where the plateau was taken, if that is the same in every case."""
    notes, units = list[str](), samples[0].case.units
    definitions = [sample.definition for sample in samples]
    definitions = [each for each in definitions if not (each.is_indented or each.is_tension)]
    if len(strains := {each.plateau_strains for each in definitions}) == 1:
        notes.append("{} to {} strain for the plateau stress".format(*map(percent, *strains)))
    ends = {each.window for each in definitions}
    if len(ends) == 1 and not samples[0].is_measured and (window := ends.pop()):
        span = f"{number(window[0], 3)} to {number(window[1], 3)}"
        span = f"{span} {units.length}" if units else f"a displacement of {span}"
        notes.append(f"{span} for the plateau force and slope")
    return [f"The plateau is {', and '.join(notes)}."] if notes else []


def _cells(rows: Sequence[Row], statistics: Sequence[str]) -> dict[tuple[int, str], dict[str, Row]]:
    """A probability stands in the first of the `statistics` columns."""
    cells: dict[tuple[int, str], dict[str, Row]] = defaultdict(dict)
    for row in rows:
        name = row["statistic"]
        if name.endswith("probability") and name not in statistics:
            name = name.replace("probability", statistics[0])
        if name in statistics:
            cells[row["case"], row["metric"]][name] = row
    return cells


def _metric_name(sample: Sample, metric: str, in_words: bool) -> str:
    found = quantities.quantity(metric, sample.case)
    if in_words:
        return found.label
    name = _EVENTS.get(metric, metric)
    return name if found.unit in ("", "%") else f"{name} ({found.unit})"


def _table(
    title: str,
    subject: str,
    lines: dict[str, dict[str, Row]],
    statistics: Sequence[str],
    samples: Sequence[Sample],
    in_words: bool,
) -> StatisticTable:
    def scale(row: Row) -> float:
        if row["statistic"] == RELATIVE:
            return 100.0
        if not in_words or row["statistic"].endswith("_ratio"):
            return 1.0
        if row["statistic"].removeprefix(CONTROLLED) == "cv":
            return 100.0
        return quantities.quantity(row["metric"], samples[row["case"]].case).scale

    used = [name for name in statistics if any(name in line for line in lines.values())]
    used = used or list(statistics[:1])
    has_failures = any(row["failed"] for line in lines.values() for row in line.values())
    header = [subject, "n", *used]
    if has_failures:
        header.append(f"{used[0]} with failed runs")
    if RELATIVE in used:
        header[2 + used.index(RELATIVE)] = "difference (%)"
        header.append("same")
    if in_words:
        header = [_heading(name) for name in header]
    table, reasons = [], defaultdict[str, dict[str, None]](dict)
    for label, cells in lines.items():
        first = next(iter(cells.values()))
        name = label.split(" (")[0] if subject == "metric" else f"case {label.split(':')[0]}"
        for statistic, cell in cells.items():
            for note in cell["note"].split("; "):
                if statistic.startswith(CONTROLLED) and math.isnan(cell["estimate"]):
                    reasons[f"no control variates ({note})"][name] = None
                elif note.startswith(THRESHOLD):  # a warning gives the rest
                    reasons[f"{THRESHOLD}, so see first_instability_load"][name] = None
                elif note not in ("", UNKNOWNS_NOTE):
                    # A missing value concerns its row, and any other note its column.
                    lacks_some = cell["missing"] or not cell["n"] or note in PAST_THE_END.values()
                    is_of_row = lacks_some and cell["note"].startswith(note)
                    reasons[note][name if is_of_row else header[2 + used.index(statistic)]] = None
        if first["n"]:
            line = [
                with_interval(cells[n], scale=scale(cells[n])) if n in cells else "" for n in used
            ]
            if has_failures:
                line.append(_reach(first, scale))
            if RELATIVE in used:
                line.append(verdict_text(cells[RELATIVE]) if RELATIVE in cells else "")
            table.append([label, str(first["n"]), *line])
    notes = [Note(n, subject=", ".join(of).replace(", case", ",")) for n, of in reasons.items()]
    return StatisticTable(title, header, table, notes)


def _heading(name: str) -> str:
    if name.startswith("q") and (share := quantile_share(name)):
        return f"{100 * share:g}% quantile"
    return name if name == "n" else _HEADINGS.get(name, capital(name.replace("_", " ")))


def _reach(row: Row, scale: Callable[[Row], float]) -> str:
    ends = (scale(row) * row[name] for name in ("estimate", "low_if_failed", "high_if_failed"))
    return "{} to {}".format(*rounded(*ends)[1:])
