"""The specimens and cases of a store of measurements."""

import json
import zlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ensemble.campaign.case import show
from ensemble.store import parcels

FOLDER = "specimens"


class Units(NamedTuple):
    length: str = "mm"
    stress: str = "MPa"


@dataclass(frozen=True, eq=False)
class Measurement:
    """One specimen's test, in mm, N and MPa, with compression positive."""

    name: str
    source: str
    case: dict[str, Any]
    height: float | None
    area: float | None
    raw: dict[str, np.ndarray]
    """Every row as it was read, by column."""
    strain: np.ndarray
    stress: np.ndarray
    """The corrected curve, at its own points."""
    corrections: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class MeasuredCase:
    """Specimens that were tested alike. An unknown height or area counts as 1."""

    values: dict[str, Any]
    strain: np.ndarray
    nominal_height: float
    nominal_area: float

    units = Units()
    radius = None

    @property
    def label(self) -> str:
        return ", ".join(f"{key} = {show(value)}" for key, value in self.values.items())

    @property
    def has_height(self) -> bool:
        return not np.isnan(self.nominal_height)

    @property
    def has_area(self) -> bool:
        return not np.isnan(self.nominal_area)

    @property
    def height(self) -> float:
        return self.nominal_height if self.has_height else 1.0

    @property
    def area(self) -> float:
        return self.nominal_area if self.has_area else 1.0

    @property
    def stations(self) -> np.ndarray:
        return self.strain * self.height

    @property
    def stress_per_force(self) -> float:
        return 1 / self.area

    @property
    def snapshot_steps(self) -> list[int]:
        return []


def packed(specimen: Measurement) -> tuple[str, bytes]:
    """A specimen's file and its content. The name follows the content, so none is overwritten."""
    record = {k: v for k, v in vars(specimen).items() if k not in ("raw", "strain", "stress")}
    arrays = {"record": np.array(as_json(record | {"columns": list(specimen.raw)}))}
    arrays |= {"strain": np.asarray(specimen.strain), "stress": np.asarray(specimen.stress)}
    arrays |= {f"raw{i}": np.asarray(column) for i, column in enumerate(specimen.raw.values())}
    content = parcels.pack(arrays)
    return f"{FOLDER}/{zlib.crc32(content):08x}{zlib.adler32(content):08x}.npz", content


def unpacked(arrays: dict[str, np.ndarray]) -> Measurement:
    record = json.loads(arrays["record"].item())
    raw = {name: arrays[f"raw{i}"] for i, name in enumerate(record.pop("columns"))}
    record |= {name: tuple(record[name]) for name in ("corrections", "flags")}
    return Measurement(**record, raw=raw, strain=arrays["strain"], stress=arrays["stress"])


def as_json(value: Any) -> str:
    return json.dumps(value, default=lambda x: x.tolist() if hasattr(x, "tolist") else str(x))
