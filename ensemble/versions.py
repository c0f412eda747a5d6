"""The packages whose versions can change a result or a store."""

from functools import cache
from importlib import metadata

NUMERICAL = ("crushband", "numpy", "scipy", "scikit-fem", "pyamg", "numba", "pymetis")
_RECORDED = (*NUMERICAL, "chaospy", "dask", "distributed", "xarray", "zarr")
MISSING = "missing"
_OPTIONAL = ("pymetis",)  # it has no wheel for some platforms, and another ordering stands in


@cache
def installed() -> dict[str, str]:
    return {name: _version(name) for name in _RECORDED}


def mismatches(ours: dict[str, str], theirs: dict[str, str]) -> str:
    """What differs, as text. crushband must match exactly, and the rest but for patch releases."""
    differing = []
    for name in NUMERICAL:
        if name in _OPTIONAL and MISSING in (ours[name], theirs[name]):
            continue
        parts = None if name == "crushband" else 2
        if ours[name].split(".")[:parts] != theirs[name].split(".")[:parts]:
            differing.append(f"{name} {theirs[name]} (here {ours[name]})")
    return ", ".join(differing)


def _version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return MISSING
