"""A finished calibration: the object that users get, and its findings in words."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ensemble.campaign.campaign import Campaign
from ensemble.inverse.calibration.agreement import Agreement
from ensemble.inverse.calibration.model import Model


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
    findings: list[str] = field(repr=False)
    warnings: list[str]
    advice: list[str] = field(repr=False)
    """What to test next."""


def fit_table(agreements: Sequence[Agreement]) -> pd.DataFrame:
    rows = [
        {
            "tests": each.series.name,
            "specimens": len(each.series.stress),
            "strain": each.series.strain[-1],
            "plateau_stress": each.series.plateau,
            "error": each.error,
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


def left_out_bands(agreement: Agreement) -> xr.Dataset:
    series = agreement.series
    bands = np.reshape(list(agreement.left_out.values()), (-1, 3, len(series.strain)))
    edges = zip(("lower", "center", "upper"), bands.swapaxes(0, 1), strict=True)
    return xr.Dataset(
        {name: (("specimen", "strain"), edge) for name, edge in edges},
        {"specimen": series.specimens[: len(bands)], "strain": series.strain},
    )


def findings(model: Model, agreements: Sequence[Agreement]) -> list[str]:
    found = []
    for each in agreements:
        series, name = each.series, f"{each.series.name}: " * (len(agreements) > 1)
        count = len(series.stress)
        measured = f", and the {count} tested by {each.measured_scatter:.1%}" * (count > 1)
        found += [
            f"{name}The mean of {len(each.curves)} fresh finite element specimens is within "
            f"{each.error:.1%} rms of the measured mean, up to a strain of {series.strain[-1]:g}. "
            f"Percentages are of the plateau stress, {series.plateau:.3g} {model.units['stress']}.",
            f"{name}The model's specimens scatter by {each.scatter:.1%}{measured}. A further "
            f"{each.unknown:.1%} is not known, and only more tests will shrink it.",
        ]
        if each.left_out:
            found.append(
                f"{name}Predicted from the others, each specimen has on average "
                f"{each.coverage:.0%} of its points inside the 90% band."
            )
    if not model.has_two_sizes:
        found.append(
            "One size of specimen hardly tells disorder within specimens from scatter between "
            "them. The campaign carries that doubt to other sizes."
        )
    return [*found, "The fit is to first loading. Unloading is not fitted."]
