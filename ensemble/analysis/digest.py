"""The statistics of one case, arranged for reading: a row for each metric."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ensemble.analysis.results import Results, samples_of
from ensemble.analysis.statistics import Row
from ensemble.analysis.wording import number, with_interval


class Digest(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    notes: list[str]


def digests(
    results: Results, rows: Sequence[Row], statistics: Sequence[str]
) -> Iterator[tuple[str, Digest]]:
    """Each case's title and digest."""
    by_case = defaultdict(list)
    for row in rows:
        by_case[row["case"]].append(row)
    for sample in samples_of(results):
        counts = f"{len(sample.rows)} finished, {len(sample.failed)} failed"
        yield f"{sample.title}: {counts}", _digest(by_case[sample.number], statistics)


def _digest(rows: Sequence[Row], statistics: Sequence[str]) -> Digest:
    """`rows` are one case's. A probability stands in the first of the `statistics` columns."""
    by_metric: dict[str, dict[str, Row]] = defaultdict(dict)
    for row in rows:
        name = statistics[0] if row["statistic"] == "probability" else row["statistic"]
        if name in statistics:
            by_metric[row["metric"]][name] = row
    has_failures = any(row["failed"] for row in rows)
    header = ["metric", "n", *statistics, *[f"{statistics[0]} with failed runs"] * has_failures]
    lines, reasons = [], defaultdict[str, dict[str, None]](dict)
    for metric, cells in by_metric.items():
        first = next(iter(cells.values()))
        for name, cell in cells.items():
            for note in filter(None, cell["note"].split("; ")):
                reasons[note][metric if note == first["note"] else name] = None
        if first["n"]:
            line = ["P(limit load)" if first["statistic"] == "probability" else metric]
            line += [str(first["n"])]
            line += [with_interval(cells[name]) if name in cells else "" for name in statistics]
            reach = f"{number(first['low_if_failed'])} to {number(first['high_if_failed'])}"
            lines.append(line + [reach] * has_failures)
    return Digest(header, lines, [f"{', '.join(names)}: {note}" for note, names in reasons.items()])
