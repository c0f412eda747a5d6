"""A test machine's file as one recording for each specimen."""

import os
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from ensemble.campaign.files import expanded
from ensemble.lab.reading.converting.duplicates import Rows, has_noise, is_near, originals
from ensemble.lab.reading.converting.order import put_in_order
from ensemble.lab.reading.converting.recordings import Choices, Recording, recording
from ensemble.lab.reading.converting.results_tables import ResultsTable, is_results_table
from ensemble.lab.reading.converting.signs import orient
from ensemble.lab.reading.converting.steps import joined
from ensemble.lab.reading.formats.sheets import Sheet, named_sheets, read_sheets
from ensemble.lab.reading.formats.text import NoCurve
from ensemble.lab.reading.layout.blocks import Block
from ensemble.lab.reading.layout.columns import is_engineering
from ensemble.lab.reading.layout.metadata import Fact, header_facts, same_name, tabled_facts
from ensemble.lab.reading.layout.pairs import Pair
from ensemble.lab.reading.layout.row_groups import RowGroup, continues, row_groups_of
from ensemble.lab.reading.layout.tables import LONG, curves_of
from ensemble.lab.reading.vocabulary import SIZES, meaning
from ensemble.notes import Severity, as_notes, emit
from ensemble.prose import shortlist
from uq.errors import InputError


class ReadingWarning(UserWarning):
    """Something in a test file needs a look."""


def read_test(
    path: str | os.PathLike[str],
    force: str | int | None = None,
    displacement: str | int | None = None,
    *,
    test: str | None = None,
    time: str | int | None = None,
    lateral: str | int | None = None,
    sheet: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Every data row of a test machine's file, uncorrected, with the loading positive.

    The columns are `specimen`, and either `displacement` (mm) and `force` (N), or `strain` and
    `stress` (MPa). `force` and `displacement` name columns, or number them from 1, and may add a
    unit that the file lacks, as in "2 [kN]". `time` and `lateral` do likewise, and add the columns
    `time` (s) and `lateral_strain`. `sheet` names those of a workbook to read.
    `attrs["understood"]` says how the file was read.
    """
    file = expanded(path)
    choices = Choices(
        as_text(force),
        as_text(displacement),
        time=as_text(time),
        lateral=as_text(lateral),
        test=test,
        sheets=as_names(sheet),
    )
    recordings = read_recordings(file, choices)
    flags = dict.fromkeys(flag for each in recordings for flag in each.flags)
    emit(as_notes(flags, Severity.WARNING, str(file)), ReadingWarning, stacklevel=2)
    frames = []
    for each in recordings:
        columns = {each.travel_is: each.travel, each.load_is: each.load}
        frames.append(pd.DataFrame({"specimen": each.label or file.stem} | columns))
        if time is not None:
            frames[-1]["time"] = each.time
        if lateral is not None:
            frames[-1]["lateral_strain"] = each.lateral
    frame = pd.concat(frames, ignore_index=True)
    said = (line for each in recordings for line in each.understood + each.conversions)
    frame.attrs["understood"] = list(dict.fromkeys(said))
    return frame


def as_text(column: str | int | None) -> str | None:
    return None if column is None else str(column)


def as_names(sheets: str | Sequence[str] | None) -> tuple[str, ...]:
    return (str(sheets),) if isinstance(sheets, str | int) else tuple(map(str, sheets or ()))


def read_recordings(path: Path, choices: Choices) -> list[Recording]:
    sheets = read_sheets(path)
    shown = [sheet for sheet in sheets if not sheet.is_hidden]
    hidden = shortlist([repr(sheet.name) for sheet in sheets if sheet.is_hidden])
    if choices.sheets:
        shown, hidden = named_sheets(sheets, choices.sheets), ""
    formulas = [sheet for sheet in shown if sheet.uncalculated]
    fix = "open the file in a spreadsheet and save it again, which calculates them"
    try:
        recordings = _recordings(path, shown, sheets, choices)
    except InputError as refusal:
        if formulas:
            raise InputError(
                f"{formulas[0].place}: has formulas with no saved value, first on "
                f"{formulas[0].uncalculated}; {fix}"
            ) from None
        if hidden and isinstance(refusal, NoCurve):
            raise NoCurve(f"{refusal}, or unhide the sheet {hidden}", refusal.rows) from None
        raise
    for each in recordings:
        if hidden:
            each.conversions.append(f"Left out as hidden in the workbook: sheet {hidden}.")
        if formulas:
            sheet = formulas[0]
            where = sheet.uncalculated + (f" of sheet {sheet.name!r}" if sheet.name else "")
            each.flags.append(
                f"Formulas with no saved value were read as empty, first on {where}. "
                f"To use them, {fix}."
            )
    return recordings


def _recordings(
    path: Path, sheets: list[Sheet], whole: list[Sheet], choices: Choices
) -> list[Recording]:
    """Of the `sheets` to read. Any of the `whole` workbook may hold a table of their sizes."""
    curves, ignored = curves_of(path, sheets, choices.force, choices.displacement)
    hidden = []
    specimens: list[list[RowGroup]] = []
    latest: dict[tuple, list[RowGroup]] = {}
    for block, pairs in curves:
        block.sheet.is_taken[block.rows] = True
        shown = [pair for pair in pairs if not _is_hidden(block, pair)] or pairs
        hidden += [str(pair.load) for pair in pairs if pair not in shown]
        for pair in shown:
            for group in row_groups_of(block, pair, choices.specimen_by, choices.case_by):
                key = (block.sheet.name, group.label, group.case)
                if key in latest and continues(group, latest[key]):
                    latest[key].append(group)
                else:
                    latest[key] = [group]
                    specimens.append(latest[key])
    firsts = {recording(path, groups, choices): groups[0] for groups in specimens}
    recordings = joined(list(firsts))
    results = [each for each in recordings if is_results_table(each, firsts[each])]
    if len(results) == len(recordings):
        raise ResultsTable(
            f"{path}: has a row of results for each blow, cycle or specimen, and its load never "
            "comes near zero, so it is not a curve; export the raw data of the test"
        )
    ignored |= {_place(firsts[each]): 0 for each in results}
    recordings = [each for each in recordings if each not in results]
    for each in recordings:
        put_in_order(each)
        orient(each)
    recordings = _without_copies(recordings, firsts)
    _name(recordings, [firsts[each] for each in recordings], bool(choices.sheets and whole[1:]))
    _share_header(recordings, [firsts[each] for each in recordings])
    _flag_neighbours(recordings, firsts)
    tables = [row for sheet in whole if not sheet.is_hidden for row in tabled_facts(sheet)]
    for each in recordings:
        rows = [
            facts
            for names, facts in tables
            if any(same_name(name, alias) for name in names for alias in each.aliases)
        ]
        if not rows and len(tables) == len(recordings) == 1:
            rows = [tables[0][1]]
        each.facts = each.facts + [fact for row in rows for fact in row]
        if hidden:
            each.conversions.append(f"Left out as hidden in the workbook: {shortlist(hidden)}.")
        if ignored:
            each.understood.append(f"not read as a curve: {shortlist(list(ignored))}")
        if long := [place for place, rows in ignored.items() if rows >= LONG]:
            each.flags.append(f"No travel and load were found in {shortlist(long)}.")
    return recordings


def _is_hidden(block: Block, pair: Pair) -> bool:
    return any(pair.load.index in columns for columns in block.sheet.formats.hidden_columns)


def _without_copies(
    recordings: list[Recording], firsts: dict[Recording, RowGroup]
) -> list[Recording]:
    """Of a test that is written twice, the longer record stays, or the one with a force."""
    kept: list[Recording] = []
    rows: list[Rows] = []
    for each in sorted(recordings, key=lambda r: (-len(r.load), r.load_is != "force")):
        group = firsts[each]
        original = next((kept[at] for at in originals(each.rows, rows)), None)
        is_named_apart = original and (group.split_by or each.case != original.case)
        if not original or (is_named_apart and not has_noise(each.rows)):
            kept.append(each)
            rows.append(each.rows)
            continue
        original.conversions.append(
            f"Left out as the same test written again: {group.pair.load} on {_place(group)}."
        )
        original.facts = original.facts + [f for f in each.facts if f not in original.facts]
        for size, own, reduced in (("height", "travel", "strain"), ("area", "load", "stress")):
            column = getattr(group.pair, own)
            is_reduced = getattr(each, f"{own}_is") == reduced != getattr(original, f"{own}_is")
            if is_reduced and column.unit and is_engineering(column, reduced):
                ratio = np.ptp(getattr(original, own)) / np.ptp(getattr(each, own))
                original.implied.setdefault(size, float(f"{ratio:.5g}"))
    if len(kept) == 1 < len(recordings):
        kept[0].label = ""
    return sorted(kept, key=recordings.index)


def _flag_neighbours(recordings: list[Recording], firsts: dict[Recording, RowGroup]) -> None:
    """Flags specimens of one table that nothing names, and that may be a single test."""
    for before, each in pairwise(recordings):
        group = firsts[each]
        if group.block is not firsts[before].block or group.split_by:
            continue
        if group.pair.span and is_near(before.rows, each.rows):
            each.flags.append(
                f"It agrees with {before.label!r} row by row, as a second gauge would. If they "
                "are one test, choose its columns with --force and --displacement."
            )
        has_returned = abs(before.travel[-1] - each.travel[0]) < 0.05 * np.ptp(before.travel)
        if not group.pair.span and has_returned and each.case == before.case:
            each.flags.append(
                "It is a specimen of its own only since the clock starts again. If the loops are "
                "one specimen's, number them in a column headed Cycle."
            )


def _place(group: RowGroup) -> str:
    sheet = group.block.sheet.name
    lines = f"lines {group.rows[0] + 1} to {group.rows[-1] + 1}"
    return f"{lines} of sheet {sheet!r}" if sheet else lines


def _share_header(recordings: list[Recording], firsts: list[RowGroup]) -> None:
    """Dimensions above a sheet's first block are for every block, if no other states any."""
    for sheet in {group.block.sheet.name for group in firsts}:
        (_, top), *rest = [
            (each, group)
            for each, group in zip(recordings, firsts, strict=True)
            if group.block.sheet.name == sheet
        ]
        has_own = any(meaning(fact.name) in SIZES for each, _ in rest for fact in each.facts)
        if rest and not has_own and not top.pair.span:
            sizes = [fact for fact in header_facts(top.block) if meaning(fact.name) in SIZES]
            for each, _ in rest:
                each.facts = each.facts + sizes


def _name(recordings: list[Recording], firsts: list[RowGroup], by_sheet: bool) -> None:
    """Labels that differ within the file, and `by_sheet` from those of unread sheets too."""
    several_sheets = by_sheet or len({group.block.sheet.name for group in firsts}) > 1
    several_cases = len({group.case for group in firsts}) > 1
    on_sheet = Counter(group.block.sheet.name for group in firsts)
    for each, group in zip(recordings, firsts, strict=True):
        sheet = each.sheet if several_sheets else ""
        own = each.label or (each.title if on_sheet[each.sheet] > 1 else "")
        each.label = " ".join(filter(None, [sheet, own]))
        if each.sheet:
            each.facts = [*each.facts, Fact("sheet", each.sheet)]
        each.aliases = [name for name in (each.label, group.label, each.title, sheet) if name]
    if several_cases and len({each.label for each in recordings}) < len(recordings):
        for each, group in zip(recordings, firsts, strict=True):
            each.label = "-".join(filter(None, [group.case and group.case.text, each.label]))
            each.aliases.insert(0, each.label)
    uses, seen = Counter(each.label for each in recordings), Counter[str]()
    for each in recordings:
        if uses[label := each.label] > 1:
            seen[label] += 1
            each.label = f"{label} ({seen[label]})" if label else str(seen[label])
            each.aliases.insert(0, each.label)
