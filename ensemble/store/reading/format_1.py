"""Format 1 has no checksums, so its realizations are judged by what they must hold."""

import itertools

import numpy as np

from ensemble.campaign import meshing
from ensemble.campaign.case import Case
from ensemble.store import layout
from ensemble.store.damage import MISSING
from ensemble.store.files.arrays import StoredArray

STATUSES = layout.STATUSES[:6]
_DIVERGED, _TIMEOUT, _LOST = map(STATUSES.index, ("diverged", "timeout", "lost"))


def is_sound(name: str, values: np.ndarray, codes: np.ndarray, case: Case | None) -> np.ndarray:
    """For each row of one variable. `codes` are the rows' statuses."""
    is_ok = codes == layout.OK
    if name == "message":
        return is_ok | (values != "")
    is_due = is_ok
    if name == "inputs":
        is_due = np.ones_like(is_ok)
    elif name == "wall_time":
        is_due = codes != _LOST
    elif name in ("realized_cv", "solver_counts", "material"):
        is_due = np.isin(codes, (layout.OK, _DIVERGED, _TIMEOUT))
    extents = _extents(case)
    filled = values[:, *(slice(extents.get(dim)) for dim in layout.RESULTS[name].dims[2:])]
    is_sound = ~is_due | np.isfinite(filled).all(axis=tuple(range(1, values.ndim)))
    if name in ("force", "dense_area"):  # a failed solve keeps its curve as far as it got
        is_sound &= ~np.isin(codes, (_DIVERGED, _TIMEOUT)) | np.isfinite(values[:, 0])
    return is_sound


def lost_files(array: StoredArray, case: int, faults: dict[str, str]) -> dict[str, str]:
    """Of a case's faulty files, those that are not simply padding that was never written.

    No chunk of NaN was. Integers were, but for those past the end of an earlier, smaller shape.
    """
    unwritten = files = list(array.files(case))
    if array.dtype.kind != "f":
        trailing = itertools.takewhile(lambda file: faults.get(file) == MISSING, files[:0:-1])
        unwritten = list(trailing) if case < array.shape[0] - 1 else []
    return {f: problem for f, problem in faults.items() if problem != MISSING or f not in unwritten}


def lacks_cells(case: Case, chunk: int) -> bool:
    """Whether a generated mesh ends at the end of a chunk only because the next is lost."""
    count = len(case.geometry.cells)
    if case.settings.mesh.file or count % chunk:
        return False
    return count < len(meshing.build(meshing.recipe(case.settings)).cells)


def draws(case: Case, index: int, inputs: dict[str, float], material: np.ndarray) -> bool:
    """Whether a realization of this case has these material fields."""
    from ensemble.specimen import Specimen  # slow to import, and seldom needed

    fields = np.array(list(Specimen(case, index, inputs).fields.values()))
    return np.allclose(material[:, : fields.shape[1]], fields, rtol=1e-3, atol=0)


def _extents(case: Case | None) -> dict[str, int]:
    """How much of each padded dimension a finished realization fills, at least."""
    if case is None or not case.snapshot_steps:
        return {"step": len(case.stations) if case else 1, "snapshot": 0, "vertex": 0}
    return {
        "step": len(case.stations),
        "snapshot": len(case.snapshot_steps),
        "vertex": len(case.geometry.points),
        "triangle": len(case.geometry.cells),
    }
