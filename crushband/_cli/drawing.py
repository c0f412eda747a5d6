"""Commands that make figures and pages."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import crushband
from crushband._cli import output
from crushband._cli.cushion import cushion
from crushband._cli.output import Depths, Drop, Format, Level, Store, Strains, Window, tell

_SIZE = (7.5, 4.8)


def bands(
    store: Store,
    out: Annotated[Path, Option(help="A .png, .pdf, .svg or .csv file.")] = Path("bands.png"),
    kind: Annotated[
        str, Option(help="mean, pointwise, prediction, pointwise_prediction, tolerance or boxplot.")
    ] = "mean",
    level: Level = 0.95,
    content: Annotated[float, Option(help="The share that a tolerance band holds.")] = 0.9,
    case: Annotated[list[int] | None, Option(help="Only this case. Repeatable.")] = None,
    control_variates: output.Controlled = False,
    all_cycles: Annotated[
        bool,
        Option("--all-cycles", help="Tabulate every measured loop. A picture always has them."),
    ] = False,
) -> None:
    """Draw or tabulate a band around each case's curves."""
    from ensemble.analysis.results import sample_of
    from ensemble.analysis.summaries import tables
    from ensemble.analysis.summaries.result_notes import band_notes
    from ensemble.export import save_csv
    from ensemble.notes import show
    from ensemble.plots import canvas

    canvas.require_format(out, (*canvas.FORMATS, ".csv"))
    results = crushband.open(store)
    is_table = out.suffix.lower() == ".csv"
    options = {"control_variates": control_variates, "all_cycles": all_cycles or not is_table}
    band = results.band(kind, level, content=content, **options)
    if case:
        band = band.sel(case=[sample_of(results, number).number for number in case])
    if is_table:
        save_csv([tables.band_table(band)], out)
    else:
        (ax,) = canvas.panels(1, size=_SIZE)
        canvas.save(crushband.plot.bands(results, band, cases=case or None, ax=ax), out)
    show(band_notes(band))
    output.show_notes(results)
    tell(f"wrote {out}")


def plot(
    store: Store,
    metric: Annotated[
        str | None,
        Option(help="[default: plateau_slope; plateau_stress if measured; peak_force if indented]"),
    ] = None,
    statistic: Annotated[str, Option(help="mean, sd, cv, median, q0.01, …")] = "mean",
    x: Annotated[str | None, Option(help="The swept key along the axis.")] = None,
    heat_map: Annotated[bool, Option("--map", help="A heat map over two swept keys.")] = False,
    scaling_law: Annotated[
        bool, Option("--scaling-law", help="Fit a power law, and print its exponents.")
    ] = False,
    out: Annotated[Path, Option(help="A .png, .pdf or .svg file.")] = Path("plot.png"),
    level: Level = 0.95,
    window: Window = None,
    drop_threshold: Drop = 0.05,
    depth: Depths = None,
    strain: Strains = None,
) -> None:
    """Draw a metric's statistic against the swept keys."""
    from ensemble.analysis.metric_names import default_metric
    from ensemble.analysis.results import samples_of, scaling_of
    from ensemble.plots import canvas

    results = output.open_store(store, window, drop_threshold, depth, strain)
    metric = metric or default_metric(samples_of(results))
    (ax,) = canvas.panels(1, size=_SIZE)
    if heat_map:
        crushband.plot.heat_map(results, metric, statistic, level=level, ax=ax)
    else:
        crushband.plot.trend(
            results, metric, statistic, x=x, level=level, scaling_law=scaling_law, ax=ax
        )
    if scaling_law:
        exponents = scaling_of(results, metric, statistic, level).dataset.drop_vars("note")
        output.print_frame(exponents.to_dataframe().reset_index())
    canvas.save(ax, out)
    tell(f"wrote {out}")


def sensitivity(
    store: Store,
    style: output.Formatted = Format.table,
    level: Level = 0.95,
    along_curve: Annotated[
        bool, Option("--along-curve", help="For the force at each step, not for metrics.")
    ] = False,
    out: Annotated[Path | None, Option(help="Also draw a .png, .pdf or .svg file.")] = None,
    metric: Annotated[str | None, Option(help="The metric to draw. [default: as for plot]")] = None,
    case: Annotated[int, Option(help="The case to draw.")] = 0,
) -> None:
    """Print the Sobol indices of the uncertain inputs."""
    from ensemble.analysis.estimates.sensitivity import as_table, foam_table
    from ensemble.analysis.metric_names import default_metric
    from ensemble.analysis.results import samples_of
    from ensemble.plots import canvas

    results = crushband.open(store)
    indices = results.sensitivity(level, along_curve=along_curve)
    if out:
        metric = metric or default_metric(samples_of(results))
        (ax,) = canvas.panels(1, size=_SIZE)
        canvas.save(crushband.plot.sensitivity(indices, metric, case=case, ax=ax), out)
    output.print_frame(as_table(indices, style in (Format.table, Format.latex)), style)
    if "foam" in indices.dims and style == Format.table and not along_curve:
        print("\nEach foam's inputs together")
        output.print_frame(foam_table(indices))
    output.show_notes(results)


def report(
    store: Store,
    out: Annotated[Path, Option(help="The page to write.")] = Path("report.html"),
    against: Annotated[
        str | None, Option(metavar="MEASURED_STORE", help="Lay the store over these measurements.")
    ] = None,
    window: Window = None,
    drop_threshold: Drop = 0.05,
    strain: Strains = None,
) -> None:
    """Write a self-contained HTML report."""
    results = output.open_store(store, window, drop_threshold, strains=strain)
    crushband.report(results, out, against=against)
    tell(f"wrote {out}")


def findings(
    stores: Annotated[Path, Argument(help="The folder that holds each study's NAME.zarr.")],
    out: Annotated[Path, Option(help="The page to write.")] = Path("findings.md"),
) -> None:
    """Judge the paper's findings from the stores of the bundled studies."""
    from studies.page import write_page

    write_page(stores, out)
    tell(f"wrote {out}")


COMMANDS = (bands, plot, sensitivity, report, cushion, findings)
