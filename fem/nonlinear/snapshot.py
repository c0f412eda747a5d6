"""The fields of one equilibrium, as they are stored and drawn."""

from typing import NamedTuple

import numpy as np

from fem.discrete.space import Space
from fem.nonlinear.potential import Potential
from fem.rigs.rig import Imprint

_VOIGT = (0, 1, 2, 0, 1, 0), (0, 1, 2, 1, 2, 2)


class Snapshot(NamedTuple):
    """u and J̃ at the specimen's vertices, means over its cells, and the tool's pressure.

    Tensors run xx, yy, zz, xy, yz, xz, with tension positive.
    """

    displacement: np.ndarray
    nonlocal_ratio: np.ndarray
    volume_ratio: np.ndarray
    stress: np.ndarray
    """Cauchy's, in the solve's unit."""
    strain: np.ndarray
    """Engineering strain, U − I."""
    pressure: np.ndarray
    """At the vertices, in the solve's unit."""

    @classmethod
    def of(cls, potential: Potential, state: np.ndarray, imprint: Imprint | None) -> "Snapshot":
        space, count = potential.space, potential.space.specimen.nvertices
        squares, axes = np.linalg.eigh(_squared(space.mean_deformation(state)))
        strain, n = np.zeros((len(squares), 3, 3)), space.dimensions
        strain[:, :n, :n] = axes * (np.sqrt(np.abs(squares)) - 1)[:, None] @ axes.mT
        return cls(
            space.displacement(state)[:count].copy(),
            state[space.nonlocal_dofs][:count].copy(),
            space.by_cell(each.volume_ratio(state) for each in space.regions.values()),
            potential.stress(state)[:, *_VOIGT],
            strain[:, *_VOIGT],
            imprint.pressure if imprint else np.zeros(count),
        )


def principal_stretches(deformation: np.ndarray) -> np.ndarray:
    """Over (direction, cell), shortest first."""
    return np.sqrt(np.maximum(np.linalg.eigvalsh(_squared(deformation)).T, 1e-12))


def largest_strains(space: Space, state: np.ndarray) -> np.ndarray:
    """Each cell's largest compressive principal strain."""
    return np.maximum(1 - principal_stretches(space.mean_deformation(state))[0], 0)


def _squared(deformation: np.ndarray) -> np.ndarray:
    return deformation.mT @ deformation
