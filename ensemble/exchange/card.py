"""A campaign's material as a card for another solver, with its error against our law."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ensemble.analysis.wording import percent
from ensemble.campaign.campaign import Campaign
from ensemble.campaign.case import Case
from ensemble.campaign.density import density_of, density_warnings
from ensemble.campaign.files import expanded
from ensemble.exchange.foam import Foam, foam_of, tested_strains
from ensemble.exchange.formats import text
from ensemble.exchange.formats.abaqus import Abaqus
from ensemble.exchange.formats.calculix import Calculix
from ensemble.exchange.formats.lsdyna import LsDyna
from ensemble.exchange.states import State, every_state
from ensemble.exchange.which_foam import at_quantile, given_density, middle
from ensemble.notes import Note, Severity, as_notes
from ensemble.outputs import write_text
from uq.errors import InputError, require_choice

FittedCard = Abaqus | Calculix | LsDyna
SOLVERS: dict[str, type[FittedCard]] = {"abaqus": Abaqus, "calculix": Calculix, "lsdyna": LsDyna}
WARNED_ERROR, REFUSED_ERROR = 0.1, 0.3
_SEEN_DROP = 0.01
_CRASH_RATE = 50.0  # per second: 2.5 m/s into 50 mm


@dataclass(frozen=True)
class Card:
    """What `card` wrote. Strains and stresses are engineering ones, and compression is positive."""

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
    name: str = "FOAM",
    quantile: float | None = None,
    mass_density: str | float | None = None,
    plot: str | os.PathLike[str] | None = None,
) -> Card:
    """Write a campaign's material, at its density and speed, for abaqus, calculix or lsdyna.

    `quantile` picks the foam at that quantile of plateau stress, over scatter and uncertainty.
    `mass_density` is such as "65kg/m3". `plot` is a file in which to draw the card over our law.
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
    chosen = middle(campaign) if quantile is None else at_quantile(campaign, quantile)
    foam = foam_of(chosen.case)
    foam = replace(foam, mass_density=density or foam.mass_density)
    states = every_state(foam)
    law = SOLVERS[to].fitted(foam)
    errors = judged(law, states)

    description = f"{campaign.name}: {chosen.description}{_conditions(chosen.case, foam)}"
    notes = as_notes([*limits(law, states), *_left_out(chosen.case)], Severity.INFO)
    if word != name:
        notes.append(Note(f"the material's name must be one plain word, so it is {word}"))
    untested = list(_past_the_tests(campaign, chosen.case))
    warnings = as_notes([*misfits(errors), *untested], Severity.WARNING)
    heading = [
        f"Written by crushband for {law.title}, from {description}.",
        text.units_sentence(foam),
    ]
    heading += [*error_lines(errors), *(f"Note: {note}." for note in [*notes, *untested])]
    lines = [*text.comments(law.comment, heading), *law.lines(word)]
    if isinstance(law, Abaqus):
        lines += law.alternative(word)
    found = Card(
        "\n".join(lines) + "\n", description, errors, _curves(law, states), notes, warnings
    )
    write_text(out, found.text, "ascii")
    if plot is not None:
        from ensemble.exchange.picture import draw

        draw(law, states, expanded(plot))
    return found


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
        yield from tests.warnings(case.settings.loading.kind, case.path, case.height, case.speed)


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
