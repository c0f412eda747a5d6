"""The material, which gathers the parameters of every term, and the third medium."""

import dataclasses
import sys
from dataclasses import dataclass

from fem.material.memory import Memory
from fem.material.nonlocal_ratio import NonlocalRatio
from fem.material.parameter import Pairs as Pairs
from fem.material.parameter import Parameter
from fem.material.rubber import Rubber
from fem.material.shear_viscosity import ShearViscosity
from fem.material.skeleton import Skeleton
from fem.material.term import Term
from fem.material.volume import Volume
from fem.material.well import Quartic, WellTable


# Positional arguments run from the last base to the first, so a new term goes in front.
@dataclass(frozen=True)
class Material(ShearViscosity, Memory, Skeleton, WellTable, NonlocalRatio, Quartic, Volume, Rubber):
    """A foam's constitutive law, Ψ = Φ(W) + c (J − J̃)² + d ℓ² |∇J̃|². W is the sum of four terms:

        μ/2 (F:F − n − 2 ln J) + κ/2 (ln J)² + α/2 (y²/2 − βy)² + Σ w(λᵢ)

    Here y = 1 − J̃, ℓ is `nonlocal_length`, and `eta` is the viscosity of J̃. `well` is a table of
    (y, slope) that takes the place of the term in α and β. `skeleton` is a table of (strain,
    stress) that gives w, and `shear_viscosity` keeps it from creasing. `unloading_floor`,
    `unloading_shape` and `relaxation` are the memory Φ, which is W itself by default.
    The defaults are the paper's, beside a skeleton too: a campaign works out negligible ones.
    """

    def __post_init__(self) -> None:
        for name in _TABLES:  # lists and arrays would not hash
            if (pairs := getattr(self, name)) is not None:
                object.__setattr__(self, name, tuple((float(x), float(y)) for x, y in pairs))


PARAMETERS: dict[str, Parameter] = {
    each.name: each.metadata["parameter"] for each in dataclasses.fields(Material)
}
FIELD_PARAMETERS = tuple(name for name, each in PARAMETERS.items() if each.is_field)
"""The parameters that may vary in space."""
TERMS: dict[str, Term] = {
    base.__module__.rpartition(".")[2]: term
    for base in reversed(Material.__bases__)
    if (term := getattr(sys.modules[base.__module__], "TERM", None))
}
"""Each term, by the name of its file."""
_TABLES = [name for name, each in PARAMETERS.items() if each.is_table]


@dataclass(frozen=True)
class Medium:
    """γ [G/2 (J^(−2/3) I₁ − 3) + β₁/2 (τ − p)² + β₂/2 (J − J̃)² + α_r/2 (|∇p|² + |∇J̃|²)].

    γ is relative to the solid's `stress_unit`, and G is 1.
    """

    gamma: float = 1e-4
    beta1: float = 10.0
    beta2: float = 1.0
    alpha_r: float = 0.01
