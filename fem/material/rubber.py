"""Rubber: μ/2 (F:F − n) − μ ln J, in n dimensions.

It is the neo-Hookean term of Joshi, Tan, Hamel, Gaitanaros and Bouklas, arXiv:2604.25075. Its
logarithm keeps every element from turning inside out.
"""

from dataclasses import dataclass
from typing import Any

from fem.material.parameter import STRESS, parameter
from fem.material.pointwise import log
from fem.material.term import Term


@dataclass(frozen=True)
class Rubber:
    mu: float = parameter(1.0, STRESS, is_field=True, gt=0)


def of_square(excess: Any, parameters: Any, _table: Any) -> tuple[Any, Any, Any]:
    mu = parameters[0]
    return 0.5 * mu * excess, 0.5 * mu, 0.0 * mu


def of_volume(j: Any, parameters: Any, _table: Any) -> tuple[Any, Any, Any]:
    mu, inverse = parameters[0], 1.0 / j
    return -mu * log(j), -mu * inverse, mu * inverse * inverse


TERM = Term(lambda _, fields: (fields["mu"],), of_square=of_square, of_volume=of_volume)
