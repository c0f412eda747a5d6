"""Estimates and cases as text."""

import math
from collections.abc import Mapping
from typing import Any

from ensemble.campaign.case import show
from ensemble.campaign.keys import foam_of, is_thickness, ordinary
from ensemble.prose import capital

_KEY_NAMES = {
    "heterogeneity.cv": "CV",
    "heterogeneity.length_ratio": "length ratio",
    "heterogeneity.parameters": "random",
    "heterogeneity.aspect": "aspect of the disorder",
    "heterogeneity.correlation": "correlation",
    "heterogeneity.normalization": "normalization",
    "loading.kind": "loading",
    "mesh.size": "element size",
    "mesh.kind": "mesh",
    "mesh.file": "mesh",
    "impact.mass": "falling mass",
    "impact.height": "drop",
}
_AXIS_NAMES = {
    "heterogeneity.cv": "CV of the material",
    "heterogeneity.length_ratio": "length ratio (correlation over nonlocal length)",
}
_PLAIN_TABLES = ("material", "specimen", "loading")
_TABLES = (
    *_PLAIN_TABLES,
    "grading",
    "solver",
    "heterogeneity",
    "mesh",
    "impact",
    "scatter",
    "tool",
    "support",
)
_LENGTHS = {
    "material.nonlocal_length",
    "loading.radius",
    "loading.path",
    "mesh.size",
    "impact.height",
    "tool.radius",
    "tool.edge_radius",
} | {f"specimen.{side}" for side in ("width", "height", "depth", "diameter")}
_STRESSES = {f"material.{name}" for name in ("mu", "kappa", "alpha", "c", "d")}
_FIXED_UNITS = {"impact.mass": "kg", "loading.hold": "s"}
_FINEST = 3e-4
"""A narrower interval, as a share of its estimate's leading place, would take six digits."""
_LONGEST_VALUE = 40


def key_name(key: str) -> str:
    """A campaign's key in words. A column of a test file keeps its own."""
    table, _, rest = key.partition(".")
    if ordinary(key) != key:
        return f"{foam_of(key)} {key_name(ordinary(key))}"
    if is_thickness(key):
        return f"thickness of {'layer ' * key[-1].isdigit()}{key.rpartition('.')[2]}"
    if rest and table in _TABLES:
        key = _KEY_NAMES.get(key, (rest if table in _PLAIN_TABLES else key).replace(".", " "))
    return key.replace("_", " ")


def key_unit(key: str, units: Any) -> str:
    key = ordinary(key)
    if key in _FIXED_UNITS or not units:
        return _FIXED_UNITS.get(key, "")
    if key == "loading.max_force":
        return "N"
    if key == "material.density":
        return units.density or ""
    if key == "loading.speed":
        return f"{units.length}/s"
    if key in _LENGTHS or is_thickness(key):
        return str(units.length)
    return str(units.stress) if key in _STRESSES else ""


def key_label(key: str, units: Any = None) -> str:
    """For an axis."""
    name, unit = _AXIS_NAMES.get(key, key_name(key)), key_unit(key, units)
    return capital(name) + (f" ({unit})" if unit else "")


def value_name(key: str, value: Any) -> str:
    if ordinary(key).startswith("heterogeneity.cv") and isinstance(value, int | float):
        return f"{100 * value:.6g}%"
    text = f"{value:.6g}" if isinstance(value, float) else show(value)
    text = text.replace("_", " ") if key.startswith("loading.") else text
    return text if len(text) <= _LONGEST_VALUE else f"{text[:24]}…{text[-15:]}"


def case_name(values: Mapping[str, Any], units: Any = None) -> str:
    return ", ".join(_setting(key, value, units) for key, value in values.items())


def _setting(key: str, value: Any, units: Any) -> str:
    if key == "specimen.dimensions":
        return f"{value}D"
    name = "" if key == "loading.kind" else key_name(key)
    return f"{name} {value_name(key, value)} {key_unit(key, units)}".strip()


def percent(share: float) -> str:
    return f"{number(100 * share, 2 if abs(share) < 0.995 else 3)}%"


def number(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return "–"
    text = f"{value + 0.0:.{digits}g}"
    if "e+" in text and abs(value) < 1e9:
        return f"{float(text):.0f}"
    return text.replace("inf", "∞")


def rounded(estimate: float, lower: float, upper: float, digits: int = 4) -> list[str]:
    """All three to the place that the interval's width makes worth reading, or else to `digits`."""
    values = (estimate, lower, upper)
    if math.isinf(estimate):
        return [number(each, min(digits, 3)) for each in values]
    reaches = [abs(end - estimate) for end in (lower, upper) if math.isfinite(end)]
    size = max((abs(each) for each in values if math.isfinite(each)), default=0.0)
    reach = sum(reaches) / len(reaches) if reaches else 0.0
    if not (reach > 0 and reach >= _FINEST * 10.0 ** math.floor(math.log10(size))):
        return [number(each if math.isinf(each) else estimate, digits) for each in values]
    place = math.floor(math.log10(reach / 3))  # the half-width reads as 3 to 29 in the last place
    if lower * upper > 0 and estimate:  # a lopsided interval must leave its estimate two digits
        is_close = reach < 0.1 * abs(estimate)  # and one known to a tenth earns three
        place = min(place, math.floor(math.log10(abs(estimate))) - (2 if is_close else 1))
    if (place < -4 and abs(estimate) < 1e-3) or place < -7 or size >= 1e9:
        digits = math.floor(math.log10(max(abs(estimate), reach))) - place + 1
        return [
            _in_powers(each, min(digits, 2) if reach > abs(estimate) / 4 else digits)
            for each in values
        ]
    return [
        f"{round(each, -place) + 0.0:.{max(-place, 0)}f}" if math.isfinite(each) else number(each)
        for each in values
    ]


def _in_powers(value: float, digits: int) -> str:
    if not value or math.isinf(value):
        return number(value)
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(power)}"


def interval(estimate: float, lower: float, upper: float, digits: int = 4) -> str:
    """Such as 3.83 [3.80, 3.86]. With no width, or no ends, it is the estimate alone."""
    if math.isnan(estimate):
        return "–"
    middle, low, high = rounded(estimate, lower, upper, digits)
    return middle if low == high or (low, high) == ("-∞", "∞") else f"{middle} [{low}, {high}]"


def with_unit(text: str, unit: str) -> str:
    """For a sentence: "3.8 [3.7, 3.9]" becomes "3.8% (3.7 to 3.9)"."""
    value, _, ends = text.partition(" [")
    return f"{value}{unit} ({ends[:-1].replace(', ', ' to ')})" if ends else f"{value}{unit}"


def with_interval(row: Mapping[str, Any], digits: int = 4, scale: float = 1.0) -> str:
    if row["statistic"].endswith("_basis"):
        return number(scale * row["estimate"], digits)
    return interval(scale * row["estimate"], scale * row["lower"], scale * row["upper"], digits)
