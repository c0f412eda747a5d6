"""Interpolating within a long step, and what that misses of a material's tables."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fem.material.energy import Energy
from fem.mesh.simplices import volumes
from fem.nonlinear.potential import Potential

_CELLS = 200  # of each foam
_INSIDE = np.linspace(0, 1, 14)[1:-1]


def lagrange(places: Sequence[float], at: Any) -> np.ndarray:
    """The weight of each place's value in the polynomial through them all."""
    return np.array(
        [
            math.prod((at - other) / (own - other) for other in places if other != own)
            for own in places
        ]
    )


class TableCheck:
    """The forces at a step's ends cannot show a bump in a table that lies between them.

    So a sample of cells is led through the tables along the step, with no solve.
    """

    def __init__(self, potential: Potential) -> None:
        mesh, self._samples = potential.space.specimen, []
        for region, material, *_ in potential.foams:
            if material.skeleton or material.well:
                order = np.random.default_rng(0).permutation(len(region.cells))[:_CELLS]
                sizes = volumes(mesh.p.T, mesh.t.T[region.cells])
                weights = sizes[order] * sizes.sum() / sizes[order].sum() / potential.unit
                self._samples.append((region, order, weights, Energy(material)))

    def missed(self, depths: Sequence[float], states: Sequence[np.ndarray]) -> float:
        """The largest gap, as a force, between the tables and the curve through these states."""
        inside = lagrange(depths, depths[-2] + (depths[-1] - depths[-2]) * _INSIDE).T
        gaps = np.zeros(len(_INSIDE))
        for region, cells, weights, terms in self._samples:
            deformations = np.array([region.mean_deformation(each, cells) for each in states])
            stretch, ratio = deformations[..., 1, 1], np.linalg.det(deformations)
            for part, values in ((terms.of_stretch, stretch), (terms.of_nonlocal, ratio)):
                rate = (values[-1] - values[-2]) / (depths[-1] - depths[-2])
                stresses = part(np.vstack([values, inside @ values]))[1] @ (weights * rate)
                gaps += stresses[len(depths) :] - inside @ stresses[: len(depths)]
        return float(np.abs(gaps).max())
