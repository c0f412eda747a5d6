"""What a store holds: format version 1."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from fem.nonlinear.settings import Counts

FORMAT_VERSION = 1
FORMAT_KEY = "crushband_format_version"
STATUSES = ("pending", "ok", "diverged", "timeout", "error", "lost")
PENDING, OK = 0, 1
COUNTERS = tuple(each.name for each in fields(Counts))


class Variable(NamedTuple):
    dims: tuple[str, ...]
    dtype: Any
    description: str


def _per_realization(dims: str, dtype: Any, description: str) -> Variable:
    return Variable(("case", "realization", *dims.split()), dtype, description)


def _per_case(dims: str, dtype: Any, description: str) -> Variable:
    return Variable(("case", *dims.split()), dtype, description)


RESULTS = {
    "force": _per_realization("step", "f8", "force over the nominal mu, positive in compression"),
    "dense_area": _per_realization("step", "f4", "undeformed area in the dense phase"),
    "inputs": _per_realization("input", "f8", "drawn values of the uncertain keys"),
    "realized_cv": _per_realization("parameter", "f8", "CV of each random field of the specimen"),
    "solver_counts": _per_realization("counter", "f4", "work of the solve"),
    "wall_time": _per_realization("", "f4", "seconds"),
    "message": _per_realization("", str, "why the realization failed"),
    "material": _per_realization("parameter vertex", "f4", "material fields"),
    "deformation": _per_realization("snapshot vertex axis", "f4", "displacement u"),
    "nonlocal_ratio": _per_realization("snapshot vertex", "f4", "nonlocal volume ratio"),
    "volume_ratio": _per_realization("snapshot triangle", "f4", "mean J of each triangle"),
}
STATUS = _per_realization("", "i1", "written last: anything but pending is a whole realization")
CASES = {
    "swept_values": _per_case("", str, "the case's swept keys and values, as JSON"),
    "planned": _per_case("", "i8", "realizations wanted"),
    "displacement": _per_case("step", "f8", "travel of the plate or indenter"),
    "snapshot_displacement": _per_case("snapshot", "f8", "displacement of each snapshot"),
    "points": _per_case("vertex axis", "f8", "undeformed coordinates"),
    "triangles": _per_case("triangle corner", "i4", "vertex numbers, padded with zeros"),
    "mesh_fields": _per_case("parameter vertex", "f8", "point data of the mesh file"),
}


@dataclass
class Record:
    """One finished realization. `values` has an entry for each of `RESULTS` that it can fill."""

    case: int
    index: int
    status: str
    values: dict[str, Any] = field(default_factory=dict)


def chunks(variable: Variable, shape: tuple[int, ...]) -> tuple[int, ...]:
    """Few enough files for a quota, and small enough to rewrite for each realization."""
    inner = tuple(max(size, 1) for size in shape)
    if variable.dims[0] != "case":
        return (65_536,)
    if variable.dims[1:2] != ("realization",):
        return (1024,) if len(shape) == 1 else (1, *inner[1:])
    item_bytes = 8 if variable.dtype is str else np.dtype(variable.dtype).itemsize
    row_bytes = item_bytes * int(np.prod(inner[2:]))
    target = 1_000_000 if {"vertex", "triangle"} & set(variable.dims) else 200_000
    return (1, int(np.clip(target // row_bytes, 1, 1024)), *inner[2:])
