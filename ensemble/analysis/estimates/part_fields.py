"""Statistics of a part's fields: the tool's pressure, and the strain beyond the tests."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ensemble.campaign.case import Case
from ensemble.store.reading.reader import Contents
from fem.mesh.simplices import volumes

_VALUES_AT_ONCE = 5_000_000


class PressureMap(NamedTuple):
    """Over the finished specimens, at each vertex."""

    mean: np.ndarray
    sd: np.ndarray
    """NaN for a single specimen."""
    at_peak: np.ndarray
    """Each specimen's pressure at the vertex where the mean is highest."""


class Overstrain(NamedTuple):
    """Of one foam, with a value for each finished specimen."""

    foam: Case
    largest_strain: np.ndarray
    share: np.ndarray
    """Of the foam's volume, strained past `known_strain` somewhere on the path."""


def tested_strains(case: Case) -> tuple[float, float]:
    """How far the tests behind a calibration compressed and pulled, or 0."""
    if (tests := case.settings.calibration) is None:
        return 0.0, 0.0
    pairs = list(zip(tests.loadings, tests.strains, strict=True))
    return (
        max((strain for kind, strain in pairs if kind != "tension"), default=0.0),
        max((strain for kind, strain in pairs if kind == "tension"), default=0.0),
    )


def known_strain(case: Case) -> float:
    """The compressive strain up to which tests, or else the skeleton's table, give a foam's law."""
    if case.settings.calibration:
        return tested_strains(case)[0]
    return case.material.skeleton[-1][0] if case.material.skeleton else math.inf


def deepest_snapshot(case: Case) -> int:
    return int(np.argmax(case.stations[case.snapshot_steps]))


def pressure_map(contents: Contents, number: int) -> PressureMap:
    """At the deepest snapshot of a case that has finished specimens."""
    case = contents.cases[number]
    at, vertices = deepest_snapshot(case), len(case.geometry.points)

    def batches() -> Iterator[np.ndarray]:
        for rows in _batches(contents, number, len(case.snapshot_steps) * vertices):
            yield contents.read("contact_pressure", number, rows)[:, at, :vertices].astype(float)

    count = len(contents.finished(number))
    mean = sum((each.sum(axis=0) for each in batches()), np.zeros(vertices)) / count
    squares, at_peak = np.zeros(vertices), []
    for each in batches():
        squares += ((each - mean) ** 2).sum(axis=0)
        at_peak.append(each[:, mean.argmax()].copy())
    return PressureMap(mean, np.sqrt(squares / (count - 1 or np.nan)), np.concatenate(at_peak))


def overstrain(contents: Contents, number: int) -> tuple[list[Overstrain], np.ndarray]:
    """Each foam's, and for each cell the share of the specimens in which it is beyond the tests."""
    case = contents.cases[number]
    geometry, foams = case.geometry, list(case.each_foam)
    sizes = volumes(geometry.points, geometry.cells)
    members = [geometry.regions.get(foam.foam, np.arange(len(sizes))) for foam in foams]
    limits, times_beyond, values = np.empty(len(sizes)), np.zeros(len(sizes)), []
    for foam, cells in zip(foams, members, strict=True):
        limits[cells] = known_strain(foam)
    for rows in _batches(contents, number, len(sizes)):
        strain = contents.read("peak_strain", number, rows)[:, : len(sizes)]
        is_beyond = strain > limits
        times_beyond += is_beyond.sum(axis=0)
        values.append(
            [
                (
                    strain[:, cells].max(axis=1),
                    is_beyond[:, cells] @ sizes[cells] / sizes[cells].sum(),
                )
                for cells in members
            ]
        )
    joined = np.concatenate(values, axis=-1)
    by_foam = [Overstrain(foam, *each) for foam, each in zip(foams, joined, strict=True)]
    return by_foam, times_beyond / joined.shape[-1]


def _batches(contents: Contents, number: int, values_each: int) -> list[np.ndarray]:
    rows = contents.finished(number)
    return np.array_split(rows, min(len(rows), 1 + len(rows) * values_each // _VALUES_AT_ONCE))
