"""Values by specimen index that no curve depends on: cheap curves, users' metrics and CPU times.

Each kind is kept under the name of the code that gave it, so new code never meets old values. They
need no lock, since a lost race costs only time.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ensemble.store.damage import warn
from ensemble.store.files import archives
from ensemble.store.location import Location, as_os_errors

_PER_FILE = 1024


class ByIndex(NamedTuple):
    folder: str
    variable: str

    def read(self, location: Location, case: int, code: str) -> dict[int, Any]:
        values: dict[int, Any] = {}
        for file in self.files(location.sizes(self._folder(case, code))):
            try:
                values |= self._unpacked(location, file)
            except archives.Unusable as problem:
                warn(
                    f"{file} {problem}, so what it held is left out, or computed again",
                    location.name,
                )
        return values

    def keep(self, location: Location, case: int, code: str, values: Mapping[int, Any]) -> None:
        """Add to what is kept. Raises OSError where the store cannot be written."""
        by_file: dict[str, dict[int, Any]] = defaultdict(dict)
        for index, value in values.items():
            by_file[f"{self._folder(case, code)}/{index // _PER_FILE}.npz"][int(index)] = value
        with as_os_errors():
            for file, kept in by_file.items():
                with suppress(archives.Unusable):
                    kept = self._unpacked(location, file) | kept
                indices = sorted(kept)
                column = np.array([kept[index] for index in indices])
                location.put(
                    file, archives.pack({"index": np.array(indices), self.variable: column})
                )

    def files(self, listing: Mapping[str, int]) -> list[str]:
        return [name for name in listing if re.fullmatch(rf"{self.folder}/.+/\d+\.npz", name)]

    def _unpacked(self, location: Location, file: str) -> dict[int, Any]:
        arrays = archives.unpack(location, file)
        return dict(zip(arrays["index"].tolist(), arrays[self.variable], strict=True))

    def _folder(self, case: int, code: str) -> str:
        return f"{self.folder}/{re.sub(r'[^A-Za-z0-9.-]', '_', code)}/{case}"


METRIC_VALUES = ByIndex("metrics", "value")
CPU_TIMES = ByIndex("cpu", "seconds")
"""No array, so that two runs of a campaign still give arrays that differ only in `wall_time`."""
SOLVE = "solve"
