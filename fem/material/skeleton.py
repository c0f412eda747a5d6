"""The skeleton: Σ w(λ) over the principal stretches, with w′(λ) = −m s(1 − λ) and m = μ(X)/μ̄.

s is the table `skeleton` of engineering strain and stress, with compression positive. Alone, it is
a foam with no Poisson effect whose uniaxial curve is s, as LS-DYNA's MAT_057 is.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from fem.material.parameter import STRAIN, STRESS, Pairs, parameter
from fem.material.pointwise import along
from fem.material.table import joined, pieces_of
from fem.material.term import Term

PLATEAU = (0.2, 0.4)
"""The strains between which a foam's plateau is measured."""


@dataclass(frozen=True)
class Skeleton:
    skeleton: Pairs | None = parameter(None, (STRAIN, STRESS))


def of_stretch(stretch: Any, parameters: Any, table: np.ndarray) -> tuple[Any, Any, Any]:
    m = parameters[0]
    work, stress, stiffness = along(table, 1.0 - stretch)
    return m * work, -m * stress, m * stiffness


def plateau_stress(skeleton: Pairs) -> float:
    """The mean of s over the plateau."""
    work = along(_pieces(skeleton), np.array(PLATEAU))[0]
    return float((work[1] - work[0]) / (PLATEAU[1] - PLATEAU[0]))


@lru_cache(maxsize=64)
def _pieces(skeleton: Pairs) -> np.ndarray:
    return pieces_of(joined(skeleton))


TERM = Term(
    lambda material, fields: (fields["mu"] / material.mu,),
    of_stretch=of_stretch,
    table=lambda material: _pieces(material.skeleton),
    applies=lambda material: material.skeleton is not None,
)
