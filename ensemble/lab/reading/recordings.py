"""Each specimen's rows in mm, N and MPa, and an account of how they were read."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy.ndimage import median_filter

from ensemble.lab.reading.blocks import Column
from ensemble.lab.reading.columns import OPTIONS, candidates, measures
from ensemble.lab.reading.facts import Fact
from ensemble.lab.reading.pieces import Piece, clock_of
from ensemble.lab.reading.rows import usable_rows
from ensemble.lab.reading.units import symbols, unit_of
from ensemble.lab.reading.words import SIZES, fold, listing, meaning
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
    sheet = first.block.sheet
    columns = [_with_typed_unit(first, rows, c) for c in (first.pair.travel, first.pair.load)]
    rows, flags = usable_rows(pieces, rows)
    travel, load = (sheet.numbers[rows, column.index] for column in columns)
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
    unused = [
        str(column)
        for column in first.block.columns
        if measures(column) in OPTIONS
        and not first.pair.span
        and column.index not in (c.index for c in columns)
    ]
    result.understood += [f"not taken for the curve: {listing(unused, 4)}"] * bool(unused)
    for kind in {"strain", "stress"} - set(kinds):
        _imply(result, first, rows, kind)
    _orient(result, columns[0])
    return result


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
            f"{piece.block.sheet.place}: {column} has no unit and reaches "
            f"{np.abs(values).max():.4g}, "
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
    for other in candidates(replace(piece.block, rows=rows), kind):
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
    if -load.min() > load.max():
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
            f"the {'gap' if is_gap else result.travel_is} falls, so travel is counted "
            "from its first value"
        )
    else:
        result.travel = 0.0 - result.travel
        result.understood.append(
            f"the {result.travel_is} is negative in the file, and was reversed"
        )
