"""What correcting a recording makes of it."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ensemble.store.measured import History


@dataclass
class Curve:
    strain: np.ndarray = field(default_factory=lambda: np.empty(0))
    stress: np.ndarray = field(default_factory=lambda: np.empty(0))
    time: np.ndarray | None = None
    lateral_strain: np.ndarray | None = None
    history: History | None = None
    strain_rate: float = math.nan
    corrections: list[str] = field(default_factory=list)
    flags: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    marks: dict[str, float] = field(default_factory=dict)


class Loading(NamedTuple):
    """One cycle's rising curve, and the rows that it is made of."""

    strain: np.ndarray
    stress: np.ndarray
    lateral: np.ndarray
    rows: np.ndarray
    holds: int = 0  # on the way up
    waiting: int = 0  # rows that relax or recover in those
