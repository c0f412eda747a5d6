"""What a mesher is asked for, and what it gives back."""

import json
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fem.mesh.formats.drawing import MeshError

STEP = (".step", ".stp")
TRIANGLES = (".stl", ".obj")


class Request(NamedTuple):
    path: str
    scale: float
    """The campaign's lengths in one of the file's. STEP is always read in mm."""
    size: float | None = None
    most_cells: int = 0
    is_tool: bool = False
    """Whether only the surface is wanted."""


@dataclass
class Meshed:
    """Tetrahedra, or a tool's triangles, in the file's axes and the campaign's unit."""

    points: np.ndarray
    cells: np.ndarray
    regions: dict[str, np.ndarray] = field(default_factory=dict)
    """The cells of each named volume."""
    surfaces: dict[str, np.ndarray] = field(default_factory=dict)
    """The triangles of each named surface."""
    notes: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)

    def save(self, path: Path) -> None:
        words = json.dumps([list(self.regions), list(self.surfaces), self.notes, self.questions])
        np.savez(
            path, words, self.points, self.cells, *self.regions.values(), *self.surfaces.values()
        )

    @classmethod
    def load(cls, path: Path) -> "Meshed":
        with np.load(path) as file:
            words, points, cells, *named = (file[f"arr_{i}"] for i in range(len(file)))
        volumes, faces, notes, questions = json.loads(str(words))
        regions = dict(zip(volumes, named[: len(volumes)], strict=True))
        surfaces = dict(zip(faces, named[len(volumes) :], strict=True))
        return cls(points, cells, regions, surfaces, notes, questions)


def require_extra(*modules: str) -> None:
    if missing := [name for name in modules if find_spec(name) is None]:
        raise MeshError(
            f'reading it needs {" and ".join(missing)}; run `pip install "crushband[cad]"`'
        )
