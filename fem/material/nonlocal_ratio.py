"""What governs the nonlocal volume ratio: c (J − J̃)² + d ℓ² |∇J̃|², and its viscosity η.

The first is part of every compiled law. The other two are quadratic, so the potential holds them.
"""

from dataclasses import dataclass

from fem.material.parameter import LENGTH, STRESS, Dimension, parameter


@dataclass(frozen=True)
class NonlocalRatio:
    c: float = parameter(100.0, STRESS, gt=0)
    d: float = parameter(1.0, STRESS, ge=0)
    eta: float = parameter(0.02, Dimension(stress=1, length=1), ge=0)
    nonlocal_length: float = parameter(1 / 64, LENGTH, gt=0)
