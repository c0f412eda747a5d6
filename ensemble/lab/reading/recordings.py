"""Each specimen's rows in mm, N and MPa, and an account of how they were read."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy.ndimage import median_filter

from ensemble.lab.reading.blocks import Column
from ensemble.lab.reading.columns import OPTIONS, candidates, measures
from ensemble.lab.reading.facts import Fact
from ensemble.lab.reading.pieces import Piece, clock_of
from ensemble.lab.reading.units import symbols, unit_of
from ensemble.lab.reading.words import SIZES, counted, fold, listing, meaning
from uq.errors import InputError

_NAMES = {"length": "displacement", "strain": "strain", "force": "force", "stress": "stress"}


@dataclass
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


def recording(path: Path, pieces: list[Piece]) -> Recording:
    first = pieces[0]
    rows = np.concatenate([piece.rows for piece in pieces])
    sheet, flags = first.block.sheet, list[str]()
    _check_widths(pieces)
    columns = [_with_typed_unit(first, rows, c) for c in (first.pair.travel, first.pair.load)]
    travel, load = (sheet.numbers[rows, column.index] for column in columns)
    whole = np.isfinite(travel) & np.isfinite(load)
    if sheet.is_cut_short and rows[-1] == len(sheet.widths) - 1 and len(rows) > 2:
        is_ragged = first.pair.span is not None
        whole[-1] &= is_ragged or sheet.widths[rows[-1]] >= sheet.widths[rows[-2]] - _padding(
            first, rows[-2]
        )
    written = np.array(
        [sheet.is_number[rows, c.index] | (sheet.words[rows, c.index] != "") for c in columns]
    )
    # Shorter specimens, side by side, end in empty cells, or in only a shared travel.
    inside = np.arange(len(rows)) <= np.flatnonzero(written[1] | (first.pair.span is None)).max(
        initial=0
    )
    lost = np.union1d(rows[~whole & inside], _strays(pieces))
    if len(lost):
        flags.append(_lost(first, columns, lost, int(whole.sum())))
    rows, travel, load = rows[whole], travel[whole], load[whole]
    if len(rows) < 2:
        raise InputError(
            f"{sheet.place}: {first.label or 'the table'} has under two rows of numbers; remove it"
        )
    clock = clock_of(first.block)
    times = sheet.numbers[rows, clock.index] if clock and not first.pair.span else np.zeros(2)
    if np.mean(np.diff(times) < 0) > 0.9:
        rows, travel, load = rows[::-1], travel[::-1], load[::-1]
        flags.append("The clock runs backward, so the rows are read from last to first.")
    kinds = [_kind(columns[0], "--displacement"), _kind(columns[1], "--force")]
    travel = travel * _size(first, columns[0], kinds[0], travel, flags)
    load = load * _size(first, columns[1], kinds[1], load, flags)
    travel_is, load_is = (_NAMES[kind] for kind in kinds)
    result = Recording(path, first.label, travel_is, load_is, travel, load, rows + 1, first.facts)
    result.flags, result.case = flags, first.case
    result.understood = [
        f"{sheet.form}",
        *(f"{_NAMES[kind]} is {column}" for kind, column in zip(kinds, columns, strict=True)),
        *(
            [f"specimens are told apart by {listing(list(map(str, first.split_by)))}"]
            if first.split_by
            else []
        ),
    ]
    for kind in {"strain", "stress"} - set(kinds):
        _imply(result, first, rows, kind)
    _orient(result, columns[0])
    return result


def _padding(piece: Piece, row: int) -> int:
    cells = piece.block.sheet.row(row)[: piece.block.sheet.widths[row]]
    return len(cells) - max(at + 1 for at, cell in enumerate(cells) if cell)


def _strays(pieces: list[Piece]) -> np.ndarray:
    """Lines in or next to the data that hold a number, but did not count as rows."""
    first = pieces[0]
    sheet, pair = first.block.sheet, first.pair
    if pair.span:
        return np.empty(0, int)
    lines = sheet.is_number[:, pair.travel.index] | sheet.is_number[:, pair.load.index]
    lines[first.block.heading_row or 0] = False
    near = np.zeros(len(lines) + 2, bool)
    for piece in pieces:
        lines[piece.block.rows] = False
        lines[piece.block.above[:-1] if piece.block.has_headings else []] = False
        near[piece.rows] = near[piece.rows + 2] = True
    near[first.rows[0] + 1 : pieces[-1].rows[-1] + 1] |= not first.split_by
    return np.flatnonzero(lines & near[1:-1])


def _lost(piece: Piece, columns: list[Column], lost: np.ndarray, kept: int) -> str:
    sheet = piece.block.sheet
    cells = " and ".join(repr(sheet.cell(lost[0], column.index)) for column in columns)
    garbled = lost[sheet.is_word[lost][:, [column.index for column in columns]].any(axis=1)]
    if len(garbled) > max(3, 0.02 * kept):
        words = " and ".join(repr(sheet.cell(garbled[0], column.index)) for column in columns)
        raise InputError(
            f"{sheet.place}: {counted(len(garbled), 'line')} have text in place of numbers, such as "
            f"{words} on line {garbled[0] + 1}; if a spreadsheet changed them, use the machine's own file"
        )
    return f"Left out {counted(len(lost), 'row')} as incomplete or not data, the first on line {lost[0] + 1} ({cells})."


def _check_widths(pieces: list[Piece]) -> None:
    """More cells than headings means that the headings may stand over the wrong columns."""
    block = pieces[0].block
    sheet = block.sheet
    if not sheet.separator or not (pieces[0].pair.travel.name or pieces[0].pair.load.name):
        return
    if block.heading_row is None or not block.has_headings:
        return
    width = sheet.widths[block.heading_row]
    for piece in pieces:
        beyond = piece.rows[sheet.is_number[piece.rows, width:].any(axis=1)]
        if sheet.separator == " " and np.median(sheet.widths[piece.rows]) < width:
            beyond = piece.rows
        if len(beyond):
            raise InputError(
                f"{sheet.place}: line {block.heading_row + 1} has {width} headings, but line "
                f"{beyond[0] + 1} has {sheet.widths[beyond[0]]} cells; give each column one heading, "
                "and if numbers hold commas, export with semicolons or tabs"
            )


def _with_typed_unit(piece: Piece, rows: np.ndarray, column: Column) -> Column:
    """The column with the unit that is typed beside its numbers, if one is."""
    sheet = piece.block.sheet
    typed = set(sheet.words[rows[sheet.is_number[rows, column.index]], column.index]) - {""}
    if len({unit_of(word) for word in typed} | ({column.unit} - {None})) > 1:
        raise InputError(
            f"{sheet.place}: {column} has numbers in {listing(sorted(typed))}; give it one unit"
        )
    return replace(column, written_unit=typed.pop()) if typed else column


def _kind(column: Column, option: str) -> str:
    kind = measures(column)
    return kind if OPTIONS.get(kind) == option else "force" if option == "--force" else "length"


def _size(piece: Piece, column: Column, kind: str, values: np.ndarray, flags: list[str]) -> float:
    if column.unit and column.unit.measures == kind:
        return column.unit.size
    name, option = column.name or column.index + 1, OPTIONS[kind]
    # Beside a force, a "deformation" is as often a length.
    may_be_length = "deforma" in fold(column.name) and measures(piece.pair.load) != "stress"
    if kind == "strain" and not column.written_unit and may_be_length:
        kind = "length"
    if kind == "strain" and not column.written_unit:
        if np.quantile(np.abs(values), 0.99) <= 1:
            return 1.0
        raise InputError(
            f"{piece.block.sheet.place}: {column} has no unit and reaches {np.abs(values).max():.4g}, "
            f"so it is not a fraction; state the unit, as in {option} '{name} [%]' or '{name} [mm]'"
        )
    if kind == "stress" and not column.written_unit:
        flags.append(
            "The file gives no unit for stress, so its numbers are kept as they stand, and are "
            f"right only if they are in MPa. State the unit, as in --force '{name} [MPa]'."
        )
        return 1.0
    problem = "a unit that is not known" if column.written_unit else "no unit"
    raise InputError(
        f"{piece.block.sheet.place}: {column} has {problem}; state it, as in {option} "
        f"'{name} [{symbols(kind).split(',')[0]}]', with one of {symbols(kind)}"
    )


def _imply(result: Recording, piece: Piece, rows: np.ndarray, kind: str) -> None:
    """The height or area that the machine itself used, where it wrote strain or stress too."""
    own, ratios = result.load if kind == "stress" else result.travel, []
    for other in candidates(piece.block, kind):
        if not other.unit or (piece.pair.span and other.index not in piece.pair.span):
            continue
        values = piece.block.sheet.numbers[rows, other.index] * other.unit.size
        if np.isfinite(values).all() and np.ptp(values) > 0 and np.ptp(own) > 0:
            slope, offset = np.polyfit(values, own, 1)
            if np.abs(own - slope * values - offset).max() < 0.005 * np.ptp(own):
                ratios.append(float(f"{abs(slope):.5g}"))
    if ratios and np.ptp(ratios) < 0.005 * ratios[0]:
        result.implied["area" if kind == "stress" else "height"] = ratios[0]


def _orient(result: Recording, column: Column) -> None:
    """Makes compression positive: the way that the load, and the travel with it, goes furthest."""
    width = 1 if len(result.load) < 20 else 7
    travel, load = (median_filter(v, width, mode="mirror") for v in (result.travel, result.load))
    low, high = load.min(), load.max()
    # A load cell that was not zeroed may cross zero, so then its start is the reference.
    start = float(np.median(result.load[:3])) if low < 0 < high else 0.0
    if start - low > high - start:
        result.load, load = 0.0 - result.load, -load
        result.understood.append(f"the {result.load_is} is negative in the file, and was reversed")
    # Before the load is first half way up, the platen is short of where it is at the peak.
    peak, rising = load.argmax(), np.argmax(load >= (load[0] + load.max()) / 2)
    way = travel[peak] - np.median(travel[: max(rising, 1)])
    if abs(way) <= 0.001 * np.ptp(travel):
        way = travel[np.abs(travel - travel[0]).argmax()] - travel[0]
    if way >= 0:
        return
    is_gap = result.travel_is == "displacement" and meaning(column.name) in ("gap", *SIZES)
    if is_gap or travel.min() > 0:
        start = float(result.travel[0])
        result.first_gap = start if is_gap else None
        result.travel = start - result.travel
        result.understood.append(
            f"the {'gap' if is_gap else result.travel_is} falls, so travel is counted from its first value"
        )
    else:
        result.travel = 0.0 - result.travel
        result.understood.append(
            f"the {result.travel_is} is negative in the file, and was reversed"
        )
