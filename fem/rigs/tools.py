"""Rigid tools and supports, as plain descriptions, and the distance from each shape."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

_ROUND_SEGMENTS, _PROFILE_SEGMENTS = 48, 12


class SetupError(ValueError):
    """The tool, the part and its support do not make a test. The message names the key."""


@dataclass(frozen=True, eq=False)
class Surface:
    """Triangles with y up, which need not be closed. Equal by content."""

    vertices: np.ndarray
    triangles: np.ndarray

    @cached_property
    def digest(self) -> str:
        arrays = np.asarray(self.vertices, "<f8"), np.asarray(self.triangles, "<i8")
        return hashlib.sha256(b"".join(each.tobytes() for each in arrays)).hexdigest()

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Surface) and self.digest == other.digest


@dataclass(frozen=True)
class Support:
    """What holds the part: a bond on a named surface or on its bottom, or a floor under it."""

    kind: Literal["bonded", "floor"] = "bonded"
    surface: str | None = None
    friction: float = 0.0


@dataclass(frozen=True)
class Tool:
    """A rigid body that moves straight down. A roller's axis is z, and a disc's is y.

    Its own frame starts at the lowest point of its axis, or is that of its `surface`. Points are
    arrays whose first axis runs over x, y and z, or in two dimensions over x and y.
    """

    shape: Literal["sphere", "roller", "disc", "plate", "surface"]
    radius: float | None = None
    edge_radius: float = 0.0
    position: tuple[float, ...] = (0.0, 0.0)
    friction: float = 0.0
    surface: Surface | None = None
    pressure_area: float | None = None

    @property
    def width(self) -> float:
        """The smaller of its extents seen from above."""
        if self.surface:
            return float(np.ptp(self.surface.vertices[:, ::2], axis=0).min())
        return 2 * self._half_width

    @property
    def _half_width(self) -> float:
        return math.inf if self.shape == "plate" or self.radius is None else self.radius

    @property
    def _rounding(self) -> float:
        return self.edge_radius if self.shape == "disc" else self._half_width

    def _across(self, points: np.ndarray) -> np.ndarray:
        """The part of each point that is square to y, and to a roller's axis."""
        across = points.copy()
        across[1 : 3 if self.shape == "roller" else 2] = 0
        return across

    def distance(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A shape's signed distance, which is positive outside, and its gradient."""
        if self.shape == "plate":
            normal = np.zeros_like(points)
            normal[1] = -1
            return -points[1], normal
        across, rounding = self._across(points), self._rounding
        off_axis = np.sqrt((across * across).sum(axis=0)) + 1e-300
        # Each shape is a core, grown by its rounding: a point, a line, or a cylinder with no top.
        out, down = off_axis - (self._half_width - rounding), rounding - points[1]
        depth: np.ndarray | float = 0.0
        if self.shape == "disc":
            depth, is_side = np.minimum(np.maximum(out, down), 0), out > down
            is_outside = (out > 0) | (down > 0)
            out, down = np.maximum(out, 0), np.maximum(down, 0)
        length = np.sqrt(out * out + down * down)
        out, down = out / (length + 1e-300), down / (length + 1e-300)
        if self.shape == "disc":
            out, down = np.where(is_outside, out, is_side), np.where(is_outside, down, ~is_side)
        normal = across * (out / off_axis)
        normal[1] = -down
        return length + depth - rounding, normal

    def underside(self, points: np.ndarray) -> np.ndarray:
        """The height of a shape's lower face in line with each point: infinite beside it."""
        if self.shape == "plate":
            return np.zeros(points.shape[1:])
        rounding, off_axis = self._rounding, np.linalg.norm(self._across(points), axis=0)
        out = np.clip(off_axis - (self._half_width - rounding), 0, rounding)
        height = rounding - np.sqrt(rounding**2 - out**2)
        return np.where(off_axis <= self._half_width, height, np.inf)

    def outline(self, extent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Vertices and facets in its own frame. What has no end is cut a little past `extent`."""
        if self.surface:
            return self.surface.vertices, self.surface.triangles
        profile = self._profile(extent)
        if len(extent) == 3 and self.shape in ("sphere", "disc"):
            angles = np.linspace(0, 2 * np.pi, _ROUND_SEGMENTS + 1)[:, None]
            x, z = profile[0] * np.cos(angles), profile[0] * np.sin(angles)
            return _triangulated(np.stack(np.broadcast_arrays(x, profile[1], z), axis=-1))
        x, y = np.hstack([profile, profile[:, -2::-1] * [[-1], [1]]])
        if len(extent) == 2:
            return np.c_[x, y], np.arange(len(x) - 1)[:, None] + np.arange(2)
        z = np.linspace(-0.55, 0.55, _ROUND_SEGMENTS + 1)[:, None] * extent[2]
        return _triangulated(np.stack(np.broadcast_arrays(x, y, z), axis=-1))

    def _profile(self, extent: np.ndarray) -> np.ndarray:
        """The right half of its section, from the bottom of its axis to the top."""
        if self.shape in ("sphere", "roller"):
            angles = np.linspace(0, np.pi, 2 * _PROFILE_SEGMENTS + 1)
            return self._half_width * np.array([np.sin(angles), 1 - np.cos(angles)])
        half, rounding = self._half_width, self.edge_radius
        if self.shape == "plate":
            half, rounding = 0.55 * extent[0], 0.0
        top, angles = rounding + 0.1 * half, np.linspace(0, np.pi / 2, _PROFILE_SEGMENTS + 1)
        edge = [half - rounding + rounding * np.sin(angles), rounding * (1 - np.cos(angles))]
        return np.hstack([[[0], [0]], edge, [[half, 0], [top, top]]])


def _triangulated(grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vertices and triangles of points over (row, column, axis)."""
    numbers = np.arange(grid[..., 0].size).reshape(grid.shape[:2])
    a, b, c, d = numbers[:-1, :-1], numbers[:-1, 1:], numbers[1:, 1:], numbers[1:, :-1]
    return grid.reshape(-1, 3), np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
