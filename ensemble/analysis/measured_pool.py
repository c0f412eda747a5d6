"""Several measured stores read as one, on one grid of strains and at their mean size."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ensemble.analysis import pooling_checks
from ensemble.analysis.pool import Member, Pool
from ensemble.campaign.case import Case

_OF_A_CASE = {"strain": "strain", "displacement": "stations"}
_OF_A_CASE |= {name: name for name in ("nominal_height", "nominal_area")}


class MeasuredPool(Pool):
    _require_alike = staticmethod(pooling_checks.require_same_cases)
    _require_one_sample = staticmethod(pooling_checks.require_different_specimens)

    def _offsets(self) -> list[int]:
        return np.cumsum([0, *(store.status.shape[1] for store in self.stores[:-1])]).tolist()

    def _pooled_settings(self) -> dict[str, Any]:
        return {}

    @cached_property
    def cases(self) -> list[Case]:
        return [_measured_case(own, self._strain) for own in self.members]

    @cached_property
    def _strain(self) -> np.ndarray:
        """The grid that reaches furthest."""
        return max((store.raw["strain"].values[0] for store in self.stores), key=np.max)

    def read(self, name: str, case: int, rows: np.ndarray) -> np.ndarray:
        if name == "force":
            return super().read("stress", case, rows) * self.cases[case].area
        return super().read(name, case, rows)

    def _read_own(self, name: str, member: Member, rows: np.ndarray) -> np.ndarray:
        values = super()._read_own(name, member, rows)
        if name not in ("stress", "time", "lateral_strain"):
            return values
        return _on_strains(values, member.contents.raw["strain"].values[member.case], self._strain)

    def read_padded(self, name: str, case: int, rows: np.ndarray) -> np.ndarray:
        return self.read(name.removeprefix("specimen_"), case, rows)

    def _values(self, name: str, variable: xr.Variable, sizes: dict[Any, int]) -> Any:
        if name in _OF_A_CASE:
            return np.array([getattr(case, _OF_A_CASE[name]) for case in self.cases])
        return super()._values(name, variable, sizes)


def _measured_case(own: Sequence[Member], strain: np.ndarray) -> Any:
    """With the mean size and rate of all its specimens."""
    means = {}
    names = {"nominal_height": "height", "nominal_area": "area"}
    for field, name in (names | {each: each for each in ("density", "strain_rate")}).items():
        values = np.concatenate([s.read(name, case, s.finished(case)) for s, case, _ in own])
        means[field] = float(np.nanmean(values)) if np.isfinite(values).any() else np.nan
    first: Any = own[0].contents.cases[own[0].case]
    return replace(first, strain=strain, **means)


def _on_strains(values: np.ndarray, own: np.ndarray, strain: np.ndarray) -> np.ndarray:
    moved = np.full((len(values), len(strain)), np.nan)
    for row, curve in zip(moved, values, strict=True):
        if (known := np.isfinite(curve)).any():
            inside = (strain >= own[known][0] - 1e-9) & (strain <= own[known][-1] + 1e-9)
            row[inside] = np.interp(strain[inside], own[known], curve[known])
    return moved
