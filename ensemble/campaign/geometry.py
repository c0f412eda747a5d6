"""A case's mesh as plain arrays, which travel to workers and into the store."""

import hashlib
import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fem.mesh import simplices

if TYPE_CHECKING:
    import skfem  # slow to import, and queries of a store need only the arrays

CELL_NAMES = {2: "triangles", 3: "tetrahedra"}
# The children of a line, a triangle and a tetrahedron. Its corners are numbered first, and then the
# middles of its edges, in the order of `itertools.combinations`.
_CHILDREN = {
    2: [[0, 2], [2, 1]],
    3: [[0, 3, 4], [3, 1, 5], [4, 5, 2], [3, 5, 4]],
    4: [[0, 4, 5, 6], [4, 1, 7, 8], [5, 7, 2, 9], [6, 8, 9, 3]],
}
_DIAGONALS = {(4, 9): (5, 6, 8, 7), (5, 8): (4, 6, 9, 7), (6, 7): (4, 5, 9, 8)}
"""Of the octahedron between a tetrahedron's corner children, each with the ring around it."""


def _digest(arrays: Iterable[np.ndarray], names: Iterable[str]) -> str:
    content = b"".join(np.asarray(array, "<f8").tobytes() for array in arrays)
    return hashlib.sha256(content + "".join(names).encode()).hexdigest()


@dataclass(frozen=True, eq=False)
class Geometry:
    """Triangles or tetrahedra, y up. Equal by content, so that it can key a worker's caches."""

    points: np.ndarray
    cells: np.ndarray
    fields: dict[str, np.ndarray] = field(default_factory=dict)
    """The mesh file's material at the points, which replaces uniform parameters."""
    notes: tuple[str, ...] = ()
    """What was converted, used or ignored when the file was read."""
    regions: dict[str, np.ndarray] = field(default_factory=dict)
    """The cells of each foam of [materials]."""
    surfaces: dict[str, np.ndarray] = field(default_factory=dict)
    """A row of points for each facet of each of the file's named surfaces."""
    file_hash: str = ""
    parent: "Geometry | None" = None
    """The mesh that this one is a subdivision of."""

    @cached_property
    def digest(self) -> str:
        """Of the mesh and its material, without its names."""
        return _digest([self.points, self.cells, *self.fields.values()], self.fields)

    @cached_property
    def _identity(self) -> tuple[str, str, bool]:
        named = [*self.regions.items(), *self.surfaces.items()]
        names = _digest((members for _, members in named), (name for name, _ in named))
        return self.digest, names, self.parent is None

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Geometry) and self._identity == other._identity

    @property
    def dimensions(self) -> int:
        return int(self.points.shape[1])

    @property
    def width(self) -> float:
        return float(np.ptp(self.points[:, 0]))

    @cached_property
    def height(self) -> float:
        return float(np.ptp(self.points[:, 1]))

    @cached_property
    def footprint(self) -> float:
        """The area inside the outline seen from above, holes included. In 2D it is the width."""
        if self.dimensions == 2:
            return self.width
        from scipy.spatial import ConvexHull

        return float(ConvexHull(self.points[:, [0, 2]]).volume)

    @cached_property
    def element_size(self) -> float:
        return simplices.element_size(simplices.simplex_mesh(self.points, self.cells))

    @cached_property
    def unknowns(self) -> int:
        edges = len(simplices.faces(self.cells, corners=2)[0])
        return len(self.points) + self.dimensions * (len(self.points) + edges)

    def mean_of(self, name: str) -> float:
        """Of one of `fields`, over the volume."""
        weights = simplices.vertex_volumes(self.points, self.cells)
        return float(np.average(self.fields[name], weights=weights))

    def mesh(self) -> "skfem.Mesh":
        """With a subdomain for each foam if there are several, and the named boundaries."""
        regions = self.regions if len(self.regions) > 1 else None
        return simplices.simplex_mesh(self.points, self.cells, regions, self.surfaces or None)

    def cells_of(self, foam: str) -> np.ndarray:
        """A row of points for each cell of a foam, or of the whole for ""."""
        return self.cells[self.regions[foam]] if foam else self.cells

    def region(self, foam: str) -> tuple["Geometry", np.ndarray]:
        """A foam's own mesh, or the whole for "", and the numbers of its points in this one."""
        if not foam:
            return self, np.arange(len(self.points))
        used, cells = np.unique(self.cells_of(foam), return_inverse=True)
        return Geometry(self.points[used], cells.reshape(-1, self.cells.shape[1])), used

    @property
    def undivided(self) -> "Geometry":
        """The mesh that random fields are drawn on."""
        return self.parent.undivided if self.parent else self

    def interpolated(self, values: np.ndarray) -> np.ndarray:
        """The function with these values at the points of `undivided`, at this mesh's points."""
        return (
            self.parent._with_middles(self.parent.interpolated(values)) if self.parent else values
        )

    def subdivided(self, times: int = 1) -> "Geometry":
        """With every edge halved. It is nested in this mesh, and so can carry the same fields."""
        if not times:
            return self
        points, children = self._with_middles(self.points), 2**self.dimensions
        finer = replace(
            self,
            points=points,
            cells=self._split(self.cells, points),
            fields={name: self._with_middles(values) for name, values in self.fields.items()},
            regions={
                name: (children * cells[:, None] + np.arange(children)).ravel()
                for name, cells in self.regions.items()
            },
            surfaces={name: self._split(facets, points) for name, facets in self.surfaces.items()},
            parent=self,
        )
        return finer.subdivided(times - 1)

    @cached_property
    def _edges(self) -> np.ndarray:
        return simplices.faces(self.cells, corners=2)[0]

    def _with_middles(self, values: np.ndarray) -> np.ndarray:
        return np.concatenate([values, values[self._edges].mean(axis=1)])

    def _split(self, rows: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The children of each cell or facet, one after another. `points` are the finer mesh's."""
        corners = rows.shape[1]
        ends = rows[:, list(itertools.combinations(range(corners), 2))].reshape(-1, 2)
        middles = len(self.points) + simplices.row_numbers(ends, self._edges)
        nodes = np.hstack([rows, middles.reshape(len(rows), -1)])
        children = nodes[:, _CHILDREN[corners]]
        if corners == 4:  # the shortest diagonal keeps the elements' shape
            spans = np.diff(points[nodes[:, list(_DIAGONALS)]], axis=2)[:, :, 0]
            lengths = np.linalg.norm(spans, axis=2)
            shortest = (lengths <= lengths.min(axis=1, keepdims=True) * (1 + 1e-9)).argmax(axis=1)
            cuts = np.array(
                [
                    [(*axis, ring[k - 1], ring[k]) for k in range(4)]
                    for axis, ring in _DIAGONALS.items()
                ]
            )
            inner = nodes[np.arange(len(rows))[:, None, None], cuts[shortest]]
            children = np.concatenate([children, inner], axis=1)
        return children.reshape(-1, corners)


@dataclass(frozen=True, eq=False)
class ToolSurface:
    """The triangles of a tool's file, y up and in the campaign's unit of length."""

    vertices: np.ndarray
    triangles: np.ndarray
    notes: tuple[str, ...] = ()
    file_hash: str = ""

    @cached_property
    def digest(self) -> str:
        return _digest([self.vertices, self.triangles], ())
