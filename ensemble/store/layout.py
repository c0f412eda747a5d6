"""What a store holds: format version 4."""

import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from fem.nonlinear.settings import Counts

FORMAT_VERSION = 4
FORMAT_KEY = "crushband_format_version"
FIRST_FORMAT_KEY = "first_format_version"
FEATURES_KEY = "features"
STATUSES = ("pending", "ok", "diverged", "timeout", "error", "lost", "self_contact")
PENDING, OK = 0, 1
COUNTERS = tuple(each.name for each in fields(Counts))
COMPONENTS = ("xx", "yy", "zz", "xy", "yz", "xz")


class Variable(NamedTuple):
    dims: tuple[str, ...]
    dtype: Any
    description: str
    since: int = 1
    """The first format version that has it."""
    feature: str = ""
    """If given, a store has the variable only once a case has this: foams, tool or max_force."""

    @property
    def is_per_realization(self) -> bool:
        return self.dims[:2] == ("case", "realization")

    @property
    def is_float(self) -> bool:
        return self.dtype is not str and np.dtype(self.dtype).kind == "f"


def _per_realization(dims: str, dtype: Any, description: str, *optional: Any) -> Variable:
    return Variable(("case", "realization", *dims.split()), dtype, description, *optional)


def _per_case(dims: str, dtype: Any, description: str, *optional: Any) -> Variable:
    return Variable(("case", *dims.split()), dtype, description, *optional)


def of_version(
    variables: Mapping[str, Variable], version: int, features: Collection[str] = ()
) -> dict[str, Variable]:
    return {
        name: each
        for name, each in variables.items()
        if each.since <= version and (not each.feature or each.feature in features)
    }


# A newer format's variables come last, since each has its column in `checksums`.
RESULTS = {
    "force": _per_realization("step", "f8", "positive in compression; N, or over the nominal mu"),
    "dense_area": _per_realization("step", "f4", "undeformed area or volume of the dense phase"),
    "inputs": _per_realization("input", "f8", "drawn values of the uncertain keys"),
    "realized_cv": _per_realization("parameter", "f8", "CV of each random field of the specimen"),
    "solver_counts": _per_realization("counter", "f4", "work of the solve"),
    "wall_time": _per_realization("", "f4", "seconds"),
    "message": _per_realization("", str, "why the realization failed"),
    "material": _per_realization("parameter vertex", "f4", "material fields"),
    "deformation": _per_realization("snapshot vertex axis", "f4", "displacement u"),
    "nonlocal_ratio": _per_realization("snapshot vertex", "f4", "nonlocal volume ratio"),
    "volume_ratio": _per_realization("snapshot triangle", "f4", "mean J of each element"),
    "lateral_strain": _per_realization("step", "f4", "at mid-height; positive when it widens", 3),
    "energy_shares": _per_realization("state", "f4", "share of the energy in each state", 3),
    "viscous_share": _per_realization("", "f4", "share of the work that shear viscosity took", 4),
    "band_count": _per_realization("", "f4", "most crush bands at once on the first loading", 4),
    "cell_stress": _per_realization("snapshot triangle component", "f4", "Cauchy stress", 4),
    "cell_strain": _per_realization("snapshot triangle component", "f4", "strain U - I", 4),
    "contact_pressure": _per_realization("snapshot vertex", "f4", "of the tool or indenter", 4),
    "peak_pressure": _per_realization("step", "f4", "largest mean over an area", 4, "tool"),
    "contact_area": _per_realization("step", "f4", "area that the tool touches", 4, "tool"),
    "largest_strain": _per_realization("step", "f4", "compressive, of any element", 4, "tool"),
    "peak_strain": _per_realization("triangle", "f4", "compressive, over the path", 4, "tool"),
    "travel": _per_realization("step", "f8", "the specimen's own displacement", 4, "max_force"),
    "elapsed": _per_realization("step", "f8", "the specimen's own seconds", 4, "max_force"),
    "foam_material": _per_realization("foam parameter vertex", "f4", "its fields", 4, "foams"),
    "foam_cv": _per_realization("foam parameter", "f8", "CV of each foam's fields", 4, "foams"),
}
STATUS = _per_realization("", "i1", "written last: anything but pending is a whole realization")
SNAPSHOTS = {
    "deformation": "displacement",
    "nonlocal_ratio": "nonlocal_ratio",
    "volume_ratio": "volume_ratio",
    "cell_stress": "stress",
    "cell_strain": "strain",
    "contact_pressure": "pressure",
}
"""Each variable that holds a field of the solver's `Snapshot`, and that field."""
FIELDS = ("material", "foam_material", *SNAPSHOTS)
CHECKSUMS = _per_realization("checked", "u4", "CRC-32 of each variable of the realization")
CASES = {
    "swept_values": _per_case("", str, "the case's swept keys and values, as JSON"),
    "planned": _per_case("", "i8", "realizations wanted"),
    "displacement": _per_case("step", "f8", "travel of the plate or indenter"),
    "snapshot_displacement": _per_case("snapshot", "f8", "displacement of each snapshot"),
    "points": _per_case("vertex axis", "f8", "undeformed coordinates"),
    "triangles": _per_case("triangle corner", "i4", "vertex numbers, padded with zeros"),
    "mesh_fields": _per_case("parameter vertex", "f8", "point data of the mesh file"),
    "time": _per_case("step", "f8", "seconds, or NaN if the campaign has no speed", 3),
    "cycle": _per_case("step", "i4", "from 1, padded with zeros", 3),
    "region": _per_case("triangle", "i4", "number of each element's foam", 4, "foams"),
}
MESH = ("points", "triangles", "mesh_fields")
IN_3D = {"triangles": "cells", "triangle": "cell"}
"""What a store calls these once any of its cases is 3D."""

MEASURED_RESULTS = {
    "stress": _per_realization("step", "f8", "engineering stress in MPa, positive as tested"),
    "force": _per_realization("step", "f8", "stress times the case's nominal area, in N"),
    "specimen": _per_realization("", str, "the specimen's name"),
    "source": _per_realization("", str, "the file that it came from"),
    "height": _per_realization("", "f8", "mm, or NaN if not known"),
    "area": _per_realization("", "f8", "mm2, or NaN if not known"),
    "corrections": _per_realization("", str, "what was done to the raw rows, one to a line"),
    "flags": _per_realization("", str, "what looks doubtful, one to a line"),
    "time": _per_realization("step", "f8", "seconds, or NaN if not known", 3),
    "lateral_strain": _per_realization("step", "f8", "positive when it widens, or NaN", 3),
    "cycle": _per_realization("", "f8", "the cycle that this curve is the loading of", 3),
    "strain_rate": _per_realization("", "f8", "per second, or NaN if not known", 3),
    "density": _per_realization("", "f8", "in the tests' own unit, or NaN if not known", 3),
    "diameter": _per_realization("", "f8", "mm, or NaN if not known to be a cylinder", 3),
    "width": _per_realization("", "f8", "mm, or NaN if not known to be a block", 3),
    "depth": _per_realization("", "f8", "mm, or NaN if not known to be a block", 3),
}
MEASURED_CASES = {
    "swept_values": CASES["swept_values"],
    "planned": _per_case("", "i8", "specimens"),
    "strain": _per_case("step", "f8", "engineering strain, positive as tested"),
    "displacement": _per_case("step", "f8", "strain times the case's nominal height, in mm"),
    "nominal_height": _per_case("", "f8", "the specimens' mean height in mm, or NaN"),
    "nominal_area": _per_case("", "f8", "the specimens' mean area in mm2, or NaN"),
}


@dataclass
class Record:
    """One finished realization. `values` has an entry for each of `RESULTS` that it can fill,
    and for `cpu_time`.
    """

    case: int
    index: int
    status: str
    values: dict[str, Any] = field(default_factory=dict)
    cheap: tuple[str, dict[int, np.ndarray]] | None = None
    """A cheap model's name, and its curves to keep, by specimen index."""
    metrics: dict[str, float] = field(default_factory=dict)
    """Those of [metrics], by name."""
    problem: str = ""
    """Why a user's function failed. The run stops with it, once the record is stored."""


def chunks(variable: Variable, shape: tuple[int, ...]) -> tuple[int, ...]:
    """Few enough files for a quota, and small enough to rewrite for each realization."""
    inner = tuple(max(size, 1) for size in shape)
    if variable.dims[0] != "case":
        return (65_536,)
    if not variable.is_per_realization:
        return (1024,) if len(shape) == 1 else (1, *inner[1:])
    item_bytes = 8 if variable.dtype is str else np.dtype(variable.dtype).itemsize
    row_bytes = item_bytes * int(np.prod(inner[2:]))
    target = 1_000_000 if {"vertex", "triangle", "cell"} & set(variable.dims) else 200_000
    return (1, int(np.clip(target // row_bytes, 1, 1024)), *inner[2:])


def checksum(row: Any) -> int:
    """Leaves out NaN, so that it holds when a later case lengthens the padding."""
    if isinstance(row, str):
        return zlib.crc32(row.encode())
    values = np.ravel(row)
    return zlib.crc32(values[~np.isnan(values)].tobytes())


def blank(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """What stands where there is no value."""
    if dtype is str:
        return np.full(shape, "", object)
    return np.full(shape, np.nan if np.dtype(dtype).kind == "f" else 0, dtype)
