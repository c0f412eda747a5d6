"""Estimates as text."""

import math
from collections.abc import Mapping
from typing import Any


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
