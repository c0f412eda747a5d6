"""A user's metric: a function from one specimen's Dataset to a number.

A worker builds that Dataset from a solve and `open` builds it from a store, both with the code
here, so that a function gives the same value in either place.
"""

import math
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ensemble.analysis.wording import case_name
from ensemble.campaign.case import Case, show
from ensemble.store import layout
from ensemble.store.damage import DamagedStore
from fem.material.constants import FIELD_PARAMETERS
from uq.errors import InputError

Functions = Mapping[str, Callable[[xr.Dataset], Any]]
Variables = dict[str, tuple[tuple[str, ...], Any]]
"""Dimensions and values by name, as xarray takes them."""

_OF_THE_MESH = {"vertex", "triangle", "snapshot"}


def solved_values(
    functions: Functions,
    case: Case,
    index: int,
    inputs: Mapping[str, float],
    values: Mapping[str, Any],
) -> list[float]:
    """Each function's value for a specimen that was just solved. `values` are its record's."""

    def read(name: str) -> np.ndarray:
        return np.asarray(values[name], layout.RESULTS[name].dtype)[None]

    drawn = {key: np.array([value]) for key, value in inputs.items()}
    (specimen,) = simulated_specimens(case, [index], drawn, values, read)
    return [evaluate(name, function, specimen) for name, function in functions.items()]


def simulated_specimens(
    case: Case,
    indices: Sequence[int],
    inputs: Mapping[str, np.ndarray],
    stored: Iterable[str],
    read: Callable[[str], np.ndarray],
) -> Iterator[xr.Dataset]:
    """A Dataset for each of `indices`. `read` gives any of the `stored` variables for them all.

    Only the force is read at once, and any other variable when a function first uses it.
    """
    geometry, steps = case.geometry, case.snapshot_steps
    sizes = {"step": len(case.stations), "snapshot": len(steps), "triangle": len(geometry.cells)}
    sizes |= {"vertex": len(geometry.points), "axis": geometry.dimensions}
    sizes |= {"parameter": len(FIELD_PARAMETERS), "component": len(layout.COMPONENTS)}
    sizes["foam"] = len(case.settings.materials)
    renamed = layout.IN_3D if geometry.dimensions == 3 else {}
    shared: Variables = {"time": (("step",), _read_only(case.times))}
    shared["cycle"] = ("step",), _read_only(case.cycles)
    if steps:
        shared["snapshot_displacement"] = ("snapshot",), case.stations[steps]
        shared["parameter"] = ("parameter",), list(FIELD_PARAMETERS)
        shared["component"] = ("component",), list(layout.COMPONENTS)
        if case.foams:
            shared["foam"] = ("foam",), list(case.settings.materials)
        shared["points"] = ("vertex", "axis"), _read_only(geometry.points)
        cells = (renamed.get("triangle", "triangle"), "corner")
        shared[renamed.get("triangles", "triangles")] = cells, _read_only(geometry.cells)
    deferred = {}
    for name in set(stored) & layout.RESULTS.keys():
        dims = layout.RESULTS[name].dims[2:]
        is_field = steps and _OF_THE_MESH & set(dims)
        if is_field or (dims == ("step",) and name not in ("force", "travel")):
            deferred[name] = tuple(renamed.get(d, d) for d in dims), tuple(sizes[d] for d in dims)
    read, attrs = cache(read), _attributes(case, case.thickness, case.area)
    template = None
    for at, index in enumerate(indices):
        force = read("force")[at]
        travel = (read("travel")[at] if turns_at_a_force(case) else case.stations).astype(float)
        curve = {"displacement": travel, "force": force}
        curve |= {"strain": travel / case.thickness, "stress": force * case.stress_per_force}
        own: Variables = {name: (("step",), values) for name, values in curve.items()}
        own |= {"realization": ((), index)} | {k: ((), each[at]) for k, each in inputs.items()}
        for name, (dims, shape) in sorted(deferred.items()):
            array = _Deferred(partial(read, name), at, shape, layout.RESULTS[name].dtype)
            own[name] = dims, indexing.LazilyIndexedArray(array)
        if template is None:
            template = xr.Dataset(own, shared | _swept(case), attrs)
        # Copying skips the alignment that takes most of a new Dataset's time.
        yield template.copy(data={name: values for name, (_, values) in own.items()})


def turns_at_a_force(case: Case) -> bool:
    """Whether each specimen has a travel of its own."""
    return case.settings.loading.max_force is not None


def measured_specimen(
    case: Case, index: int, name: str, size: tuple[float, float], curve: Mapping[str, np.ndarray]
) -> xr.Dataset:
    """`size` is its own height and area. `curve` has at least its strain and its stress."""
    height, area = size
    curve = {"displacement": curve["strain"] * height, "force": curve["stress"] * area, **curve}
    own: Variables = {key: (("step",), np.array(values)) for key, values in curve.items()}
    own |= {"realization": ((), index), "specimen": ((), name)}
    swept = {key: value for key, value in _swept(case).items() if key not in own}
    dataset = xr.Dataset(own, swept, _attributes(case, height, area))
    return dataset.set_coords([key for key in ("time", "cycle") if key in own])


def values_of(
    functions: Functions, specimens: Iterable[xr.Dataset], is_whole: np.ndarray
) -> dict[str, np.ndarray]:
    """Each function's value for each specimen, and NaN for one whose solve did not finish."""
    values = {name: np.full(len(is_whole), np.nan) for name in functions}
    for at, specimen in enumerate(specimens):
        for name, function in functions.items() if is_whole[at] else ():
            values[name][at] = evaluate(name, function, specimen)
    return values


def evaluate(name: str, function: Callable[[xr.Dataset], Any], specimen: xr.Dataset) -> float:
    """The function's value, which is NaN if the specimen has none. Anything else is an error."""
    try:
        returned = function(_own_copy(specimen))
    except DamagedStore:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        line = f", line {frames[0].lineno} of {frames[0].filename}" if frames else ""
        problem = f"raised {type(error).__name__} ({error}{line})"
        fix = "mend it, or return NaN where a specimen has no value"
        if isinstance(error, KeyError | AttributeError):
            fix += f". This specimen has {', '.join(map(str, specimen.variables))}"
        raise _refusal(name, function, specimen, problem, fix) from error
    try:
        value = np.asarray(returned)
    except ValueError:  # a ragged list
        value = np.asarray(None)
    if value.dtype.kind not in "biuf":
        problem = f"returned {returned!r:.40}"
    elif value.size != 1:
        problem = f"returned an array of shape {value.shape}"
    elif math.isinf(value.item()):
        problem = f"returned {value.item()}"
    else:
        return float(value.item())
    fix = "return one finite number, or NaN where a specimen has no value"
    raise _refusal(name, function, specimen, problem, fix)


def _own_copy(specimen: xr.Dataset) -> xr.Dataset:
    """A function may change the curve that it is given, and the next must not see that."""
    own = specimen.copy()
    for name in ("displacement", "force", "strain", "stress"):
        own.variables[name].data = specimen.variables[name].data.copy()
    return own


def _refusal(name: str, function: Any, specimen: xr.Dataset, problem: str, fix: str) -> InputError:
    own = getattr(function, "__name__", "<lambda>")
    who = "the function" if own.startswith("<") else f"the function {own}"
    if "specimen" in specimen:
        which = f"specimen {specimen['specimen'].item()}"
    else:
        which = f"realization {specimen['realization'].item()}"
    where = f" at {specimen.attrs['case']}" if specimen.attrs["case"] else ""
    return InputError(f"metrics.{name}: for {which}{where}, {who} {problem}; {fix}")


def _read_only(values: np.ndarray) -> np.ndarray:
    """For what belongs to the case, which every specimen shares."""
    view = values.view()
    view.flags.writeable = False
    return view


def _swept(case: Case) -> Variables:
    return {
        key: ((), show(v) if isinstance(v, list | dict) else v) for key, v in case.values.items()
    }


def _attributes(case: Case, height: float, area: float) -> dict[str, Any]:
    return {"case": case_name(case.values, case.units), "height": height, "area": area}


class _Deferred(BackendArray):
    """One specimen's part of a variable that is read on first use, without the store's padding."""

    def __init__(
        self, read: Callable[[], np.ndarray], at: int, shape: tuple[int, ...], dtype: Any
    ) -> None:
        self._read, self._at, self.shape, self.dtype = read, at, shape, np.dtype(dtype)

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._part)

    def _part(self, key: tuple[Any, ...]) -> np.ndarray:
        return np.array(self._read()[self._at][tuple(map(slice, self.shape))][key])
