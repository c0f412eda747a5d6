"""Noticing a free surface that passes through a platen or through itself."""

import itertools
from collections.abc import Iterable

import numpy as np
from scipy.spatial import KDTree

from fem.discrete.space import UP, Space
from fem.discrete.surface import boundary_facets
from fem.mesh.facets import normals
from fem.rigs.rig import Overlap

_SLACK = 0.25  # element sizes: less than this, the mesh cannot tell
_BEARINGS = np.linspace(0, 2 * np.pi, 64, endpoint=False)
# A quadratic facet's nodes, as flat pieces with the facet's own orientation.
_PIECES = {2: [[0, 2], [2, 1]], 3: [[0, 3, 4], [3, 1, 5], [4, 5, 2], [3, 5, 4]]}


class FreeSurface:
    """The boundary, less the sides of the bounding box across `held_axes`.

    A bonded platen is as wide as the face that it holds, and a frictionless one has no edge.
    `platens` is None where contact already keeps the surface out of them.
    """

    def __init__(self, space: Space, held_axes: Iterable[int], platens: str | None) -> None:
        self._space, facets = space, boundary_facets(space)
        for axis, far in itertools.product(held_axes, (False, True)):
            facets = facets[~np.isin(facets, space.side(axis, far)).all(axis=1)]
        self._pieces = facets[:, _PIECES[space.dimensions]].reshape(-1, space.dimensions)
        level = np.array([np.cos(_BEARINGS), 0 * _BEARINGS, np.sin(_BEARINGS)])
        self._level = level if space.dimensions == 3 else level[:2, [0, len(_BEARINGS) // 2]]
        faces = (space.nodes.T[space.side(UP, far)] for far in (False, True))
        reaches = [(x @ self._level).max(axis=0) if platens == "bonded" else np.inf for x in faces]
        self._reaches = reaches if platens else []

    def overlap(self, state: np.ndarray, depth: float) -> Overlap | None:
        if not len(self._pieces):
            return None
        space, slack = self._space, _SLACK * self._space.element_size
        corners = (space.nodes.T + space.displacement(state))[self._pieces]
        if len(crossing := self._crossing(corners)):
            return Overlap(f"{self._name(crossing[0])} passes through itself", ends_test=True)
        altitude, found = corners[..., UP] - space.corner[UP], None
        for beyond, reach in zip(
            (-altitude, altitude - space.height + depth), self._reaches, strict=False
        ):
            pieces, vertices = np.nonzero(beyond > slack)
            inside = (reach - corners[pieces, vertices] @ self._level > slack).all(axis=1)
            if inside.any():
                name = self._name(pieces[inside][0])
                return Overlap(f"{name} passes through a platen", ends_test=True)
            if len(pieces):
                remark = "the side bulges past a bonded platen, and would touch a wider one"
                found = Overlap(remark, ends_test=False)
        return found

    def _name(self, piece: int) -> str:
        place = self._space.nodes.T[self._pieces[piece]].mean(axis=0)
        return f"the surface from ({', '.join(f'{each:.3g}' for each in place)})"

    def _crossing(self, corners: np.ndarray) -> np.ndarray:
        """The pieces that an edge of another piece goes through."""
        centers, outward = corners.mean(axis=1), normals(corners)
        outward /= np.linalg.norm(outward, axis=1, keepdims=True)
        radii = np.linalg.norm(corners - centers[:, None], axis=2).max(axis=1)
        pairs = KDTree(centers).query_pairs(2 * radii.max(), output_type="ndarray")
        # Surfaces meet face to face or edge on, which rules out most neighbours at little cost.
        pairs = pairs[(outward[pairs[:, 0]] * outward[pairs[:, 1]]).sum(axis=1) < 0.5]
        first, second = self._pieces[pairs.T]
        pairs = pairs[(first[:, :, None] != second[:, None]).all(axis=(1, 2))]
        pierced, other = np.concatenate([pairs, pairs[:, ::-1]]).T
        heights = np.einsum("pva,pa->pv", corners[other] - centers[pierced, None], outward[pierced])
        found = []
        for a, b in itertools.combinations(range(corners.shape[1]), 2):
            through = heights[:, a] * heights[:, b] < -((1e-9 * radii[pierced]) ** 2)
            share = heights[through, a] / (heights[through, a] - heights[through, b])
            start, end = corners[other[through], a], corners[other[through], b]
            inside = _holds(corners[pierced[through]], start + share[:, None] * (end - start))
            found.append(pierced[through][inside])
        return np.concatenate(found)


def _holds(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Whether each flat piece holds its point, which lies in its plane."""
    spans, offsets = corners[:, 1:] - corners[:, :1], points - corners[:, 0]
    shares = np.linalg.solve(spans @ spans.transpose(0, 2, 1), spans @ offsets[..., None])[..., 0]
    return (shares > -1e-9).all(axis=1) & (shares.sum(axis=1) < 1 + 1e-9)
