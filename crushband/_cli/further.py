"""Commands that answer one question with further solves: a rare quantile, and numerical error."""

from typing import Annotated

import typer
from typer import Argument, Option

import crushband
from crushband._cli.columns import print_columns
from crushband._cli.output import (
    Changes,
    Format,
    Formatted,
    Level,
    Store,
    open_campaign,
    print_frame,
    tell,
)
from crushband._cli.resources import (
    Cluster,
    Retry,
    Scheduler,
    Trust,
    Wait,
    Workers,
    resources_from,
)

Out = Annotated[str, Option(help="The folder for the solves and the answer.")]


def tail(
    campaign: Annotated[str, Argument(help="A campaign file with one case.")],
    metric: Annotated[str, Option(help="One of ours, or of the campaign's [metrics].")],
    out: Out,
    share: Annotated[float, Option(help="Of the specimens that lie below the quantile.")] = 0.001,
    solves: Annotated[int, Option(help="How many finite element solves.")] = 300,
    level: Level = 0.95,
    style: Formatted = Format.table,
    settings: Changes = None,
    retry_failed: Retry = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
    wait: Wait = None,
) -> None:
    """Estimate a rare quantile from few solves. Running again resumes."""
    from ensemble.analysis.wording import interval
    from ensemble.notes import show
    from ensemble.running.tail import execute

    chosen = open_campaign(campaign, settings)
    where = resources_from(workers, scheduler, cluster, wait)
    answer = execute(chosen, out, metric, share, solves, level, where, retry_failed, progress=True)
    if style == Format.table:
        print(
            f"The {100 * share:.6g}% quantile of {metric} is "
            f"{interval(answer.estimate, answer.lower, answer.upper)}, at {100 * level:.6g}% "
            f"confidence.\nThe cheap model ranked {answer.screened:,} specimens. Of those, "
            f"{answer.solves:,} were solved, and {answer.failed} failed."
        )
    else:
        print_frame(answer.as_frame(), style)
    show(answer.warnings)
    tell(f"wrote tail.csv and specimens.csv in {out}")
    raise typer.Exit(int(answer.failed > 0))


def accuracy(
    store: Store,
    out: Out,
    specimens: Annotated[int, Option(help="How many of each case to solve again.")] = 16,
    case: Annotated[list[int] | None, Option(help="Only this case. Repeatable.")] = None,
    refine: Annotated[
        list[str] | None, Option(help="Only step, mesh or viscosity. Repeatable.")
    ] = None,
    level: Level = 0.95,
    style: Formatted = Format.table,
    trust: Trust = False,
    retry_failed: Retry = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
    wait: Wait = None,
) -> None:
    """Solve specimens again with a finer step, a finer mesh and less viscosity."""
    from ensemble.analysis.results import sample_of
    from ensemble.analysis.summaries.numerical_error import compare
    from ensemble.running.accuracy import execute
    from ensemble.store.files.refinement_changes import REFINEMENTS

    results, where = crushband.open(store), resources_from(workers, scheduler, cluster, wait)
    asked = (specimens, case or [], refine or list(REFINEMENTS), level, trust)
    table = execute(results, out, *asked, where, retry_failed, progress=True)
    if style == Format.table:
        for number in table["case"].unique().tolist():
            sample, rows = sample_of(results, number), table[table["case"] == number]
            comparison = compare(sample, rows.to_dict("records"), level)
            print(f"{sample.title}: mean changes of {rows['n'].max()} specimens")
            print_columns(comparison.header, comparison.rows)
            print(comparison.verdict, end="\n\n")
    else:
        print_frame(table, style)
    tell(f"wrote accuracy.csv in {out}, with every metric")
    raise typer.Exit(int(table["failed"].any()))


COMMANDS = (tail, accuracy)
