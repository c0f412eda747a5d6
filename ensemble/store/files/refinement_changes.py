"""What `accuracy` measured, kept in the store for its report. It can always be measured again."""

import json
from typing import Any

import numpy as np

from ensemble.store.damage import warn
from ensemble.store.files import archives
from ensemble.store.location import Location, as_os_errors

REFINEMENTS = {
    "step": "half the step",
    "mesh": "half the element size",
    "viscosity": "half the viscosity",
}
_FILE = "accuracy.npz"


def kept_changes(location: Location) -> list[dict[str, Any]]:
    """A row for each case, metric and refinement."""
    if not location.has(_FILE):
        return []
    try:
        return json.loads(archives.unpack(location, _FILE)["rows"].item())
    except archives.Unusable as problem:
        warn(f"{_FILE} {problem}; run `crushband accuracy` again to restore it", location.name)
        return []


def keep_changes(location: Location, rows: list[dict[str, Any]]) -> None:
    """In place of those of the same cases and refinements. Raises OSError if it cannot write."""
    with as_os_errors():
        new = {(row["case"], row["refined"]) for row in rows}
        others = [row for row in kept_changes(location) if (row["case"], row["refined"]) not in new]
        location.put(_FILE, archives.pack({"rows": np.array(archives.as_json(others + rows))}))
