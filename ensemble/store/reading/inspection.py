"""Looking for damage in a whole store: quickly as it is opened, and thoroughly in `verify`."""

import json
import math
import os
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ensemble.campaign.case import Case
from ensemble.campaign.plan import uncertain_keys
from ensemble.store import layout
from ensemble.store.damage import MISSING, Damage, DamagedStore, explain
from ensemble.store.files import archives, metadata
from ensemble.store.files.by_index import CPU_TIMES, METRIC_VALUES
from ensemble.store.files.cheap_cache import CHEAP_CURVES
from ensemble.store.location import Location
from ensemble.store.reading import format_1
from ensemble.store.reading.cases import StoredCases
from ensemble.store.reading.rows import Rows

_ATTEMPTS = 3
_SMALL = 500_000
"""Bytes of one variable that a quick survey still reads."""


class Inspection:
    def __init__(self, described: metadata.Metadata) -> None:
        self.metadata, self.location = described, described.location
        self.cases = StoredCases(described)
        self.rows = Rows(described, self.cases.case)
        specimens = json.loads(described.attrs.get("specimens", "[]"))
        self.specimen_files = {(e["case"], e["realization"]): e["file"] for e in specimens}

    def survey(self, thorough: bool) -> list[Damage]:
        """A quick one lists the files, and reads only what is small or looks wrong in the list."""
        sizes, totals = self.location.sizes(), Counter[str]()
        for file, size in sizes.items():
            totals[file.partition("/")[0]] += size
        is_near = self.location.is_local or self.location.is_zipped
        unread = {n for n in totals if not thorough and (not is_near or totals[n] > _SMALL)}
        trusted = {f for f, size in sizes.items() if size and f.partition("/")[0] in unread}
        self.cases.check()
        if self.metadata.version == 1:
            self._check_mesh_fields()
        found = [*self.rows.status_damage, *self.cases.damage]
        for case in range(self.cases.count):
            for name in self.metadata.results:
                for block, rows in self._blocks(name, case, sizes, trusted):
                    found += self.rows.check(name, case, block, rows)[1]
            if self.metadata.version > 1:
                found += self._checksums(case, sizes, trusted)
        if thorough or is_near:
            found += self.metadata.disagreements()
        found += self._archives(sizes, trusted)
        return _merged(found)

    def refuse(self, found: list[Damage]) -> None:
        """Raise if there is any damage."""
        if found:
            raise DamagedStore(explain(self.location.name, found, self.metadata.is_measured))

    def whole(self, name: str, *case: int) -> Any:
        """A variable that has no realizations, or one case of it. Raises if it is damaged."""
        values = self.cases.read(name, *case)
        if values is None:
            self.refuse(self.cases.damage)
        return values

    def fits_stored_material(self, number: int, case: Case) -> bool:
        """Whether a case draws the specimen that the store holds, if it holds one."""
        row = np.flatnonzero(self.rows.status[number] == layout.OK)[:1]
        (material, lost), (inputs, more) = (
            self.rows.read(name, number, row) for name in ("material", "inputs")
        )
        if lost or more or not (len(row) and case.snapshot_steps):
            return True
        drawn = dict(zip(uncertain_keys(self.metadata.campaign), inputs[0].tolist(), strict=True))
        return format_1.draws(case, int(row[0]), drawn, material[0])

    def _check_mesh_fields(self) -> None:
        """Format 1 has no chunk of them where the mesh file had none, nor where it is lost."""
        for number in range(self.cases.count):
            case = self.cases.case(number)
            is_in_doubt = case and case.settings.mesh.file and not case.geometry.fields
            if is_in_doubt and not self.fits_stored_material(number, case):
                self.cases.lose_fields(number)

    def _blocks(
        self, name: str, case: int, sizes: dict[str, int], trusted: set[str]
    ) -> Iterator[tuple[int, np.ndarray]]:
        """The blocks to read, with their ended rows. One with none may still be unreadable."""
        array = self.metadata.arrays[name]
        ended = dict(self.rows.blocks(name, self.rows.ended(case)))
        count = math.ceil(array.shape[1] / array.chunks[1]) if all(array.shape) else 0
        for block in range(count):
            files = array.files(case, block)
            is_written = block in ended or any(file in sizes for file in files)
            if is_written and not trusted.issuperset(files):
                yield block, ended.get(block, np.empty(0, int))

    def _checksums(self, case: int, sizes: dict[str, int], trusted: set[str]) -> Iterator[Damage]:
        for block, rows in self._blocks("checksums", case, sizes, trusted):
            for file, problem in self.rows.checksums(case, block)[1].items():
                if len(rows) or problem != MISSING:
                    yield Damage("checksums", file, problem, case, tuple(rows.tolist()))

    def _archives(self, sizes: dict[str, int], trusted: set[str]) -> Iterator[Damage]:
        places = {file: (case, (row,)) for (case, row), file in self.specimen_files.items()}
        metrics = METRIC_VALUES.files(sizes)
        for file in [*places, *CHEAP_CURVES.files(sizes), *CPU_TIMES.files(sizes), *metrics]:
            try:
                if file not in trusted:
                    archives.unpack(self.location, file)
            except archives.Unusable as problem:
                case, rows = places.get(file, (None, ()))
                if file in places or str(problem) != MISSING:
                    folder, is_harmless = file.partition("/")[0], file not in metrics
                    yield Damage(folder, file, str(problem), case, rows, is_harmless)


def _merged(found: list[Damage]) -> list[Damage]:
    """One entry for each file."""
    by_file: dict[str, Damage] = {}
    for damage in found:
        first = by_file.setdefault(damage.file, damage)
        by_file[damage.file] = first._replace(rows=tuple(sorted({*first.rows, *damage.rows})))
    return list(by_file.values())


def surveyed(location: Location, thorough: bool) -> tuple[Inspection, list[Damage]]:
    """A store and its damage. A survey that a writer's change of layout overtook is repeated."""
    for _ in range(_ATTEMPTS):
        described = metadata.read(location)
        if described.attrs.get("importing"):
            raise DamagedStore(
                f"{location.name}: an import into it is under way, or was cut short; wait for it, "
                "or import again"
            )
        inspection = Inspection(described)
        found = inspection.survey(thorough)
        if not found or metadata.read(location).entries == described.entries:
            break
    return inspection, found


def verify(store: str | os.PathLike[str]) -> pd.DataFrame:
    """Read every file of a store, and give a row for each that is damaged. Nothing is changed.

    The columns are `variable`, `file`, `problem`, `case`, and how many `realizations` are lost with
    the file. Running the campaign again, or importing the test files again, mends the store.
    """
    return as_table(find_damage(Location(store)))


def find_damage(location: Location) -> list[Damage]:
    try:
        return surveyed(location, thorough=True)[1]
    except metadata.Unreadable as error:
        if error.damage is None:
            raise
        recovered = metadata.recovered(location)
        return [error.damage, *(Inspection(recovered).survey(thorough=True) if recovered else ())]


def as_table(found: list[Damage]) -> pd.DataFrame:
    rows = [(each.variable, each.file, each.problem, each.case, len(each.rows)) for each in found]
    table = pd.DataFrame(rows, columns=["variable", "file", "problem", "case", "realizations"])
    return table.astype({"case": "Int64", "realizations": int})
