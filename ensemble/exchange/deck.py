"""One stored specimen as a whole job for Abaqus or CalculiX."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ensemble.analysis.results import Results, require_simulated, sample_of
from ensemble.analysis.wording import percent
from ensemble.campaign.files import expanded
from ensemble.exchange import card
from ensemble.exchange.bins import binned
from ensemble.exchange.foam import Foam, foam_of
from ensemble.exchange.formats import job, text
from ensemble.exchange.formats.abaqus import Abaqus
from ensemble.exchange.formats.calculix import Calculix
from ensemble.exchange.states import every_state
from ensemble.export import save_csv
from ensemble.notes import Note, Severity, as_notes
from ensemble.outputs import writing
from ensemble.prose import counted
from ensemble.replay import stored_specimen
from ensemble.specimen import Specimen
from uq.errors import InputError, require_choice
from uq.lab_metrics import PLATEAU_STRAINS

SOLVERS: dict[str, type[Abaqus | Calculix]] = {"abaqus": Abaqus, "calculix": Calculix}
_FURTHER, _FURTHER_PULL = 0.05, 0.02
"""Some elements are strained further than the specimen as a whole."""


@dataclass(frozen=True)
class Deck:
    """What `deck` wrote."""

    job: Path
    curve: Path
    """Our own curve: the job's `time`, `displacement`, and `force` in the job's units."""
    description: str
    errors: pd.DataFrame
    """As a card's, for the material that is furthest off in each state."""
    notes: list[Note]
    warnings: list[Note]


def deck(
    store: Results | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    to: str,
    case: int = 0,
    realization: int = 0,
) -> Deck:
    """Write one specimen into a folder, for abaqus or calculix, with our own curve beside it."""
    require_choice("to", to, SOLVERS)
    results = store if isinstance(store, Results) else Results(store)
    require_simulated(results, "deck")
    specimen = stored_specimen(results, case, realization)
    if specimen.case.radius is not None:
        raise InputError(
            "loading.kind: a deck has flat platens, and this case is an indentation; write its "
            "material with `crushband card`, and model the indenter in your solver"
        )
    foam = _foam(specimen)
    bins = binned(foam, specimen.fields, specimen.case.geometry.cells)
    largest = SOLVERS[to].fitted(bins.foams[np.bincount(bins.of_element).argmax()])
    states = every_state(largest.foam)
    card.judged(largest, states)  # a refusal need not wait for the other fits
    laws = [largest.refitted(each) for each in bins.foams]
    judged = pd.concat([card.judged(law, every_state(law.foam)) for law in laws], ignore_index=True)
    errors = judged.loc[judged.groupby("state", sort=False)["rms"].idxmax()].reset_index(drop=True)

    description = (
        f"{results.campaign.name}, case {case}, realization {realization}: "
        f"{counted(len(bins.of_element), 'element')} in {counted(len(laws), 'material')}"
    )
    notes = list(card.limits(largest, states))
    if bins.error > 0:
        notes.append(
            f"the fields make the elements' stresses differ by {percent(bins.spread)} rms, and "
            f"each is within {percent(bins.error)} rms of its material's"
        )
    curve = _curve(results, specimen, case)
    if curve["force"].isna().any():
        notes.append("the store has no whole curve for this specimen, so expected.csv has gaps")

    heading = [f"Written by crushband for {largest.title}, from {description}."]
    heading += [
        text.units_sentence(foam),
        "The top moves along y. Its reaction is minus the force.",
    ]
    heading += [*card.error_lines(errors), *(f"Note: {note}." for note in notes)]
    lines = [*text.comments(largest.comment, heading), *_model(specimen, laws, bins.of_element)]
    folder = expanded(out)
    told = as_notes(notes, Severity.INFO), as_notes(card.misfits(errors), Severity.WARNING)
    found = Deck(folder / "specimen.inp", folder / "expected.csv", description, errors, *told)
    with writing(found.job) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="ascii")
        save_csv([curve], found.curve)
    return found


def _foam(specimen: Specimen) -> Foam:
    """Fitted over the strains of this one job."""
    case = specimen.drawn
    reach = min(max(case.path) / case.height + _FURTHER, 0.9)
    pull = max(-min(case.path) / case.height, 0)
    foam = replace(foam_of(case), reach=max(reach, PLATEAU_STRAINS[1]), pull=pull + _FURTHER_PULL)
    return foam if pull else replace(foam, tension_weight=foam.tension_weight / 2)


def _model(specimen: Specimen, laws: list[Abaqus | Calculix], of_element: np.ndarray) -> list[str]:
    case, rig = specimen.case, specimen.rig
    thickness = case.area / case.geometry.footprint if case.geometry.dimensions == 2 else None
    lines = list(job.mesh_lines(rig.space))
    for number, law in enumerate(laws):
        name, elements = f"FOAM_{number + 1}", np.flatnonzero(of_element == number)
        lines += [*law.lines(name), *job.section_lines(name, elements, thickness)]
    return [
        *lines,
        *job.support_lines(rig),
        *job.steps_of(case, laws[0].procedure, laws[0].outputs),
    ]


def _curve(results: Results, specimen: Specimen, number: int) -> pd.DataFrame:
    case, rows = specimen.case, np.array([specimen.index])
    stored = sample_of(results, number).contents.read("force", number, rows)[0]
    scale = 1 / case.units.newtons if case.units else case.settings.material.mu or 1.0
    columns = {"time": job.clock(case), "displacement": case.stations}
    return pd.DataFrame(columns | {"force": scale * stored[: len(case.stations)]})
