"""One specimen: a pure function of its case, its drawn inputs and its index."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ensemble.campaign import disorder
from ensemble.campaign.campaign import fixed
from ensemble.campaign.case import Case
from ensemble.campaign.foams import is_of_a_foam
from ensemble.campaign.geometry import Geometry
from ensemble.campaign.population import specimen_values
from ensemble.campaign.scaling import multipliers
from fem.material.constants import FIELD_PARAMETERS, Medium
from fem.material.energy import stress_unit
from fem.material.well import well_of
from fem.mesh.simplices import vertex_volumes
from fem.nonlinear.settings import Settings
from fem.nonlinear.solve import Response, solve
from fem.rigs import rig_named
from fem.rigs.rig import Rig
from uq.fields import spatial_cv


@dataclass(frozen=True, eq=False)
class Specimen:
    case: Case
    index: int
    inputs: Mapping[str, float]
    direct: bool = False
    """Whether the fields are solved for by a factorization, which pays off over thousands."""

    @cached_property
    def drawn(self) -> Case:
        """The case with this specimen's uncertain inputs, its row of samples and its scatter.

        In a part, each of `foams` draws its own row and its own scatter.
        """
        settings = fixed(self.case.settings, self.inputs) if self.inputs else self.case.settings
        samples, scatter = settings.samples, settings.scatter
        if settings.materials:
            samples, scatter = {k: v for k, v in samples.items() if not is_of_a_foam(k)}, None
        if samples or scatter:
            seed, foam = settings.seed, self.case.foam
            own = specimen_values(settings.material, scatter, samples, seed, self.index, foam)
            settings = fixed(settings, own)
        if settings is self.case.settings:
            return self.case
        return replace(self.case, settings=settings)

    @cached_property
    def foams(self) -> dict[str, "Specimen"]:
        """Each foam of [materials], as a specimen with one material."""
        return {
            name: Specimen(foam, self.index, {}, self.direct)
            for name, foam in self.drawn.foams.items()
        }

    @cached_property
    def geometry(self) -> Geometry:
        """The case's, with its points moved if a layer's thickness is drawn."""
        geometry = self.case.geometry
        stacks = [
            each.settings.specimen and each.settings.specimen.layers
            for each in (self.case, self.drawn)
        ]
        if stacks[0] == stacks[1]:
            return geometry
        levels = [np.cumsum([0, *(thickness for _, thickness in each or ())]) for each in stacks]
        points = geometry.points.copy()
        points[:, 1] = np.interp(points[:, 1], levels[0], levels[1])
        return replace(geometry, points=points, parent=None)

    @cached_property
    def random_factors(self) -> dict[str, np.ndarray]:
        """Of a specimen with one material, at the points of the mesh that they are drawn on."""
        return disorder.random_factors(self.drawn, self.index, self.direct)

    @cached_property
    def fields(self) -> dict[str, np.ndarray]:
        """Each parameter at the vertices: its base value, times its grading, times its disorder.

        Where two foams meet it is the later one's.
        """
        if self.foams:
            return {
                name: self._joined(lambda foam, n=name: foam.fields.get(n, np.nan))
                for name in FIELD_PARAMETERS
            }
        settings, mesh = self.drawn.settings, self.case.geometry.undivided
        altitude = (mesh.points[:, 1] - mesh.points[:, 1].min()) / mesh.height
        bases = {name: getattr(self.drawn.material, name) for name in FIELD_PARAMETERS}
        from_file = {name: each * multipliers(settings)[name] for name, each in mesh.fields.items()}
        if "mu" in from_file and settings.material.mu is None:  # it only scales the skeleton
            from_file["mu"] = bases["mu"] * mesh.fields["mu"] / mesh.mean_of("mu")
        fields, own = {}, disorder.own_mesh(self.case)[1]
        for name, base in (bases | from_file).items():
            if base is not None:
                values = base * (1 + (getattr(settings.grading, name) - 1) * altitude)
                values[own] *= self.random_factors.get(name, 1.0)
                fields[name] = self.case.geometry.interpolated(values)
        return fields

    @cached_property
    def areas(self) -> np.ndarray:
        """Each vertex's share of the specimen: an area, or in 3D a volume."""
        return vertex_volumes(self.geometry.points, self.geometry.cells)

    @cached_property
    def dense_below(self) -> np.ndarray:
        """The J̃ at each vertex below which the material there counts as dense."""
        if self.foams:
            return self._joined(lambda foam: foam.dense_below)
        well = well_of(self.drawn.material)
        return 1 - well.barrier(well.scales(self.fields["alpha"], self.fields["beta"])[1])

    @property
    def realized_cv(self) -> np.ndarray:
        """Of each parameter's random factor. Of several foams, it is the largest foam's."""
        if self.foams:
            return max(self.foams.values(), key=lambda foam: foam.case.volume).realized_cv
        cvs = dict.fromkeys(FIELD_PARAMETERS, 0.0)
        for name, factor in self.random_factors.items():
            cvs[name] = spatial_cv(factor, disorder.mass_matrix(self.drawn))
        return np.array(list(cvs.values()))

    @property
    def rig(self) -> Rig:
        drawn, loading = self.drawn, self.drawn.settings.loading
        if drawn.has_tool:
            return _rig(self.geometry, loading.kind, tool=drawn.tool, support=drawn.support)
        medium = Medium(**loading.medium.model_dump()) if self.case.has_medium else None
        options = {"platens": loading.platens, "radius": drawn.radius, "medium": medium}
        return _rig(self.geometry, loading.kind, **options)

    def solve(
        self,
        snapshots: list[int],
        memory: float = math.inf,
        observe: Callable[[int, np.ndarray], None] | None = None,
        threads: int = 1,
    ) -> Response:
        """The response, with force in N and stress in the campaign's unit.

        With no units, both are over the case's nominal μ, even where μ is drawn.
        """
        case, foams = self.case, self.foams or {"": self}
        materials = {name: foam.drawn.material for name, foam in foams.items()}
        fields = {name: foam.fields for name, foam in foams.items()}
        unit, max_force = min(map(stress_unit, materials.values())), case.settings.loading.max_force
        first, has_several = next(iter(foams)), len(foams) > 1
        response = solve(
            self.rig,
            materials if has_several else materials[first],
            case.stations,
            times=case.times,
            fields=fields if has_several else fields[first],
            settings=Settings(**case.settings.solver.model_dump(exclude={"viscosity_scale"})),
            snapshots=snapshots,
            max_force=max_force and max_force / case.stored_force(unit),
            memory=memory,
            threads=threads,
            observe=observe,
        )
        return _in_stored_units(response, case)

    def _joined(self, values_of: Callable[..., Any]) -> np.ndarray:
        joined = np.empty(len(self.geometry.points))
        for name, foam in self.foams.items():
            own = self.geometry.cells_of(name).ravel()
            joined[own] = np.broadcast_to(values_of(foam), joined.shape)[own]
        return joined


def _in_stored_units(response: Response, case: Case) -> Response:
    response.force *= case.stored_force(response.stress_unit)
    stress = case.stored_stress(response.stress_unit)
    response.snapshots = {
        step: each._replace(stress=stress * each.stress, pressure=stress * each.pressure)
        for step, each in response.snapshots.items()
    }
    if response.peak_pressure is not None and response.contact_area is not None:
        response.peak_pressure *= stress
        response.contact_area *= case.slice_depth
    return response


@lru_cache(maxsize=2)
def _rig(geometry: Geometry, kind: str, **options: Any) -> Rig:
    return rig_named(kind, geometry.mesh(), **options)
