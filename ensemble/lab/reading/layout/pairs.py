"""Each specimen's pair of columns: its travel and its load."""

import re
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from ensemble.lab.reading.formats.text import NoCurve
from ensemble.lab.reading.layout.blocks import Block, Column
from ensemble.lab.reading.layout.columns import (
    OPTIONS,
    candidates,
    chosen,
    describe,
    measures,
    unnamed_strains,
)
from ensemble.lab.reading.vocabulary import fold, meaning, mentions, names_specimen
from ensemble.prose import shortlist
from uq.errors import InputError


@dataclass(frozen=True)
class Pair:
    travel: Column  # a length or a strain
    load: Column  # a force or a stress
    label: str = ""
    span: range | None = None  # its columns, among specimens side by side

    @property
    def places(self) -> list[tuple[int, str]]:
        return [(column.index, column.heading) for column in (self.travel, self.load)]


def pairs_of(block: Block, force: str | None, displacement: str | None) -> list[Pair]:
    _require_rows_of_a_curve(block)
    found = {kind: candidates(block, kind) for kind in OPTIONS}
    travels = [found["length"], found["strain"]]
    if not any(travels) and found["stress"]:
        travels[1] = unnamed_strains(block)
    loads = [found["force"], found["stress"]]
    if displacement:
        travels = [chosen(block, "--displacement", displacement)] * 2
    if force:
        loads = [chosen(block, "--force", force)] * 2
    ways = [(travels[x], loads[y]) for x, y in ((0, 0), (1, 1), (1, 0), (0, 1))]
    ways = [(xs, ys) for xs, ys in ways if xs and ys]
    if not ways:
        raise _unnamed(block, any(travels), any(loads))

    def merit(way: tuple[list[Column], list[Column]]) -> tuple[bool, bool]:
        xs, ys = way
        is_reduced = measures(xs[0]) == "strain", measures(ys[0]) == "stress"
        return bool(ys[0].unit and (xs[0].unit or is_reduced[0])), is_reduced[0] == is_reduced[1]

    xs, ys = max(ways, key=merit)
    ys = [y for y in ys if all(y.index != x.index for x in xs)] or ys
    if pairs := _side_by_side(block, xs, ys) or (not displacement and _by_title(block, ys)):
        return pairs
    travel = _only(block, xs, "--displacement")
    labels = _labels(ys)
    are_specimens = (force and "*" in force) or all(
        mentions(f"{y.name} {y.title}", "specimen")
        or (y.title and y.name == ys[0].name)
        or (measures(y) == "stress" and (len(label) < 4 or not meaning(y.name)))
        for y, label in zip(ys, labels, strict=True)
    )
    if are_specimens and len(set(labels)) == len(ys) > 1 and all(labels):
        return [
            Pair(travel, y, label, range(y.index, y.index + 1))
            for y, label in zip(ys, labels, strict=True)
        ]
    return [Pair(travel, _only(block, ys, "--force"))]


def _require_rows_of_a_curve(block: Block) -> None:
    if not block.has_headings and len(block.rows) < 20 < len(block.columns):
        raise NoCurve(
            f"{block.sheet.place}: its numbers run along the rows; transpose it into columns"
        )
    for column in block.columns:
        names = set(block.sheet.words[block.rows[:500], column.index]) - {""}
        if names_specimen(column.name) and len(names) == len(block.rows):
            raise NoCurve(
                f"{block.sheet.place}: has one row for each specimen, so it is not a curve; "
                "export the raw data, and give a table of dimensions with --specimens"
            )


def _unnamed(block: Block, has_travel: bool, has_load: bool) -> InputError:
    missing = {"force or stress": not has_load, "displacement or strain": not has_travel}
    fixes = {"--force '2 [kN]'": not has_load, "--displacement '1 [mm]'": not has_travel}
    lack = "no heading names a " + " or a ".join(k for k, v in missing.items() if v)
    return NoCurve(
        f"{block.sheet.place}: {lack if block.has_headings else 'the numbers have no headings'}; "
        f"there are {describe(block)}; give a column's name or number, and its unit if the file "
        f"has none, as in {' '.join(k for k, v in fixes.items() if v)}",
        len(block.rows),
    )


def _labels(columns: list[Column]) -> list[str]:
    """What tells columns of one kind apart: their titles, or the words that they do not share."""
    if len({column.title for column in columns}) == len(columns):
        return [column.title for column in columns]
    words = [re.findall(r"[^\W_]+", re.sub(r"(?<=[a-zA-Z])(?=\d)", " ", c.name)) for c in columns]
    shared = {word for word in words[0] if all(word in each for each in words)}
    shared -= {word for word in shared if meaning(word) == "specimen"}
    return [" ".join(word for word in each if word not in shared) for each in words]


def _side_by_side(block: Block, xs: list[Column], ys: list[Column]) -> list[Pair]:
    both = sorted(xs + ys, key=lambda column: column.index)
    pattern = [column in xs for column in both]
    for size in range(2, len(both) // 2 + 1):
        if pattern != pattern[:size] * (len(both) // size):
            continue
        groups = [both[at : at + size] for at in range(0, len(both), size)]
        travels = [
            _only(block, [c for c in group if c in xs], "--displacement") for group in groups
        ]
        loads = [_only(block, [c for c in group if c in ys], "--force") for group in groups]
        labels, others = (
            _labels([replace(c, title="") for c in each]) for each in (loads, travels)
        )
        is_copy = any(labels) and not all(labels) and _agree(block, loads)
        if is_copy or (labels != others and any(others) and any(labels)):
            return []
        # Each group starts as far before its first curve as the first group does.
        lead = both[0].index - next(c.index for c in block.columns if c.heading or c.title)
        starts = [max(group[0].index - lead, 0) for group in groups]
        spans = list(map(range, starts, [*starts[1:], len(block.columns)]))
        titles = [
            " ".join(dict.fromkeys(block.columns[at].title for at in s)).strip() for s in spans
        ]
        for names in (titles, labels, others, [str(k + 1) for k in range(len(groups))]):
            if all(names) and len(set(names)) == len(groups):
                return list(map(Pair, travels, loads, names, spans))
    labels, others = _labels(ys), _labels(xs)
    if len(set(labels)) == len(ys) > 1 and all(labels) and sorted(labels) == sorted(others):
        return [
            Pair(xs[others.index(label)], y, label, range(y.index, y.index + 1))
            for y, label in zip(ys, labels, strict=True)
        ]
    return []


def _by_title(block: Block, ys: list[Column]) -> list[Pair]:
    """Specimens side by side under their titles, however each names its columns."""
    titled = [column for column in block.columns if column.title]
    firsts = [next(group) for _, group in groupby(titled, lambda column: column.title)]
    if len(firsts) < 2 or len(ys) < 2 or _agree(block, ys):
        return []
    pairs = []
    for first, end in zip(
        firsts, [*(c.index for c in firsts[1:]), len(block.columns)], strict=True
    ):
        span = range(first.index, end)
        part = replace(block, columns=block.columns[span.start : span.stop])
        travels = candidates(part, "length") or candidates(part, "strain")
        loads = [y for y in ys if y.index in span]
        if not travels or not loads:
            return []
        travel, load = _only(block, travels, "--displacement"), _only(block, loads, "--force")
        pairs.append(Pair(travel, load, first.title, span))
    return pairs


def _agree(block: Block, columns: list[Column]) -> bool:
    """Whether they are one signal, but for unit, sign, zero and rounding."""
    values = np.array([block.values(c) * (c.unit.size if c.unit else 1) for c in columns])
    values = values[:, np.isfinite(values).all(axis=0)]
    if not values.size:
        return False
    values -= values.mean(axis=1, keepdims=True)
    apart = np.minimum(*(np.abs(values + sign * values[0]).max(axis=1) for sign in (1, -1)))
    rounding = max(_last_digit(block.values(c)) * (c.unit.size if c.unit else 1) for c in columns)
    span = np.ptp(values[0])
    return bool(apart.max() <= min(2 * rounding + 2e-4 * span, 0.05 * span))


def _last_digit(values: np.ndarray) -> float:
    values = values[np.isfinite(values)][:: len(values) // 1000 + 1]
    return next((10.0**-k for k in range(9) if np.array_equal(np.round(values, k), values)), 0.0)


def _only(block: Block, columns: list[Column], option: str) -> Column:
    """One of several columns that hold the same signal. If they differ, the user must choose."""
    columns = [c for c in columns if np.nanstd(block.values(c)) > 0] or columns
    columns = [c for c in columns if c.unit] or columns
    if len(columns) == 1:
        return columns[0]
    if not _agree(block, columns):
        shared = re.sub(r"(\d+|\w)$", "", columns[0].name)
        is_shared = shared and all(column.name.startswith(shared) for column in columns)
        may_be_specimens = is_shared and option == "--force"
        pattern = f", or give --force '{shared}*' if each is a specimen" if may_be_specimens else ""
        raise InputError(
            f"{block.sheet.place}: {shortlist(list(map(str, columns)))} could each be the "
            f"{option[2:]}, and they differ; choose one, as in {option} {columns[0].index + 1}"
            + pattern
        )
    return min(
        columns,
        key=lambda c: ("compres" not in fold(c.name), c.unit.size if c.unit else 0, c.index),
    )
