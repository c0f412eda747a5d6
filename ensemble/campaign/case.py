"""One point of a sweep, with the defaults that depend on its mesh worked out."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ensemble.campaign.campaign import Campaign
from ensemble.campaign.geometry import Geometry
from fem.material.constants import Material
from fem.nonlinear.path import stations


@dataclass(frozen=True, eq=False)
class Case:
    values: dict[str, Any]
    """Of the swept keys."""
    settings: Campaign
    geometry: Geometry

    @property
    def label(self) -> str:
        return ", ".join(f"{key} = {show(value)}" for key, value in self.values.items())

    @property
    def material(self) -> Material:
        return Material(**self.settings.material.model_dump())

    @property
    def radius(self) -> float | None:
        loading = self.settings.loading
        return loading.radius if loading.kind == "indentation" else None

    @property
    def has_medium(self) -> bool:
        return self.radius is not None and self.settings.loading.contact == "third_medium"

    @property
    def path(self) -> tuple[float, ...]:
        default = 3 * self.radius if self.radius else 0.8 * self.geometry.height
        return self.settings.loading.path or (round(default, 12),)

    @property
    def output_step(self) -> float:
        return self.settings.loading.output_step or 0.005 * self.geometry.height

    @cached_property
    def stations(self) -> np.ndarray:
        return stations(self.path, self.output_step)

    @cached_property
    def snapshot_steps(self) -> list[int]:
        """The nearest station to each snapshot, every time that the path passes it."""
        wanted, steps = self.settings.loading.snapshots, set()
        if wanted is None:
            wanted = (self.path[0] if self.radius else self.path[0] / 2,)
        for displacement in wanted:
            offset = np.round((self.stations - displacement) / self.output_step, 9)
            for left in np.flatnonzero(offset[:-1] * offset[1:] <= 0):
                steps.add(int(left + np.abs(offset[left : left + 2]).argmin()))
        return sorted(steps)


def show(value: Any) -> str:
    """A swept value as short text."""
    if isinstance(value, list):
        return " ".join(map(show, value)) or "none"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
