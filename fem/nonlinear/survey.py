"""What a look at the whole specimen shows: the states that hold its energy, and instability."""

import itertools
from collections.abc import Callable

import numpy as np

from fem.material.energy import Energy
from fem.mesh.simplices import volumes
from fem.nonlinear.potential import Foam, Potential
from fem.nonlinear.settings import STATES
from fem.nonlinear.snapshot import principal_stretches

_LOOK_EVERY = 0.05  # heights
_UNSTABLE_SHARE = 0.05  # of the volume; the corners of any bonded block hold a little
_FOLDED_SHARE = 0.02
_SWAYS = "the specimen sways sideways, and carries less than its foam would (a wider one would not)"
_FOLDS = "a free side folds over, so the curve depends on the mesh"
_UNSTABLE_SHEAR = (
    "shear is unstable where the foam is on its plateau in two directions, so the curve may "
    "depend on the mesh"
)


class Survey:
    """Each element is taken at its mean deformation."""

    def __init__(self, potential: Potential) -> None:
        self._rig, self._space, self._cells = (
            potential.rig,
            potential.space,
            potential.space.specimen.t,
        )
        self._foams = [
            (foam.region.cells, Energy(foam.material, self._cell_means(foam)))
            for foam in potential.foams
        ]
        self._has_skeleton = any(foam.material.skeleton is not None for foam in potential.foams)
        self._volumes = volumes(self._space.specimen.p.T, self._cells.T)
        self._energies, self._looked_at = np.zeros(len(STATES)), 0.0
        self.remarks: dict[str, str] = {}
        """Where the specimen first did what a reader of its curve should know."""

    @property
    def energy_shares(self) -> np.ndarray:
        """Over all the states that were counted. NaN if there were none."""
        total = self._energies.sum()
        return self._energies / total if total > 0 else np.full(len(STATES), np.nan)

    def look(self, state: np.ndarray, depth: float, is_turning: bool) -> None:
        """At each turning point, and now and then between them."""
        if not is_turning and abs(depth - self._looked_at) < _LOOK_EVERY * self._space.height:
            return
        self._looked_at, seen = depth, {_SWAYS: self._rig.sways(state)}
        if is_turning or self._has_skeleton:
            deformation = self._space.mean_deformation(state)
            stretches = principal_stretches(deformation)
        if is_turning:
            self._count_energy(stretches, state)
        if self._has_skeleton:
            seen[_UNSTABLE_SHEAR] = self._share(self._is_unstable(stretches)) > _UNSTABLE_SHARE
            # A turn by an angle takes its cosine off two of the stretches in the trace of F.
            lost = stretches.sum(axis=0) - np.trace(deformation, axis1=1, axis2=2)
            is_folded = lost > 0.5 * (stretches[0] + stretches[-1])
            seen[_FOLDS] = self._rig.has_free_sides and self._share(is_folded) > _FOLDED_SHARE
        for what in filter(seen.get, seen):
            self.remarks.setdefault(what, f"from displacement {depth:.3g}, {what}")

    def _cell_means(self, foam: Foam) -> dict[str, np.ndarray]:
        corners = self._cells[:, foam.region.cells]
        return {name: values[corners].mean(axis=0) for name, values in foam.fields.items()}

    def _of(self, part: Callable, values: np.ndarray) -> np.ndarray:
        """A part of `Energy`, with each cell's own material. The last axis runs over cells."""
        parts = np.empty((3, *values.shape))
        for cells, terms in self._foams:
            parts[..., cells] = part(terms, values[..., cells])
        return parts

    def _share(self, elements: np.ndarray) -> float:
        return float(self._volumes[elements].sum() / self._volumes.sum())

    def _count_energy(self, stretches: np.ndarray, state: np.ndarray) -> None:
        """Share each element's energy among its principal directions, by stress times strain.

        So a free side, with no stress, and a confined one, with no strain, count for nothing.
        """
        space, j = self._space, stretches.prod(axis=0)
        ratio = state[space.nonlocal_dofs][space.ratio_cells[:, space.solid_elements]].mean(axis=0)
        along, volume = self._of(Energy.of_stretch, stretches), self._of(Energy.of_volume, j)
        well = self._of(Energy.of_nonlocal, ratio)
        # The well's own slope stands for the coupling's pull, which the means would make noisy.
        stresses = stretches * along[1] + j * (volume[1] + well[1])
        work = np.maximum(stresses * np.log(stretches), 0)
        energy = np.maximum(along[0].sum(axis=0) + volume[0] + well[0], 0) * self._volumes
        shares = work * energy / np.maximum(work.sum(axis=0), 1e-300)
        is_squeezed = stretches < 1
        self._energies += [
            shares[0] @ is_squeezed[0],
            shares[~is_squeezed].sum(),
            shares[1:][is_squeezed[1:]].sum(),
        ]

    def _is_unstable(self, stretches: np.ndarray) -> np.ndarray:
        """Whether a longer stretch has a lower stress, against the Baker-Ericksen inequality."""
        stresses = stretches * self._of(Energy.of_stretch, stretches)[1]
        pairs = itertools.combinations(stresses, 2)
        return np.any([short - long > 1e-3 * np.abs(short) for short, long in pairs], axis=0)
