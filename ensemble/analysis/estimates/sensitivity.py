"""Sobol indices of a store's metrics and curves."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ensemble.analysis import metric_sets
from ensemble.analysis.metric_names import metric_names
from ensemble.analysis.metric_options import force_scale
from ensemble.analysis.pool import origins
from ensemble.analysis.samples import Sample
from ensemble.campaign.keys import foam_of
from ensemble.campaign.plan import distributions
from ensemble.campaign.population import scatter_inputs
from ensemble.prose import listed
from uq.distributions import distribution
from uq.errors import InputError
from uq.sensitivity import Indices, sobol_indices, specimens_needed

_MOST_MISSING = 0.25
_FOR_THE_NOISE = 200  # specimens
_ENDS = ("", "_lower", "_upper")


def sensitivity(samples: Sequence[Sample], level: float, along_curve: bool) -> xr.Dataset:
    """Over (case, metric or step, input). The inputs are the uncertain keys and the scatter's."""
    raw, laws = samples[0].contents.raw, distributions(samples[0].contents.campaign)
    drawn = [sample.inputs | _scatter_scores(sample) for sample in samples]
    for key in (key for each in drawn for key in each if key not in laws):
        laws[key] = distribution(key, {"distribution": "normal", "mean": 0, "sd": 1})
    if not laws:
        raise InputError(
            "uncertain: the campaign has none; add an [uncertain] table, and run to a new store"
        )
    if (most := max(len(sample.rows) for sample in samples)) < specimens_needed(len(laws)):
        raise InputError(
            f"sensitivity to {len(laws)} inputs takes {specimens_needed(len(laws))} finished "
            f"specimens, and there are {most}: raise realizations"
        )
    names, dim = metric_names(samples), "step" if along_curve else "metric"
    cases = []
    for sample, own in zip(samples, drawn, strict=True):
        if along_curve:
            outputs, labels = sample.shared_force, np.arange(len(sample.case.stations))
        else:
            outputs, labels = np.transpose([sample.values(name) for name in names]), np.array(names)
        noise = _solver_noise(sample, None if along_curve else names)
        case = _one_case({key: (laws[key], own[key]) for key in own}, outputs, noise, level, dim)
        order = {"input": list(laws), "foam": _foams(laws)}
        case = case.reindex({name: each for name, each in order.items() if name in case.dims})
        cases.append(case.assign(failed=len(sample.failed)).assign_coords({dim: labels}))
    result = xr.concat(cases, "case", join="outer" if along_curve else "exact", data_vars="all")
    dims = set(result.dims) - {"input", "foam"}
    shared = {name: each for name, each in raw.coords.items() if {*each.dims} <= dims}
    return result.assign_coords(shared).assign_attrs(level=level)


def _scatter_scores(sample: Sample) -> dict[str, np.ndarray]:
    scores: dict[str, np.ndarray] = {}
    for member, is_own, rows in origins(sample.contents, sample.number, sample.rows):
        for key, values in scatter_inputs(member.contents.cases[member.case], rows).items():
            scores.setdefault(key, np.zeros(len(sample.rows)))[is_own] = values
    return scores


def _foams(keys: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(filter(None, map(foam_of, keys))))


def foams_that_scatter(samples: Sequence[Sample]) -> list[str]:
    if not samples[0].is_mirrored:
        return []
    return _foams(scatter_inputs(samples[0].case, np.zeros(1, int)))


def _solver_noise(sample: Sample, names: Sequence[str] | None) -> np.ndarray:
    """How far errors of the solver's tolerance move each metric, or with no `names` each force."""
    case, some = sample.case, sample.of_rows(sample.rows[:_FOR_THE_NOISE])
    error, force = case.settings.solver.tolerance * force_scale(case), some.force
    if names is None:
        return np.full(len(case.stations), error)
    # One step's error may be like the last one's, or not.
    generator = np.random.default_rng(0)
    errors = generator.standard_normal(force.shape) + generator.standard_normal((len(force), 1))
    options = replace(sample.options, functions={})
    plain, moved = (
        metric_sets.of_forces(case, f, options).values for f in (force, force + error * errors)
    )
    none = np.zeros(len(force))
    with np.errstate(invalid="ignore"):  # a specimen that bottoms out is infinite in both
        differences = [moved.get(name, none) - plain.get(name, np.nan) for name in names]
    changes = np.nan_to_num(differences, posinf=0, neginf=0)
    return np.sqrt((changes**2).sum(axis=1) / max(len(force), 1))


def _one_case(
    inputs: Mapping[str, tuple[Any, np.ndarray]],
    outputs: np.ndarray,
    noise: np.ndarray,
    level: float,
    dim: str,
) -> xr.Dataset:
    """`inputs` has each key's distribution and its draws.

    The fit is integrated over the whole of each distribution, so it bridges a few missing values.
    """
    laws, drawn = [law for law, _ in inputs.values()], np.transpose([v for _, v in inputs.values()])
    foams, present = _foams(inputs), np.isfinite(outputs)
    groups = [[at for at, key in enumerate(inputs) if foam_of(key) == foam] for foam in foams]
    indices, counts = Indices.blank(outputs.shape[1], len(inputs), len(foams)), present.sum(axis=0)
    has_most = counts >= (1 - _MOST_MISSING) * len(outputs)
    usable = has_most & (counts >= specimens_needed(len(inputs))) & bool(inputs)
    for rows in np.unique(present[:, usable], axis=1).T if usable.any() else ():
        alike = usable & (present == rows[:, None]).all(axis=0)
        fitted = sobol_indices(
            laws, drawn[rows], outputs[np.ix_(rows, alike)], level, noise[alike], groups
        )
        for whole, part in zip(indices, fitted, strict=True):
            whole[(alike,) if whole.ndim == 1 else (slice(None), alike)] = part
    dataset = xr.Dataset(
        {"cv_error": (dim, indices.error), "degree": (dim, indices.degree)}, {"input": list(inputs)}
    )
    for name, shares in zip(("first", "total", "field_share"), indices, strict=False):
        for suffix, values in zip(_ENDS, shares, strict=True):
            dataset[name + suffix] = ((dim, "input")[: values.ndim], values)
    for suffix, values in zip(_ENDS, indices.of_groups, strict=True) if foams else ():
        dataset[f"foam_total{suffix}"] = xr.DataArray(values, {"foam": foams}, (dim, "foam"))
    lacking = [f"{len(outputs) - n} of {len(outputs)} specimens have no value" for n in counts]
    note = np.select(
        [~has_most, ~usable, np.isnan(indices.error), counts < len(outputs)],
        [
            lacking,
            "too few specimens",
            "does not vary",
            [f"{n}, and are left out" for n in lacking],
        ],
        "",
    )
    return dataset.assign(n=(dim, counts), note=(dim, note.astype(object)))


def _share(indices: Mapping[str, Any], name: str) -> str:
    ends = [float(indices[name + suffix]) for suffix in _ENDS]
    return "–" if np.isnan(ends[0]) else "{:.2f} [{:.2f}, {:.2f}]".format(*ends)


def foam_table(indices: xr.Dataset) -> pd.DataFrame:
    """Each foam's total index, for reading."""
    names = [f"foam_total{suffix}" for suffix in _ENDS]
    table = indices[[*names, "n"]].to_dataframe(["case", "metric", "foam"]).reset_index()
    table = table.dropna(subset="foam_total")
    table["total"] = [_share(row, "foam_total") for row in table.to_dict("records")]
    return table[["case", "metric", "foam", "total", "n"]]


def foam_sentence(indices: Any) -> str:
    """For one case and metric. It is empty unless some foams have inputs."""
    if "foam" not in indices.dims:
        return ""
    ranked = indices.sortby("foam_total", ascending=False)
    parts = (f"{_share(ranked.sel(foam=f), 'foam_total')} for {f}" for f in ranked["foam"].values)
    return f" Taken together, each foam's inputs have a share of {listed(parts)}."


def as_table(indices: xr.Dataset, for_reading: bool = False) -> pd.DataFrame:
    dim = "step" if "step" in indices.dims else "metric"
    table = (
        indices.drop_dims("foam", errors="ignore")
        .to_dataframe(["case", dim, "input"])
        .reset_index()
    )
    labels = [name for name in table if name in indices.coords]
    values = [name for name in table if str(name).startswith(("first", "total", "field_share"))]
    if for_reading:
        values = ["first", "total", "field_share"]
        for name in values:
            table[name] = [_share(row, name) for row in table.to_dict("records")]
        table["cv_error"] = table["cv_error"].round(3)
    return table.loc[
        table["n"] > 0, [*labels, *values, "cv_error", "degree", "n", "failed", "note"]
    ]
