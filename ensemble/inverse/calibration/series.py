"""The tests to calibrate to: replicate curves of first loading, and how they were made."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath
from typing import Any

import numpy as np

from ensemble.analysis.results import Results, contents_of
from ensemble.campaign.case import Case
from ensemble.campaign.population import knee
from ensemble.campaign.units import METRES, PASCALS
from ensemble.inverse.calibration.as_tested import assumed, specimen_and_loading
from ensemble.inverse.variables import rounded
from ensemble.store.reading.reader import Contents
from uq.errors import InputError

Store = str | os.PathLike[str] | Results

OWN_KEYS = ("specimen.", "loading.")
"""These may differ between the tests of one calibration."""
LEAST_STRAIN = 0.05
_STEP = 0.005
_EARLY = 0.8  # a curve that is shorter than this share of the median does not shorten the fit
_MOST_STRAIN = 0.9
_TESTS = {
    "unconfined_compression": "compression",
    "confined_compression": "confined",
    "indentation": "indentation",
}


@dataclass(frozen=True, eq=False)
class Series:
    """One case of a store. `stress` is over (specimen, point), and NaN past a specimen's end.

    Strain and stress are positive in a tension test too.
    """

    name: str
    specimens: list[str]
    strain: np.ndarray
    stress: np.ndarray
    settings: dict[str, Any]
    """The campaign keys of its specimen and its loading."""
    notes: list[str]
    """What was assumed or left out."""
    flags: list[str]
    contents: Contents
    case: int
    """The store, and the number of the case in it."""
    lateral: np.ndarray | None = None
    """The lateral strain at the same points, if it was measured."""

    @property
    def kind(self) -> str:
        return self.settings["loading.kind"]

    @property
    def sign(self) -> int:
        """Of its strain in a campaign."""
        return -1 if self.settings.get("loading.path", [0])[0] < 0 else 1

    @property
    def test(self) -> str:
        """As it is modelled: compression, confined, tension or indentation."""
        return "tension" if self.sign < 0 else _TESTS[self.kind]

    @property
    def dimensions(self) -> int:
        return self.settings.get("specimen.dimensions", 2)

    @property
    def height(self) -> float:
        return self.settings["specimen.height"]

    @property
    def size(self) -> float:
        """The side of a cube of its volume, or in plane strain of a square of its area."""
        if diameter := self.settings.get("specimen.diameter"):
            return (self.height * math.pi * diameter**2 / 4) ** (1 / 3)
        sides = (self.height, self.settings["specimen.width"], self.settings["specimen.depth"])
        return math.prod(sides[: self.dimensions]) ** (1 / self.dimensions)

    @property
    def is_a_unit_cube(self) -> bool:
        """Whether that stands in for a size that nobody gave."""
        has_height = getattr(self.contents.cases[self.case], "has_height", True)
        return not has_height and self.height == self.size == 1

    @property
    def strain_rate(self) -> float:
        """Per second, or NaN if the store does not tell."""
        case: Any = self.contents.cases[self.case]
        return case.speed / case.height if case.speed else math.nan

    @cached_property
    def unloads(self) -> bool:
        """Whether the store holds a real unloading, and not just a test's last few rows."""
        contents, paths = self.contents, [np.abs(self.contents.cases[self.case].stations)]
        if contents.is_measured:
            tests = (contents.measurement(self.case, i) for i in contents.finished(self.case))
            paths = [each.whole.strain for each in tests]
        return any(np.max(np.maximum.accumulate(each) - each) > each.max() / 4 for each in paths)

    @cached_property
    def datasheet_strains(self) -> list[float]:
        """The only strains at which the stress is known, if every specimen is a datasheet."""
        if not (self.contents.is_measured and self.flags):
            return []
        tests = (self.contents.measurement(self.case, i) for i in self.contents.finished(self.case))
        stated = [each.details.get("datasheet_strains", ()) for each in tests]
        strains = {x for each in stated for x in each} if all(stated) else set()
        return sorted(x for x in strains if x < self.strain[-1] + _STEP)

    def is_assumed_at(self, strain: float) -> bool:
        """Whether a strain lies between a datasheet's points."""
        stated = self.datasheet_strains
        return bool(stated) and min(abs(abs(strain) - each) for each in stated) > _STEP

    def with_stated(self, knots: np.ndarray) -> np.ndarray:
        """These indices of `strain`, with a datasheet's points in place of any near them."""
        stated = np.array([np.abs(self.strain - x).argmin() for x in self.datasheet_strains], int)
        is_apart = (np.abs(knots[:, None] - stated) > 2).all(axis=1)
        return np.union1d(knots[is_apart], stated[stated > 0])

    @cached_property
    def mean(self) -> np.ndarray:
        return np.nanmean(self.stress, axis=0)

    @cached_property
    def mean_lateral(self) -> np.ndarray:
        """NaN where none was measured."""
        if self.lateral is None:
            return np.full(len(self.strain), np.nan)
        return np.ma.masked_invalid(self.lateral).mean(axis=0).filled(np.nan)

    @cached_property
    def window(self) -> np.ndarray:
        return plateau_window(self.strain)

    @cached_property
    def plateau(self) -> float:
        """The stress that errors are measured in."""
        return float(self.mean[self.window].mean())

    @property
    def modulus(self) -> float:
        """The steepest secant up to the knee."""
        strain, stress = self.strain, self.mean
        early = (strain > 0) & (strain <= max(knee(strain, stress), strain[2]))
        return float(np.max(stress[early] / strain[early]))

    def resampled(self, case: Case, force: np.ndarray) -> np.ndarray:
        """A campaign's forces as stress at this series' strains."""
        return self.at_strains(case, self.sign * force * case.stress_per_force)

    def at_strains(self, case: Case, curves: np.ndarray) -> np.ndarray:
        """From the stations of a campaign's first loading."""
        end = _first_loading(case.stations)
        strain = self.sign * case.stations[:end] / case.height
        return np.array([np.interp(self.strain, strain, each[:end]) for each in curves])


def plateau_window(strain: np.ndarray) -> np.ndarray:
    """From 20% to 40% strain, or the later half of a curve that stops short of that."""
    end = min(0.4, strain[-1])
    return (strain >= end / 2 - 1e-9) & (strain <= end + 1e-9)


def _first_loading(stations: np.ndarray) -> int:
    """How many stations come before the first turn or hold."""
    turns = np.flatnonzero(np.diff(stations) * np.sign(stations[1]) <= 0)
    return int(turns[0]) + 1 if len(turns) else len(stations)


def read_series(
    stores: Sequence[Store],
    cases: Sequence[int],
    settings: Mapping[str, Any],
    differing: str | None = None,
    as_tested: bool = True,
) -> tuple[list[Series], dict[str, str]]:
    """The series, in the units of the first store, and those units.

    All the cases of a store are read if they are of one foam, or are `differing` as the fit
    expects, in "speed" or in "density".
    A key of `settings` such as "2:loading.kind" holds for the second series alone.
    """
    if not stores:
        raise InputError("stores: give at least one, as written by `crushband import`")
    if len(cases) not in (0, 1, len(stores)):
        raise InputError(f"case: give one for all stores, or one for each of the {len(stores)}")
    opened = [contents_of(each if isinstance(each, Results) else Results(each)) for each in stores]
    paths, chosen = [each.location.name for each in opened], []
    short = [PurePath(each).name or each for each in paths]
    names = short if len(set(short)) == len(set(paths)) else paths
    for number, (name, contents) in enumerate(zip(names, opened, strict=True)):
        wanted = cases[number % len(cases)] if cases else None
        try:
            chosen += [(name, contents, case) for case in _cases(name, contents, wanted, differing)]
        except InputError as refusal:
            if len(stores) == 1:
                raise
            raise InputError(f"{refusal}. Give --case once for each store, in order") from None
    for key in settings:
        place, colon, rest = key.partition(":")
        is_known = place.isdecimal() and 1 <= int(place) <= len(chosen)
        if colon and not (is_known and rest.startswith(OWN_KEYS)):
            raise InputError(
                f"{key}: a number from 1 to {len(chosen)} and a colon may stand only before a key "
                "of [specimen] or [loading], as in 1:loading.radius"
            )
    units, found = _units(chosen[0][1].cases[chosen[0][2]]), list[Series]()
    sized = (contents.cases[case] for _, contents, case in chosen)
    heights = [c.height * _length(c, units) for c in sized if getattr(c, "has_height", True)]
    side = settings.get("1:specimen.height", heights[0] if heights else 1.0)
    for number, (name, contents, case) in enumerate(chosen, 1):
        own = {key: value for key, value in settings.items() if key.startswith(OWN_KEYS)}
        prefix = f"{number}:"
        own |= {k.removeprefix(prefix): v for k, v in settings.items() if k.startswith(prefix)}
        series = _series(name, contents, case, own, units, as_tested, side)
        if any(np.array_equal(series.stress, each.stress, equal_nan=True) for each in found):
            raise InputError(f"{series.name}: is given twice, and would count twice; give it once")
        found.append(series)
    return found, units


def _cases(
    name: str, contents: Contents, wanted: int | None, differing: str | None
) -> Sequence[int]:
    count = len(contents.cases)
    if wanted is not None and not 0 <= wanted < count:
        raise InputError(f"case: {name} has no case {wanted}; give 0 to {count - 1}")
    if wanted is not None:
        return [wanted]
    if count > 1 and differing != "density" and not _is_one_foam(contents, differing == "speed"):
        listed = "; ".join(f"{n} is {case.label}" for n, case in enumerate(contents.cases[:8]))
        raise InputError(
            f"{name}: has {count} cases, which may be different foams; choose one with --case "
            f"({listed})"
        )
    return range(count)


def _is_one_foam(contents: Contents, speeds_differ: bool) -> bool:
    if not contents.is_measured:
        return all(key.startswith(OWN_KEYS) for key in contents.swept_keys)
    cases: Any = contents.cases
    rates = np.sort([each.strain_rate for each in cases])
    return speeds_differ and bool((rates[1:] >= 2 * rates[:-1]).all())


def _units(case: Case) -> dict[str, str]:
    if case.units is None:
        return {"length": "mm", "stress": "MPa"}
    return {"length": case.units.length, "stress": case.units.stress}


def _length(case: Case, units: Mapping[str, str]) -> float:
    return METRES[_units(case)["length"]] / METRES[units["length"]]


def _series(
    name: str,
    contents: Contents,
    number: int,
    own: dict[str, Any],
    units: dict[str, str],
    as_tested: bool,
    side: float,
) -> Series:
    case, rows = contents.cases[number], contents.finished(number)
    name = f"{name} ({case.label})" if case.label else name
    if not len(rows):
        raise InputError(f"{name}: has no finished specimen; import or run some first")
    limit = own.pop("loading.strain", _MOST_STRAIN)
    if (
        isinstance(limit, bool)
        or not isinstance(limit, int | float)
        or not LEAST_STRAIN <= limit < 1
    ):
        raise InputError(f"loading.strain: {limit!r} is not a strain from 0.05 to 1; try 0.5")
    first, sign = slice(_first_loading(case.stations)), np.sign(case.stations[1])
    pulls = sign < 0 or getattr(case, "test", "") == "tension"
    if pulls and not as_tested:
        raise InputError(
            f"{name}: is a tension test, which takes a skeleton; leave out --well, and any "
            "setting of material.well"
        )
    pressure = PASCALS[_units(case)["stress"]] / PASCALS[units["stress"]]
    strain = sign * case.stations[first] / case.height
    stress = (
        sign * contents.read("force", number, rows)[:, first] * case.stress_per_force * pressure
    )
    if pulls:  # past its peak a specimen tears
        peaks = np.nan_to_num(stress, nan=-np.inf).argmax(axis=1)
        stress[np.arange(len(strain)) > peaks[:, None]] = np.nan
    grid = _grid(name, strain, stress, limit, pulls)
    settings = specimen_and_loading(case, _length(case, units), own, as_tested, side)
    notes = list(assumed(contents, number, own, settings))
    if pulls:
        settings["loading.path"] = [-rounded(grid[-1] * settings["specimen.height"], 6)]
        notes.append("Each tension test counts up to its largest stress.")
    else:
        settings["loading.strain"] = round(float(grid[-1]), 6)
    lateral = None
    if as_tested and settings["loading.kind"] == "unconfined_compression":
        lateral = _gridded(grid, strain, contents.read("lateral_strain", number, rows)[:, first])
        lateral = lateral if np.isfinite(lateral[:, 1:]).any() else None
    if contents.is_measured:
        names = [str(each) for each in contents.read("specimen", number, rows)]
        texts = zip(names, contents.read("flags", number, rows), strict=True)
        flags = [f"{who}: {line}" for who, text in texts for line in str(text).splitlines()]
    else:
        names, flags = [f"realization {row}" for row in rows], []
    stress = _gridded(grid, strain, stress)
    return Series(name, names, grid, stress, settings, notes, flags, contents, number, lateral)


def _grid(
    name: str, strain: np.ndarray, stress: np.ndarray, limit: float, pulls: bool
) -> np.ndarray:
    """Up to the strain that all curves reach: tests often stop at a load, and the mean of those
    that go further is that of the softest."""
    ends = np.array([strain[np.isfinite(each)].max(initial=0) for each in stress])
    if np.median(ends) >= 1 and not pulls:
        raise InputError(
            f"{name}: the strain reaches {np.median(ends):.3g}, so these are not compression "
            "curves; import them again with --test tension, or with the right --height"
        )
    end = min(ends[ends >= _EARLY * np.median(ends)].min(), limit)
    if end < LEAST_STRAIN and not pulls:
        raise InputError(
            f"{name}: the curves end at a strain of {end:.2g}, before a foam crushes; calibrate "
            "to compression tests that reach the plateau, and check --height in the import"
        )
    if end < 3 * _STEP:
        raise InputError(
            f"{name}: the load peaks at a strain of {end:.2g}, too soon for a curve to be "
            "fitted; check --height in the import, or leave this store out"
        )
    return _STEP * np.arange(int(end / _STEP + 1e-6) + 1)


def _gridded(grid: np.ndarray, strain: np.ndarray, curves: np.ndarray) -> np.ndarray:
    found = np.full((len(curves), len(grid)), np.nan)
    for row, curve in zip(found, curves, strict=True):
        if (known := np.isfinite(curve)).any():
            reached = grid <= strain[known].max() + 1e-9
            row[reached] = np.interp(grid[reached], strain[known], curve[known])
    return found
