"""Drive one specimen along its path, and record its curve."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fem.nonlinear.potential import Materials, Potential
from fem.nonlinear.settings import STATES, Counts, Settings
from fem.nonlinear.snapshot import Snapshot, largest_strains
from fem.nonlinear.stepping import Reached, Stepper, Stopped
from fem.nonlinear.survey import Survey
from fem.rigs.rig import Rig


@dataclass
class Response:
    """The force at each station: NaN from where a solve failed.

    `message` says why it failed, or what a reader of a finished curve should know.
    """

    force: np.ndarray
    """In `stress_unit`."""
    lateral_strain: np.ndarray
    displacement: np.ndarray
    time: np.ndarray
    """Both are the stations' own, unless the specimen turned at a `max_force`."""
    stress_unit: float
    viscous_share: float = 0.0
    """Of the work put in, what the shear viscosity took."""
    peak_pressure: np.ndarray | None = None
    contact_area: np.ndarray | None = None
    largest_strain: np.ndarray | None = None
    """These three are at each station, under a tool."""
    peak_strain: np.ndarray | None = None
    """Under a tool, the largest compressive strain that each cell met."""
    energy_shares: np.ndarray = field(default_factory=lambda: np.full(len(STATES), np.nan))
    """Of each of `STATES`, over the path's turning points."""
    snapshots: dict[int, Snapshot] = field(default_factory=dict)
    counts: Counts = field(default_factory=Counts)
    status: str = "ok"
    message: str = ""


def solve(
    rig: Rig,
    material: Materials,
    stations: np.ndarray,
    *,
    times: np.ndarray | None = None,
    fields: Mapping[str, Any] | None = None,
    settings: Settings | None = None,
    snapshots: Collection[int] = (),
    max_force: float | None = None,
    memory: float = math.inf,
    threads: int = 1,
    observe: Callable[[int, np.ndarray], None] | None = None,
) -> Response:
    """Solve for the force at each of the `stations`, which start from 0.

    `times` are the stations' in seconds, and by default those of unit speed. `fields` are vertex
    values that replace the material's uniform ones; with several materials there is a mapping of
    them for each. `snapshots` are indices of stations. A leg turns where the force reaches
    `max_force`, in `Response.stress_unit`, and the stations that it then misses repeat that point.
    `memory` is the bytes that `auto` may plan on. `threads` share a large mesh's residuals.
    `observe` gets each station's index and state.
    """
    potential = Potential(rig, material, fields or {}, threads)
    stepper = Stepper(potential, settings or Settings(), memory, max_force or math.inf)
    survey, has_clock = Survey(potential), times is not None and not np.isnan(times).any()
    clock = times if times is not None and has_clock else _at_unit_speed(stations)
    force, lateral_strain, *of_tool = np.full((5, len(stations)), np.nan)
    response = Response(force, lateral_strain, stations.astype(float), clock.copy(), potential.unit)
    pressures, areas, strains = of_tool
    peak_strain = np.zeros(rig.space.specimen.nelements)
    directions = np.sign(np.diff(stations, prepend=0, append=stations[-1]))
    try:
        for index, (reached, skipped) in enumerate(_follow(stepper, stations, clock)):
            depth, force[index], state, imprint = reached
            lateral_strain[index] = rig.lateral_strain(state)
            if skipped:
                response.displacement[index], response.time[index] = depth, clock[index] - skipped
            if rig.pressure_area:
                by_cell = largest_strains(rig.space, state)
                strains[index], peak_strain = by_cell.max(), np.maximum(peak_strain, by_cell)
                pressures[index] = imprint.peak if imprint else 0.0
                areas[index] = imprint.area if imprint else 0.0
            survey.look(state, depth, directions[index] not in (0, directions[index + 1]))
            if index in snapshots:
                response.snapshots[index] = Snapshot.of(potential, state, imprint)
            if observe:
                observe(index, state)
    except Stopped as stop:
        response.status, response.message = stop.args
    remarks = (response.message or stepper.remark, *survey.remarks.values())
    response.message = "; ".join(filter(None, remarks))
    response.counts, response.energy_shares = stepper.equilibrium.counts, survey.energy_shares
    if stepper.work > 0:
        response.viscous_share = potential.dissipated["shear_viscosity"] / stepper.work
    if rig.pressure_area:
        response.peak_pressure, response.contact_area, response.largest_strain = of_tool
        response.peak_strain = peak_strain
    if not has_clock:
        response.time[:] = np.nan
    return response


def _at_unit_speed(stations: np.ndarray) -> np.ndarray:
    return np.cumsum(np.abs(np.diff(stations, prepend=0)), dtype=float)


def _follow(
    stepper: Stepper, stations: np.ndarray, times: np.ndarray
) -> Iterator[tuple[Reached, float]]:
    """The equilibrium at each station, and the seconds that turns at `max_force` have saved.

    A station is interpolated where a long step passes it. Steps end on one grid of short steps, so
    that a rough stretch is solved alike however it is reached.
    """
    parts = np.maximum(np.ceil(np.abs(np.diff(stations)) / stepper.short_step - 1e-6), 1)
    marks = np.append(0, np.cumsum(parts)).astype(int)
    depths, seconds = (np.interp(np.arange(marks[-1] + 1), marks, x) for x in (stations, times))
    depths = np.round(depths / stepper.short_step, 10) * stepper.short_step
    directions = np.sign(np.diff(depths))
    leg_ends = np.append(np.flatnonzero(np.diff(directions)) + 1, len(directions))
    stepper.advance_to(depths[0], seconds[0])
    at, skipped, turn = 0, 0.0, math.inf
    for mark in marks:
        while at < mark:
            end, ahead = leg_ends[np.searchsorted(leg_ends, at, "right")], at + 1
            if turn < math.inf and directions[at]:
                leg = depths[[at, ahead]]
                share_beyond = np.ptp(np.maximum(leg, turn)) / np.ptp(leg)
                skipped += share_beyond * (seconds[ahead] - seconds[at])
                if depths[ahead] >= turn:
                    at = ahead
                    continue
                turn = math.inf
            elif stepper.reach and directions[at]:
                travel = np.abs(depths[at : end + 1] - depths[at])
                equal = travel[-1] / math.ceil(travel[-1] / stepper.reach)
                ahead = max(at + np.searchsorted(travel, equal * (1 + 1e-9), "right") - 1, ahead)
            if ahead == at + 1:
                if not stepper.advance_to(min(depths[ahead], turn), seconds[ahead] - skipped):
                    turn, skipped = stepper.last.depth, seconds[ahead] - stepper.time
            elif not stepper.stride_to(depths[ahead], seconds[ahead] - skipped):
                continue
            at = ahead
        yield stepper.between(min(depths[mark], turn)), skipped
