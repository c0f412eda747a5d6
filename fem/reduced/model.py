"""A model with no finite element solve, for use as a control variate.

Its only unknown is the compressive strain y = 1 − J in each cell of a grid. Each cell creeps
towards one shared load P:

    η ẏ = P − p(y) + 2 d ℓ² ∇²y − misfit

p is the uniform material's load. The misfit is the shear that it takes to fit unequal cells
together: none for horizontal bands, and most for columns. Cosines make it and ∇² diagonal.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import skfem
from scipy import sparse
from scipy.fft import dct
from scipy.spatial import KDTree

from fem.material.constants import FIELD_PARAMETERS, Material

_MOST_CELLS = 48
_SAMPLES = 3  # along each side of a cell
_STEP = 6.25e-4  # heights
_STEPS_PER_CHECK = 4
_MOST_STRAIN = 0.97


class ReducedModel:
    """Confined compression of one mesh, for a batch of specimens at a time."""

    def __init__(self, mesh: skfem.MeshTri, nonlocal_length: float) -> None:
        self._width, self._height = extent = np.ptp(mesh.p, axis=1)
        self._cells = np.clip(np.round(extent / nonlocal_length), 2, _MOST_CELLS).astype(int)
        self._averaging = _cell_averages(mesh, self._cells)
        self._cosines = [dct(np.eye(n, dtype="f4"), axis=0, norm="ortho") for n in self._cells]
        waves = np.pi * np.indices(self._cells) / extent[:, None, None]
        self._across, self._along = (waves**2).astype("f4")
        self._along[0, 0] = 1  # the mean is prescribed, so any value that divides will do

    def forces(
        self,
        materials: Sequence[Material],
        fields: Sequence[Mapping[str, np.ndarray]],
        stations: np.ndarray,
    ) -> np.ndarray:
        """A curve for each specimen, in the units of μ. No curve depends on the others."""
        shape = (len(materials), *self._cells)
        parameters = [
            np.array([self._averaging @ each[name] for each in fields], "f4").reshape(shape)
            for name in FIELD_PARAMETERS
        ]
        constants = [(m.mu, m.eta, 2 * m.d * m.nonlocal_length**2) for m in materials]
        shear, eta, diffusion = np.array(constants, "f4").T[..., None, None]
        smoothing = diffusion * (self._across + self._along)
        (rows, columns), (strain, modes) = self._cosines, np.zeros((2, *shape), "f4")
        load, forces = np.zeros(shape, "f4"), np.zeros((len(materials), len(stations)))
        for index in range(1, len(stations)):
            start, end = stations[index - 1 : index + 1] / self._height
            steps = int(np.ceil(abs(end - start) / _STEP - 1e-6))
            duration = float(abs(end - start) * self._height / steps)
            for step, mean in enumerate(np.linspace(start, end, steps + 1)[1:].tolist()):
                if step % _STEPS_PER_CHECK == 0:
                    # p is explicit, which is stable only with a drag of over half its slope.
                    stiffest = _slope(strain, *parameters).max(axis=(1, 2), keepdims=True)
                    drag = np.maximum(eta / duration, 0.6 * stiffest)
                    resistance = drag + smoothing + shear * self._misfit(1 - mean)
                modes = (drag * modes - rows @ load @ columns.T) / resistance
                modes[:, 0, 0] = mean * np.sqrt(self._cells.prod())
                strain = np.minimum(rows.T @ modes @ columns, _MOST_STRAIN)
                load = _load(strain, *parameters)
            forces[:, index] = self._width * load.mean(axis=(1, 2))
        return forces

    def _misfit(self, stretch: float) -> np.ndarray:
        return (1 - stretch**2) * self._across / (stretch**2 * self._across + self._along)


def _load(
    y: np.ndarray, mu: np.ndarray, kappa: np.ndarray, alpha: np.ndarray, beta: np.ndarray
) -> np.ndarray:
    j = 1 - y
    return (mu - kappa * np.log(j)) / j - mu * j + alpha * y * (y / 2 - beta) * (y - beta)


def _slope(
    y: np.ndarray, mu: np.ndarray, kappa: np.ndarray, alpha: np.ndarray, beta: np.ndarray
) -> np.ndarray:
    j = 1 - y
    return (mu + kappa * (1 - np.log(j))) / j**2 + mu + alpha * (1.5 * y * (y - 2 * beta) + beta**2)


def _cell_averages(mesh: skfem.MeshTri, cells: np.ndarray) -> sparse.csr_array:
    """From vertex values to each cell's mean, through the quadrature points nearest its samples."""
    basis = skfem.Basis(mesh, skfem.ElementTriP1(), intorder=4)
    places = np.indices(_SAMPLES * cells).reshape(2, -1).T
    samples = mesh.p.min(axis=1) + np.ptp(mesh.p, axis=1) * (places + 0.5) / (_SAMPLES * cells)
    points = np.reshape(basis.global_coordinates(), (2, -1)).T
    element, point = np.divmod(KDTree(points).query(samples)[1], basis.X.shape[1])
    weights = np.array([basis.elem.lbasis(basis.X, corner)[0][point] for corner in range(3)])
    cell = np.ravel_multi_index(tuple((places // _SAMPLES).T), cells)
    entries = (np.tile(cell, 3), mesh.t[:, element].ravel())
    return sparse.csr_array(
        (weights.ravel() / _SAMPLES**2, entries), (cells.prod(), mesh.nvertices)
    )
