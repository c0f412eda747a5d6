"""The constants of the metastable material, and of the third medium."""

from dataclasses import dataclass

FIELD_PARAMETERS = ("mu", "kappa", "alpha", "beta")
"""The parameters that may vary in space."""


@dataclass(frozen=True)
class Material:
    """Ψ = μ/2 (F:F − 2 − 2 ln J) + κ/2 (ln J)² + α/2 (y²/2 − βy)² + c (J − J̃)² + d ℓ² |∇J̃|².

    Here y = 1 − J̃, ℓ is `nonlocal_length`, and `eta` is the viscosity of J̃. `well` is a table of
    (y, slope) that takes the place of the term in α and β.
    """

    mu: float = 1.0
    kappa: float = 1.0
    alpha: float = 150.0
    beta: float = 0.5
    c: float = 100.0
    d: float = 1.0
    eta: float = 0.02
    nonlocal_length: float = 1 / 64
    well: tuple[tuple[float, float], ...] | None = None

    def __post_init__(self) -> None:
        if self.well is not None:  # lists and arrays would not hash
            object.__setattr__(self, "well", tuple((float(y), float(g)) for y, g in self.well))


@dataclass(frozen=True)
class Medium:
    """γ [G/2 (J^(−2/3) I₁ − 3) + β₁/2 (τ − p)² + β₂/2 (J − J̃)² + α_r/2 (|∇p|² + |∇J̃|²)].

    γ is relative to the solid's nominal μ, and G is 1.
    """

    gamma: float = 1e-4
    beta1: float = 10.0
    beta2: float = 1.0
    alpha_r: float = 0.01
