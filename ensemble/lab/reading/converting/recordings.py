"""Each specimen's rows in mm, N and MPa, and how they were read."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ensemble.lab.reading import vocabulary
from ensemble.lab.reading.converting import scales
from ensemble.lab.reading.converting.channels import Channels
from ensemble.lab.reading.converting.duplicates import Rows
from ensemble.lab.reading.converting.usable_rows import usable_rows
from ensemble.lab.reading.layout.blocks import Block, Column
from ensemble.lab.reading.layout.columns import (
    OPTIONS,
    candidates,
    find,
    is_engineering,
    is_logarithmic,
    is_normal_stress,
    is_other_kind,
    is_stretch,
    may_be_engineering,
    measures,
    unnamed_strains,
)
from ensemble.lab.reading.layout.metadata import Fact
from ensemble.lab.reading.layout.row_groups import RowGroup, clock_of, title_of
from ensemble.lab.reading.units import split_unit
from ensemble.prose import shortlist
from ensemble.store.measured import TESTS
from uq.errors import InputError

_NAMES = {"length": "displacement", "strain": "strain", "force": "force", "stress": "stress"}
COLUMNS = ("travel", "load", "lines", "time", "lateral", "counter")
"""What a recording has for each row."""


@dataclass(frozen=True)
class Choices:
    """What the user says of a file: its kind of test, and columns by name or number."""

    force: str | None = None
    displacement: str | None = None
    specimen_by: str | None = None
    case_by: str | None = None
    time: str | None = None
    lateral: str | None = None
    density: str | None = None
    test: str | None = None
    sheets: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.test is not None and self.test not in TESTS:
            raise InputError(
                f"--test: {self.test!r} is not a kind of test; choose from {', '.join(TESTS)}"
            )
        if self.test == "confined" and self.lateral:
            raise InputError("--lateral: a confined specimen has no lateral strain; leave it out")


@dataclass(eq=False)
class Recording:
    path: Path
    label: str  # within the file; empty if it is alone there
    travel_is: str  # "displacement" or "strain"
    load_is: str  # "force" or "stress"
    travel: np.ndarray
    load: np.ndarray
    lines: np.ndarray
    facts: list[Fact]
    case: Fact | None = None  # from the column that groups specimens
    aliases: list[str] = field(default_factory=list)
    understood: list[str] = field(default_factory=list)
    flags: list[str] = field(default_factory=list)
    first_gap: float | None = None  # mm between the platens at zero travel
    implied: dict[str, float] = field(default_factory=dict)  # by its own stress and strain columns
    test: str = "compression"
    time: np.ndarray | None = None
    lateral: np.ndarray | None = None
    counter: np.ndarray | None = None  # of cycles, as the machine counted them
    sheet: str = ""
    title: str = ""  # the specimen's name in the lines above its rows
    caption: str = ""  # the line above its headings, which may name a step
    measure: str = ""  # of travel, if it is a "gap", a "stretch" or "logarithmic"
    falls_in_file: bool = False  # whether the file's travel falls as the load rises
    conversions: list[str] = field(default_factory=list)  # and what was joined or left out
    signs_of_tension: list[str] = field(default_factory=list)
    signs_of_compression: list[str] = field(default_factory=list)
    density: Fact | None = None  # from the column that --density numbers

    @property
    def place(self) -> str:
        return f"{self.path}, specimen {self.label}" if self.label else str(self.path)

    @property
    def rows(self) -> Rows:
        return Rows((self.travel_is, self.load_is), self.travel, self.load, np.ptp(self.load))

    def keep(self, rows: np.ndarray) -> None:
        """Leaves only these rows, in this order."""
        for name in COLUMNS:
            if (values := getattr(self, name)) is not None:
                setattr(self, name, values[rows])


def recording(path: Path, groups: list[RowGroup], choices: Choices) -> Recording:
    """With the file's own signs."""
    first = groups[0]
    rows = np.concatenate([group.rows for group in groups])
    sheet = first.block.sheet
    columns = [scales.with_typed_unit(first, rows, c) for c in (first.pair.travel, first.pair.load)]
    rows, flags = usable_rows(groups, rows)
    travel, load = (sheet.numbers[rows, column.index] for column in columns)
    clock = clock_of(first.block)
    times = sheet.numbers[rows, clock.index] if clock and not first.pair.span else np.zeros(2)
    if np.mean(np.diff(times) < 0) > 0.9:
        rows, travel, load = rows[::-1], travel[::-1], load[::-1]
        flags.append("The clock runs backward, so the rows are read from last to first.")
    kinds = [scales.kind_of(columns[0], "--displacement"), scales.kind_of(columns[1], "--force")]
    travel = travel * scales.scale_of(first, rows, columns[0], kinds[0], flags)
    load = load * scales.scale_of(first, rows, columns[1], kinds[1], flags)
    travel_is, load_is = (_NAMES[kind] for kind in kinds)
    result = Recording(path, first.label, travel_is, load_is, travel, load, rows + 1, first.facts)
    channels = Channels(groups, rows)
    result.time, result.counter = channels.time(choices.time), channels.counter()
    if choices.test != "confined":
        result.lateral = channels.lateral(choices.lateral)
    result.flags, result.case = flags + channels.flags, first.case
    result.test, result.sheet = choices.test or "compression", sheet.name
    result.title, result.caption = title_of(first), _caption(first.block)
    result.understood = [
        f"{sheet.form}",
        *(f"{_NAMES[kind]} is {column}" for kind, column in zip(kinds, columns, strict=True)),
        *channels.understood,
        *(
            [f"specimens are told apart by {shortlist(list(map(str, first.split_by)))}"]
            if first.split_by
            else []
        ),
    ]
    unused = [
        str(column)
        for column in first.block.columns
        if measures(column) in OPTIONS
        and not first.pair.span
        and column.index not in (c.index for c in columns + channels.used)
    ]
    if unused:
        result.understood.append(f"not taken for the curve: {shortlist(unused, 4)}")
    _note_measures(result, first, columns[0], columns[1], is_named=bool(choices.force))
    _note_words(result, first, columns[1])
    if choices.density and (number := split_unit(choices.density)[0]).isdigit():
        for column in find(first.block.columns, number):
            values = sheet.numbers[rows, column.index]
            if len(known := set(values[np.isfinite(values)].tolist())) == 1:
                result.density = Fact(column.name or str(column), known.pop(), column.written_unit)
    _imply(result, first, rows, {"strain", "stress"} - set(kinds))
    return result


def _header(block: Block) -> list[list[str]]:
    """The cells of each line above a block's headings."""
    rows = [row for row in block.above if block.heading_row is None or row < block.heading_row]
    return [list(filter(None, block.sheet.row(row))) for row in rows[-100:]]


def _caption(block: Block) -> str:
    return " ".join(cell for line in _header(block)[-1:] for cell in line)


def _note_measures(
    result: Recording, group: RowGroup, travel: Column, load: Column, is_named: bool
) -> None:
    if result.travel_is == "displacement":
        result.measure = (
            "gap" if vocabulary.meaning(travel.name) in ("gap", *vocabulary.SIZES) else ""
        )
    elif is_logarithmic(travel):
        result.measure = "logarithmic"
    elif is_stretch(travel) and 0.5 < result.travel[0] < 1.5:
        result.measure, result.travel = "stretch", result.travel - 1
        result.conversions.append("The file's stretch was converted to engineering strain.")
    elif any(
        vocabulary.LOGARITHMIC.search(vocabulary.fold(" ".join(line)))
        for line in _header(group.block)
    ):
        result.flags.append(
            f"The header speaks of logarithmic strain, but {travel.name!r} is taken as "
            "engineering strain. If it is logarithmic, head its column 'Log strain'."
        )
    for column, kind in ((travel, result.travel_is), (load, result.load_is)):
        if kind in ("strain", "stress") and is_other_kind(column):
            result.flags.append(
                f"{column.name!r} is taken for engineering {kind} as it stands, which by its name "
                "it is not. Export travel and force in its place."
            )
    if result.load_is == "stress" and is_normal_stress(load) and not is_named:
        raise InputError(
            f"{group.block.sheet.place}: {load} is 2F/A if a rheometer wrote it, and not the "
            "stress F/A; export the axial force, or, if you know that it is F/A, give "
            f"--force {load.index + 1}"
        )


def _note_words(result: Recording, group: RowGroup, load: Column) -> None:
    """What the file calls its test. "Tensión" over a column of stress is only Spanish for it."""
    sheet, block = group.block.sheet, group.block
    places = {
        "its name says so": [result.path.stem],
        "its sheet's name says so": [sheet.name],
        "its headings say so": [
            c.name
            for c in block.columns
            if vocabulary.fold(c.name) != "tension" and (c.unit or c == load)
        ],
        "its header says so": [cell for line in _header(block) for cell in line],
    }
    pulls, presses = (
        [place for place, texts in places.items() if any(map(says, texts))]
        for says in (vocabulary.says_tension, vocabulary.says_compression)
    )
    # Where a file has both words, its own name decides.
    if not presses or (pulls[:1] == ["its name says so"] != presses[:1]):
        result.signs_of_tension += pulls[:1]
    elif not pulls:
        result.signs_of_compression += presses[:1]


def _imply(result: Recording, group: RowGroup, rows: np.ndarray, kinds: set[str]) -> None:
    """The height and area that the machine itself used, where it wrote strain and stress too.

    Names that are not known will do if both columns are there, since their units then say enough.
    """
    block, span = replace(group.block, rows=rows), group.pair.span
    offered = {
        kind: [
            column
            for column in candidates(block, kind) or unnamed_strains(block)
            if column.unit and measures(column) == kind and (not span or column.index in span)
        ]
        for kind in kinds
    }

    def size(kind: str, is_fit: Callable[[Column, str], bool]) -> float | None:
        own = result.load if kind == "stress" else result.travel
        return _ratio(own, group, rows, [each for each in offered[kind] if is_fit(each, kind)])

    sizes = {kind: size(kind, is_engineering) for kind in kinds}
    if len(kinds) > 1 and not all(sizes.values()):
        by_unit = {kind: size(kind, may_be_engineering) for kind in kinds}
        sizes = by_unit if all(by_unit.values()) else sizes
    names = {"stress": "area", "strain": "height"}
    result.implied |= {names[kind]: value for kind, value in sizes.items() if value}


def _ratio(
    own: np.ndarray, group: RowGroup, rows: np.ndarray, others: list[Column]
) -> float | None:
    """Of `own` to those columns that are in proportion to it, if they agree."""
    ratios = []
    for other in others:
        assert other.unit
        size = 1.0 if scales.holds_fractions(group, rows, other) else other.unit.size
        values = group.block.sheet.numbers[rows, other.index] * size
        if np.isfinite(values).all() and np.ptp(values) > 0 and np.ptp(own) > 0:
            slope, offset = np.polyfit(values, own, 1)
            if np.abs(own - slope * values - offset).max() < 0.005 * np.ptp(own):
                ratios.append(float(f"{abs(slope):.5g}"))
    return ratios[0] if ratios and np.ptp(ratios) < 0.005 * ratios[0] else None
