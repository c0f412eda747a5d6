"""Declaring a material parameter. Its campaign key, its scaling and its field follow from this."""

import dataclasses
from typing import Any, NamedTuple

Pairs = tuple[tuple[float, float], ...]


class Dimension(NamedTuple):
    """The power of each base quantity. Strain counts as one, since `strain_scale` stretches it."""

    stress: int = 0
    strain: int = 0
    length: int = 0
    time: int = 0

    def factor(self, stress: float, strain: float) -> float:
        if self.strain < 0:  # a division keeps the last digit of α as stored specimens had it
            return stress**self.stress / strain**-self.strain
        return stress**self.stress * strain**self.strain


NUMBER = Dimension()
STRESS = Dimension(stress=1)
STRAIN = Dimension(strain=1)
LENGTH = Dimension(length=1)
TIME = Dimension(time=1)


class Parameter(NamedTuple):
    """What is known of one of a material's parameters."""

    default: Any
    dimension: Any
    """A `Dimension`, or for a table of pairs one for each column."""
    is_field: bool
    """Whether a random field, a grading or a mesh's data can multiply it."""
    limits: dict[str, float]
    """Any of `gt`, `ge` and `le`."""

    @property
    def is_table(self) -> bool:
        return not isinstance(self.dimension, Dimension)

    def factor(self, stress: float, strain: float) -> float:
        """What multiplies a number when the material's stresses and strains are scaled."""
        return self.dimension.factor(stress, strain)

    def scaled(self, value: Any, stress: float, strain: float) -> Any:
        """A number or a table, in the material whose stresses and strains are scaled."""
        if value is None:
            return None
        if not self.is_table:
            return value * self.factor(stress, strain)
        first, second = (each.factor(stress, strain) for each in self.dimension)
        return tuple((x * first, y * second) for x, y in value)


def parameter(default: Any, dimension: Any, *, is_field: bool = False, **limits: float) -> Any:
    """A field of a term's dataclass."""
    declared = Parameter(default, dimension, is_field, limits)
    return dataclasses.field(default=default, metadata={"parameter": declared})
