"""The mesh, the supports and the steps of a job for Abaqus or CalculiX."""

from collections.abc import Iterator, Sequence

import numpy as np

from ensemble.exchange.formats.inp import data_lines
from fem.discrete.space import UP, Space
from fem.rigs.rig import Rig

_ELEMENTS = {2: "CPE6", 3: "C3D10"}
_MIRRORED = {2: [1, 0, 2, 3, 5, 4], 3: [1, 0, 2, 3, 4, 6, 5, 8, 7, 9]}
"""The nodes of an element with its first two corners swapped. Otherwise our order is theirs."""
_LARGEST_STEP = 0.02  # of the height


def mesh_lines(space: Space) -> Iterator[str]:
    """Our own quadratic elements. Nodes and elements count from 1."""
    yield "*NODE, NSET=NALL"
    for number, place in enumerate(space.nodes.T, start=1):
        yield from data_lines([number, *place])
    yield f"*ELEMENT, TYPE={_ELEMENTS[space.dimensions]}, ELSET=EALL"
    for number, nodes in enumerate(upright_elements(space) + 1, start=1):
        yield from data_lines([number, *nodes], per_line=16)


def upright_elements(space: Space) -> np.ndarray:
    """Each element's nodes, in the order that gives a positive volume."""
    elements = space.element_nodes.T
    corners = space.nodes.T[elements[:, : space.dimensions + 1]]
    is_inverted = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
    return np.where(is_inverted[:, None], elements[:, _MIRRORED[space.dimensions]], elements)


def set_lines(kind: str, name: str, members: np.ndarray) -> list[str]:
    return [f"*{kind}, {kind}={name}", *data_lines(members + 1)]


def section_lines(name: str, elements: np.ndarray, thickness: float | None) -> list[str]:
    lines = [*set_lines("ELSET", name, elements), f"*SOLID SECTION, ELSET={name}, MATERIAL={name}"]
    return lines + data_lines([thickness] if thickness else [])


def support_lines(rig: Rig) -> Iterator[str]:
    """The very unknowns that the rig holds. The top's vertical ones are moved by the steps."""
    space, top = rig.space, rig.space.side(UP, far=True)
    is_held = space.displacement(rig.fixed).copy()
    is_held[top, UP] = False
    yield from set_lines("NSET", "TOP", top)
    axes = [axis for axis in range(space.dimensions) if is_held[:, axis].any()]
    for axis in axes:
        yield from set_lines("NSET", f"HELD_{'XYZ'[axis]}", np.flatnonzero(is_held[:, axis]))
    yield "*BOUNDARY"
    yield from (f"HELD_{'XYZ'[axis]}, {axis + 1}, {axis + 1}" for axis in axes)


def steps_of(
    stations: np.ndarray, time: np.ndarray, height: float, procedure: str, outputs: Sequence[str]
) -> Iterator[str]:
    """A step for each move and each hold."""
    is_later = np.diff(time, prepend=-np.inf) > 0  # stations past `max_force` take no time
    stations, time = stations[is_later], time[is_later]
    turns = np.flatnonzero(np.diff(np.sign(np.diff(stations)))) + 1
    ends = [*turns, len(stations) - 1]
    for start, end in zip([0, *ends], ends, strict=False):
        travel = abs(stations[end] - stations[start]) / height
        increments = max(int(np.ceil(travel / _LARGEST_STEP - 1e-9)), 10)
        yield from step_lines(
            procedure, time[end] - time[start], increments, stations[end], outputs
        )


def step_lines(
    procedure: str, duration: float, increments: int, depth: float, outputs: Sequence[str]
) -> list[str]:
    """It moves the top down to `depth`, in so many increments or more."""
    largest = duration / increments
    return [
        "*STEP, NLGEOM, INC=10000",
        procedure,
        *data_lines([largest, duration, 1e-5 * largest, largest]),
        "*BOUNDARY",
        f"TOP, {UP + 1}, {UP + 1}, {0.0 - depth:.10g}",
        *outputs,
        "*END STEP",
    ]
