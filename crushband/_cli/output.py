"""Printing, and the options that several commands share."""

import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

import crushband
from crushband._cli.columns import print_columns

if TYPE_CHECKING:
    import pandas as pd

    from crushband import Results


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    latex = "latex"


Store = Annotated[str, typer.Argument(help="A store's folder or URL.")]
Stores = Annotated[
    list[str], typer.Argument(help="A store's folder or URL. Several are read as one sample.")
]
Changes = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key. Repeatable.")
]
Formatted = Annotated[Format, typer.Option("--format", help="How to print.")]
Level = Annotated[float, typer.Option(help="Confidence level.")]
Controlled = Annotated[
    bool, typer.Option("--control-variates", help="Sharpen the estimates with the cheap model.")
]
Window = Annotated[
    tuple[str, str] | None,
    typer.Option(
        metavar="FROM TO", help="The plateau: two strains, as in 20% 40%, or two displacements."
    ),
]
Drop = Annotated[float, typer.Option(help="The fall that counts as a limit load.")]
Depths = Annotated[
    list[float] | None, typer.Option("--depth", help="Also report the force here. Repeatable.")
]
Strains = Annotated[
    list[str] | None,
    typer.Option("--strain", help="Also report stress and energy here, as in 65%. Repeatable."),
]


def open_campaign(name: str, settings: list[str] | None) -> "crushband.Campaign":
    from ensemble.campaign.files import parse_setting
    from studies.catalogue import file_or_study

    return file_or_study(name).with_settings(dict(map(parse_setting, settings or [])))


def open_store(
    store: str | list[str],
    window: tuple[str, str] | None,
    drop_threshold: float,
    depths: list[float] | None = None,
    strains: list[str] | None = None,
) -> "Results":
    return crushband.open(
        store,
        window=window,
        drop_threshold=drop_threshold,
        depths=depths or (),
        strains=strains or (),
    )


def tell(message: str) -> None:
    print(message, file=sys.stderr)


def show_notes(results: "Results") -> None:
    from ensemble.analysis.results import samples_of
    from ensemble.analysis.summaries.result_notes import little_untested, result_warnings
    from ensemble.notes import show

    show([*result_warnings(samples_of(results)), *little_untested(samples_of(results))])


def print_frame(frame: "pd.DataFrame", style: Format = Format.table) -> None:
    from ensemble.analysis.summaries import latex
    from ensemble.analysis.wording import number
    from ensemble.export import write_csv

    if style == Format.csv:
        write_csv([frame], sys.stdout)
    elif style == Format.latex:
        print(latex.of_frame(frame))
    elif style == Format.json:
        print(frame.to_json(orient="records", indent=1, double_precision=15))
    else:
        cells = frame.map(lambda cell: number(cell, 5) if isinstance(cell, float) else str(cell))
        print_columns(list(frame.columns), cells.to_numpy().tolist())
