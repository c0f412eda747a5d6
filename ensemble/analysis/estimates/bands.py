"""The bands of a store's cases."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ensemble.analysis.measured_cycles import common_path, has_measured_cycles
from ensemble.analysis.samples import Sample
from uq import bands
from uq.errors import InputError

_LINES = ("lower", "center", "upper")
_OF_THE_MEAN = ("mean", "pointwise")
_WAYS_TO_ERR = 5
"""What a calibration does not know moves a curve in few independent ways."""


def band(
    samples: Sequence[Sample],
    kind: str,
    level: float,
    content: float,
    control_variates: bool,
    all_cycles: bool,
) -> xr.Dataset:
    if control_variates and kind not in _OF_THE_MEAN:
        raise InputError("control_variates: apply to the kinds mean and pointwise only")
    if all_cycles and has_measured_cycles(samples):
        curves = _around_the_loops(samples)
    else:
        curves = _stacked(samples, [sample.shared_force for sample in samples])
    found = bands.band(curves, kind, level, content=content, partial=samples[0].is_ragged)
    found = found.drop_vars("excluded")
    if control_variates:
        from ensemble.analysis.estimates.controls import Controls  # it may load the solver

        curves = _stacked(samples, [Controls(sample).curves() for sample in samples])
        sharper = bands.band(curves, kind, level)
        for name in _LINES:
            found = found.assign({f"plain_{name}": found[name], name: sharper[name]})
    if samples[0].has_unknowns and kind in _OF_THE_MEAN:
        _include_unknowns(
            found, samples, level if kind == "pointwise" else 1 - (1 - level) / _WAYS_TO_ERR
        )
    if any(sample.own_travel is not None for sample in samples):
        found.attrs["ends"] = "where the stiffest specimen turns"
    found["failed"] = ("case", [len(sample.failed) for sample in samples])
    if samples[0].case.units:
        heights = xr.DataArray([sample.case.height for sample in samples], dims="case")
        factors = xr.DataArray([sample.case.stress_per_force for sample in samples], dims="case")
        stresses = {f"stress_{name}": found[name].variable * factors.variable for name in _LINES}
        strain = (found["displacement"].variable / heights.variable).round(12)
        found = found.drop_vars("strain", errors="ignore").assign({"strain": strain, **stresses})
    return found


def _zero_past_the_turn(sample: Sample) -> np.ndarray:
    force = sample.shared_force
    return np.where(np.isnan(force).all(axis=0), 0.0, force)


def _stacked(samples: Sequence[Sample], by_case: list[np.ndarray]) -> xr.DataArray:
    template = samples[0].contents.raw["force"]
    values = np.full(template.shape, np.nan)
    for sample, curves in zip(samples, by_case, strict=True):
        values[sample.number, sample.rows, : curves.shape[1]] = curves
    return template.copy(data=values).drop_vars("store", errors="ignore")


def _around_the_loops(samples: Sequence[Sample]) -> xr.DataArray:
    paths, template = [common_path(sample) for sample in samples], samples[0].contents.raw["force"]
    steps = max(len(path.strain) for path in paths)
    force = np.full((*template.shape[:2], steps), np.nan)
    travel, cycle = np.full((len(paths), steps), np.nan), np.zeros((len(paths), steps), int)
    for sample, path in zip(samples, paths, strict=True):
        case, points = sample.case, slice(len(path.strain))
        force[sample.number, sample.rows, points] = path.stress / case.stress_per_force
        travel[sample.number, points] = path.strain * case.height
        cycle[sample.number, points] = path.cycle
    kept = {
        name: each
        for name, each in template.coords.items()
        if "step" not in each.dims and name != "store"
    }
    along = {"displacement": (("case", "step"), travel), "cycle": (("case", "step"), cycle)}
    return xr.DataArray(force, kept | along | {"step": np.arange(steps)}, template.dims)


def _include_unknowns(found: xr.Dataset, samples: Sequence[Sample], level: float) -> None:
    for sample in samples:
        if split := sample.split(_zero_past_the_turn(sample), sample.rows):
            margin = split.mean_margin(level)
            lower, center, upper = (found[n].values[sample.number, : len(margin)] for n in _LINES)
            lower[:] = np.minimum(lower, center - margin)
            upper[:] = np.maximum(upper, center + margin)
    found.attrs["includes"] = "what the calibration does not know"
