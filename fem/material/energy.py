"""W, the sum of a material's terms, on NumPy arrays."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem.material import skeleton
from fem.material.constants import FIELD_PARAMETERS, TERMS, Material
from fem.material.term import ARGUMENTS, Fields, Step


def term_names(material: Material) -> tuple[str, ...]:
    return tuple(name for name, term in TERMS.items() if term.applies(material))


def with_fields(material: Material, fields: Fields | None = None) -> dict[str, Any]:
    """Every field parameter that the material has: its field, or else its uniform value."""
    uniform = {name: getattr(material, name) for name in FIELD_PARAMETERS}
    return {name: each for name, each in uniform.items() if each is not None} | dict(fields or {})


class Energy:
    """W = Σ of_stretch(λᵢ) + of_volume(J) + of_nonlocal(J̃).

    Each gives an array of the energy, its slope and its curvature. `fields` replace the material's
    uniform parameters, and broadcast against the argument. A term with a state is taken at rest.
    """

    def __init__(self, material: Material, fields: Fields | None = None) -> None:
        values, terms = with_fields(material, fields), map(TERMS.__getitem__, term_names(material))
        self.terms = [term for term in terms if any(getattr(term, each) for each in ARGUMENTS)]
        self.parameters = [
            (
                *term.parameters(material, values),
                *(term.state(material, 3, ()).begin_step(Step(1.0, 1.0)) if term.state else ()),
            )
            for term in self.terms
        ]
        self.tables = [term.table(material) for term in self.terms]

    def of_stretch(self, stretch: ArrayLike) -> np.ndarray:
        stretch = np.asarray(stretch, float)
        energy, by_square, _ = self._sum("of_square", stretch**2 - 1)
        squares = np.array([energy, 2 * stretch * by_square, 2 * by_square])
        return squares + self._sum("of_stretch", stretch)

    def of_volume(self, volume_ratio: ArrayLike) -> np.ndarray:
        return self._sum("of_volume", np.asarray(volume_ratio, float))

    def of_nonlocal(self, ratio: ArrayLike) -> np.ndarray:
        return self._sum("of_nonlocal", np.asarray(ratio, float))

    def confined(self, stretch: ArrayLike) -> np.ndarray:
        """Under F = diag(1, λ, 1), with J̃ = J."""
        return self.of_stretch(stretch) + self.of_volume(stretch) + self.of_nonlocal(stretch)

    def _sum(self, argument: str, at: np.ndarray) -> np.ndarray:
        own: Any = (value for parameters in self.parameters for value in parameters)
        total = np.zeros((3, *np.broadcast(at, *own).shape))
        for term, parameters, table in zip(self.terms, self.parameters, self.tables, strict=True):
            if part := getattr(term, argument):
                for order, value in enumerate(part(at, parameters, table)):
                    total[order] += value
        return total


@lru_cache(maxsize=64)
def stress_unit(material: Material) -> float:
    """What tolerances and a solve's forces refer to: μ, and with a skeleton its plateau too."""
    if material.skeleton is None:
        return material.mu
    return material.mu + skeleton.plateau_stress(material.skeleton) + well_stress(material)


def well_stress(material: Material) -> float:
    """The largest stress of the well, up to the plateau's end."""
    ratios = 1 - np.linspace(0, skeleton.PLATEAU[1], 41)
    return float(np.abs(Energy(material).of_nonlocal(ratios)[1]).max())
