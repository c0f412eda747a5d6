"""Any file as sheets of cells, each a number or a word."""

import csv
import re
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np

from ensemble.lab.reading import numbers, text
from ensemble.lab.reading.text import NoCurve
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


def _limit(path: Path, size: int, most: int, what: str) -> None:
    if size > most:
        raise InputError(
            f"{path}: has {size:,} {what}, and the limit is {most:,}; export fewer rows or "
            "columns, or a file for each specimen"
        )


def _sample(rows: list) -> list:
    return rows[:: len(rows) // 1000 + 1]


def _workbook(path: Path) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    sheets = []
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                unpacked = sum(entry.file_size for entry in archive.infolist())
                _limit(path, unpacked, MOST_BYTES, "bytes when unpacked")
                _limit(path, _extent(archive), MOST_CELLS, "cells up to its furthest one")
        with path.open("rb") as file:  # by content, whatever its suffix
            book = CalamineWorkbook.from_filelike(file)
        for name in book.sheet_names:
            page = book.get_sheet_by_name(name)
            if page.end:
                _limit(path, (page.end[0] + 1) * (page.end[1] + 1), MOST_CELLS, "cells")
                rows = page.to_python(skip_empty_area=False)
                sheets.append(_sheet(path, name, rows, len(rows), _sample(rows), ""))
                sheets[-1].form = "workbook" + sheets[-1].form
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path}: cannot be opened as a workbook ({error}); save it again as xlsx or CSV"
        ) from None
    return sheets


def _extent(archive: zipfile.ZipFile) -> int:
    """The cells of an xlsx's largest sheet. One stray cell far away would exhaust the memory."""

    def cells(corners: list[tuple[bytes, bytes]]) -> int:
        widest = max((letters for letters, _ in corners), key=lambda c: (len(c), c), default=b"")
        columns = sum((letter - 64) * 26**place for place, letter in enumerate(widest[::-1]))
        return columns * max((int(row) for _, row in corners), default=0)

    most = 0
    for name in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            with archive.open(name) as file:
                stated = re.findall(rb'<dimension ref="\w+:([A-Z]+)(\d+)', file.read(4000))
            if cells(stated) > MOST_CELLS:  # which also counts cells that are only formatted
                filled = re.findall(rb'<c r="([A-Z]+)(\d+)"[^>/]*>', archive.read(name))
                most = max(most, cells(filled))
    return most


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
