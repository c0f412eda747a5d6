"""The command that draws cushion curves, and sizes a pad."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import crushband
from crushband._cli.columns import print_columns, print_wrapped
from crushband._cli.output import tell


def cushion(
    store: Annotated[str, Argument(help="A store of compression curves, measured or simulated.")],
    drop: Annotated[str, Option(help="The height of the fall, such as 760mm or 30in.")],
    out: Annotated[Path, Option(help="A .png, .pdf, .svg or .csv file.")] = Path("cushion.png"),
    thickness: Annotated[
        str | None, Option(help="Of the pad, such as 50mm. [default: the specimens' height]")
    ] = None,
    level: Annotated[float, Option(help="Of the band for the next specimen.")] = 0.95,
    mass: Annotated[
        str | None, Option(metavar="2kg", help="What falls. It gives the pad its area.")
    ] = None,
    limit: Annotated[
        str | None, Option(metavar="50", help="In g. Names the thinnest pad that keeps it.")
    ] = None,
    area: Annotated[
        str | None, Option(metavar="100cm2", help="Of the pad. [default: the best for the mass]")
    ] = None,
) -> None:
    """Draw or tabulate cushion curves, and name the thickness that keeps a limit in g."""
    from ensemble.analysis.estimates import pad_size
    from ensemble.analysis.estimates.cushion import best_loadings, said_once
    from ensemble.analysis.results import samples_of
    from ensemble.analysis.summaries.result_notes import result_warnings
    from ensemble.notes import show

    results = crushband.open(store)
    curves = crushband.cushion(
        results, drop, out, thickness=thickness, level=level, mass=mass, limit=limit, area=area
    )
    print_columns(*best_loadings(curves))
    for text in (*pad_size.findings(curves), *said_once(curves, "note")):
        print_wrapped(text)
    show(result_warnings(samples_of(results), of_the_drop=False))
    tell(f"wrote {out}")
