"""Any file as sheets of cells, each a number or a word."""

import csv
import re
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np

from ensemble.lab.reading.formats import numbers, text, workbooks
from ensemble.lab.reading.formats.text import NoCurve
from ensemble.prose import shortlist
from uq.errors import InputError

MOST_BYTES = 300_000_000
MOST_ROWS = 5_000_000
MOST_CELLS = 50_000_000
_ROWS_AT_ONCE = 500
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass
class Sheet:
    file: str
    name: str  # empty for a text file
    form: str  # how it was read, in words
    numbers: np.ndarray  # NaN where a cell has none
    words: np.ndarray  # empty where a cell has none
    widths: np.ndarray  # cells written on each line
    separator: str = ""
    is_cut_short: bool = False  # the last line has no end
    is_hidden: bool = False
    formats: workbooks.Formats = field(default_factory=workbooks.Formats)

    @property
    def place(self) -> str:
        return f"{self.file}, sheet {self.name!r}" if self.name else self.file

    @cached_property
    def is_number(self) -> np.ndarray:
        return ~np.isnan(self.numbers)

    @cached_property
    def is_word(self) -> np.ndarray:
        found = (self.words != "") & ~self.is_number
        found[found] = self.words[found] != numbers.MISSING
        return found

    @cached_property
    def is_blank(self) -> np.ndarray:
        return ~(self.is_number.any(axis=1) | (self.words != "").any(axis=1))

    @cached_property
    def is_taken(self) -> np.ndarray:
        """The rows that belong to a curve, marked as curves are found."""
        return np.zeros(len(self.widths), bool)

    def is_percent(self, rows: np.ndarray, column: int) -> bool:
        """Whether a spreadsheet shows these cells as percent, and so holds them as fractions."""
        return bool(np.isin(rows, self.formats.percents.get(column, [])).mean() > 0.5)

    @cached_property
    def uncalculated(self) -> str:
        """Where the first formula with no saved value is, or nothing."""
        cells = [(rows[0], column) for column, rows in self.formats.uncalculated.items()]
        typed = np.argwhere(np.char.startswith(self.words[:200].astype("U1"), "="))
        cells += [(row, at) for row, at in typed if re.match(r'=[\w("$+-]', self.words[row, at])]
        return "line {}, column {}".format(*np.add(min(cells), 1)) if cells else ""

    def cell(self, row: int, column: int) -> str:
        number, word = self.numbers[row, column], self.words[row, column]
        return word if np.isnan(number) else f"{number:.12g} {word}".strip()

    def row(self, row: int) -> list[str]:
        return [self.cell(row, column) for column in range(self.numbers.shape[1])]


def read_sheets(path: Path) -> list[Sheet]:
    if not path.is_file():
        raise InputError(f"{path}: no such file; check the path")
    _limit(path, path.stat().st_size, MOST_BYTES, "bytes")
    data = path.read_bytes()
    if data.startswith(_WORKBOOK_MARKS):
        return _workbook(path)
    _limit(path, max(data.count(b"\n"), data.count(b"\r")), MOST_ROWS, "lines")
    lines, encoding = text.decode(data, str(path))
    lines = text.unwrapped(lines)
    try:
        separator = text.separator_of(lines)
        text.mend_quotes(lines, separator)
        sample = list(text.split(_sample(lines), separator))
        sheet = _sheet(path, "", text.split(lines, separator), len(lines), sample, separator)
    except csv.Error as error:
        raise NoCurve(f"{path}: is not a table ({error}); export the test as CSV") from None
    sheet.form = f"{encoding} text with {text.SEPARATORS[separator]}{sheet.form}"
    sheet.is_cut_short = bool(lines[-1].strip())
    return [sheet]


def named_sheets(sheets: list[Sheet], names: Sequence[str]) -> list[Sheet]:
    """Those with these names, or that match a pattern with a star, or else at these places.

    A text file has no sheets, and is read as it is.
    """
    if not any(sheet.name for sheet in sheets):
        return sheets
    chosen: set[str] = set()
    for name in names:
        pattern = ".*".join(map(re.escape, name.strip().split("*")))
        matches = (
            [each.name for each in sheets if each.name == name]
            or [each.name for each in sheets if re.fullmatch(pattern, each.name.strip(), re.I)]
            or [each.name for at, each in enumerate(sheets, 1) if str(at) == name]
        )
        if not matches:
            raise InputError(
                f"{sheets[0].file}: --sheet {name!r} names no sheet with anything on it; choose "
                f"from {shortlist([repr(each.name) for each in sheets], 12)}"
            )
        chosen.update(matches)
    return [sheet for sheet in sheets if sheet.name in chosen]


def _limit(path: Path, size: int, most: int, what: str) -> None:
    if size > most:
        raise InputError(
            f"{path}: has {size:,} {what}, and the limit is {most:,}; export fewer rows or "
            "columns, or a file for each specimen"
        )


def _sample(rows: list) -> list:
    return rows[:: len(rows) // 1000 + 1]


def _workbook(path: Path) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    sheets, formats = [], {}
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                unpacked = sum(entry.file_size for entry in archive.infolist())
                _limit(path, unpacked, MOST_BYTES, "bytes when unpacked")
                extent = workbooks.extent(archive, MOST_CELLS)
                _limit(path, extent, MOST_CELLS, "cells up to its furthest one")
                formats = workbooks.formats(archive)
        with path.open("rb") as file:  # by content, whatever its suffix
            book = CalamineWorkbook.from_filelike(file)
        for about in book.sheets_metadata:
            name = about.name
            page = book.get_sheet_by_name(name)
            if page.end:
                _limit(path, (page.end[0] + 1) * (page.end[1] + 1), MOST_CELLS, "cells")
                rows = page.to_python(skip_empty_area=False)
                sheet = _sheet(path, name, rows, len(rows), _sample(rows), "")
                sheet.form = "workbook" + sheet.form
                sheet.is_hidden = about.visible != SheetVisibleEnum.Visible
                sheet.formats = formats.get(name, sheet.formats)
                for column, unknown in sheet.formats.uncalculated.items():
                    inside = [row for row in unknown if row < len(rows)]
                    sheet.numbers[inside, column : column + 1] = np.nan
                sheets.append(sheet)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path}: cannot be opened as a workbook ({error}); save it again as xlsx or CSV"
        ) from None
    return sheets


def _decimal_marks(path: Path, sample: list, separator: str) -> tuple[str, dict[int, str]]:
    """The sheet's decimal mark, and the columns that prove another."""
    votes = [numbers.votes(column) for column in zip_longest(*sample)]
    total = {key: sum(each[key] for each in votes) for key in (".", ",", "?.", "?,")}
    doubted = "," if total["?,"] else "." if total["?."] and separator == ";" else ""
    if doubted and not total["."] and not total[","]:
        cell = next(c for row in sample for c in row if numbers.votes([c])[f"?{doubted}"])
        raise InputError(
            f"{path}: nothing shows whether {cell!r} has a decimal mark or a thousands "
            "separator; save the file with commas between cells and no thousands separators"
        )
    mark, other = ",." if total[","] > total["."] else ".,"
    return mark, {at: other for at, each in enumerate(votes) if each[other] > each[mark] + 2}


def _sheet(
    path: Path, name: str, rows: Iterable[Sequence], count: int, sample: list, separator: str
) -> Sheet:
    mark, exceptions = _decimal_marks(path, sample, separator)
    values: list[np.ndarray] = []
    words: list[np.ndarray] = []
    widths, rows = np.zeros(count, int), iter(rows)
    for start in range(0, count, _ROWS_AT_ONCE):
        part = list(islice(rows, _ROWS_AT_ONCE))
        span = slice(start, start + len(part))
        widths[span] = list(map(len, part))
        _limit(path, count * int(widths[span].max(initial=0)), MOST_CELLS, "cells")
        for at, cells in enumerate(zip_longest(*part, fillvalue="")):
            if at == len(values):
                values.append(np.full(count, np.nan))
                words.append(np.full(count, "", object))
            values[at][span], words[at][span] = numbers.parse_all(cells, exceptions.get(at, mark))
    if not values:
        raise NoCurve(f"{path}: is empty; export the test again")
    form = " and decimal commas" if mark == "," else ""
    return Sheet(str(path), name, form, np.array(values).T, np.array(words).T, widths, separator)
