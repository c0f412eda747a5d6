"""One point of a sweep, with the defaults that depend on its mesh worked out."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ensemble.campaign import scaling
from ensemble.campaign.attachments import SAMPLER, own_function
from ensemble.campaign.campaign import Campaign
from ensemble.campaign.foams import foam_settings
from ensemble.campaign.geometry import Geometry, ToolSurface
from ensemble.campaign.keys import of_foam
from ensemble.campaign.own_code import OwnFunction
from ensemble.campaign.part_sections import SupportSection, ToolSection
from ensemble.campaign.sections import UnitsSection
from ensemble.campaign.units import METRES
from fem.material.constants import Material
from fem.mesh.named import spelling
from fem.mesh.simplices import volumes
from fem.nonlinear.path import station_times, stations
from uq.errors import InputError
from uq.impact import impact_speed
from uq.loops import cycle_numbers

if TYPE_CHECKING:
    from fem.rigs.pose import Pose
    from fem.rigs.tools import Support, Tool

_DEFAULT_STRAIN = {False: 0.8, True: 0.5}
"""Between platens, and under a tool."""


@dataclass(frozen=True, eq=False)
class Case:
    values: dict[str, Any]
    """Of the swept keys."""
    settings: Campaign
    geometry: Geometry
    tool_surface: ToolSurface | None = None
    foam: str = ""
    """In one of a part's `foams`, its name."""
    stored_thickness: float | None = None
    """A store's record of `thickness`, so that its path does not rest on placing the tool again."""

    @property
    def label(self) -> str:
        return ", ".join(f"{key} = {show(value)}" for key, value in self.values.items())

    @cached_property
    def material(self) -> Material:
        """With every default worked out, and `stress_scale` and `strain_scale` applied.

        Of several foams, it is the one with the most volume.
        """
        if self.foams:
            return max(self.foams.values(), key=lambda foam: foam.volume).material
        return scaling.material(self.settings, self.height, self.geometry.dimensions)

    @cached_property
    def foams(self) -> dict[str, "Case"]:
        """For each foam of [materials] that the part has, a case with that as its [material]."""
        return {
            name: replace(self, settings=foam_settings(self.settings, name), foam=name)
            for name in self.settings.materials
            if name in self.geometry.regions
        }

    @property
    def each_foam(self) -> Iterable["Case"]:
        """`foams`, or the case itself if it has one [material]."""
        return self.foams.values() or [self]

    @property
    def volume(self) -> float:
        """Of the foam, or of the whole. In 2D it is an area."""
        return float(volumes(self.geometry.points, self.geometry.cells_of(self.foam)).sum())

    @property
    def sampler(self) -> OwnFunction | None:
        disorder = self.settings.heterogeneity
        if not (disorder and disorder.sampler):
            return None
        key = of_foam(self.foam, SAMPLER) if self.foam else SAMPLER
        return own_function(self.settings, key, disorder.sampler)

    @property
    def has_scatter(self) -> bool:
        return any(foam.settings.scatter is not None for foam in self.each_foam)

    @property
    def sample_rows(self) -> int:
        """How many rows of joint samples there are, in the foam with the most."""
        tables = [case.settings.samples for case in (self, *self.foams.values())]
        return max((len(column) for table in tables for column in table.values()), default=0)

    @property
    def calibration_specimens(self) -> int | None:
        """The fewest tested specimens behind any calibrated foam."""
        tests = (foam.settings.calibration for foam in self.each_foam)
        return min((each.specimens for each in tests if each), default=None)

    @property
    def shape(self) -> str:
        if self.settings.mesh.file:
            return "meshed part"
        return "cylinder" if self.settings.specimen and self.settings.specimen.diameter else "block"

    @property
    def is_meshed_from_cad(self) -> bool:
        if not (self.settings.mesh.file and self.geometry.dimensions == 3):
            return False
        from fem.mesh.files import is_cad

        return is_cad(Path(self.settings.mesh.file))

    @property
    def is_coupon(self) -> bool:
        """Whether it is one [material], which platens or an indenter take along the whole path."""
        loading = self.settings.loading
        return not (self.foams or self.has_tool or loading.max_force or self.has_rough_platens)

    @property
    def has_rough_platens(self) -> bool:
        loading = self.settings.loading
        return loading.platens == "rough" and loading.kind.endswith("compression")

    @property
    def has_tool(self) -> bool:
        return self.settings.loading.kind == "tool"

    @cached_property
    def tool(self) -> "Tool":
        from fem.rigs.tools import Surface, Tool

        given, file = self.settings.tool or ToolSection(), self.tool_surface
        return Tool(
            given.shape or "surface",
            radius=None if file else given.radius,
            edge_radius=given.edge_radius or 0.0,
            position=(given.position[0], (*given.position, 0.0)[1]),
            friction=given.friction,
            surface=Surface(file.vertices, file.triangles) if file else None,
            pressure_area=given.pressure_area and given.pressure_area / self.slice_depth,
        )

    @cached_property
    def support(self) -> "Support":
        from fem.rigs.tools import Support

        given = self.settings.support or SupportSection()
        name = given.surface if given.kind == "bonded" else None
        surface = name and (spelling(name, self.geometry.surfaces) or name)
        return Support(given.kind, surface=surface, friction=given.friction)

    @property
    def pose(self) -> "Pose | None":
        """Where the tool first touches the part, and what holds the part."""
        return _pose(self.geometry, self.tool, self.support) if self.has_tool else None

    @property
    def pressure_area(self) -> float | None:
        """What a peak pressure is the mean over. In 2D it is a strip as deep as the specimen."""
        return self.pose.pressure_area * self.slice_depth if self.pose else None

    @property
    def thickness(self) -> float:
        """What `loading.strain` is a share of: the height, or the part's under its tool."""
        return self.stored_thickness or (self.pose.thickness if self.pose else self.height)

    @property
    def units(self) -> UnitsSection | None:
        return self.settings.units

    @property
    def height(self) -> float:
        return self.geometry.height

    @property
    def area(self) -> float:
        """The cross-section that engineering stress refers to."""
        return self.geometry.footprint * self.slice_depth

    @property
    def stress_per_force(self) -> float:
        """Stored force times this is engineering stress: in `units.stress`, or else over μ."""
        return 1 / (self.area * (self.units.newtons if self.units else 1))

    def stored_force(self, force: Any) -> Any:
        """What is stored for a force in the campaign's stress and length, per thickness in 2D."""
        newtons = self.units.newtons if self.units else 1
        return self.stored_stress(force * self.slice_depth) * newtons

    def stored_stress(self, stress: Any) -> Any:
        return stress if self.units else stress / (self.settings.material.mu or 1.0)

    @property
    def slice_depth(self) -> float:
        """What a 2D specimen's forces and areas are multiplied by. In 3D it is 1."""
        specimen = self.settings.specimen
        return (specimen and self.geometry.dimensions == 2 and specimen.depth) or 1.0

    @property
    def has_free_sides(self) -> bool:
        return self.settings.loading.kind == "unconfined_compression"

    @property
    def radius(self) -> float | None:
        is_indented = self.settings.loading.kind == "indentation"
        return scaling.radius(self.settings, self.height) if is_indented else None

    @property
    def has_medium(self) -> bool:
        return self.radius is not None and self.settings.loading.contact == "third_medium"

    @property
    def path(self) -> tuple[float, ...]:
        """Every turning point, through all the cycles."""
        loading = self.settings.loading
        if self.radius and not loading.strain:
            default = 3 * self.radius
        else:
            default = (loading.strain or _DEFAULT_STRAIN[self.has_tool]) * self.thickness
        path = loading.path or (round(default, 12),)
        if loading.cycles > 1 and path[0] == path[-1]:  # it can only be repeated by unloading
            path = (*path, 0.0)
        return path * loading.cycles

    @property
    def reach(self) -> float:
        """How far the path goes from rest, pushing or pulling."""
        return max(map(abs, self.path))

    @property
    def speed(self) -> float | None:
        """In the campaign's length per second. With none given, it is the drop's."""
        loading, impact = self.settings.loading, self.settings.impact
        if loading.speed is None and impact and self.units:
            metres = METRES[self.units.length]
            return impact_speed(impact.height * metres) / metres
        return loading.speed

    @property
    def needs_a_clock(self) -> bool:
        relaxes = any(
            foam.settings.material.relaxation or "material.relaxation" in foam.settings.samples
            for foam in self.each_foam
        )
        return bool(relaxes or self.settings.loading.hold)

    @property
    def output_step(self) -> float:
        return self.settings.loading.output_step or 0.005 * self.thickness

    @cached_property
    def stations(self) -> np.ndarray:
        return stations(self.path, self.output_step, holds=self.settings.loading.hold > 0)

    @cached_property
    def times(self) -> np.ndarray:
        """Of each station, in seconds. NaN if nothing gives a speed, and nothing needs one."""
        if self.speed is None and not self.needs_a_clock:
            return np.full(len(self.stations), np.nan)
        return station_times(self.stations, self.speed or 1.0, self.settings.loading.hold)

    @cached_property
    def cycles(self) -> np.ndarray:
        """Of each station, from 1."""
        return cycle_numbers(self.stations)

    @cached_property
    def snapshot_steps(self) -> list[int]:
        """The nearest station to each snapshot, every time that the path passes it."""
        wanted, steps = self.settings.loading.snapshots, set()
        if wanted is None:
            wanted = (self.path[0] if self.radius or self.has_tool else self.path[0] / 2,)
        for displacement in wanted:
            offset = np.round((self.stations - displacement) / self.output_step, 9)
            is_passed = (offset[:-1] * offset[1:] <= 0) & (np.diff(self.stations) != 0)
            for left in np.flatnonzero(is_passed):
                steps.add(int(left + np.abs(offset[left : left + 2]).argmin()))
        if self.settings.loading.snapshots is None and self.settings.loading.cycles > 1:
            return sorted(steps)[:2]  # those of the first cycle, however many follow
        return sorted(steps)


@lru_cache(maxsize=16)
def _pose(geometry: Geometry, tool: "Tool", support: "Support") -> "Pose":
    from fem.rigs.pose import pose
    from fem.rigs.tools import SetupError

    try:
        return pose(geometry.mesh(), tool, support)
    except SetupError as error:
        raise InputError(str(error)) from None


def show(value: Any) -> str:
    """A swept value as short text."""
    if isinstance(value, dict):
        return " ".join(f"{name} {show(each)}" for name, each in value.items())
    if isinstance(value, list):
        return " ".join(map(show, value)) or "none"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
