"""The volume term: κ/2 (ln J)².

Its source is Joshi, Tan, Hamel, Gaitanaros and Bouklas, arXiv:2604.25075.
"""

from dataclasses import dataclass
from typing import Any

from fem.material.parameter import STRESS, parameter
from fem.material.pointwise import log
from fem.material.term import Term


@dataclass(frozen=True)
class Volume:
    kappa: float = parameter(1.0, STRESS, is_field=True, ge=0)


def of_volume(j: Any, parameters: Any, _table: Any) -> tuple[Any, Any, Any]:
    kappa, strain, inverse = parameters[0], log(j), 1.0 / j
    return (
        0.5 * kappa * strain * strain,
        kappa * strain * inverse,
        kappa * (1.0 - strain) * inverse * inverse,
    )


TERM = Term(lambda _, fields: (fields["kappa"],), of_volume=of_volume)
