"""What each column holds, down to its measure of strain, and which one an option names."""

import re
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from ensemble.lab.reading.formats.text import NoCurve
from ensemble.lab.reading.layout.blocks import Block, Column
from ensemble.lab.reading.units import is_electrical, split_unit, unit_of
from ensemble.lab.reading.vocabulary import LOGARITHMIC, SIZES, STRETCH, fold, meaning, mentions
from ensemble.prose import shortlist
from uq.errors import InputError

OPTIONS = {"length": "--displacement", "strain": "--displacement"} | dict.fromkeys(
    ("force", "stress"), "--force"
)
_TAKES = {
    "--displacement": ("length", "strain"),
    "--force": ("force", "stress"),
    "--lateral": ("length", "strain"),
    "--time": ("time",),
}
_QUALIFIER = re.compile(
    r"compres\w*|kompres\w*|tensile|traction|eng\w*|ing\w*|nom\w*|techn\w*|(uni)?axial\w*|druck|zug"
    r"|displacement|extension|stroke|crosshead|specimen|sample|standard|de|di|a|la|en|\d+"
)
_OTHER_KIND = re.compile(
    r"\b(true|wahre|vraie|cauchy|kirchhoff|green|almansi|flex\w*|biege\w*|bend\w*|shear|mises)\b"
)
_RHEOMETERS = re.compile(r"\bnormal ?(stress|spannung)|contrainte normale")


def _named(column: Column) -> str:
    """What stands in the unit's place may be part of the name, as in "ln(h/h0)"."""
    return meaning(column.heading if is_logarithmic(column) and not column.unit else column.name)


def measures(column: Column) -> str:
    """What a column holds: by its unit, or else by its name."""
    named = _named(column)
    if column.unit:
        return column.unit.measures
    return "length" if named in ("displacement", "position", "gap") else named


def _rank(block: Block, column: Column) -> int:
    """How well a column's name fits a curve. Zero rules it out."""
    named, kind = _named(column), measures(column)
    if named in ("result", "time", "cycle") or np.isfinite(block.values(column)).sum() < 2:
        return 0
    if kind == "length":
        if named in SIZES:  # a height that changes is the gap
            return int(
                named in ("height", "thickness", "length", "depth") and _varies(block, column)
            )
        return {"displacement": 4, "strain": 4, "position": 3, "gap": 3}.get(named, 2)
    if named == kind and (is_logarithmic(column) or is_stretch(column) or is_normal_stress(column)):
        return 3
    if named == kind or (kind == "strain" and named == "displacement"):
        return 4
    if kind == "strain":
        return 2 if re.search("compres|komp", fold(column.name)) or not column.name else 0
    if column.written_unit.lower() in ("g", "kg", "lb", "lbs") and column.name:
        return 0  # a mass, unless it is called a force
    return 4 if named in ("force", "stress") else 2


def _varies(block: Block, column: Column) -> bool:
    return len(np.unique(block.values(column)[:: len(block.rows) // 500 + 1])) > min(
        20, len(block.rows) / 2
    )


def candidates(block: Block, kind: str) -> list[Column]:
    ranks = {c: _rank(block, c) for c in block.columns if measures(c) == kind}
    best = max(ranks.values(), default=0)
    return [column for column, rank in ranks.items() if rank == best > 0]


def unnamed_strains(block: Block) -> list[Column]:
    """Those that only their unit calls a strain, as in a language that is not known."""
    return [
        column
        for column in block.columns
        if column.unit
        and column.unit.measures == "strain"
        and column.written_unit != "1"
        and not _named(column)
        and _varies(block, column)
    ]


def find(columns: Sequence[Column], given: str) -> list[Column]:
    """The columns with this heading, name or number, or that match a pattern with a star."""
    for matches in (
        lambda c: given in (c.heading, c.name),
        lambda c: (
            "*" in given and fnmatchcase(c.heading.lower(), given.lower().replace("[", "[[]"))
        ),
        lambda c: (
            "*" not in given
            and bool(fold(given))
            and fold(given) in (fold(c.heading), fold(c.name))
        ),
        lambda c: given == str(c.index + 1),
    ):
        if found := [column for column in columns if matches(column)]:
            return found
    return []


def chosen(block: Block, option: str, given: str) -> list[Column]:
    """The columns that an option names. It may add the unit: "2 [kN]"."""
    found = find(block.columns, given)
    name, written = split_unit(given)
    if not any(column.unit for column in found) and (unit := unit_of(written)):
        named = found or find(block.columns, name)
        if signals := [c for c in named if is_electrical(c.written_unit) and name != c.name]:
            raise NoCurve(
                f"{block.sheet.place}: {signals[0]} is a sensor's signal, and {option} {given!r} "
                f"does not convert it; export it in {written}, or, if its numbers are in "
                f"{written}, give {option} '{signals[0].name} [{written}]'"
            )
        found = [
            _with_unit(c, written) for c in named if c.unit in (None, unit) or c.written_unit == "-"
        ]
        found = [replace(c, name=re.sub(r"[x×*] ?10\S*", "", c.name)) for c in found]
        if named and not found:
            raise InputError(
                f"{block.sheet.place}: {option} gives {written}, but the file says {named[0]}; "
                "leave the unit out, or correct the file"
            )
    found = [column for column in found if np.isfinite(block.values(column)).any()]
    if not found:
        raise NoCurve(
            f"{block.sheet.place}: {option} {given!r} names no column of numbers; "
            f"choose from {describe(block)}",
            len(block.rows),
        )
    for column in found:
        if column.unit and column.unit.measures not in _TAKES[option]:
            raise InputError(
                f"{block.sheet.place}: {option} names {column}, which is a "
                f"{column.unit.measures}; choose from {describe(block)}"
            )
    return found


def _with_unit(column: Column, written: str) -> Column:
    """What stood in the unit's place may say which strain it is, as in "Strain (log)"."""
    is_measure = not column.unit and (is_logarithmic(column) or is_stretch(column))
    return replace(column, name=column.heading if is_measure else column.name, written_unit=written)


def is_overruled(block: Block, column: Column) -> bool:
    """Whether an option gave the column a unit in place of the one that its heading has."""
    own = block.columns[column.index]
    return bool(own.written_unit) and not own.unit and own.written_unit != column.written_unit


def describe(block: Block, numeric: bool = True) -> str:
    """The columns to choose from. One with no name is known by its range."""
    shown = []
    for column in block.columns:
        values = block.values(column)
        if np.isfinite(values).any():
            span = f" (from {np.nanmin(values):.4g} to {np.nanmax(values):.4g})"
            shown.append(str(column) if column.name else f"{column}{span}")
        elif column.name and not numeric:
            shown.append(str(column))
    return shortlist(shown, 12)


def is_logarithmic(column: Column) -> bool:
    return bool(LOGARITHMIC.search(fold(column.heading)))


def is_stretch(column: Column) -> bool:
    return bool(STRETCH.search(fold(column.heading))) and not is_logarithmic(column)


def is_engineering(column: Column, kind: str) -> bool:
    """Whether the name says no more than force over area, or travel over height."""
    words = fold(column.name).split()
    return (
        mentions(column.name, kind)
        and may_be_engineering(column, kind)
        and all(mentions(word, kind) or _QUALIFIER.fullmatch(word) for word in words)
    )


def may_be_engineering(column: Column, kind: str) -> bool:
    """Whether nothing that is understood in its name says otherwise."""
    return (
        (mentions(column.name, kind) or not meaning(column.name))
        and not (is_logarithmic(column) or is_stretch(column) or is_other_kind(column))
        and not is_normal_stress(column)
        and "pressure" not in fold(column.name).split()
    )


def is_other_kind(column: Column) -> bool:
    """Whether it is a strain or stress that cannot be converted to the engineering one."""
    return bool(_OTHER_KIND.search(fold(column.heading))) and not is_logarithmic(column)


def is_normal_stress(column: Column) -> bool:
    """A rheometer's, which is 2F/A."""
    return bool(_RHEOMETERS.search(fold(column.name)))
