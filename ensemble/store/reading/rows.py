"""Reading realizations, and telling whether they are what was written."""

from collections.abc import Callable, Iterator

import numpy as np

from ensemble.campaign.case import Case
from ensemble.store import layout
from ensemble.store.damage import MISSING, WRONG, Damage, damage_in
from ensemble.store.files.metadata import Metadata
from ensemble.store.reading import format_1


class Rows:
    """The realizations that had ended when this was made. All others read as blank.

    `case_of` gives a case, or None if it is lost. Only format 1, which has no checksums, asks it.
    """

    def __init__(self, metadata: Metadata, case_of: Callable[[int], Case | None]) -> None:
        self._metadata, self._case_of, self._arrays = metadata, case_of, metadata.arrays
        self._sums: dict[tuple[int, int], tuple[np.ndarray, dict[str, str]]] = {}
        self.status_damage: list[Damage] = []
        # Statuses are written last and read first, so whatever they call done is whole.
        self.status = np.zeros(self._arrays["status"].shape, "i1")
        for case in range(len(self.status)):
            for block, rows in self.blocks("status", np.arange(self.status.shape[1])):
                codes, faults = self._arrays["status"].block(case, block)
                known = layout.STATUSES if metadata.version > 1 else format_1.STATUSES
                if ((codes < 0) | (codes >= len(known))).any():
                    faults = dict.fromkeys(self._arrays["status"].files(case, block), WRONG)
                self.status[case, rows] = layout.PENDING if faults else codes[0]
                self.status_damage += damage_in("status", faults, case, rows)

    def blocks(self, name: str, rows: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Rising rows, grouped by the block of a variable that holds them."""
        numbers, starts = np.unique(rows // self._arrays[name].chunks[1], return_index=True)
        return zip(numbers.tolist(), np.split(rows, starts[1:]), strict=False)

    def ended(self, case: int) -> np.ndarray:
        return np.flatnonzero(self.status[case] != layout.PENDING)

    def read(self, name: str, case: int, rows: np.ndarray) -> tuple[np.ndarray, list[Damage]]:
        array, found = self._arrays[name], []
        distinct, order = np.unique(rows, return_inverse=True)
        values = layout.blank((len(distinct), *array.shape[2:]), array.dtype)
        ended = distinct[self.status[case, distinct] != layout.PENDING]
        for block, part in self.blocks(name, ended) if values.size else ():
            values[np.searchsorted(distinct, part)], damage = self.check(name, case, block, part)
            found += damage
        return values if np.array_equal(distinct, rows) else values[order], found

    def check(
        self, name: str, case: int, block: int, rows: np.ndarray
    ) -> tuple[np.ndarray, list[Damage]]:
        """Some ended rows of one block, and what is wrong with its files."""
        values, damage = self._check(name, case, block, rows, rows[:0])
        failed = rows[self.status[case, rows] != layout.OK]
        if damage and len(failed):
            # A live run may be solving failures again. It marks them pending while it writes.
            before = self._now(case, failed)
            self._sums.clear()
            values, damage = self._check(name, case, block, rows, rows[:0])
            moved = (before == layout.PENDING) | (self._now(case, failed) != before)
            if damage and moved.any():
                values, damage = self._check(name, case, block, rows, failed[moved])
        return values, damage

    def checksums(self, case: int, block: int) -> tuple[np.ndarray, dict[str, str]]:
        if (case, block) not in self._sums:
            self._sums[case, block] = self._arrays["checksums"].block(case, block)
        return self._sums[case, block]

    def _check(
        self, name: str, case: int, block: int, rows: np.ndarray, excused: np.ndarray
    ) -> tuple[np.ndarray, list[Damage]]:
        array = self._arrays[name]
        whole, faults = array.block(case, block)
        values = whole[0, rows % array.chunks[1]]
        unreadable = {file: problem for file, problem in faults.items() if problem != MISSING}
        if unreadable or (faults and array.dtype is str and len(rows)):
            return values, damage_in(name, unreadable or faults, case, rows)
        # Zarr writes no chunk that is all NaN, so only its content can tell that one is lost.
        if self._metadata.version > 1:
            is_sound, damage = self._match_checksums(name, case, rows, values)
        else:
            codes = self.status[case, rows]
            is_sound, damage = format_1.is_sound(name, values, codes, self._case_of(case)), []
        is_excused = np.isin(rows, excused)
        values[is_excused] = layout.blank((), array.dtype)
        if len(lost := rows[~is_sound & ~is_excused]):
            files = faults or dict.fromkeys(array.files(case, block), WRONG)
            damage += damage_in(name, files, case, lost)
        return values, damage

    def _match_checksums(
        self, name: str, case: int, rows: np.ndarray, values: np.ndarray
    ) -> tuple[np.ndarray, list[Damage]]:
        found = np.array([layout.checksum(row) for row in values], "u4")
        expected, damage = found.copy(), []
        column, length = self._metadata.columns[name], self._arrays["checksums"].chunks
        for block, part in self.blocks("checksums", rows):
            sums, faults = self.checksums(case, block)
            damage += damage_in("checksums", faults, case, part)
            if not faults:
                expected[np.searchsorted(rows, part)] = sums[0, part % length[1], column]
        return found == expected, damage

    def _now(self, case: int, rows: np.ndarray) -> np.ndarray:
        return self._arrays["status"].block(case)[0][0, rows]
