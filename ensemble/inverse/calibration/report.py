"""The report of a calibration."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ensemble.analysis.wording import interval
from ensemble.inverse.calibration import cautions
from ensemble.inverse.calibration.agreement import MOST_LEFT_OUT, Agreement
from ensemble.inverse.calibration.constants import ASSUMED
from ensemble.inverse.calibration.inference import Fitted
from ensemble.inverse.calibration.model import Model
from ensemble.inverse.calibration.result import Calibration
from ensemble.inverse.solves import Solves
from ensemble.plots import canvas
from ensemble.report import frame
from ensemble.report.frame import Alert, Block, Bullets, Code, Grid, Picture, Section, Table, Text

_MEANINGS = {
    "heterogeneity.cv": "Disorder within a specimen",
    "heterogeneity.length_ratio": "Its length, in nonlocal lengths",
    "scatter.stress": "Scatter in stress",
    "scatter.strain": "Scatter in strain",
    "scatter.modulus": "Scatter in modulus",
    "scatter.shape": "Scatter in shape",
    "material.mu": "Shear modulus ({stress})",
    "material.kappa": "Bulk modulus ({stress})",
    "material.alpha": "Height of the well ({stress})",
    "material.beta": "Width of the well",
    "material.c": "Coupling ({stress})",
    "material.d": "Gradient stiffness ({stress})",
    "material.eta": "Viscosity ({stress} {length})",
    "material.nonlocal_length": "Nonlocal length ({length})",
}
_MEASURED = "0.25"


def write_report(
    result: Calibration,
    fitted: Fitted,
    agreements: Sequence[Agreement],
    doubt: pd.DataFrame,
    solves: Solves,
) -> None:
    model = fitted.model
    curves = [_curves(each, model) for each in agreements]
    is_point = ~result.constants.index.isin(list(_MEANINGS))
    left_out = [_left_out(each, one, model) for each in agreements for one in each.left_out]
    notes = [f"{each.name}: {note}" for each in model.series for note in each.notes + each.flags]
    sections = [
        Section("Constants", [_constants(result.constants[~is_point], model), Text(_LABELS, True)]),
        Section("What to test next", [Bullets(result.advice), _doubt(doubt)]),
        Section("Residuals", [Grid([_residuals(each) for each in agreements])]),
        Section(
            "Each specimen predicted from the others",
            [Text(_LEFT_OUT, quiet=True), Grid(left_out, columns=3)] if left_out else [],
        ),
        Section("The well", _well(result, result.constants[is_point], model), folded=True),
        Section("Make a prediction", _next_steps(result, model)),
        Section("What was assumed", [Bullets([*notes, _PLANE]), _method(fitted, solves)]),
    ]
    count = sum(len(each.stress) for each in model.series)
    frame.write_page(
        result.folder / "report.html",
        f"Calibration to {', '.join(each.name for each in model.series)}",
        f"{count} specimen{'s' * (count > 1)}, fitted with a "
        f"{'tabulated' if model.is_tabulated else 'quartic'} well",
        [Alert(result.warnings), Grid([*curves, Bullets(result.findings, "Findings")])],
        sections,
    )


_LABELS = (
    "A fitted constant is fixed by the curves. A weakly fixed one owes much to its prior range, "
    "and the campaign draws it over its interval. An assumed one was not fitted, and no interval "
    "includes its error. A scatter is the standard deviation of a logarithm, so 0.03 is about 3%. "
    "`--set KEY=VALUE` fixes any constant, and `--bound KEY=LOW,HIGH` fits it within a range."
)
_LEFT_OUT = (
    "Each band is a 90% pointwise prediction from the other specimens, by the cheap model with its "
    f"finite element correction. At most {MOST_LEFT_OUT} specimens of a store are left out."
)
_PLANE = (
    "Unless `specimen.dimensions` is 3, specimens are in plane strain, and the fitted disorder "
    "holds for that model alone."
)


def _axes(model: Model, *size: float) -> Axes:
    ax = frame.chart(*size)
    ax.set(xlabel="Strain", ylabel=f"Stress ({model.units['stress']})")
    return ax


def _curves(agreement: Agreement, model: Model) -> Picture:
    ax, series, colour = _axes(model), agreement.series, canvas.colours(1)[0]
    lower, center, upper = agreement.band
    label = "90% prediction band"
    ax.fill_between(series.strain, lower, upper, color=colour, alpha=0.22, lw=0, label=label)
    ax.plot(series.strain, series.stress.T, color=_MEASURED, lw=0.7)[0].set_label("Measured")
    ax.plot(series.strain, center, color=colour, lw=2, label="Finite element mean")
    ax.set_ylim(bottom=0)
    ax.legend(loc="upper left")
    return frame.picture(ax, f"{series.name}, and a fresh campaign from the written file.")


def _residuals(agreement: Agreement) -> Picture:
    ax, series, colour = frame.chart(), agreement.series, canvas.colours(1)[0]
    lower, center, upper = agreement.band

    def percent(curves: np.ndarray) -> np.ndarray:
        return 100 * (curves - center).T / series.plateau

    ax.fill_between(series.strain, percent(lower), percent(upper), color=colour, alpha=0.22, lw=0)
    ax.axhline(0, color=colour, lw=1)
    ax.plot(series.strain, percent(series.stress), color="0.5", lw=0.7)[0].set_label("Specimens")
    ax.plot(series.strain, percent(series.mean), color="black", lw=2, label="Their mean")
    ax.set(xlabel="Strain", ylabel="Measured less model (% of plateau)")
    ax.legend()
    return frame.picture(ax, f"{series.name} less the finite element mean, in the 90% band.")


def _left_out(agreement: Agreement, specimen: int, model: Model) -> Picture:
    ax, series, colour = _axes(model, 3.6, 2.6), agreement.series, canvas.colours(1)[0]
    lower, _, upper = agreement.left_out[specimen]
    ax.fill_between(series.strain, lower, upper, color=colour, alpha=0.3, lw=0)
    ax.plot(series.strain, series.stress[specimen], color=_MEASURED, lw=1.2)
    ax.set_ylim(bottom=0)
    name = f"{series.name}, " * (len(model.series) > 1) + series.specimens[specimen]
    return frame.picture(ax, f"{name}: {agreement.held(specimen):.0%} inside.")


def constant_rows(table: pd.DataFrame) -> list[tuple[str, str, str, str]]:
    """Each constant's key, value, label and note."""
    return [
        (
            str(key),
            f"{row.estimate:.3g}"
            if row.label == ASSUMED
            else interval(row.estimate, row.lower, row.upper),
            row.label,
            row.note,
        )
        for key, row in table.iterrows()
    ]


def _constants(table: pd.DataFrame, model: Model) -> Table:
    rows = [
        (_MEANINGS[key].format(**model.units), value, ": ".join(filter(None, [label, note])), key)
        for key, value, label, note in constant_rows(table)
    ]
    return Table(["Constant", "Value [90% interval]", "How well known", "Key"], rows)


def _well(result: Calibration, table: pd.DataFrame, model: Model) -> list[Block]:
    if table.empty:
        return []
    ax, colour = _axes(model), canvas.colours(1)[0]
    errors = [table.estimate - table.lower, table.upper - table.estimate]
    ax.plot(model.main.strain, model.main.mean, color=_MEASURED, lw=1, label="Measured mean")
    ax.errorbar(model.knots, table.estimate, np.abs(errors), fmt="o", color=colour, label="Points")
    ax.legend()
    caption = (
        "The stress of uniform material at each point of the well, with 90% intervals. "
        "`material.well` holds these less the elastic terms."
    )
    rows = [(f"{y:g}", *row[1:3]) for y, row in zip(model.knots, constant_rows(table), strict=True)]
    header = ["Strain", f"Stress ({model.units['stress']})", "How well known"]
    return [Grid([frame.picture(ax, caption), Table(header, rows)])]


def _doubt(doubt: pd.DataFrame) -> Table:
    rows = [(option, *(f"{each:.0%}" for each in row)) for option, row in doubt.iterrows()]
    caption = "The doubt about the plateau stress that each should leave, as a share of today's."
    return Table(["Further tests", *(name.capitalize() for name in doubt.columns)], rows, caption)


def _next_steps(result: Calibration, model: Model) -> list[Block]:
    sizes = (
        f"--set specimen.{name}={2 * model.series[0].settings[f'specimen.{name}']:g}"
        for name in ("height", "width", "depth")
    )
    command = f"crushband run campaign.toml --out twice.zarr {' '.join(sizes)}"
    return [
        Text("In this report's folder, these commands predict a specimen of twice the size."),
        Code(f"{command}\ncrushband report twice.zarr"),
    ]


def _method(fitted: Fitted, solves: Solves) -> Text:
    state = "converged" if fitted.chain.has_converged else "did not converge"
    return Text(
        f"The calibration took {solves.used} finite element solves, of which {solves.failed} "
        f"failed. The posterior {state}, with {cautions.convergence(fitted)}.",
        quiet=True,
    )
