"""A campaign's own specimens, through the model with no finite element solve."""

import hashlib
import os
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from ensemble.analysis.estimates import cheap_specimens
from ensemble.campaign import meshing
from ensemble.campaign.campaign import Campaign
from ensemble.campaign.case import Case
from ensemble.campaign.plan import draw_inputs, make_case, uncertain_keys
from ensemble.running.cluster.resources import Resources
from ensemble.running.mapping import map_on
from ensemble.specimen import Specimen
from ensemble.threads import one_blas_thread

_build = lru_cache(maxsize=8)(meshing.build)
_PER_TASK = 24  # specimens: enough to outweigh a task's own cost


def case_of(campaign: Campaign) -> Case:
    """The one case of a campaign with no sweep, without the checks of a plan."""
    return make_case(campaign, {}, _build)


def has_cheap_model(campaign: Campaign) -> bool:
    return cheap_specimens.has_cheap_model(case_of(campaign))


def cheap_forces(campaign: Campaign, indices: Iterable[int]) -> np.ndarray:
    """What a store would hold as the force of these realizations, by the cheap model."""
    return continued(followed_forces(campaign, case_of(campaign), indices))


def in_the_driver(campaigns: Sequence[Campaign], indices: Sequence[int]) -> list[np.ndarray]:
    return [cheap_forces(each, indices) for each in campaigns]


def followed_forces(campaign: Campaign, case: Case, indices: Iterable[int]) -> np.ndarray:
    """With NaN from where the model loses a curve. `case` brings the mesh, whose file a worker
    may not have."""
    keys, indices = uncertain_keys(campaign), list(indices)
    inputs = draw_inputs(campaign, max(indices) + 1)
    specimens = (
        Specimen(case, i, dict(zip(keys, inputs[i].tolist(), strict=True)), direct=True)
        for i in indices
    )
    with one_blas_thread():
        return cheap_specimens.cheap_forces(specimens)


def continued(forces: np.ndarray) -> np.ndarray:
    """Where the model lost a curve, it goes on beside the others: a search needs some value."""
    if np.isfinite(forces).all():
        return forces
    rises = np.ma.masked_invalid(np.diff(forces, prepend=0))
    return np.cumsum(np.where(rises.mask, rises.mean(axis=0).filled(0), rises.data), axis=1)


class CheapOnWorkers:
    """Gives what `in_the_driver` gives, and keeps it, so that a search resumes without it."""

    def __init__(self, folder: Path, resources: Resources, bytes_per_solve: float) -> None:
        self._folder, self._resources = folder / "solves" / "cheap", resources
        self._bytes_per_solve = bytes_per_solve

    def __call__(self, campaigns: Sequence[Campaign], indices: Sequence[int]) -> list[np.ndarray]:
        paths = [self._path(each, indices) for each in campaigns]
        found = {path: forces for path in paths if (forces := _read(path)) is not None}
        due = {path: each for path, each in zip(paths, campaigns, strict=True) if path not in found}
        shares = [indices[at : at + _PER_TASK] for at in range(0, len(indices), _PER_TASK)]
        cases = [(each, case_of(each)) for each in due.values()]
        tasks = [(*each, share) for each in cases for share in shares]
        parts = iter(
            map_on(
                self._resources, _run, tasks, name="design", bytes_per_task=self._bytes_per_solve
            )
        )
        self._folder.mkdir(exist_ok=True)
        for path in due:
            found[path] = np.vstack([next(parts) for _ in shares])
            _write(path, found[path])
        return [continued(found[path].astype(float)) for path in paths]

    def _path(self, campaign: Campaign, indices: Sequence[int]) -> Path:
        mesh = case_of(campaign).geometry.digest
        asked = f"{cheap_specimens.MODEL} {campaign.model_dump_json()} {mesh} {list(indices)}"
        return self._folder / f"{hashlib.sha256(asked.encode()).hexdigest()[:16]}.npy"


def _run(task: tuple[Campaign, Case, Sequence[int]]) -> np.ndarray:
    return followed_forces(*task).astype("f4")


def _read(path: Path) -> np.ndarray | None:
    try:
        return np.load(path)
    except (OSError, ValueError, EOFError):  # not there yet, or damaged: it is run again
        return None


def _write(path: Path, forces: np.ndarray) -> None:
    partial = path.with_suffix(".partial.npy")
    np.save(partial, forces)
    os.replace(partial, path)
