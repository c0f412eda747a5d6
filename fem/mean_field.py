"""A model with no finite element solve, for use as a control variate.

Every point of the smoothed fields sits at its lowest Gibbs energy under one shared load.
"""

from collections.abc import Mapping

import numpy as np
import skfem
from scipy.optimize import isotonic_regression
from scipy.sparse.linalg import splu
from skfem.models import mass

from fem.material import FIELD_PARAMETERS

_STRAINS = np.concatenate([[0, 0.01], np.linspace(0.04, 0.84, 21), [0.9, 0.97]])


class MeanField:
    """Confined compression of one mesh.

    The fields are smoothed further across the specimen than along it, since the bands are.
    """

    def __init__(
        self, mesh: skfem.MeshTri, nonlocal_length: float, across: float = 2.0, along: float = 0.5
    ) -> None:
        basis = skfem.Basis(mesh, skfem.ElementTriP1())

        @skfem.BilinearForm
        def diffusion(u: skfem.DiscreteField, v: skfem.DiscreteField, _: object) -> np.ndarray:
            return across**2 * u.grad[0] * v.grad[0] + along**2 * u.grad[1] * v.grad[1]

        self._mass = mass.assemble(basis)
        self._smoother = splu((self._mass + nonlocal_length**2 * diffusion.assemble(basis)).tocsc())
        self._width, self._height = np.ptp(mesh.p, axis=1)
        areas = np.asarray(self._mass.sum(axis=1)).ravel()
        self._strokes = np.outer(areas / areas.sum(), np.diff(_STRAINS)).ravel()

    def force(self, fields: Mapping[str, np.ndarray], displacement: np.ndarray) -> np.ndarray:
        """The force at these displacements, in the units of μ. It has no memory of the path."""
        raw = np.column_stack([fields[name] for name in FIELD_PARAMETERS])
        mu, kappa, alpha, beta = self._smoother.solve(self._mass @ raw).T
        y, j = _STRAINS, 1 - _STRAINS
        terms = [(j**2 - 1) / 2 - np.log(j), np.log(j) ** 2 / 2, y**4 / 8, -(y**3) / 2, y**2 / 2]
        factors = np.column_stack([mu, kappa, alpha, alpha * beta, alpha * beta**2])
        loads = factors @ (np.diff(terms) / np.diff(y))
        # Making each point's load monotone is Maxwell's construction. Offsets keep points apart.
        offsets = 2 * np.ptp(loads) * np.arange(len(loads))[:, None]
        monotone = isotonic_regression((loads + offsets).ravel(), weights=self._strokes).x
        loads = (monotone.reshape(loads.shape) - offsets).ravel()
        order = np.argsort(loads)
        strain = np.cumsum(self._strokes[order])
        curve = np.interp(
            displacement / self._height, np.append(0, strain), np.append(0, loads[order])
        )
        return self._width * curve
