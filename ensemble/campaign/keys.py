"""Dotted keys, such as "material.mu": what they name, and setting them in plain tables.

Three kinds hold a name of the user's: `materials.NAME.mu`, `specimen.layers.NAME` and
`heterogeneity.cv.PARAMETER`.
"""

from collections.abc import Mapping
from typing import Any

from ensemble.campaign.sections import HeterogeneitySection
from fem.material.constants import PARAMETERS
from uq.errors import InputError

FOAM_TABLES = ("heterogeneity", "scatter")
"""Those that a foam may have of its own, beside the keys of [material]."""
CV = "heterogeneity.cv"
WHOLE_CAMPAIGN = (
    "name",
    "realizations",
    "sweep",
    "uncertain",
    "sampling",
    "precision",
    "units",
    "design",
    "calibration",
    "metrics",
    "case_order",
)
TABLE_KEYS = ("family.departure", *(f"material.{n}" for n, p in PARAMETERS.items() if p.is_table))
NUMERIC_PHYSICS = (
    "family.departure",
    "material.",
    "grading.",
    "scatter.",
    "heterogeneity.cv",
    "heterogeneity.length_ratio",
    "heterogeneity.aspect",
    "heterogeneity.correlation",
    "loading.radius",
    "loading.medium.",
    "specimen.layers.",
    "tool.radius",
    "tool.edge_radius",
    "tool.friction",
    "support.friction",
)
_LAYER = "specimen.layers."


def foam_of(key: str) -> str:
    """The foam that a key belongs to, or "" for a key of the whole specimen."""
    table, name, *_ = (*key.split("."), "")
    return name if table == "materials" else ""


def ordinary(key: str) -> str:
    """A foam's key as it is written in a campaign of that foam alone. Any other is unchanged."""
    rest = key.split(".", 2)[2:]
    if not (foam_of(key) and rest):
        return key
    return rest[0] if rest[0].partition(".")[0] in FOAM_TABLES else f"material.{rest[0]}"


def of_foam(name: str, key: str) -> str:
    """The inverse of `ordinary`."""
    return f"materials.{name}.{key.removeprefix('material.')}"


def is_thickness(key: str) -> bool:
    return key.startswith(_LAYER)


def assign(tables: dict[str, Any], key: str, value: Any) -> None:
    """None removes the key. Raises KeyError if the key runs through something that is no table."""
    if is_thickness(key):
        layers = [list(each) for each in tables.get("specimen", {}).get("layers") or ()]
        for number in _layers_named(key, layers):
            layers[number][1] = value
        key, value = _LAYER.rstrip("."), layers
    *path, last = key.split(".", 1 if key.startswith(("sweep.", "uncertain.")) else -1)
    for name in path:
        if name == "cv" and isinstance(tables.get(name), int | float):  # the others keep theirs
            parameters = tables.get("parameters", HeterogeneitySection().parameters)
            tables[name] = dict.fromkeys(parameters, tables[name])
        tables = tables.setdefault(name, {})
        if not isinstance(tables, dict):
            raise KeyError(key)
    tables[last] = value
    if value is None:
        del tables[last]


def value_at(tables: Mapping[str, Any], key: str) -> Any:
    """A key's value, or None if it is not set."""
    if is_thickness(key):
        layers = value_at(tables, _LAYER.rstrip(".")) or []
        return layers[_layers_named(key, layers)[0]][1]
    value: Any = tables
    for name in key.split("."):
        if not isinstance(value, Mapping):
            return value if ordinary(key).startswith(f"{CV}.") else None
        value = value.get(name)
    return value


def to_12_digits(value: Any) -> Any:
    """As a store tells swept values apart."""
    if isinstance(value, dict):
        return tuple((key, to_12_digits(value[key])) for key in sorted(value))
    if isinstance(value, list):
        return tuple(map(to_12_digits, value))
    return f"{value:.12g}" if isinstance(value, float) else value


def _layers_named(key: str, layers: list[list[Any]]) -> list[int]:
    """Every layer of the foam that the key names, or else the layer with that number."""
    name = key.removeprefix(_LAYER)
    if numbers := [number for number, layer in enumerate(layers) if layer[0] == name]:
        return numbers
    if name.isdecimal() and int(name) < len(layers):
        return [int(name)]
    if not layers:
        raise InputError(
            f'{key}: there are no layers; set specimen.layers, as in [["firm", 20], ["soft", 10]]'
        )
    foams = ", ".join(dict.fromkeys(layer[0] for layer in layers))
    raise InputError(
        f"{key}: there is no such layer; name its foam ({foams}), or give its number from the "
        f"bottom, 0 to {len(layers) - 1}"
    )
