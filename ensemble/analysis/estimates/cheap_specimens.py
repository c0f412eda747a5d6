"""Which specimens the cheap model is run on, and running it. Only running it imports Numba."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ensemble.campaign.campaign import Campaign
from ensemble.campaign.case import Case
from ensemble.campaign.geometry import Geometry
from ensemble.campaign.plan import independent_inputs, uncertain_keys
from ensemble.threads import one_blas_thread
from fem.material.constants import Material
from fem.material.energy import term_names

if TYPE_CHECKING:
    from ensemble.specimen import Specimen
    from fem.reduced.columns.model import ColumnModel
    from fem.reduced.model import ReducedModel

MODEL = "reduced-3"
"""Names the kept curves. Change it with the model, so that no estimate mixes two of them."""

_FIRST_EXTRA = 2**31  # past any real index, so these specimens are independent of the real ones
_MOST_EXTRAS = 20_000
_EXTRAS_PER_SOLVE = 48
_EXTRAS_PER_SOLVE_FOR_SHARES = 16  # near a threshold the model tells less, so fewer runs pay

Curves = dict[int, np.ndarray]


def has_cheap_model(case: Case) -> bool:
    """It knows two loadings. Without a skeleton it knows only the paper's terms, confined."""
    if not case.is_coupon:
        return False
    kind, terms = case.settings.loading.kind, term_names(case.material)
    if "skeleton" in terms:
        return kind in ("confined_compression", "unconfined_compression")
    return kind == "confined_compression" and terms == term_names(Material())


def wants_controls(campaign: Campaign) -> bool:
    precision = campaign.precision
    return campaign.sampling.control_variates or bool(precision and precision.control_variates)


def cheap_forces(specimens: Iterable["Specimen"]) -> np.ndarray:
    """A curve for each, in the store's units. NaN from where the model cannot follow."""
    return np.array([cheap_response(each)[0] for each in specimens])


def cheap_response(specimen: "Specimen") -> tuple[np.ndarray, np.ndarray]:
    """The force in the store's units, and the lateral strain at mid-height."""
    case, material = specimen.case, specimen.drawn.material
    size, times = case.material.nonlocal_length, specimen.drawn.times
    if material.skeleton is None:
        (force,) = _sweeps(case.geometry, size).forces(
            [material], [specimen.fields], case.stations, times
        )
        return case.stored_force(force), np.zeros(len(force))
    platens = case.settings.loading.platens if case.has_free_sides else None
    force, lateral = _columns(case.geometry, size).response(
        material, specimen.fields, case.stations, times, platens
    )
    return case.stored_force(force), lateral


@lru_cache(maxsize=8)
def _sweeps(geometry: Geometry, nonlocal_length: float) -> "ReducedModel":
    from fem.reduced.model import ReducedModel

    return ReducedModel(geometry.mesh(), nonlocal_length)


@lru_cache(maxsize=8)
def _columns(geometry: Geometry, nonlocal_length: float) -> "ColumnModel":
    from fem.reduced.columns.model import ColumnModel

    return ColumnModel(geometry.mesh(), nonlocal_length)


def extra_indices(campaign: Campaign, realization: int) -> range:
    """The further specimens that come with a realization, for the cheap model's own statistics."""
    precision, each = campaign.precision, _EXTRAS_PER_SOLVE
    if precision and (precision.metric == "has_limit_load" or precision.exceeds is not None):
        each = _EXTRAS_PER_SOLVE_FOR_SHARES
    first, last = each * realization, min(each * (realization + 1), _MOST_EXTRAS)
    return range(_FIRST_EXTRA + first, _FIRST_EXTRA + last)


@dataclass(frozen=True)
class CheapTask:
    """Some of the cheap specimens of one realization: itself, and its extras."""

    campaign: Campaign
    case: Case
    realization: int
    inputs: Mapping[str, float]
    indices: Sequence[int]

    def run(self) -> tuple[str, Curves]:
        from ensemble.specimen import Specimen

        specimens = (Specimen(self.case, i, self._inputs(i), direct=True) for i in self.indices)
        with one_blas_thread():
            forces = cheap_forces(specimens).astype("f4")
        # Any function of the specimen is a valid control, so a curve that stops may run on level.
        last = np.maximum.accumulate(np.isfinite(forces) * np.arange(forces.shape[1]), axis=1)
        return MODEL, dict(zip(self.indices, np.take_along_axis(forces, last, 1), strict=True))

    def _inputs(self, index: int) -> Mapping[str, float]:
        if index == self.realization:
            return self.inputs
        return independent_inputs(self.campaign, self.case, index)


def cheap_task(
    campaign: Campaign, case: Case, realization: int, inputs: Mapping[str, float]
) -> CheapTask | None:
    """What a worker adds to a realization's solve, if the campaign asks for it."""
    if not wants_controls(campaign):
        return None
    indices = [realization, *extra_indices(campaign, realization)]
    return CheapTask(campaign, case, realization, inputs, indices)


def tasks_lacking(
    campaign: Campaign, case: Case, rows: np.ndarray, inputs: np.ndarray, kept: Curves
) -> list[CheapTask]:
    """What these finished realizations need besides the `kept` curves."""
    tasks, keys = [], uncertain_keys(campaign)
    for row, values in zip(rows.tolist(), inputs.tolist(), strict=True):
        if due := [i for i in (row, *extra_indices(campaign, row)) if i not in kept]:
            tasks.append(CheapTask(campaign, case, row, dict(zip(keys, values, strict=True)), due))
    return tasks
