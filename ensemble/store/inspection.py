"""Looking for damage in a whole store."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from ensemble.campaign.case import Case
from ensemble.campaign.plan import uncertain_keys
from ensemble.store import cheap, format_1, layout, parcels
from ensemble.store.arrays import MISSING
from ensemble.store.cases import StoredCases
from ensemble.store.damage import Damage
from ensemble.store.metadata import Metadata
from ensemble.store.rows import Rows

_SMALL = 500_000
"""Bytes of one variable that a quick survey still reads."""


class Inspection:
    def __init__(self, metadata: Metadata) -> None:
        self.metadata, self.location = metadata, metadata.location
        self.cases = StoredCases(metadata)
        self.rows = Rows(metadata, self.cases.case)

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
                found += self._variable(name, case, sizes, trusted)
            if self.metadata.version > 1:
                found += self._checksums(case, sizes, trusted)
        if thorough or is_near:
            found += self.metadata.disagreements()
        found += self._parcels(sizes, trusted)
        return _merged(found)

    def specimens(self) -> list[dict[str, Any]]:
        """The `name`, `source`, `file`, `case` and `realization` of each measured specimen."""
        return json.loads(self.metadata.attrs.get("specimens", "[]"))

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
        for block in range(-(-array.shape[1] // array.chunks[1]) if all(array.shape) else 0):
            files = array.files(case, block)
            is_written = block in ended or any(file in sizes for file in files)
            if is_written and not trusted.issuperset(files):
                yield block, ended.get(block, np.empty(0, int))

    def _variable(
        self, name: str, case: int, sizes: dict[str, int], trusted: set[str]
    ) -> Iterator[Damage]:
        for block, rows in self._blocks(name, case, sizes, trusted):
            yield from self.rows.check(name, case, block, rows)[1]

    def _checksums(self, case: int, sizes: dict[str, int], trusted: set[str]) -> Iterator[Damage]:
        for block, rows in self._blocks("checksums", case, sizes, trusted):
            for file, problem in self.rows.checksums(case, block)[1].items():
                if len(rows) or problem != MISSING:
                    yield Damage("checksums", file, problem, case, tuple(rows.tolist()))

    def _parcels(self, sizes: dict[str, int], trusted: set[str]) -> Iterator[Damage]:
        places = {each["file"]: (each["case"], (each["realization"],)) for each in self.specimens()}
        for file in [*places, *cheap.files(sizes)]:
            try:
                if file not in trusted:
                    parcels.unpack(self.location, file)
            except parcels.Unusable as problem:
                case, rows = places.get(file, (None, ()))
                if file in places or str(problem) != MISSING:
                    yield Damage(file.partition("/")[0], file, str(problem), case, rows, True)


def _merged(found: list[Damage]) -> list[Damage]:
    """One entry for each file."""
    by_file: dict[str, Damage] = {}
    for damage in found:
        first = by_file.setdefault(damage.file, damage)
        by_file[damage.file] = first._replace(rows=tuple(sorted({*first.rows, *damage.rows})))
    return list(by_file.values())
