"""A finished calibration: the object that users get, and its findings in words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ensemble.campaign.campaign import Campaign
from ensemble.inverse.calibration.judging.agreement import Agreement, MetricScatter, metric_scatters
from ensemble.inverse.calibration.models.model import Model
from ensemble.notes import Note


@dataclass(frozen=True, eq=False)
class Calibration:
    """What `crushband.calibrate` found, and wrote into `folder`."""

    folder: Path
    campaign: Campaign = field(repr=False)
    constants: pd.DataFrame = field(repr=False)
    """Each constant's `label`, `estimate`, 90% interval from `lower` to `upper`, and `note`."""
    fit: pd.DataFrame = field(repr=False)
    """For each store, how the confirming finite element campaign agrees with it."""
    left_out: list[xr.Dataset] = field(repr=False)
    """For each store, the 90% band of each `specimen` along `strain`, as the others predict it."""
    findings: list[Note] = field(repr=False)
    warnings: list[Note]
    advice: list[Note] = field(repr=False)
    """What to test next."""
    tables: dict[str, pd.DataFrame] = field(repr=False, default_factory=dict)
    """`scatter` has each headline metric's standard deviation in the tests and in the model. A
    fit of cycles or of densities adds its own."""


def fit_table(agreements: Sequence[Agreement]) -> pd.DataFrame:
    rows = [
        {
            "tests": each.series.name,
            "specimens": len(each.series.stress),
            "strain": each.series.strain[-1],
            "plateau_stress": each.series.plateau,
            "test": each.series.test,
            "error": each.error,
            "lateral_error": each.lateral_error,
            "measured_scatter": each.measured_scatter,
            "scatter": each.scatter,
            "unknown": each.unknown,
            "left_out_coverage": each.coverage,
            "solves": len(each.curves),
            "failed": len(each.solved.messages),
            "store": str(each.solved.store),
        }
        for each in agreements
    ]
    return pd.DataFrame(rows)


def scatter_table(agreements: Sequence[Agreement]) -> pd.DataFrame:
    rows = [
        (*each, each.verdict) for agreement in agreements for each in metric_scatters(agreement)
    ]
    return pd.DataFrame(rows, columns=[*MetricScatter._fields, "verdict"])


def left_out_bands(agreement: Agreement) -> xr.Dataset:
    series = agreement.series
    bands = np.reshape(list(agreement.left_out.values()), (-1, 3, len(series.strain)))
    edges = zip(("lower", "center", "upper"), bands.swapaxes(0, 1), strict=True)
    return xr.Dataset(
        {name: (("specimen", "strain"), edge) for name, edge in edges},
        {"specimen": series.specimens[: len(bands)], "strain": series.strain},
    )


def findings(model: Model, agreements: Sequence[Agreement], fits_cycles: bool) -> list[str]:
    found = []
    for each in agreements:
        name = f"{each.series.name}: " if len(agreements) > 1 else ""
        found += [name + sentence for sentence in _about(each, model)]
    if model.has_repeats and not model.has_two_sizes:
        found.append(
            "One size of specimen hardly tells disorder within specimens from scatter between "
            "them. The campaign carries that doubt to other sizes."
        )
    found += [f"{each.assumed} {each.remedy}" for each in model.assumptions()]
    if fits_cycles:
        return found
    found.append("The fit is to first loading. Unloading is not fitted.")
    if model.has_skeleton and not model.extensions and any(each.unloads for each in model.series):
        found[-1] += " The tests have cycles to fit: add `--cycles 1`, or more."
    return found


def _about(agreement: Agreement, model: Model) -> Iterator[str]:
    series, count = agreement.series, len(agreement.series.stress)
    level = "plateau stress" if series.sign > 0 else "mean stress over the later part of the pull"
    if series.sign < 0 and series.strain[-1] > 0.4:
        level = "mean stress from 20% to 40% strain"
    target = "straight lines" if series.datasheet_strains else "measured mean"
    yield (
        f"The mean of {len(agreement.curves)} fresh finite element specimens is within "
        f"{agreement.error:.1%} rms of the {target} that it was fitted to, up to a strain of "
        f"{series.strain[-1]:g}. Percentages are of the {level}, {series.plateau:.3g} "
        f"{model.units['stress']}."
    )
    if series.lateral is not None:
        yield f"Their lateral strain is within {agreement.lateral_error:.3f} of the measured."
    if not model.has_repeats:
        yield (
            f"The scatter is unknown. The campaign assumes {agreement.scatter:.1%} between "
            f"specimens, and so a doubt of {agreement.unknown:.1%} about their mean."
        )
        return
    measured = f", and the {count} tested by {agreement.measured_scatter:.1%}" if count > 1 else ""
    yield (
        f"The model's specimens scatter by {agreement.scatter:.1%}{measured}. A further "
        f"{agreement.unknown:.1%} is not known, and only more tests will shrink it."
    )
    if agreement.left_out:
        yield (
            "Predicted from the others, each specimen has on average "
            f"{agreement.coverage:.0%} of its points inside the 90% band."
        )
