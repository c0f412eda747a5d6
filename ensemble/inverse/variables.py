"""What a search may change, and the unit cube that it works in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

Values = dict[str, float]


@dataclass(frozen=True)
class Variable:
    name: str
    lower: float
    upper: float
    log: bool = False

    def value(self, place: float) -> float:
        """Rounded, so that a search that is run again asks for the very same campaigns."""
        lower, upper = self._ends
        found = lower + float(np.clip(place, 0, 1)) * (upper - lower)
        return min(max(rounded(np.exp(found) if self.log else found), self.lower), self.upper)

    def place(self, value: float) -> float:
        lower, upper = self._ends
        inside = min(max(value, self.lower), self.upper)
        return float(((np.log(inside) if self.log else inside) - lower) / (upper - lower))

    @property
    def _ends(self) -> np.ndarray:
        ends = np.array([self.lower, self.upper], float)
        return np.log(ends) if self.log else ends


def rounded(value: float, digits: int = 5) -> float:
    return float(f"{value:.{digits}g}")


def values_at(variables: Sequence[Variable], point: np.ndarray) -> Values:
    return {each.name: each.value(place) for each, place in zip(variables, point, strict=True)}


def point_of(variables: Sequence[Variable], values: Mapping[str, float]) -> np.ndarray:
    return np.array([each.place(values[each.name]) for each in variables])
