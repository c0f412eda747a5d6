"""Contact between a specimen's skin and one rigid body, by an augmented Lagrangian.

With the gap g, the slip s since the step began, and multipliers λ and τ, each point adds

    max(0, λ − k g)² / 2k  +  huber(|τ + k s|, b) / k

The friction's bound b is the coefficient times an earlier pressure, and its plane is an earlier
one too. That lag keeps each solve a minimization, as in incremental potential contact (Li and
others, 2020). `settle` then updates the multipliers and the lagged values, until they hold.
"""

from typing import NamedTuple, Protocol

import numpy as np

from fem.discrete.space import UP
from fem.rigs.skin import Skin

_PENALTY = 8.0  # the material's stiffness over the facet's size
_GAP_TOLERANCE = 0.003  # of the facet's size
_MEAN_GAP_TOLERANCE = 0.002  # of the travel, and so about the share by which the force may be off
_REACH = 0.4  # of the facet's size: how much nearer than its nodes a facet can be
_LAG_TOLERANCE = 0.02  # of the friction's whole force
_MOST_LAGS = 4


class Body(Protocol):
    def distance(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The signed distance and its gradient, in the body's own frame."""


class Obstacle(NamedTuple):
    body: Body
    origin: np.ndarray
    """Where its own frame starts, at depth 0."""
    friction: float


class _Touch(NamedTuple):
    """At each point of the facets that are near the body."""

    gap: np.ndarray
    normal: np.ndarray
    pressure: np.ndarray
    trial: np.ndarray
    """The friction that would hold the point."""
    size: np.ndarray
    """Its length."""


class Interface:
    """One solve's contact with one body."""

    # At the points of the facets that are near the body:
    pressure: np.ndarray
    _penalty: np.ndarray
    _bound: np.ndarray
    _anchors: np.ndarray
    """Where they were in the body's frame when the step began."""

    def __init__(self, skin: Skin, obstacle: Obstacle, moduli: np.ndarray, is_tool: bool) -> None:
        """`moduli` has the stiffness of each cell. A tool moves, and a floor does not."""
        self.body, origin, self._friction = obstacle
        self.skin, self._is_tool = skin, is_tool
        self._start = self.origin = self._last_origin = origin[:, None, None]
        self._least_penalties = _PENALTY * moduli[skin.cells] / skin.sizes
        # Over (λ and then each axis of τ, facet, point).
        self._accepted = np.zeros((1 + len(origin), *skin.all.weights.shape))
        self._multipliers = self._accepted.copy()
        self._last_state = skin.space.undeformed()
        self._last_gaps = self._nodal_gaps(self._last_state)
        self._loads, self._moves = [0.0, 0.0], [0.0, 0.0]
        self._first_stiffening, self.travel = 1.0, _GAP_TOLERANCE * skin.sizes.min()
        self.force = 0.0
        """Downward on the specimen, at the last `settle`."""
        self.begin(0.0, 0.0)

    def begin(self, tool_depth: float, move: float) -> None:
        """Start an attempt at a step, in which the tool comes to this depth by this move."""
        self.origin = self._start.copy()
        self.origin[UP] -= tool_depth if self._is_tool else 0.0
        self._multipliers[:], self._stiffening, self._lags = (
            self._accepted,
            self._first_stiffening,
            0,
        )
        self._moves[1], self.travel = move, max(self.travel, abs(tool_depth))
        # The load is likely to go on changing as it did, which spares most second solves.
        trend = (1 - self._loads[0] / self._loads[1]) if self._loads[1] else 0.0
        growth = 1 + trend * move / self._moves[0] if self._moves[0] else 1.0
        self._multipliers[0] *= min(max(growth, 0.5), 2.0)
        self._choose(self._last_gaps < _REACH * self.skin.sizes + 2 * abs(move))
        if self._friction:
            self._lag(self.body.distance(self._anchors)[1])

    def add_gradient(self, state: np.ndarray, gradient: np.ndarray) -> float:
        touch, weights = self._touch(state), self.near.weights
        tractions, energy = -touch.pressure * touch.normal, touch.pressure**2
        if self._friction:
            held = np.minimum(touch.size, self._bound)
            tractions += touch.trial * (held / touch.size)
            energy += held * (2 * touch.size - held)
        self.near.add_forces(tractions, gradient)
        return float(np.vdot(weights, energy / (2 * self._penalty)))

    def add_tangent(self, state: np.ndarray, values: np.ndarray) -> None:
        touch = self._touch(state)
        # A point that only just touches counts, or nothing would hold the first step.
        is_pressed = (touch.pressure > 0) | (touch.gap < 1e-9 * self._sizes)
        stiffness = is_pressed * touch.normal[:, None] * touch.normal
        bending = self._curvature(state, is_pressed) * (touch.pressure / self._penalty)[is_pressed]
        stiffness[:, :, is_pressed] -= bending
        if self._friction:
            plane = np.eye(len(self._plane))[..., None, None] - self._plane[:, None] * self._plane
            sliding = touch.trial / touch.size * (touch.size > self._bound)
            share = np.minimum(self._bound / touch.size, 1)
            stiffness += share * (plane - sliding[:, None] * sliding)
        chosen = np.flatnonzero(stiffness.any(axis=(0, 1, 3)))
        stiffness = stiffness[:, :, chosen] * self._penalty[chosen]
        self.skin.add_stiffness(self.near.numbers[chosen], stiffness, values)

    def settle(self, state: np.ndarray) -> bool:
        """Take the tractions of this equilibrium as multipliers. False if they moved too far."""
        self._gaps = self._nodal_gaps(state)
        if (~self._is_near & (self._gaps < _REACH * self.skin.sizes)).any():
            self._widen(state)
        touch, near = self._touch(state), self.near
        errors, loads = (
            (touch.pressure - self.pressure) / self._penalty,
            near.weights * touch.pressure,
        )
        is_closed = (np.abs(errors) <= _GAP_TOLERANCE * self._sizes).all()
        is_closed &= abs(np.vdot(loads, errors)) <= _MEAN_GAP_TOLERANCE * self.travel * loads.sum()
        self._multipliers[0, near.numbers] = self.pressure = touch.pressure
        self._load = float(loads.sum())
        self.force = 0.0 - float(np.vdot(loads, touch.normal[UP]))
        is_current = True
        if self._friction:
            held = np.minimum(touch.size, self._bound)
            self._multipliers[1:, near.numbers] = friction = touch.trial * (held / touch.size)
            self.force += float(np.vdot(near.weights, friction[UP]))
            due = np.vdot(near.weights, np.minimum(touch.size, self._friction * touch.pressure))
            allowed = _LAG_TOLERANCE * (due + 0.1 * self._load)
            self._lags += 1
            is_current = abs(due - np.vdot(near.weights, held)) <= allowed
            self._lag(touch.normal)
        if not is_closed:
            self._stiffening = min(2 * self._stiffening, 100)
            self._penalty = self._stiffening * self._least_penalties[near.numbers, None]
        return bool(is_closed and (is_current or self._lags > _MOST_LAGS))

    def end_step(self, state: np.ndarray) -> None:
        """Accept the equilibrium that was last settled."""
        self._accepted[:], self._last_gaps = self._multipliers, self._gaps
        # The next step is likely to need nearly as stiff a penalty.
        self._first_stiffening = max(0.9 * self._stiffening, 1.0)
        self._last_state, self._last_origin = state, self.origin
        self._loads, self._moves[0] = [self._loads[1], self._load], self._moves[1]

    def _curvature(self, state: np.ndarray, is_chosen: np.ndarray) -> np.ndarray:
        """The second derivatives of the distance, by central differences of its gradient."""
        points = (self.near.points(state) - self.origin)[:, is_chosen]
        step = 1e-4 * self.skin.sizes.min()
        shifts = step * np.eye(len(points))[..., None]
        ahead, behind = (self.body.distance(points[:, None] + x)[1] for x in (shifts, -shifts))
        return (ahead - behind) / (2 * step)

    def _nodal_gaps(self, state: np.ndarray) -> np.ndarray:
        """The least of each facet."""
        space = self.skin.space
        nodes = self.skin.surface_nodes
        gaps = np.empty(space.nodes.shape[1])
        places = space.nodes[:, nodes] + space.displacement(state)[nodes].T
        gaps[nodes] = self.body.distance(places - self.origin[..., 0])[0]
        return gaps[self.skin.nodes].min(axis=1)

    def _choose(self, is_near: np.ndarray) -> None:
        """Only the facets that are near the body take part in a solve."""
        self._is_near = is_near = is_near | self._multipliers[0].any(axis=1)
        numbers = np.flatnonzero(is_near)
        self.near, self._sizes = self.skin.facets(numbers), self.skin.sizes[numbers, None]
        self._penalty = self._stiffening * self._least_penalties[numbers, None]
        self.pressure = self._multipliers[0, numbers]
        self._multipliers[1:, ~is_near] = 0
        if self._friction:
            self._anchors = self.near.points(self._last_state) - self._last_origin

    def _widen(self, state: np.ndarray) -> None:
        """Take in the facets that have come near. They have no friction yet."""
        was_near = self._is_near
        self._choose(was_near | (self._gaps < _REACH * self.skin.sizes))
        if self._friction:
            kept, lagged = was_near[self.near.numbers], (self._plane, self._bound, self._traction)
            self._lag(self.body.distance(self.near.points(state) - self.origin)[1])
            self._plane[:, kept], self._bound[kept], self._traction[:, kept] = lagged

    def _lag(self, normal: np.ndarray) -> None:
        self._plane = normal / (np.sqrt((normal * normal).sum(axis=0)) + 1e-300)
        self._bound = self._friction * self.pressure
        self._traction = self._multipliers[1:, self.near.numbers]

    def _touch(self, state: np.ndarray) -> _Touch:
        points = self.near.points(state) - self.origin
        gap, normal = self.body.distance(points)
        pressure = np.maximum(self.pressure - self._penalty * gap, 0)
        if not self._friction:
            return _Touch(gap, normal, pressure, normal, gap)
        trial = self._traction + self._penalty * (points - self._anchors)
        trial -= self._plane * (trial * self._plane).sum(axis=0)
        return _Touch(gap, normal, pressure, trial, np.sqrt((trial * trial).sum(axis=0)) + 1e-100)
