"""The commands that take a foam to other solvers."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import crushband
from crushband._cli.output import Changes, Store, open_campaign, print_columns, tell

if TYPE_CHECKING:
    from ensemble.exchange.card import Card
    from ensemble.exchange.deck import Deck


def card(
    campaign: Annotated[str, Argument(help="A campaign file.")],
    to: Annotated[str, Option(help="abaqus, calculix or lsdyna.")],
    out: Annotated[Path, Option(help="The card's file.")],
    name: Annotated[str, Option(help="The material's name, or a prefix for several.")] = "FOAM",
    quantile: Annotated[
        float | None, Option(help="The foam at this quantile of plateau stress, as in 0.05.")
    ] = None,
    mass_density: Annotated[
        str | None, Option(metavar="65kg/m3", help="In place of the campaign's.")
    ] = None,
    plot: Annotated[
        Path | None, Option(help="Also draw the card over our law: a .png, .pdf or .svg file.")
    ] = None,
    settings: Changes = None,
) -> None:
    """Write a campaign's material as a card for Abaqus, CalculiX or LS-DYNA."""

    if out.resolve() == Path(campaign).resolve():
        raise crushband.InputError(f"out: the card would replace {campaign}; give another file")
    chosen = open_campaign(campaign, settings)
    _print_outcome(
        crushband.card(
            chosen, out, to=to, name=name, quantile=quantile, mass_density=mass_density, plot=plot
        )
    )
    tell(f"wrote {out} and {plot}" if plot else f"wrote {out}")


def deck(
    store: Store,
    to: Annotated[str, Option(help="abaqus or calculix.")],
    out: Annotated[Path, Option(help="The folder for specimen.inp and expected.csv.")],
    case: Annotated[int, Option(help="The case's number.")] = 0,
    realization: Annotated[int, Option(help="The realization's number.")] = 0,
) -> None:
    """Write one stored specimen as a job for Abaqus or CalculiX."""
    found = crushband.deck(store, out, to=to, case=case, realization=realization)
    _print_outcome(found)
    tell(f"wrote {found.job} and {found.curve}")


def _print_outcome(found: "Card | Deck") -> None:
    from ensemble.notes import show

    rows = [
        [
            f"{row.foam}: {row.state}" if "foam" in found.errors else row.state,
            f"{row.strain:.0%}",
            f"{row.rms:.1%}",
            f"{row.worst:+.1%}",
        ]
        for row in found.errors.itertuples()
    ]
    print(found.description, end="\n\n")
    print_columns(["against our law, in", "to a strain of", "rms error", "worst"], rows)
    show(found.notes + found.warnings)


COMMANDS = (card, deck)
