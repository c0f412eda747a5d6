"""Which blocks of a file hold curves."""

from pathlib import Path

from ensemble.lab.reading.formats.sheets import Sheet
from ensemble.lab.reading.formats.text import NoCurve
from ensemble.lab.reading.layout.blocks import Block, blocks_of
from ensemble.lab.reading.layout.columns import is_overruled
from ensemble.lab.reading.layout.pairs import Pair, pairs_of
from ensemble.lab.reading.units import split_unit, unit_of
from ensemble.lab.reading.vocabulary import meaning
from uq.errors import InputError

LONG = 30  # rows: a shorter table beside a curve is taken for results


def curves_of(
    path: Path, sheets: list[Sheet], force: str | None, displacement: str | None
) -> tuple[list[tuple[Block, list[Pair]]], dict[str, int]]:
    """The blocks that hold curves, and the place and length of each other."""
    blocks = [block for sheet in sheets for block in blocks_of(sheet)]
    if not blocks:
        raise NoCurve(
            f"{path}: has no data rows with two or more numbers; export the raw data of the test"
        )
    # Blocks under the same headings are one table, however short each of them is.
    tables: dict[tuple, list[Block]] = {}
    for block in blocks:
        headings = tuple((c.heading, c.title) for c in block.columns)
        tables.setdefault((block.sheet.name, headings), []).append(block)
    ranked = sorted(tables.values(), key=lambda table: -sum(len(b.rows) for b in table))
    found: dict[int, list[Pair]] = {}
    refusals, longest = [], 0
    for table in ranked:
        main, size = max(table, key=lambda b: len(b.rows)), sum(len(b.rows) for b in table)
        is_minor = size < min(LONG, longest / 4) or size < 2
        try:
            pairs = pairs_of(main, force, displacement)
        except NoCurve as refusal:
            refusals.append(refusal)
            if not found and size >= LONG and not main.has_headings:
                raise  # or a results table would pass for the curve
            longest = max(longest, size)
            continue
        except InputError as refusal:
            if is_minor:
                continue
            if len(sheets) > 1:
                raise InputError(f"{refusal}; or name the sheets to read with --sheet") from None
            raise
        if not is_minor or (found and _same_headings(pairs, next(iter(found.values())))):
            found |= {id(block): pairs for block in table}
            longest = max(longest, size)
    if not found:
        raise (
            refusals[0] if refusals else NoCurve(f"{path}: has only one data row; export it again")
        )
    # A column's number names a column of every table, whatever that table is about.
    fitting = [id(b) for b in blocks if id(b) in found and _fits_its_headings(b, found[id(b)])]
    found = {key: found[key] for key in fitting} or found
    ignored = {
        block.lines + (f" of sheet {block.sheet.name!r}" if block.sheet.name else ""): len(
            block.rows
        )
        for block in blocks
        if id(block) not in found
    }
    for sheet in sheets:
        if not any(block.sheet is sheet for block in blocks):
            # A specimen's sheet that has lost its rows or a column still has its headings.
            is_curve = any(
                meaning(split_unit(word)[0]) == "force"
                for word in sheet.words[:5].ravel()
                if unit_of(split_unit(word)[1])
            )
            rows = int(sheet.is_number.any(axis=1).sum())
            ignored[f"sheet {sheet.name!r}"] = LONG if is_curve and not rows else rows
    return [(block, found[id(block)]) for block in blocks if id(block) in found], ignored


def _same_headings(one: list[Pair], other: list[Pair]) -> bool:
    first, second = ((pairs[0].travel.heading, pairs[0].load.heading) for pairs in (one, other))
    return first == second


def _fits_its_headings(block: Block, pairs: list[Pair]) -> bool:
    return not any(is_overruled(block, c) for pair in pairs for c in (pair.travel, pair.load))
