"""The energy that one backward Euler step minimizes."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fem.discrete.assembly import Region
from fem.material.constants import Material
from fem.material.energy import Energy, stress_unit, with_fields
from fem.material.solid import Solid
from fem.material.term import Step
from fem.rigs.rig import Rig

Materials = Material | Mapping[str, Material]
"""One for the whole specimen, or one for each of its mesh's subdomains."""


class Foam(NamedTuple):
    """One region of one specimen."""

    region: Region
    material: Material
    fields: dict[str, np.ndarray]
    """At all of the specimen's vertices."""
    solid: Solid
    ratios: np.ndarray
    """Its unknowns of J̃, counted from the first."""
    at_ratios: Energy


class Potential:
    """∫ Ψ + η/(2Δt) (J̃ − J̃ₙ)² and the contact's energy, in the softest foam's `stress_unit`."""

    def __init__(
        self, rig: Rig, material: Materials, fields: Mapping[str, Any], threads: int = 1
    ) -> None:
        """With several materials, `fields` has a mapping for each."""
        self.rig, self.space, self._threads = rig, rig.space, threads
        regions = self.space.regions
        if isinstance(material, Material):
            material, fields = dict.fromkeys(regions, material), dict.fromkeys(regions, fields)
        self.unit = min(map(stress_unit, material.values()))
        self.foams = [
            self._foam(region, material[name], fields.get(name, {}))
            for name, region in regions.items()
        ]
        self._diffusion, self._viscosity = np.zeros((2, len(self.space.ratio_vertices)))
        self.softness = rig.softness.copy()
        """The stiffness behind each unknown, over the softest foam's."""
        for foam in sorted(self.foams, key=lambda each: stress_unit(each.material)):
            own = foam.material
            self._diffusion[foam.ratios] = 2 * own.d * own.nonlocal_length**2 / self.unit
            self._viscosity[foam.ratios] = own.eta / self.unit
            self.softness[foam.region.dofs] = stress_unit(own) / self.unit
        count = sum(len(foam.ratios) for foam in self.foams)
        self.vertex_volumes = self.space.mass.matrix.sum(axis=1)[:count]
        start = self.space.nonlocal_dofs.start
        self.solid_nonlocal_dofs = slice(start, start + count)
        self.contact = rig.contact(self.space.by_cell(map(self._moduli, self.foams)))
        self.dissipated: Counter[str] = Counter()
        """The work that each term has taken, if it counts that."""
        self.evaluations, self._duration = 0, 0.0
        self.begin_step(self.space.undeformed(), duration=1.0)

    def _foam(self, region: Region, material: Material, given: Mapping[str, Any]) -> Foam:
        space = self.space
        fields = {
            name: np.broadcast_to(values, space.specimen.nvertices)
            for name, values in with_fields(material, given).items()
        }
        at_points = {name: region.at_points(values) for name, values in fields.items()}
        solid = Solid(material, at_points, space.dimensions, self.unit)
        ratios = np.unique(space.ratio_cells[:, region.cells])
        at_ratios = {name: values[space.ratio_vertices[ratios]] for name, values in fields.items()}
        return Foam(region, material, fields, solid, ratios, Energy(material, at_ratios))

    def _moduli(self, foam: Foam) -> np.ndarray:
        """The confined modulus at rest, for each cell. A well may start by falling."""
        modulus = max(float(Energy(foam.material).confined(1.0)[2]), 2 * stress_unit(foam.material))
        return np.full(len(foam.region.cells), modulus / self.unit)

    def begin_step(self, previous: np.ndarray, duration: float, seconds: float = 1.0) -> None:
        """`duration` is on η's own clock, which is a length. The memory counts `seconds`."""
        for foam in self.foams:
            foam.solid.begin_step(Step(duration / self.space.height, seconds))
        self._previous = previous[self.space.nonlocal_dofs]
        self._drag = self._viscosity / duration
        # The gradient and drag terms are quadratic in J̃'s change, with this matrix and slope.
        laplacian, mass = self.space.laplacian.matrix, self.space.mass.matrix
        if self._duration != (rounded := float(f"{duration:.12g}")):
            self._duration = rounded
            self._matrix = _by_rows(self._diffusion, laplacian) + _by_rows(self._drag, mass)
        self._flux = self._diffusion * (laplacian @ self._previous)

    def end_step(self, state: np.ndarray) -> None:
        """Accept the step, which the material and the contact then remember."""
        self.contact.end_step(state)
        for region, _, _, solid, *_ in self.foams:
            if solid.has_state:
                losses = solid.end_step(*region.deformation_and_energy(solid.law, state))
                self.dissipated.update({name: region.integral(x) for name, x in losses.items()})

    def evaluate(self, state: np.ndarray) -> tuple[float, np.ndarray]:
        """The energy and its gradient. The energy is infinite where J ≤ 0."""
        self.evaluations += 1
        space, gradient = self.space, np.zeros(len(state))
        change = state[space.nonlocal_dofs] - self._previous
        pull = gradient[space.nonlocal_dofs] = self._matrix @ change + self._flux
        with np.errstate(all="ignore"):
            energy = change @ (pull + self._flux) / 2
            energy += self.contact.add_gradient(state, gradient)
            for foam in self.foams:
                if np.isfinite(energy):
                    energy += foam.region.add_gradient_in_parts(
                        foam.solid.law, state, gradient, self._threads
                    )
        return (float(energy) if np.isfinite(energy) else np.inf), gradient

    def tangent(self, state: np.ndarray) -> np.ndarray:
        """The second derivatives, as values of the space's pattern."""
        values = np.zeros(len(self.space.pattern.rows))
        for foam in self.foams:
            foam.region.add_tangent(foam.solid.law, state, values)
        self.space.laplacian.add_to(values, self._diffusion)
        self.space.mass.add_to(values, self._drag)
        self.contact.add_tangent(state, values)
        return values

    def stress(self, state: np.ndarray) -> np.ndarray:
        """Each cell's mean Cauchy stress, in the present step."""
        return self.space.by_cell(
            foam.region.mean_stress(foam.solid.law, state) for foam in self.foams
        )

    def concavity(self, state: np.ndarray) -> np.ndarray:
        """At each of the solid's unknowns of J̃, the well's negative curvature that drag leaves."""
        ratios = state[self.solid_nonlocal_dofs]
        curvature = np.empty(len(ratios))
        for foam in self.foams:
            curvature[foam.ratios] = foam.at_ratios.of_nonlocal(ratios[foam.ratios])[2]
        return np.maximum(-curvature / self.unit - self._drag[: len(ratios)], 0)

    def can_snap(self, step: float) -> bool:
        """Whether some point ever resists crushing less than η does, in a step of this length."""
        ratios = np.linspace(0.05, 1, 96)
        return any(
            foam.at_ratios.confined(ratio)[2].min() < foam.material.eta / step
            for foam in self.foams
            for ratio in ratios[Energy(foam.material).of_nonlocal(ratios)[2] < 0]
        )


def _by_rows(factors: np.ndarray, matrix: sparse.csr_array) -> sparse.csr_array:
    values = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((values, matrix.indices, matrix.indptr), matrix.shape)
