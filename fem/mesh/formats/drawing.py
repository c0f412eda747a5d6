"""A mesh file's contents as its tool wrote them, before they become a specimen."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


class MeshError(ValueError):
    """A mesh that cannot be a specimen. The message says why."""


class Shape(NamedTuple):
    plural: str
    dimensions: int
    corners: int


SHAPES = {
    "triangle": Shape("triangles", 2, 3),
    "quad": Shape("quadrilaterals", 2, 4),
    "tetra": Shape("tetrahedra", 3, 4),
    "hexahedron": Shape("hexahedra", 3, 8),
    "wedge": Shape("wedges", 3, 6),
    "pyramid": Shape("pyramids", 3, 5),
}


@dataclass
class Block:
    """Elements of one of the `SHAPES`, a row of points each with the corners first."""

    shape: str
    nodes: np.ndarray
    data: dict[str, np.ndarray] = field(default_factory=dict)
    groups: dict[str, np.ndarray] = field(default_factory=dict)
    """For each name, whether each element belongs to it."""


@dataclass
class Drawing:
    """Data has a row per point or element, which is NaN where the file gives none."""

    points: np.ndarray
    blocks: list[Block]
    point_data: dict[str, np.ndarray] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    patches: dict[str, list[np.ndarray]] = field(default_factory=dict)
    """Named edges or faces that are not among the blocks, in tables with a row of corners each."""
    point_sets: dict[str, np.ndarray] = field(default_factory=dict)
    questions: list[str] = field(default_factory=list)
    """What looks wrong, for the user to check."""


def rows_of(wanted: np.ndarray, tags: np.ndarray) -> np.ndarray:
    """Where each wanted tag is among the tags, or -1. Files number their nodes in any order."""
    if not len(tags):
        return np.full(np.shape(wanted), -1)
    order = np.argsort(tags, kind="stable")
    rows = order[np.minimum(np.searchsorted(tags, wanted, sorter=order), len(tags) - 1)]
    return np.where(tags[rows] == wanted, rows, -1)
