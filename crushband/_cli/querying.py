"""Commands that print or export what a store holds."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import crushband
from crushband._cli import output
from crushband._cli.columns import print_columns, print_wrapped, table_width, terminal_width
from crushband._cli.output import Depths, Drop, Format, Level, Store, Stores, Strains, Window, tell

if TYPE_CHECKING:
    from ensemble.analysis.query import Query

_FAILURES_SHOWN = 20


def print_status(results: "crushband.Results") -> None:
    from ensemble.analysis.results import contents_of
    from ensemble.analysis.summaries import tables
    from ensemble.notes import Note, show

    if contents_of(results).is_measured:
        return _print_specimens(results)
    output.print_frame(results.status())
    if older := contents_of(results).older_physics:
        show([Note(older)])
    if len(failures := tables.failures(contents_of(results))):
        is_final = (failures["status"] == "self_contact").all()
        fix = "" if is_final else "; `crushband run --retry-failed` solves them again"
        print(f"\n{len(failures)} failed{fix}")
        output.print_frame(failures.head(_FAILURES_SHOWN))


def _print_specimens(results: "crushband.Results") -> None:
    from ensemble.analysis.results import contents_of
    from ensemble.analysis.summaries import specimens
    from ensemble.notes import Note, show

    contents = contents_of(results)
    output.print_frame(
        results.status()
        .drop(columns=["failed", "pending", "core_seconds", "wall_seconds"])
        .rename(columns={"finished": "specimens"})
    )
    print()
    print_columns(*specimens.sizes(contents))
    for title in ("corrections", "flags"):
        if notes := specimens.notes(contents, title):
            print(f"\n{title.capitalize()}")
            for note in notes:
                print_wrapped(note, "  * ")
    if contents.lacks:
        show([Note(contents.lacks)])


def _print_statistics(results: "crushband.Results", query: "Query", rows: list) -> None:
    from ensemble.analysis.results import samples_of
    from ensemble.analysis.summaries import statistic_tables

    samples, (needed, optional) = samples_of(results), query.columns(rows)
    for count in range(len(optional), -1, -1):
        columns = needed + optional[:count]
        tables = query.tables(results, rows, columns)
        if all(table_width(each.header, each.rows) <= terminal_width() for each in tables):
            break
    for headline in query.headlines(results, rows):
        print_wrapped(headline)
        print()
    print_wrapped(statistic_tables.brackets(query.level))
    for note in statistic_tables.preamble(samples):
        print_wrapped(note)
    common = []
    if len(tables) > 1:
        common = [note for note in tables[0].notes if all(note in each.notes for each in tables)]
    for table in tables:
        print()
        print_wrapped(table.title)
        if table.rows:
            print_columns(table.header, table.rows)
        for note in table.notes:
            if note not in common:
                print_wrapped(note, "  * ")
    if common:
        print("\nIn every table")
        for note in common:
            print_wrapped(note, "  * ")


def status(store: Store, style: output.Formatted = Format.table) -> None:
    """Show what has finished, what has failed and why, and what is pending."""
    results = crushband.open(store)
    if style == Format.table:
        print_status(results)
    else:
        output.print_frame(results.status(), style)


def stats(
    stores: Stores,
    style: output.Formatted = Format.table,
    level: Level = 0.95,
    statistic: Annotated[
        list[str] | None, Option(help="Only this one, such as sd, q0.01 or b_basis. Repeatable.")
    ] = None,
    metric: Annotated[list[str] | None, Option(help="Only this one. Repeatable.")] = None,
    exceed: Annotated[
        list[str] | None, Option(metavar="METRIC=VALUE", help="Add its probability. Repeatable.")
    ] = None,
    baseline: Annotated[int | None, Option(help="Add differences from this case.")] = None,
    within: Annotated[
        str | None,
        Option(
            metavar="10%", help="With --baseline: say whether each case is the same within this."
        ),
    ] = None,
    control_variates: output.Controlled = False,
    window: Window = None,
    drop_threshold: Drop = 0.05,
    depth: Depths = None,
    strain: Strains = None,
) -> None:
    """Print each metric's statistics, with confidence intervals."""
    import pandas as pd

    from ensemble.analysis.query import Query

    results = output.open_store(stores, window, drop_threshold, depth, strain)
    chosen = (metric or (), statistic or (), exceed or ())
    query = Query(level, *chosen, baseline, control_variates, within)
    if style == Format.latex:
        print(query.latex(results))
    elif style == Format.table:
        _print_statistics(results, query, query.rows(results))
    else:
        output.print_frame(pd.DataFrame(query.rows(results)), style)
    output.show_notes(results)


def export(
    store: Store,
    curves: Annotated[Path | None, Option(help="A CSV file of every curve.")] = None,
    metrics: Annotated[Path | None, Option(help="A CSV file of every specimen's metrics.")] = None,
    fields: Annotated[Path | None, Option(help="A folder of series for ParaView.")] = None,
    window: Window = None,
    drop_threshold: Drop = 0.05,
    depth: Depths = None,
    strain: Strains = None,
    all_cycles: Annotated[
        bool, Option("--all-cycles", help="With --curves: a measured test's every cycle and hold.")
    ] = False,
) -> None:
    """Write curves, metrics or fields for other programs."""
    from ensemble.analysis.results import contents_of, require_simulated
    from ensemble.analysis.summaries import draws, tables
    from ensemble.export import save_all_fields, save_csv
    from ensemble.notes import Note, show

    if not (curves or metrics or fields):
        raise crushband.InputError("export: give --curves, --metrics or --fields")
    if all_cycles and not curves:
        raise crushband.InputError("--all-cycles: goes with --curves; give that too")
    results = output.open_store(store, window, drop_threshold, depth, strain)
    if fields:
        require_simulated(results, "--fields")
    if curves:
        save_csv(tables.curve_tables(contents_of(results), all_cycles), curves)
        if lacks := contents_of(results).lacks:
            show([Note(lacks)])
    if metrics:
        save_csv([results.metrics()], metrics)
    if curves or metrics:
        show(map(Note, draws.split_notes(contents_of(results))))
    if fields and not save_all_fields(contents_of(results), fields):
        raise crushband.InputError("--fields: no snapshot is stored; use `crushband replay`")
    tell("wrote " + ", ".join(str(path) for path in (curves, metrics, fields) if path))


COMMANDS = (status, stats, export)
