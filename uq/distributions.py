"""The distributions that uncertain inputs can have, as chaospy objects."""

import inspect
import logging
import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, Literal

from uq.errors import InputError, require_choice

Normalization = Literal["spatial_mean", "ensemble", "exact"]
"""How a lognormal field is brought to its mean and CV."""


def import_chaospy() -> Any:
    """It is slow to import, and would send the program's whole log, our notes too, to nowhere."""
    # Its call of `logging.basicConfig` does nothing while the root logger has a handler.
    logging.root.addHandler(placeholder := logging.NullHandler())
    try:
        import chaospy
    finally:
        logging.root.removeHandler(placeholder)
    return chaospy


def _families() -> dict[str, Callable[..., Any]]:
    chaospy = import_chaospy()

    def lognormal(mean: float, sd: float) -> Any:
        variance = math.log1p((sd / mean) ** 2)
        return chaospy.LogNormal(math.log(mean) - variance / 2, math.sqrt(variance))

    return {
        "uniform": lambda lower, upper: chaospy.Uniform(lower, upper),
        "log_uniform": lambda lower, upper: chaospy.LogUniform(math.log(lower), math.log(upper)),
        "normal": lambda mean, sd: chaospy.Normal(mean, sd),
        "truncated_normal": lambda mean, sd, lower, upper: chaospy.TruncNormal(
            lower, upper, mean, sd
        ),
        "lognormal": lognormal,
        "triangular": lambda lower, mode, upper: chaospy.Triangle(lower, mode, upper),
        "beta": lambda alpha, beta, lower, upper: chaospy.Beta(alpha, beta, lower, upper),
        "gamma": lambda shape, scale: chaospy.Gamma(shape, scale),
        "weibull": lambda shape, scale: chaospy.Weibull(shape, scale),
    }


def distribution(key: str, description: Mapping[str, Any]) -> Any:
    """The chaospy distribution of a table such as {distribution = "normal", mean = 1, sd = 0.1}."""
    families, values = _families(), dict(description)
    name = str(values.pop("distribution", ""))
    require_choice(f"{key}.distribution", name, families)
    wanted = list(inspect.signature(families[name]).parameters)
    if set(values) != set(wanted):
        given = ", ".join(values) or "nothing"
        raise InputError(f"{key}: {name} takes {', '.join(wanted)}, but was given {given}")
    positive = {"sd", "shape", "scale", "alpha", "beta"}
    positive |= {"lognormal": {"mean"}, "log_uniform": {"lower"}}.get(name, set())
    for part, value in values.items():
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"{key}.{part}: {value!r} is not a number; write one such as 0.5")
        if part in positive and value <= 0:
            raise InputError(f"{key}.{part}: must be greater than 0, not {value:g}")
    lower, upper = values.get("lower", -math.inf), values.get("upper", math.inf)
    if lower >= upper or not lower <= values.get("mode", lower) <= upper:
        raise InputError(f"{key}: lower must be below upper, with any mode between them")
    return families[name](**values)
