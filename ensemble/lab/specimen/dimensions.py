"""A specimen's height and area: from a table of specimens, the options, or its own file."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ensemble.lab.reading.converting.recordings import Recording
from ensemble.lab.reading.formats.sheets import read_sheets
from ensemble.lab.reading.layout.metadata import Fact, same_name, table_of
from ensemble.lab.reading.units import quantity, split_unit, unit_of
from ensemble.lab.reading.vocabulary import SIZES, is_of_the_rig, is_of_the_specimen, meaning
from ensemble.prose import shortlist
from uq.errors import InputError

_FIXES = {"height": "--height 25mm", "area": "--area 2500mm2 or --diameter 57mm"}


@dataclass
class Sizes:
    """In mm and mm². `unsettled` says why one is absent although something was stated."""

    found: dict[str, float]
    unsettled: dict[str, str]


def require_size(sizes: dict[str, float], who: str) -> None:
    if not {"height", "area"} <= set(sizes):
        raise InputError(
            f"{who} needs the specimen's size; give --height, and --area or --diameter"
        )


def from_options(height: object, area: object, diameter: object) -> Sizes:
    if area is not None and diameter is not None:
        raise InputError("--area and --diameter: both are given; give one of them")
    found = {}
    if height is not None:
        found["height"] = quantity("--height", height, "length")
    if area is not None:
        found["area"] = quantity("--area", area, "area")
    if diameter is not None:
        found["diameter"] = quantity("--diameter", diameter, "length")
        found["area"] = math.pi / 4 * found["diameter"] ** 2
    return Sizes(found, {})


def from_facts(facts: list[Fact]) -> Sizes:
    sizes, unusable = _stated(facts)
    found: dict[str, float] = {}
    sides = [
        key for key in ("width", "depth", "length", "thickness") if key in sizes or key in unusable
    ]
    upright = [key for key in sides if key in ("length", "thickness")]
    if "height" in sizes:
        found["height"] = sizes["height"]
    elif (
        # A disc's thickness, or a block's beside its width and depth, can only be its height.
        (("diameter" in sizes and sides == upright) or len(sides) == 3)
        and "height" not in unusable
        and len(upright) == 1
        and upright[0] in sizes
    ):
        found["height"] = sizes[upright[0]]
        sides.remove(upright[0])
    is_block = len(sides) == 2 and set(sides) <= set(sizes)
    if "area" in sizes:
        found["area"] = sizes["area"]
    elif "diameter" in sizes and len(sides) < 2:
        found["area"] = math.pi / 4 * sizes["diameter"] ** 2
    elif is_block and "diameter" not in sizes and ("height" in found or "thickness" not in sides):
        found["area"] = sizes[sides[0]] * sizes[sides[1]]
    if "diameter" in sizes:
        found["diameter"] = sizes["diameter"]
    if is_block:
        found["width"], found["depth"] = sizes[sides[0]], sizes[sides[1]]
    stated = [f"a {key} of {value:g} mm" for key, value in sizes.items() if key != "area"]
    reason = shortlist([*unusable.values(), *stated])
    return Sizes(found, {key: reason for key in _FIXES if key not in found and reason})


def _stated(facts: list[Fact]) -> tuple[dict[str, float], dict[str, str]]:
    values: dict[str, set[float]] = {}
    unusable = {}
    # A name with a word that is not known may be of anything, so it yields to a plain one.
    names = [fact.name.rsplit(":", 1)[-1] for fact in facts]
    plain = {meaning(name) for name in names if is_of_the_specimen(name)}
    upright = "thickness" in plain and not plain & {"width", "depth", "length"}
    for fact in facts:
        name = fact.name.rsplit(":", 1)[-1]
        key, unit = meaning(name), unit_of(fact.unit)
        if name.strip() == "a0" and unit and unit.measures == "length":
            key = "thickness"  # ISO's symbols: A0 is an area, and a0 a side
        if key not in SIZES or is_of_the_rig(name):
            continue
        if not is_of_the_specimen(name) and (key in plain or (key == "height" and upright)):
            continue
        if isinstance(fact.value, str) or fact.value <= 0:
            unusable[key] = f"{fact.name} as {fact.text!r}"
        elif not unit or unit.measures != ("area" if key == "area" else "length"):
            unusable[key] = f"{fact.name} {fact.text} with no known unit"
        else:
            values.setdefault(key, set()).add(float(f"{fact.value * unit.size:.10g}"))
    for key in [key for key, each in values.items() if len(each) > 1]:
        unusable[key] = (
            f"more than one {key} ({shortlist([f'{v:g}' for v in sorted(values.pop(key))])})"
        )
    sizes = {key: each.pop() for key, each in values.items()}
    return sizes, {key: text for key, text in unusable.items() if key not in sizes}


class SpecimenTable:
    """A row for each specimen: its name, its dimensions, and whatever else the lab noted."""

    def __init__(self, path: Path) -> None:
        self.path, self.used = path, set[int]()
        self.uncalculated = ""  # where a formula has no saved value
        self.rows: list[tuple[list[str], list[Fact]]] = []
        for sheet in [sheet for sheet in read_sheets(path) if not sheet.is_hidden]:
            if sheet.uncalculated:
                self.uncalculated = f"{sheet.place}, {sheet.uncalculated}"
            worded = np.flatnonzero((sheet.is_word.sum(axis=1) > 1) & ~sheet.is_number.any(axis=1))
            known = {
                int(row): sum(
                    meaning(split_unit(c)[0]) in (*SIZES, "specimen") for c in sheet.row(row)
                )
                for row in worded[:20]
            }
            if any(known.values()):
                self.rows += table_of(sheet, max(known, key=known.__getitem__))
        if not self.rows:
            raise InputError(
                f"{path}: is not a table of specimens; give it a row for each, under headings "
                "such as specimen, height (mm) and area (mm2)"
            )

    def facts(self, name: str, recording: Recording) -> list[Fact]:
        """The row with this specimen's name, or else with its file's."""
        path = recording.path
        files = [path.stem, path.name, f"{path.parent.name}/{path.name}", path.parent.name]
        # Machines number their files as their results tables number the specimens.
        number = re.findall(r"(?<![\d.])\d+$", name)
        for alias in (name, *recording.aliases[:1], *files, *recording.aliases[1:], *number):
            rows = [
                at
                for at, (names, _) in enumerate(self.rows)
                if any(same_name(alias, each) for each in (*names, "-".join(names)))
            ]
            if len(rows) > 1:
                raise InputError(f"{self.path}: has {len(rows)} rows for {alias!r}; keep one")
            if rows:
                self.used.add(rows[0])
                return self.rows[rows[0]][1]
        raise InputError(
            f"{self.path}: has no row for the specimen {name!r}; add one, or rename one of "
            f"{shortlist([repr(names[0]) for names, _ in self.rows])}"
        )

    @property
    def unused(self) -> list[str]:
        return [names[0] for at, (names, _) in enumerate(self.rows) if at not in self.used]


def settle(
    recording: Recording, options: Sizes, tabled: list[Fact]
) -> tuple[dict[str, float], list[str], list[str]]:
    """The height, area and shape where known, where each came from, and flags."""
    sources = {
        "the table of specimens": from_facts(tabled),
        "the options": options,
        "the file's header": from_facts(recording.facts),
        "the file's own stress and strain": Sizes(recording.implied, {}),
    }
    needed = {"height": recording.travel_is == "displacement", "area": recording.load_is == "force"}
    sizes, origins, flags = {}, [], []
    for key, unit in (("height", "mm"), ("area", "mm²")):
        offers = [
            (source, each.found[key]) for source, each in sources.items() if key in each.found
        ]
        reasons = [
            f"{source} gives {each.unsettled[key]}, which does not settle it"
            for source, each in sources.items()
            if key in each.unsettled
        ]
        if not offers and needed[key]:
            raise InputError(
                f"{recording.path}: the specimen's {key} is not known"
                + "".join(f" ({reason})" for reason in reasons)
                + (
                    f"; give {_FIXES[key]}, or --specimens with a table that has a column "
                    f"'{key} ({unit})'"
                )
            )
        if not offers:
            continue
        (source, sizes[key]), *others = offers
        origins.append(f"the {key} is from {source}")
        if source == "the file's header" and (name := _unclear_name(recording.facts, key)):
            flags.append(
                f"The {key} is from {name!r} in the header. If that is not the specimen's own, "
                f"give {_FIXES[key]}."
            )
        flags += [
            f"The {key} is {sizes[key]:.5g} {unit} by {source}, but {value:.5g} by {other}."
            for other, value in others
            if other != "the options" and abs(value / sizes[key] - 1) > 0.02
        ][:1]
        if source != "the table of specimens" and any(meaning(f.name) == key for f in tabled):
            flags.append(f"The {key} is from {source}, since {reasons[0]}.")
    return sizes | _shape(list(sources.values()), sizes.get("area", math.nan)), origins, flags


def _unclear_name(facts: list[Fact], key: str) -> str:
    """The name that a height or an area rests on, if none is plainly the specimen's."""
    keys = ("height",) if key == "height" else ("area", "diameter")
    names = [fact.name.rsplit(":", 1)[-1] for fact in facts if meaning(fact.name) in keys]
    names = [name for name in names if not is_of_the_rig(name)]
    return names[0] if names and not any(map(is_of_the_specimen, names)) else ""


def _shape(sources: list[Sizes], area: float) -> dict[str, float]:
    """The first diameter, or width and depth, that makes the area which is used."""
    for found in (each.found for each in sources):
        for keys, stated in (
            (("diameter",), math.pi / 4 * found.get("diameter", math.nan) ** 2),
            (("width", "depth"), found.get("width", math.nan) * found.get("depth", math.nan)),
        ):
            if abs(stated / area - 1) <= 0.02:
                return {key: found[key] for key in keys}
    return {}
