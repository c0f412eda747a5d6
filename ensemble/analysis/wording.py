"""Estimates and cases as text."""

import math
from collections.abc import Mapping
from typing import Any

from ensemble.campaign.case import show

_KEY_NAMES = {
    "heterogeneity.cv": "CV",
    "heterogeneity.length_ratio": "ℓcorr/ℓnl",
    "heterogeneity.parameters": "random",
    "material.nonlocal_length": "ℓnl",
    "loading.radius": "R",
    "loading.contact": "contact",
}


def key_name(key: str) -> str:
    return _KEY_NAMES.get(key, key.removeprefix("material."))


def value_name(key: str, value: Any) -> str:
    return f"{100 * value:.6g}%" if key == "heterogeneity.cv" else show(value)


def case_name(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key_name(key)} {value_name(key, value)}" for key, value in values.items())


def number(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return "–"
    return f"{value + 0.0:.{digits}g}".replace("inf", "∞")


def with_interval(row: Mapping[str, Any], digits: int = 4) -> str:
    """An estimate and its interval, such as 3.83 [3.80, 3.86]."""
    if math.isnan(row["estimate"]):
        return "–"
    if row["statistic"].endswith("_basis"):
        return number(row["estimate"], digits)
    if row["statistic"] in ("sd", "cv", "probability"):
        digits = 2
    estimate, lower, upper = (number(row[key], digits) for key in ("estimate", "lower", "upper"))
    return f"{estimate} [{lower}, {upper}]"
