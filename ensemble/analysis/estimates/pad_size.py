"""The thinnest pad that keeps a drop under a limit in g, from its foam's cushion curves."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ensemble.analysis.estimates.cushion import Drop, loadings_for
from ensemble.analysis.wording import number
from uq import impact

_THICKNESSES = np.outer(10.0 ** np.arange(-3, 2), np.arange(100, 1000)).ravel().round(3)  # mm
_FEWEST_FOR_A_BAND = 3


class Load(NamedTuple):
    """What falls on the pad, and what it may feel. None leaves a choice free."""

    weight: float | None  # N
    area: float | None  # mm²
    limit: float | None  # g

    @property
    def static_stress(self) -> float | None:
        """In kPa."""
        return 1000 * self.weight / self.area if self.weight and self.area else None


class Pad(NamedTuple):
    static_stress: float
    peak_g: float
    """The specimens' median."""
    upper: float
    """The top of the band for the next specimen, or the worst specimen if there is no band."""


def pad_for(drop: Drop, load: Load, level: float) -> Pad:
    """At the load's own static stress, or else at that whose band has the lowest top."""
    loadings, own = loadings_for([drop]), load.static_stress
    if own:
        loadings = np.union1d(loadings, [own])
    peak, _, demand = np.transpose(drop.landings(loadings), (1, 2, 0))
    _, center, upper = impact.next_peak(peak, demand, level)
    upper = np.where(np.isnan(upper), peak.max(axis=0), upper)
    at = int(np.searchsorted(loadings, own) if own else upper.argmin())
    return Pad(float(loadings[at]), float(center[at]), float(upper[at]))


def thinnest(drop: Drop, load: Load, level: float) -> Drop | None:
    """To three digits, and no thicker than the fall is high. None if no such pad will do."""
    choices = _THICKNESSES[drop.height >= _THICKNESSES].tolist()

    def will_do(thickness: float) -> bool:
        assert load.limit
        return pad_for(drop._replace(thickness=thickness), load, level).upper <= load.limit

    at = bisect_left(choices, True, key=will_do)
    return drop._replace(thickness=choices[at]) if at < len(choices) else None


def with_pads(curves: xr.Dataset, drops: Sequence[Drop], load: Load) -> xr.Dataset:
    """The curves, with each case's pad for this load."""
    stress, peak, upper = np.transpose([pad_for(d, load, curves.attrs["level"]) for d in drops])
    pads = {"pad_static_stress": stress, "pad_peak_g": peak, "pad_peak_g_upper": upper}
    if load.weight:
        pads["pad_area_mm2"] = 1000 * load.weight / stress
    if load.limit:
        pads |= {"limit_g": np.full(len(drops), load.limit), "keeps_limit": upper <= load.limit}
    return curves.assign({name: ("case", values) for name, values in pads.items()})


def findings(curves: xr.Dataset) -> Iterator[str]:
    """A sentence for each case, if the curves have pads."""
    for case in curves["case"].values if "pad_peak_g" in curves else ():
        one = {name: each.values.item() for name, each in _of_case(curves, case).variables.items()}
        text = _finding(one, curves.attrs["level"])
        yield f"At {one['name']}: {text}" if one["name"] else text


def _of_case(curves: xr.Dataset, case: int) -> xr.Dataset:
    return curves.drop_dims("static_stress").sel(case=case)


def _finding(one: dict, level: float) -> str:
    size = f"{number(one['thickness_mm'], 3)} mm thick"
    if area := one.get("pad_area_mm2"):
        size += f" and of {number(area, 3)} mm²"
    size += f", at a static stress of {number(one['pad_static_stress'], 3)} kPa"
    if not one.get("keeps_limit", True):
        return (
            f"No pad that is thinner than the fall is high keeps {one['limit_g']:g} g. Try "
            "another area or another grade, or give curves that go to a larger strain."
        )
    if math.isinf(one["pad_peak_g"]):
        return f"A pad {size}, bottoms out."
    text = f"A pad {size}, gives a median of {number(one['pad_peak_g'], 3)} g"
    if "limit_g" in one:
        text = (
            f"The thinnest pad that keeps {one['limit_g']:g} g is {size}. Its median is "
            f"{number(one['pad_peak_g'], 3)} g"
        )
    if one["n"] < _FEWEST_FOR_A_BAND:
        text += f", from n = {one['n']}, with no margin for scatter."
    elif math.isinf(one["pad_peak_g_upper"]):
        text += f", and the next specimen may bottom out (n = {one['n']})."
    else:
        text += (
            f", and the next specimen's {100 * level:g}% band ends at "
            f"{number(one['pad_peak_g_upper'], 3)} g (n = {one['n']})."
        )
    if area and one["thickness_mm"] > math.sqrt(area):
        text += " It is taller than it is wide, and may buckle: a softer grade takes a wider pad."
    return text
