"""A campaign's material as a card for another solver, with its error against our law."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ensemble.analysis.estimates.part_fields import tested_strains
from ensemble.analysis.wording import percent
from ensemble.campaign.campaign import Campaign
from ensemble.campaign.case import Case
from ensemble.campaign.density import density_of, density_warnings
from ensemble.campaign.files import expanded
from ensemble.exchange.foam import Foam, foam_of
from ensemble.exchange.formats import text
from ensemble.exchange.formats.abaqus import Abaqus
from ensemble.exchange.formats.calculix import Calculix
from ensemble.exchange.formats.lsdyna import LsDyna
from ensemble.exchange.states import State, every_state
from ensemble.exchange.which_foam import Choice, chosen_foams, given_density
from ensemble.notes import Note, Severity, as_notes
from ensemble.outputs import write_text
from uq.errors import InputError, require_choice

FittedCard = Abaqus | Calculix | LsDyna
SOLVERS: dict[str, type[FittedCard]] = {"abaqus": Abaqus, "calculix": Calculix, "lsdyna": LsDyna}
WARNED_ERROR, REFUSED_ERROR = 0.1, 0.3
_DEFAULT_NAME = "FOAM"
_SEEN_DROP = 0.01
_CRASH_RATE = 50.0  # per second: 2.5 m/s into 50 mm


@dataclass(frozen=True)
class Card:
    """What `card` wrote. Strains and stresses are engineering ones, and compression is positive.

    With several foams, `errors` and `curves` have a column `foam`.
    """

    text: str
    description: str
    errors: pd.DataFrame
    """For each `state`: the `strain` that it reaches, and the `rms` and `worst` error, as shares of
    our law's stress, or of its plateau stress where that is the larger."""
    curves: pd.DataFrame
    """For each `state`: `time`, `strain`, and the stress of our `law` and of the `card`. A card
    with *VISCOELASTIC also has its stress in a `static` step, and in one that is `long_term`."""
    notes: list[Note]
    """What the card cannot hold."""
    warnings: list[Note]


def card(
    campaign: Campaign | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    to: str,
    name: str = _DEFAULT_NAME,
    quantile: float | None = None,
    mass_density: str | float | None = None,
    plot: str | os.PathLike[str] | None = None,
) -> Card:
    """Write a campaign's material, at its density and speed, for abaqus, calculix or lsdyna.

    `quantile` picks the foam at that quantile of plateau stress, over scatter and uncertainty.
    `mass_density` is such as "65kg/m3". `plot` is a file in which to draw the card over our law.
    Each foam of [materials] is written under its own name.
    """
    require_choice("to", to, SOLVERS)
    word = text.plain_name(name)
    if expanded(out).is_dir() or Path(out).suffix.lower() == ".toml":
        raise InputError(f"out: {out} is no place for a card; name a file, such as foam.inp")
    if plot is not None:
        from ensemble.plots.canvas import require_format  # matplotlib is slow to import

        require_format(expanded(plot))
    campaign = campaign if isinstance(campaign, Campaign) else Campaign.from_toml(campaign)
    density = None if mass_density is None else given_density(mass_density, campaign.units)
    choices = chosen_foams(campaign, quantile)
    if density and len(choices) > 1 and all(foam_of(each.case).mass_density for each in choices):
        raise InputError("mass_density: each foam has its own; change materials.NAME.density")
    words = _names(word, name, [each.case.foam for each in choices])
    fits = [_fit(campaign, each, SOLVERS[to], density, len(choices)) for each in choices]
    written = _joined(fits, words)
    if word != name:
        written.notes.append(Note(f"the material's name must be one plain word, so it is {word}"))
    write_text(out, written.text, "ascii")
    if plot is not None:
        from ensemble.exchange.picture import draw

        draw([(fit.label, fit.law, fit.states) for fit in fits], expanded(plot))
    return written


class _Fit(NamedTuple):
    """One foam's card. Its `label` is its name if there are several."""

    label: str
    law: FittedCard
    states: list[State]
    errors: pd.DataFrame
    description: str
    notes: list[str]
    untested: list[str]


def _fit(
    campaign: Campaign, chosen: Choice, solver: type[FittedCard], density: float | None, count: int
) -> _Fit:
    """Among several foams, `density` serves only those that have none."""
    case, foam = chosen.case, foam_of(chosen.case)
    notes = []
    if density and not (count > 1 and foam.mass_density):
        foam = replace(foam, mass_density=density)
        notes += ["it has no density of its own, and takes that of mass_density"] * (count > 1)
    with naming(case):
        states = every_state(foam)
        law = solver.fitted(foam)
        errors = judged(law, states)
    description = f"{campaign.name}: {chosen.description}{_conditions(case, foam)}"
    notes += [*limits(law, states), *_left_out(case)]
    untested = list(_past_the_tests(case.settings if case.foam else campaign, case))
    return _Fit(case.foam if count > 1 else "", law, states, errors, description, notes, untested)


@contextmanager
def naming(foam: Case) -> Iterator[None]:
    """An error about one of [materials] then names that foam's keys."""
    try:
        yield
    except InputError as error:
        if not foam.foam:
            raise
        message = re.sub(r"\bmaterial(?=[.:]\w|:)", lambda _: f"materials.{foam.foam}", str(error))
        raise InputError(message) from None


def _names(word: str, name: str, foams: list[str]) -> list[str]:
    """Each of several foams goes by its own name, after `name` if one was given."""
    if len(foams) == 1:
        return [word]
    return [f"{word}_{each}" if name != _DEFAULT_NAME else each for each in text.plain_names(foams)]


def _joined(fits: list[_Fit], words: list[str]) -> Card:
    lines: list[str] = []
    for number, (fit, word) in enumerate(zip(fits, words, strict=True), 1):
        law = fit.law
        heading = [
            f"Written by crushband for {law.title}, from {fit.description}.",
            *([f"{word} is the foam {fit.label}."] if fit.label else []),
            text.units_sentence(law.foam),
            *error_lines(fit.errors),
            *(f"Note: {note}." for note in [*fit.notes, *fit.untested]),
        ]
        lines += text.comments(law.comment, heading)
        if isinstance(law, LsDyna):
            lines += ["*KEYWORD"] * (number == 1) + law.lines(word, number)
            lines += ["*END"] * (number == len(fits))
        else:
            lines += law.lines(word) + (law.alternative(word) if isinstance(law, Abaqus) else [])
    named = zip(fits, words, strict=True)
    return Card(
        "\n".join(lines) + "\n",
        "\n".join(f"{w}, from {f.description}" if f.label else f.description for f, w in named),
        by_foam({fit.label: fit.errors for fit in fits}),
        by_foam({fit.label: _curves(fit.law, fit.states) for fit in fits}),
        as_notes(each_once({fit.label: fit.notes for fit in fits}), Severity.INFO),
        as_notes(
            each_once({fit.label: [*misfits(fit.errors), *fit.untested] for fit in fits}),
            Severity.WARNING,
        ),
    )


def by_foam(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """As one table, with a last column `foam` if there are several."""
    named = [each.assign(foam=name) if len(tables) > 1 else each for name, each in tables.items()]
    return pd.concat(named, ignore_index=True)


def each_once(sentences: Mapping[str, Sequence[str]]) -> list[str]:
    """What holds for every foam is said once, and the rest behind its foam's name."""
    shared = set.intersection(*map(set, sentences.values()))
    said = (s if s in shared else f"{name}: {s}" for name, each in sentences.items() for s in each)
    return list(dict.fromkeys(said))


def judged(law: FittedCard, states: Sequence[State]) -> pd.DataFrame:
    """The errors, or a refusal. The first two states are compression, which a foam is for."""
    rows = []
    for state in states:
        errors = state.errors(stress := law.stress(state))
        strain, worst = np.abs(state.strain).max(), errors[np.abs(errors).argmax()]
        rows.append((state.name, strain, state.rms_error(stress), worst))
    name, _, rms, _ = max(rows[:2], key=lambda row: row[2])
    if rms > REFUSED_ERROR:
        raise InputError(
            f"material: no card for {law.title} can stand for it, since the nearest is "
            f"{percent(rms)} rms off in {name}: {_cause(law, states)}. Describe the foam by "
            "material.skeleton, as `crushband calibrate` does unless it is given --well"
        )
    return pd.DataFrame(rows, columns=["state", "strain", "rms", "worst"])


def limits(law: FittedCard, states: Sequence[State]) -> Iterator[str]:
    if (drop := _load_drop(states)) > _SEEN_DROP:
        yield f"our law's load drops by {percent(drop)}, and a card's can only rise"
    yield "a card has no length scale, so the mesh decides how wide a crush band is"
    yield from law.notes
    if (foam := law.foam).known < foam.reach and not isinstance(law, LsDyna):
        yield f"past a strain of {foam.known:.3g} the card rests on no data, only on extrapolation"
    if not (foam.tested_rate or 0) >= _CRASH_RATE:
        basis = "no test at a known speed stands behind it"
        if foam.tested_rate:
            basis = f"its fastest test had a strain rate of {foam.tested_rate:.2g} a second"
        yield (
            f"the card knows nothing of crash speeds, since {basis}: at {_CRASH_RATE:g} a second "
            "and more a real foam is stiffer, so calibrate to a test at your speed"
        )


def misfits(errors: pd.DataFrame) -> Iterator[str]:
    for row in errors[errors["rms"] > WARNED_ERROR].itertuples():
        side = "above" if row.worst > 0 else "below"
        yield (
            f"in {row.state} the card is {percent(row.rms)} rms off our law, and at worst "
            f"{percent(abs(row.worst))} {side} it: do not rely on it there"
        )


def error_lines(errors: pd.DataFrame) -> list[str]:
    return [
        f"Error in {row.state}, to a strain of {row.strain:.3g}: {row.rms:.1%} rms."
        for row in errors.itertuples()
    ]


def _load_drop(states: Sequence[State]) -> float:
    stress = np.array([state.stress[1:] for state in states[:2]])
    return float((1 - stress / np.maximum.accumulate(stress, axis=1)).max())


def _cause(law: FittedCard, states: Sequence[State]) -> str:
    free, confined = states[:2]
    ratio = float(np.median(confined.stress[1:] / free.stress[1:]))
    if isinstance(law, LsDyna) and ratio > 1 + WARNED_ERROR:
        return f"it is {ratio:.2g} times as stiff when confined, and 057 has no Poisson effect"
    if (drop := _load_drop(states)) > WARNED_ERROR:
        return f"its load drops by {percent(drop)}, and a stable card's only rises"
    return "the card's formula cannot follow its curves with free sides and between walls at once"


def _conditions(case: Case, foam: Foam) -> str:
    words = ""
    if density := density_of(case.settings):
        unit = foam.units.density if foam.units else None
        words += f", at a density of {density:.4g} {unit or ''}".rstrip()
    if foam.material.relaxation:
        words += f", at a strain rate of {foam.rate:.3g}/s"
    return words


def _left_out(case: Case) -> Iterator[str]:
    settings, skeleton = case.settings, case.material.skeleton
    is_graded = any(value != 1 for _, value in settings.grading)
    if settings.heterogeneity or is_graded or case.geometry.fields:
        yield "the card is uniform: for fields and grading within a specimen, see `crushband deck`"
    is_tabulated = not skeleton or skeleton[0][0] < 0
    if not (tested_strains(case)[1] if settings.calibration else is_tabulated):
        yield "tension was not tested, so there our law itself is only an assumption"


def _past_the_tests(campaign: Campaign, case: Case) -> Iterator[str]:
    """Where our law goes past the tests behind it, as a run would say."""
    yield from density_warnings(campaign)
    if tests := case.settings.calibration:
        kind, path = str(case.settings.loading.kind), case.path
        if case.has_tool:  # the card is judged in the tests' own states, and not under the tool
            kind, path = tests.loadings[0], (0.0,)
        yield from tests.warnings(kind, path, case.thickness, case.speed)


def _curves(law: FittedCard, states: Sequence[State]) -> pd.DataFrame:
    frames = [
        pd.DataFrame(
            {
                "state": state.name,
                "time": state.time if law.foam.strain_rate else np.nan,
                "strain": state.strain,
                "law": state.stress,
                "card": law.stress(state),
                **(law.static_stresses(state) if isinstance(law, Abaqus) else {}),
            }
        )
        for state in states
    ]
    return pd.concat(frames, ignore_index=True)
