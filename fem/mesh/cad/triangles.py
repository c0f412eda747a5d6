"""The triangles of an STL or OBJ file, welded and wound one way."""

import io
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fem.mesh.cad.request import require_extra
from fem.mesh.formats.drawing import MeshError
from fem.mesh.simplices import components

_WELD = 1e-5  # of the diagonal: the six digits that text files keep


class Shell(NamedTuple):
    """A surface of triangles. Others may share its vertices."""

    vertices: np.ndarray
    triangles: np.ndarray

    @property
    def normals(self) -> np.ndarray:
        """Each as long as its triangle's area."""
        a, b, c = self.vertices[self.triangles.T]
        return np.cross(b - a, c - a) / 2

    @property
    def areas(self) -> np.ndarray:
        return np.linalg.norm(self.normals, axis=1)

    @property
    def volume(self) -> float:
        """What it encloses, which is negative if it is wound inward."""
        corners = self.vertices[self.triangles]
        return float(np.linalg.det(corners - corners.mean(axis=(0, 1))).sum() / 6)

    @property
    def edges(self) -> np.ndarray:
        """Three for each triangle, in its own direction."""
        return self.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)

    def with_triangles(self, triangles: np.ndarray) -> "Shell":
        return Shell(self.vertices, triangles)

    def compact(self) -> "Shell":
        used, triangles = np.unique(self.triangles, return_inverse=True)
        return Shell(self.vertices[used], triangles.reshape(-1, 3))


def read_groups(path: Path, scale: float) -> dict[str, Shell]:
    """Each of an STL file's solids or an OBJ file's objects or groups, on shared vertices."""
    require_extra("trimesh")
    import trimesh

    raw, kind = path.read_bytes(), path.suffix.lower()[1:]
    is_binary = len(raw) == 84 + 50 * int.from_bytes(raw[80:84], "little")
    if kind == "stl" and not is_binary and b"endsolid" not in raw.strip()[-300:].lower():
        raise MeshError("it is cut short, or is no STL file; copy or export it again")
    by_object = len(re.findall(rb"(?m)^o\s", raw)) > 1
    options: dict[str, Any] = {"split_objects": by_object, "split_groups": not by_object}
    try:
        scene = trimesh.load_scene(
            io.BytesIO(raw), kind, process=False, skip_materials=True, **options
        )
        corners = {name: getattr(each, "triangles", ()) for name, each in scene.geometry.items()}
    except Exception as error:  # its parsers raise whatever the damage leads to
        raise MeshError(f"it is damaged ({str(error)[:120]}); export it again") from error
    if not (corners := {name: each for name, each in sorted(corners.items()) if len(each)}):
        raise MeshError("it has no triangles; export the surface of the solid")
    every = scale * np.vstack(list(corners.values())).reshape(-1, 3).astype(float)
    if not np.isfinite(every).all():
        raise MeshError("some coordinates are not numbers; export it again")
    vertices, numbers = _weld(every)
    ends = np.cumsum([len(each) for each in corners.values()])[:-1]
    groups = {
        name: Shell(vertices, each[(each != np.roll(each, 1, axis=1)).all(axis=1)])
        for name, each in zip(corners, np.split(numbers.reshape(-1, 3), ends), strict=True)
    }
    if not (groups := {name: each for name, each in groups.items() if each.areas.any()}):
        raise MeshError("its triangles have no area; export it again")
    return groups


def joined(shells: list[Shell]) -> Shell:
    """As one surface, on the shared vertices of the first."""
    return shells[0].with_triangles(np.vstack([each.triangles for each in shells]))


def wound(shell: Shell) -> tuple[Shell, int]:
    """With each patch wound as most of it is, and how many triangles had to be turned."""
    count = len(shell.triangles)
    first, second = neighbours(shell)
    disagree = (shell.edges[first, 0] == shell.edges[second, 0]) * count
    # Each triangle is there twice, as it is and turned. A patch is then two sheets.
    links = np.column_stack([first // 3, second // 3 + disagree])
    sheets = components(np.vstack([links, (links + count) % (2 * count)]), 2 * count)
    support = np.bincount(sheets[:count], shell.areas, sheets.max() + 1)
    ranks = np.argsort(np.argsort(support, kind="stable"))
    turn = ranks[sheets[count:]] > ranks[sheets[:count]]
    triangles = np.where(turn[:, None], shell.triangles[:, ::-1], shell.triangles)
    return shell.with_triangles(triangles), int(turn.sum())


def outward(shell: Shell) -> Shell:
    return shell.with_triangles(shell.triangles[:, ::-1]) if shell.volume < 0 else shell


def edge_numbers(shell: Shell) -> np.ndarray:
    """For each of `edges`, a number that it shares with those between the same two vertices."""
    low, high = np.sort(shell.edges, axis=1).astype(np.int64).T
    return np.unique(low * len(shell.vertices) + high, return_inverse=True)[1]


def neighbours(shell: Shell) -> np.ndarray:
    """In two rows, the pairs of `edges` at which exactly two triangles meet."""
    numbers = edge_numbers(shell)
    order = np.argsort(numbers, kind="stable")
    return order[np.bincount(numbers)[numbers[order]] == 2].reshape(-1, 2).T


def _weld(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct vertices, and the number of each corner among them."""
    distinct, numbers = np.unique(corners, axis=0, return_inverse=True)
    reach = _WELD * np.linalg.norm(np.ptp(distinct, axis=0))
    labels = components(KDTree(distinct).query_pairs(reach, output_type="ndarray"), len(distinct))
    return distinct[np.unique(labels, return_index=True)[1]], labels[numbers.ravel()]
