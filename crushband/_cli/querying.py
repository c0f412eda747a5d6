"""Commands that print or export what a store holds."""

from pathlib import Path
from typing import Annotated

from typer import Option

import crushband
from crushband._cli.output import (
    Controlled,
    Depths,
    Drop,
    Format,
    Formatted,
    Level,
    Store,
    Window,
    print_columns,
    print_frame,
    tell,
    tell_caveats,
)

_FAILURES_SHOWN = 20


def print_status(results: "crushband.Results") -> None:
    from ensemble.analysis import tables
    from ensemble.analysis.results import contents_of

    print_frame(results.status())
    if len(failures := tables.failures(contents_of(results))):
        print(f"\n{len(failures)} failed; `crushband run --retry-failed` solves them again")
        print_frame(failures.head(_FAILURES_SHOWN))


def status(store: Store, style: Formatted = Format.table) -> None:
    """Show what has finished, what has failed and why, and what is pending."""
    results = crushband.open(store)
    if style == Format.table:
        print_status(results)
    else:
        print_frame(results.status(), style)


def stats(
    store: Store,
    style: Formatted = Format.table,
    level: Level = 0.95,
    statistic: Annotated[
        list[str] | None, Option(help="Only this one, such as q05 or b_basis. Repeatable.")
    ] = None,
    metric: Annotated[list[str] | None, Option(help="Only this one. Repeatable.")] = None,
    exceed: Annotated[
        list[str] | None, Option(metavar="METRIC=VALUE", help="Add its probability. Repeatable.")
    ] = None,
    baseline: Annotated[int | None, Option(help="Add paired differences from this case.")] = None,
    control_variates: Controlled = False,
    window: Window = None,
    drop_threshold: Drop = 0.05,
    depth: Depths = None,
) -> None:
    """Print each metric's statistics, with confidence intervals."""
    import pandas as pd

    from ensemble.analysis.digest import digests
    from ensemble.analysis.query import Query

    results = crushband.open(
        store, window=window, drop_threshold=drop_threshold, depths=depth or ()
    )
    query = Query(level, metric or (), statistic or (), exceed or (), baseline, control_variates)
    rows = query.rows(results)
    if style == Format.table:
        print(f"Brackets are {100 * level:g}% confidence intervals.")
        for title, digest in digests(results, rows, query.columns(rows)):
            print(f"\n{title}")
            print_columns(digest.header, digest.rows)
            print("".join(f"  * {note}\n" for note in digest.notes), end="")
    else:
        print_frame(pd.DataFrame(rows), style)
    tell_caveats(results)


def export(
    store: Store,
    curves: Annotated[Path | None, Option(help="A CSV file of every curve.")] = None,
    metrics: Annotated[Path | None, Option(help="A CSV file of every specimen's metrics.")] = None,
    fields: Annotated[Path | None, Option(help="A folder of series for ParaView.")] = None,
    window: Window = None,
    drop_threshold: Drop = 0.05,
    depth: Depths = None,
) -> None:
    """Write curves, metrics or fields for other programs."""
    from ensemble.analysis import tables
    from ensemble.analysis.results import contents_of
    from ensemble.export import save_all_fields, save_csv

    if not (curves or metrics or fields):
        raise crushband.InputError("export: give --curves, --metrics or --fields")
    results = crushband.open(
        store, window=window, drop_threshold=drop_threshold, depths=depth or ()
    )
    if curves:
        save_csv(tables.curve_tables(contents_of(results)), curves)
    if metrics:
        save_csv([results.metrics()], metrics)
    if fields and not save_all_fields(contents_of(results), fields):
        raise crushband.InputError("--fields: no snapshot is stored; use `crushband replay`")
    tell("wrote " + ", ".join(str(path) for path in (curves, metrics, fields) if path))


COMMANDS = (status, stats, export)
