"""The command that brings measured curves in."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import crushband


def import_(
    files: Annotated[list[Path], Argument(help="Test machines' exports, or folders of them.")],
    out: Annotated[str, Option(metavar="STORE", help="The store. Importing again adds to it.")],
    height: Annotated[str | None, Option(metavar="25mm", help="Of every specimen.")] = None,
    area: Annotated[str | None, Option(metavar="2500mm2", help="Of the loaded face.")] = None,
    diameter: Annotated[str | None, Option(metavar="57mm", help="In place of --area.")] = None,
    specimens: Annotated[
        Path | None, Option(metavar="TABLE", help="Each specimen's name and dimensions.")
    ] = None,
    specimen_by: Annotated[
        str | None, Option(metavar="COLUMN", help="What tells specimens apart in a long table.")
    ] = None,
    case_by: Annotated[
        str | None, Option(metavar="COLUMN", help="What groups specimens into cases.")
    ] = None,
    force: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Force or stress: a name or number, or as '2 [kN]'."),
    ] = None,
    displacement: Annotated[
        str | None, Option(metavar="COLUMN", help="Travel, gap or strain, named likewise.")
    ] = None,
    cycle: Annotated[
        int | None, Option(metavar="N", help="Whose loading is the curve. [default: the first]")
    ] = None,
    no_toe: Annotated[bool, Option("--no-toe", help="Leave the toe uncorrected.")] = False,
    test: Annotated[
        str | None,
        Option(metavar="KIND", help="compression, confined or tension. [default: compression]"),
    ] = None,
    lateral: Annotated[
        str | None, Option(metavar="COLUMN", help="Lateral strain, stretch or width.")
    ] = None,
    time: Annotated[
        str | None, Option(metavar="COLUMN", help="The clock, if it is not found by itself.")
    ] = None,
    density: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Each specimen's density or mass, or a value as 45kg/m3."),
    ] = None,
    compliance: Annotated[
        str | None, Option(metavar="0.002mm/N", help="The machine's, to take off the travel.")
    ] = None,
    sheet: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="The workbook's sheet to read. Repeatable. [default: all]"),
    ] = None,
) -> None:
    """Import compression or tension tests into a store."""
    crushband.import_tests(
        files,
        out,
        height=height,
        area=area,
        diameter=diameter,
        specimens=specimens,
        specimen_by=specimen_by,
        case_by=case_by,
        force=force,
        displacement=displacement,
        cycle=cycle,
        toe=not no_toe,
        test=test,
        lateral=lateral,
        time=time,
        density=density,
        compliance=compliance,
        sheet=sheet,
    )


import_.__name__ = "import"  # the command's name, which Python reserves
COMMANDS = (import_,)
