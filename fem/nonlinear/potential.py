"""The energy that one backward Euler step minimizes."""

from collections.abc import Mapping

import numpy as np

from fem.material.constants import FIELD_PARAMETERS, Material
from fem.material.solid import solid_law
from fem.material.well import Well, well_of
from fem.rigs.rig import Rig


class Potential:
    """∫ Ψ + η/(2Δt) (J̃ − J̃ₙ)² and the contact's energy, all divided by the nominal μ."""

    def __init__(self, rig: Rig, material: Material, fields: Mapping[str, np.ndarray]) -> None:
        self.rig, self.space = rig, rig.space
        vertices = self.space.specimen.nvertices
        given = {
            name: np.broadcast_to(fields.get(name, getattr(material, name)), vertices)
            for name in FIELD_PARAMETERS
        }
        self._well = well_of(material)
        self._at_vertices = _relative(given, self._well, material.mu)
        at_points = {name: self.space.solid.at_points(values) for name, values in given.items()}
        at_points = _relative(at_points, self._well, material.mu)
        self._law = solid_law(self._well, at_points, material.c / material.mu)
        self._diffusion = 2 * material.d * material.nonlocal_length**2 / material.mu
        self._viscosity = material.eta / material.mu
        self.vertex_volumes = self.space.mass.matrix.sum(axis=1)[:vertices]
        start = self.space.nonlocal_dofs.start
        self.solid_nonlocal_dofs = slice(start, start + vertices)
        self.contact = rig.contact(material)
        self.evaluations, self._duration = 0, 0.0
        self.begin_step(self.space.undeformed(), duration=1.0)

    def begin_step(self, previous: np.ndarray, duration: float) -> None:
        self._previous = previous[self.space.nonlocal_dofs]
        self._drag = self._viscosity / duration
        # The gradient and drag terms are quadratic in J̃'s change, with this matrix and slope.
        laplacian, mass = self.space.laplacian.matrix, self.space.mass.matrix
        if self._duration != (rounded := float(f"{duration:.12g}")):
            self._duration, self._matrix = rounded, self._diffusion * laplacian + self._drag * mass
        self._flux = self._diffusion * (laplacian @ self._previous)

    def evaluate(self, state: np.ndarray) -> tuple[float, np.ndarray]:
        """The energy and its gradient. The energy is infinite where J ≤ 0."""
        self.evaluations += 1
        space, gradient = self.space, np.zeros(len(state))
        change = state[space.nonlocal_dofs] - self._previous
        pull = gradient[space.nonlocal_dofs] = self._matrix @ change + self._flux
        with np.errstate(all="ignore"):
            energy = change @ (pull + self._flux) / 2
            energy += self.contact.add_gradient(state, gradient)
            if np.isfinite(energy):
                energy += space.solid.add_gradient(self._law, state, gradient)
        return (float(energy) if np.isfinite(energy) else np.inf), gradient

    def tangent(self, state: np.ndarray) -> np.ndarray:
        """The second derivatives, as values of the space's pattern."""
        values = np.zeros(len(self.space.pattern.rows))
        self.space.solid.add_tangent(self._law, state, values)
        self.space.laplacian.add_to(values, self._diffusion)
        self.space.mass.add_to(values, self._drag)
        self.contact.add_tangent(state, values)
        return values

    def concavity(self, state: np.ndarray) -> np.ndarray:
        """At each vertex of the solid, the well's negative curvature that drag leaves."""
        y, scales = 1 - state[self.solid_nonlocal_dofs], self._at_vertices
        curvature = self._well.curvature(y, scales["height"], scales["width"])
        return np.maximum(-curvature - self._drag, 0)


def _relative(fields: Mapping[str, np.ndarray], well: Well, mu: float) -> dict[str, np.ndarray]:
    """The law's parameters, with the moduli over the nominal μ."""
    height, width = well.scales(fields["alpha"], fields["beta"])
    moduli = {"mu": fields["mu"], "kappa": fields["kappa"], "height": height}
    return {name: values / mu for name, values in moduli.items()} | {"width": width}
