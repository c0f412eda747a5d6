"""Commands that start work."""

import re
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import crushband
from crushband._cli import output
from crushband._cli.output import Changes, print_columns, print_frame, tell
from crushband._cli.querying import print_status
from crushband._cli.resources import Cluster, Retry, Scheduler, Trust, Wait, Workers, resources_from

if TYPE_CHECKING:
    from ensemble.running.cluster.resources import Resources


def init(
    file: Annotated[Path, Argument(help="Where to write it.")] = Path("campaign.toml"),
) -> None:
    """Write a commented campaign file."""
    from ensemble.outputs import write_text

    if file.exists():
        raise crushband.InputError(f"{file}: already exists; give another name")
    template = resources.files("ensemble.campaign").joinpath("template.toml")
    write_text(file, template.read_text("utf-8"))
    tell(f"wrote {file}; edit it, then try `crushband run {file} --dry-run`")


def studies() -> None:
    """List the bundled campaigns."""
    from studies.catalogue import descriptions

    print_columns(["study", "what it shows"], descriptions().items())


def run(
    campaign: Annotated[str, Argument(help="A campaign file, or a bundled study's name.")],
    out: Annotated[str | None, Option(help="The store. [default: CAMPAIGN.zarr]")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
    settings: Changes = None,
    retry_failed: Retry = False,
    wait: Wait = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Print the cost, and stop.")] = False,
    plot: Annotated[
        Path | None, Option(help="With --dry-run, draw the set-up: a .png, .pdf or .svg file.")
    ] = None,
) -> None:
    """Run a campaign. Running again resumes it, or extends it."""
    from ensemble.running import runner

    chosen = output.open_campaign(campaign, settings)
    where = resources_from(workers, scheduler, cluster, wait)
    out = out or re.sub(r"\.toml$", "", Path(campaign).name) + ".zarr"
    if dry_run:
        _dry_run(chosen, out, where, plot)
        return
    if plot:
        raise crushband.InputError("--plot: draws the set-up before any solve; add --dry-run")
    runner.execute(chosen, out, where, retry_failed, progress=True)
    results = crushband.open(out)
    print_status(results)
    output.show_notes(results)
    tell(f"stored in {out}")
    raise typer.Exit(int(results.status()["failed"].any()))


def _dry_run(
    campaign: "crushband.Campaign", store: str, where: "Resources", plot: Path | None
) -> None:
    from ensemble.running import cost, runner
    from ensemble.store.location import Location
    from ensemble.store.resuming import as_resumed

    if plot:
        from ensemble.plots import canvas

        canvas.require_format(plot)
    # A store on this machine has the meshes of its CAD files, and the physics that it resumes with.
    resumed = as_resumed(campaign, Location(store)) if Path(store).is_dir() else campaign
    plan, queue = runner.checked_plan(resumed), where.queue
    table = cost.costs(plan, where.bytes_per_worker)
    print_frame(table)
    print(cost.total(table, queue.jobs * queue.cores if queue else where.workers))
    if plot:
        from ensemble.plots.part import draw_setup

        draw_setup(plan.cases, plot)
        tell(f"wrote {plot}")
    if queue:
        queue.check_memory(cost.least_memory(plan))
        print(f"\n{queue.jobs} jobs of:\n{queue.script(campaign.name)}")


def replay(
    store: Annotated[str, Argument(help="A store's folder or URL.")],
    case: Annotated[int, Option(help="The case's number.")] = 0,
    realization: Annotated[int, Option(help="The realization's number.")] = 0,
    out: Annotated[Path, Option(help="The folder for the ParaView series.")] = Path("replay"),
    animation: Annotated[Path | None, Option(help="Also save a .gif.")] = None,
    trust: Trust = False,
) -> None:
    """Solve one specimen again, and keep the fields of every step."""
    from ensemble.plots import canvas, fields
    from ensemble.replay import replay as solve_again

    if animation:
        canvas.require_format(animation, (".gif",))
    again = solve_again(crushband.open(store), case, realization, trust)
    series = out / f"case{case}_realization{realization}.pvd"
    again.save(series)
    print(f"{series}: {again.summary}")
    if animation and again.response.snapshots:
        fields.animate(again, animation)
        print(animation)
    raise typer.Exit(int(again.response.status != "ok"))


COMMANDS = (init, studies, run, replay)
