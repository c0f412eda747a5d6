"""Matérn random fields on a mesh, and the material fields made from them."""

from functools import cached_property

import numpy as np
import pyamg
import skfem
from scipy import optimize, sparse, special
from scipy.sparse.linalg import SuperLU, cg, splu
from skfem.models import laplace, mass

from uq.distributions import Normalization

_ROBIN_DIVISOR = 1.42  # hIPPYlib's value: it keeps the variance near 1 at the boundary


def matern_correlation(distance: np.ndarray, length: float, dimensions: int = 2) -> np.ndarray:
    """(Λr) K₁(Λr) with Λ = √8 / length in 2D, and exp(−Λr) with Λ = 2 / length in 3D."""
    if dimensions == 3:
        return np.exp(-2 / length * np.asarray(distance))
    scaled = np.maximum(np.sqrt(8) / length * np.asarray(distance), 1e-12)
    return scaled * special.k1(scaled)


class MaternField:
    """Zero mean, unit variance: (γK + δM + √(γδ)/1.42 M_boundary) g = M^½ ω.

    That gives ν = 1 on triangles and ν = 1/2 on tetrahedra. The correlation length is `length`
    across y, and `aspect` times that along it.

    M^½ is that of the lumped mass, as in the paper. On a coarse mesh the vertex values then scatter
    by more than 1, which makes up for what interpolation loses between them.
    """

    def __init__(self, mesh: skfem.Mesh, length: float, aspect: float = 1.0) -> None:
        # A stretched field is an isotropic one on a specimen that is squashed by as much.
        squashed = mesh.scaled([1.0, 1 / aspect, 1.0][: mesh.dim()])
        basis = skfem.Basis(squashed, mesh.elem())
        if mesh.dim() == 2:
            rate = np.sqrt(8) / length
            gamma = 1 / (rate * np.sqrt(4 * np.pi))
        else:
            rate = 2 / length
            gamma = 1 / np.sqrt(8 * np.pi * rate)
        delta = gamma * rate**2
        self.mass = sparse.csr_array(mass.assemble(basis))
        self._operator = sparse.csr_array(
            gamma * laplace.assemble(basis)
            + delta * self.mass
            + np.sqrt(gamma * delta) / _ROBIN_DIVISOR * mass.assemble(basis.boundary())
        )
        # Local weighting needs no randomly started eigenvalue estimate, so samples repeat exactly.
        self._multigrid = pyamg.smoothed_aggregation_solver(
            self._operator, smooth=("jacobi", {"weighting": "local"})
        ).aspreconditioner()
        self._root_mass = np.sqrt(self.mass.sum(axis=1))

    def sample(self, generator: np.random.Generator, *, direct: bool = False) -> np.ndarray:
        """One field's vertex values. `direct` gives the same field, faster over thousands."""
        noise = self._root_mass * generator.standard_normal(len(self._root_mass))
        return self._factor.solve(noise) if direct else self._solve(noise)

    def variances(self, vertices: np.ndarray) -> np.ndarray:
        """Of the field at these vertices, exactly. On a coarse mesh they are far from 1."""
        units = (np.eye(1, len(self._root_mass), vertex)[0] for vertex in vertices)
        return np.array([np.sum((self._root_mass * self._solve(each)) ** 2) for each in units])

    def _solve(self, load: np.ndarray) -> np.ndarray:
        field, failed = cg(self._operator, load, rtol=1e-10, maxiter=500, M=self._multigrid)
        return self._factor.solve(load) if failed else field  # multigrid stalls at a large aspect

    @cached_property
    def _factor(self) -> SuperLU:
        return splu(self._operator.tocsc())


def mass_matrix_of(mesh: skfem.Mesh) -> sparse.csr_array:
    return sparse.csr_array(mass.assemble(skfem.Basis(mesh, mesh.elem())))


def correlate(independent: np.ndarray, correlation: float) -> np.ndarray:
    """Unit Gaussian fields, a row each, mixed so that every pair has this correlation.

    The mix is the symmetric root of their correlation matrix, so no field leads the others.
    """
    if correlation == 0 or len(independent) < 2:
        return independent
    own, together = np.sqrt([1 - correlation, max(1 + (len(independent) - 1) * correlation, 0)])
    return own * independent + (together - own) * independent.mean(axis=0)


def spatial_mean(values: np.ndarray, mass_matrix: sparse.csr_array) -> float:
    """The mean over the specimen of the field that interpolates these vertex values."""
    return float((mass_matrix @ values).sum() / mass_matrix.data.sum())


def spatial_cv(values: np.ndarray, mass_matrix: sparse.csr_array) -> float:
    """That field's standard deviation over its mean."""
    deviations = values / spatial_mean(values, mass_matrix) - 1
    return float(np.sqrt(deviations @ (mass_matrix @ deviations) / mass_matrix.data.sum()))


def lognormal_factor(
    gaussian: np.ndarray, mass_matrix: sparse.csr_array, cv: float, normalization: Normalization
) -> np.ndarray:
    """A parameter's value over its nominal one, from a unit Gaussian field."""
    sigma = np.sqrt(np.log1p(cv**2))
    if normalization == "ensemble":
        return np.exp(sigma * gaussian - sigma**2 / 2)
    lowered = gaussian - gaussian.max()  # so that no σ overflows

    def shortfall(trial: float) -> float:
        return cv - spatial_cv(np.exp(trial * lowered), mass_matrix)

    if normalization == "exact" and cv > 0:
        sigma = optimize.brentq(shortfall, 0, 200 / np.ptp(gaussian), xtol=1e-15)
    factor = np.exp(sigma * lowered)
    return factor / spatial_mean(factor, mass_matrix)
