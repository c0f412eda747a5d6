"""Solving one stored specimen again, keeping every step's fields."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ensemble.analysis.results import Results, contents_of, require_simulated, sample_of
from ensemble.campaign.plan import draw_inputs, uncertain_keys
from ensemble.export import save_series
from ensemble.specimen import Specimen
from ensemble.store.layout import PENDING
from ensemble.stored_fields import as_drawn
from ensemble.threads import one_blas_thread
from fem.nonlinear.solve import Response
from uq.errors import InputError


@dataclass(frozen=True)
class Replay:
    specimen: Specimen
    response: Response
    stored_force: np.ndarray

    @property
    def summary(self) -> str:
        gap = np.fmax.reduce(np.abs(self.response.force - self.stored_force))
        check = "no curve is stored" if np.isnan(gap) else f"within {gap:.2g} of the stored curve"
        parts = (f"{len(self.response.snapshots)} steps", check, self.response.message)
        return ", ".join(filter(None, parts))

    def save(self, path: Path) -> None:
        specimen, response = self.specimen, self.response
        own_path = response.displacement, response.time
        save_series(path, as_drawn(specimen), specimen.fields, response.snapshots, own_path)


def stored_specimen(results: Results, case: int, index: int, trust: bool = False) -> Specimen:
    """With the inputs that it was solved for, or that it will be. Its sampler needs `trust`."""
    sample, campaign = sample_of(results, case), results.campaign
    if not 0 <= index < campaign.realizations:
        raise InputError(f"realization: there is no {index}; give 0 to {campaign.realizations - 1}")
    rows, contents = np.array([index]), sample.contents
    is_stored = contents.status[case, index] != PENDING
    inputs = contents.read("inputs", case, rows) if is_stored else draw_inputs(campaign, index + 1)
    drawn = dict(zip(uncertain_keys(campaign), inputs[-1].tolist(), strict=True))
    settings = sample.case.settings.trusted() if trust else sample.case.settings
    return Specimen(replace(sample.case, settings=settings), index, drawn)


def replay(results: Results, case: int, index: int, trust: bool = False) -> Replay:
    require_simulated(results, "replay")
    specimen = stored_specimen(results, case, index, trust)
    with one_blas_thread():
        response = specimen.solve(list(range(len(specimen.case.stations))))
    return Replay(
        specimen, response, contents_of(results).read("force", case, np.array([index]))[0]
    )
