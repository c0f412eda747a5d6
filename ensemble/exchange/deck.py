"""One stored specimen as a whole job for Abaqus or CalculiX."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ensemble.analysis.results import Results, require_simulated, sample_of
from ensemble.analysis.wording import percent
from ensemble.campaign.case import Case
from ensemble.campaign.files import expanded
from ensemble.exchange import card
from ensemble.exchange.bins import binned
from ensemble.exchange.foam import Foam, foam_of
from ensemble.exchange.formats import job, text
from ensemble.exchange.formats.abaqus import Abaqus
from ensemble.exchange.formats.calculix import Calculix
from ensemble.exchange.formats.contact import contact_lines
from ensemble.exchange.states import every_state
from ensemble.export import save_csv
from ensemble.notes import Note, Severity, as_notes
from ensemble.outputs import writing
from ensemble.prose import counted
from ensemble.replay import stored_specimen
from ensemble.specimen import Specimen
from ensemble.store.reading.reader import Contents
from ensemble.stored_fields import clock, stored_material, stored_path
from fem.rigs.tool import ToolRig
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
    _require_a_deck(specimen.case)
    contents = sample_of(results, case).contents
    foams = specimen.foams or {"": specimen}
    words = text.plain_names(list(foams)) if specimen.foams else ["FOAM"]
    regions = {
        name: _region(foam, word, _fields(contents, case, foam), SOLVERS[to])
        for (name, foam), word in zip(foams.items(), words, strict=True)
    }
    laws = [law for region in regions.values() for law in region.laws]
    description = (
        f"{results.campaign.name}, case {case}, realization {realization}: "
        f"{counted(len(specimen.geometry.cells), 'element')} in {counted(len(laws), 'material')}"
    )
    notes = card.each_once({name: region.notes for name, region in regions.items()})
    if specimen.case.has_tool:
        notes.append(
            "the tool and any floor are rigid, of flat facets, and in penalty contact: check that "
            "the part does not sink into them"
        )
    if specimen.case.settings.loading.max_force:
        notes.append("the job turns at the travel where our own solve reached loading.max_force")
    curve = _curve(contents, specimen, case)
    if curve["force"].isna().any():
        notes.append("the store has no whole curve for this specimen, so expected.csv has gaps")

    heading = [
        f"Written by crushband for {laws[0].title}, from {description}.",
        text.units_sentence(laws[0].foam),
        "The node set TOP moves along y. Its reaction is minus the force.",
    ]
    errors = {name: region.errors for name, region in regions.items()}
    heading += card.each_once({name: card.error_lines(each) for name, each in errors.items()})
    heading += [f"Note: {note}." for note in notes]
    lines = [*text.comments(laws[0].comment, heading), *_model(specimen, regions, curve)]
    misfits = card.each_once({name: list(card.misfits(each)) for name, each in errors.items()})
    folder = expanded(out)
    written = Deck(
        folder / "specimen.inp",
        folder / "expected.csv",
        description,
        card.by_foam(errors),
        as_notes(notes, Severity.INFO),
        as_notes(misfits, Severity.WARNING),
    )
    with writing(written.job) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="ascii")
        save_csv([curve], written.curve)
    return written


class _Region(NamedTuple):
    """One foam's elements, sorted into a few materials."""

    word: str
    laws: list[Abaqus | Calculix]
    members: list[np.ndarray]
    modulus: float
    errors: pd.DataFrame
    notes: list[str]


def _require_a_deck(case: Case) -> None:
    if case.radius is not None:
        raise InputError(
            "loading.kind: a deck has platens or a tool, and this case is an indentation; run it "
            'with loading.kind = "tool", or write its material with `crushband card`'
        )
    if case.has_rough_platens:
        raise InputError(
            'loading.platens: a deck\'s platens cannot lift off; run it with "bonded", or with '
            'loading.kind = "tool" and tool.shape = "plate"'
        )


def _fields(contents: Contents, number: int, foam: Specimen) -> Mapping[str, np.ndarray]:
    """Those of a user's sampler are read from the store, whose code is never run."""
    if not (disorder := foam.case.settings.heterogeneity) or not disorder.sampler:
        return foam.fields
    fields = stored_material(contents, number, foam.index, foam.case.foam)
    if not fields:
        raise InputError(
            "heterogeneity.sampler: the store does not hold this specimen's fields; choose a "
            "finished realization, of a run whose loading.snapshots is not empty"
        )
    return fields


def _region(
    foam: Specimen, word: str, fields: Mapping[str, np.ndarray], solver: type[Abaqus | Calculix]
) -> _Region:
    geometry = foam.case.geometry
    cells = geometry.regions.get(foam.case.foam, np.arange(len(geometry.cells)))
    with card.naming(foam.case):
        bins = binned(_over_the_job(foam.drawn), fields, geometry.cells[cells])
        largest = solver.fitted(bins.foams[np.bincount(bins.of_element).argmax()])
        states = every_state(largest.foam)
        card.judged(largest, states)  # a refusal need not wait for the other fits
        laws = [largest.refitted(each) for each in bins.foams]
        judged = pd.concat([card.judged(law, every_state(law.foam)) for law in laws])
    judged = judged.reset_index(drop=True)
    errors = judged.loc[judged.groupby("state", sort=False)["rms"].idxmax()].reset_index(drop=True)
    notes = list(card.limits(largest, states))
    if bins.error > 0:
        notes.append(
            f"the fields make the elements' stresses differ by {percent(bins.spread)} rms, and "
            f"each is within {percent(bins.error)} rms of its material's"
        )
    members = [cells[bins.of_element == number] for number in range(len(laws))]
    modulus = float(states[1].stress[1] / states[1].strain[1])
    return _Region(word, laws, members, modulus, errors, notes)


def _over_the_job(case: Case) -> Foam:
    """Fitted over the strains of this one job. In a part, those may be any."""
    foam = foam_of(case)
    reach = min(max(case.path) / case.thickness + _FURTHER, 0.9)
    reach = max(reach, PLATEAU_STRAINS[1], foam.reach if case.foam or case.has_tool else 0)
    pull = max(-min(case.path) / case.height, 0)
    if case.has_tool:  # it drags the surface beside it
        return replace(foam, reach=reach)
    foam = replace(foam, reach=reach, pull=pull + _FURTHER_PULL)
    return foam if pull else replace(foam, tension_weight=foam.tension_weight / 2)


def _model(specimen: Specimen, regions: Mapping[str, _Region], curve: pd.DataFrame) -> list[str]:
    case, rig = specimen.drawn, specimen.rig
    thickness = case.slice_depth if case.geometry.dimensions == 2 else None
    lines, laws = list(job.mesh_lines(rig.space)), []
    for region in regions.values():
        for number, (law, elements) in enumerate(zip(region.laws, region.members, strict=True), 1):
            name = f"{region.word}_{number}"
            lines += [*law.lines(name), *job.section_lines(name, elements, thickness)]
        laws += region.laws
    if isinstance(rig, ToolRig):
        modulus = max(region.modulus for region in regions.values())
        is_calculix = isinstance(laws[0], Calculix)
        lines += contact_lines(rig.space, rig.pose, case.support, modulus, thickness, is_calculix)
    else:
        lines += job.support_lines(rig)
    procedure = next((law.procedure for law in laws if law.procedure != "*STATIC"), "*STATIC")
    path = curve["displacement"].to_numpy(), curve["time"].to_numpy()
    return [*lines, *job.steps_of(*path, case.thickness, procedure, laws[0].outputs)]


def _curve(contents: Contents, specimen: Specimen, number: int) -> pd.DataFrame:
    case = specimen.case
    stored = contents.read("force", number, np.array([specimen.index]))[0]
    scale = 1 / case.units.newtons if case.units else case.settings.material.mu or 1.0
    travel, time = stored_path(contents, number, specimen.index)
    if np.isnan(travel).any():
        raise InputError(
            "realization: with loading.max_force only a finished solve gives the job's path; "
            "choose a finished one"
        )
    columns = {"time": clock(travel, time), "displacement": travel, "force": scale * stored}
    return pd.DataFrame(columns)
