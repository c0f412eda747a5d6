"""Cushion curves: the peak deceleration of a drop, against the static stress on the pad."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ensemble.analysis.estimates.statistics import swept
from ensemble.analysis.quantities import is_indented
from ensemble.analysis.samples import Sample
from ensemble.analysis.wording import number, percent
from ensemble.campaign.units import METRES, PASCALS
from ensemble.store.measured import MeasuredCase
from uq import impact
from uq.errors import InputError, require_share

_LOADINGS_PER_DECADE = 60
_LIGHTEST = 1 / 50  # of the static stress at which the softest case bottoms out
_FAR_SLOWER = 0.1
_FASTER_MATTERS = "Foam is stiffer when fast, and peak g from a slow curve can be 40% off."
FIRST_DROP = (
    "It is the first drop only. Later ones hit harder: five simulated drops onto one pad gave 57, "
    "77, 82, 84 and 85 g."
)


class Drop(NamedTuple):
    """Onto the pads of one case. Lengths are in mm."""

    sample: Sample
    height: float
    thickness: float

    @property
    def speed(self) -> float:
        return impact.impact_speed(self.height / 1000)

    @property
    def loading(self) -> tuple[np.ndarray, np.ndarray]:
        """The strain that the drop follows, and each specimen's stress."""
        points = impact.deepest_loading(self.sample.strain)
        return self.sample.strain[points], self.sample.stress[:, points]

    def landings(self, static_stresses: np.ndarray) -> list[impact.Landing]:
        """For each static stress, in kPa."""
        strain, stress = self.loading
        assert self.sample.case.units
        stress = stress * PASCALS[self.sample.case.units.stress] / 1000
        travel = strain * self.thickness
        return [impact.landing(travel, stress, each, self.height) for each in static_stresses]

    @property
    def own_static_stress(self) -> float:
        """That of the campaign's [impact], in kPa."""
        case, drop = self.sample.case, self.sample.definition.drop
        assert case.units and drop
        return drop[0] * case.stress_per_force * PASCALS[case.units.stress] / 1000

    @property
    def bearable(self) -> np.ndarray:
        """The static stress at which each specimen bottoms out."""
        return 1 / self.landings(np.ones(1))[0].demand


def drops(samples: Sequence[Sample], height: float, thickness: float | None) -> list[Drop]:
    """Onto each case that has a curve between platens. None takes the specimens' own height."""
    if not samples[0].case.units:
        raise InputError(
            "cushion: the campaign has no units, so no weight can be set on it; add [units] and "
            "material.mu, or fit a material with `crushband calibrate`"
        )
    usable = [each for sample in samples if can_cushion(each := sample.with_partial_curves)]
    if not usable:
        raise InputError(
            "cushion: takes finished specimens in compression between platens, and this store has "
            "none; give one that is no tension test and no indentation, or for a tool, run its "
            "campaign with [impact]"
        )
    if thickness is None and not all(map(_has_height, usable)):
        raise InputError("--thickness: the tests have no height; give the pad's, such as 50mm")
    return [
        Drop(each, height, thickness or _millimetres(each, each.case.height)) for each in usable
    ]


def own_drops(samples: Sequence[Sample]) -> list[Drop]:
    """Those of a campaign's [impact], with a tool too."""
    return [
        Drop(each, _millimetres(each, drop[1]), _millimetres(each, each.case.height))
        for each in (sample.with_partial_curves for sample in samples)
        if (drop := each.definition.drop) and len(each.rows) and not each.definition.is_tension
    ]


def can_cushion(sample: Sample) -> bool:
    return bool(len(sample.rows)) and not (is_indented(sample.case) or sample.definition.is_tension)


def _has_height(sample: Sample) -> bool:
    return not isinstance(sample.case, MeasuredCase) or sample.case.has_height


def _millimetres(sample: Sample, length: float) -> float:
    assert sample.case.units
    return length * 1000 * METRES[sample.case.units.length]


def loadings_for(chosen: Sequence[Drop]) -> np.ndarray:
    """Static stresses in kPa, from very light to where every case bottoms out."""
    bearable = [np.median(drop.bearable) for drop in chosen]
    if min(bearable) < 1e-9:
        title = chosen[int(np.argmin(bearable))].sample.title
        raise InputError(f"cushion: {title} carries no load; check the sign of its force")
    ends = np.log10([_LIGHTEST * min(bearable), 1.1 * max(bearable)]) * _LOADINGS_PER_DECADE
    return 10 ** (np.arange(math.floor(ends[0]), math.ceil(ends[1])) / _LOADINGS_PER_DECADE)


def curves(chosen: Sequence[Drop], level: float) -> xr.Dataset:
    """Over (`case`, `static_stress`), which is in kPa."""
    require_share("level", level)
    loadings = loadings_for(chosen)
    found = xr.concat([_one_case(drop, loadings, level) for drop in chosen], "case")
    labels = pd.DataFrame([swept(drop.sample.case) for drop in chosen])
    coords: dict[Any, Any] = {
        key: ("case", labels[key].to_numpy()) for key in labels if key not in found
    }
    coords |= {
        "case": [drop.sample.number for drop in chosen],
        "name": ("case", [drop.sample.name for drop in chosen]),
        "static_stress": ("static_stress", loadings, {"units": "kPa"}),
    }
    return found.assign_coords(coords).assign_attrs(level=level)


def _one_case(drop: Drop, loadings: np.ndarray, level: float) -> xr.Dataset:
    peak, travel, demand = np.transpose(drop.landings(loadings), (1, 2, 0))
    lower, center, upper = impact.next_peak(peak, demand, level)
    share = (demand > 1).mean(axis=0)
    lines = {"peak_g": center, "lower": lower, "upper": upper, "bottoms_out": share}
    lines["impact_strain"] = np.median(np.minimum(travel / drop.thickness, 1), axis=0)
    safe = np.where((share > 0) | np.isinf(upper), np.inf, center)
    if np.isinf(safe).all():  # a few unlike specimens leave the band no end anywhere
        safe = np.where(share > 0, np.inf, center)
    best = int(safe.argmin())
    sample, (speed, warning) = drop.sample, speed_notes(drop)
    notes = [speed, *_notes(drop, bool(np.isinf(safe[best + 1 :]).all()))]
    facts = {
        "best_static_stress": loadings[best],
        "best_peak_g": center[best],
        "drop_mm": drop.height,
        "thickness_mm": drop.thickness,
        "impact_strain_rate": 1000 * drop.speed / drop.thickness,
        "curve_strain_rate": _strain_rate(sample),
        "n": len(sample.rows),
        "failed": len(sample.failed),
        "note": " ".join(notes),
        "warning": warning,
    }
    return xr.Dataset({name: ("static_stress", line) for name, line in lines.items()} | facts)


def _notes(drop: Drop, is_best_at_the_end: bool) -> list[str]:
    sample, notes = drop.sample, []
    own = _millimetres(sample, sample.case.height)
    if _has_height(sample) and abs(drop.thickness / own - 1) > 0.01:
        notes.append(f"Its strain is scaled from specimens {number(own)} mm thick.")
    if is_best_at_the_end:
        strain, stress = drop.loading
        end = strain[np.isfinite(stress).all(axis=0)][-1]
        notes.append(
            f"The best loading is the heaviest that curves to {percent(end)} strain can judge, so "
            "a heavier one may do better."
        )
    if len(sample.rows) < 3:
        notes.append("A band takes 3 specimens.")
    if sample.is_measured:
        notes.append(
            "It leaves out any stiffening between the tests' speed and the drop's, and the grip "
            "of the faces on a pad of another shape. A calibrated campaign with [impact] has the "
            "grip, and the speed if it was fitted with --cycles: for one foam it gave 48 g where "
            "this gave 40."
        )
    else:
        notes.append(f"It leaves out {_left_out(sample)}.")
    return [*notes, FIRST_DROP]


def _strain_rate(sample: Sample) -> float:
    """That which the curve speaks for. A material that does not relax has its tests'."""
    case = sample.case
    if isinstance(case, MeasuredCase):
        return case.strain_rate
    if case.material.relaxation:
        return (case.speed or 1.0) / case.height
    return _fastest_test(sample)


def _fastest_test(sample: Sample) -> float:
    """Of several foams, that of the one whose tests were slowest."""
    foams = [] if sample.is_measured else sample.case.foams.values()
    tests = [each.settings.calibration for each in foams] or [sample.contents.campaign.calibration]
    rates = [max(each.strain_rates) for each in tests if each and each.strain_rates]
    return min(rates, default=math.nan)


def speed_notes(drop: Drop) -> tuple[str, str]:
    """At what speed the curve was made, and a warning if that cannot speak for the drop."""
    sample, rate = drop.sample, _strain_rate(drop.sample)
    needed, made = 1000 * drop.speed / drop.thickness, f"{number(rate, 3)} strain/s"
    if not sample.is_measured and not sample.case.material.relaxation:
        made = "a speed that is not known" if math.isnan(rate) else made
        curve = f"the material does not relax, so its curve is that of its tests, at {made}"
    elif math.isnan(rate):
        curve = "the speed at which the curve was made is not known"
    elif not _has_height(sample):
        curve = f"the curve was made at {made}"
    else:
        speed = rate * _millimetres(sample, sample.case.height)
        curve = f"the curve was made at {number(speed, 3)} mm/s ({made})"
    lands = f"The drop lands at {number(drop.speed, 3)} m/s ({number(needed, 3)} strain/s)"
    return f"{lands}, and {curve}.", _speed_warning(rate / needed, _fastest_test(sample) / needed)


def _speed_warning(curve: float, tests: float) -> str:
    """Both are strain rates over the drop's."""
    if math.isnan(curve):
        return f"The curve may be far slower than the drop. {_FASTER_MATTERS}"
    if curve < _FAR_SLOWER:
        return f"The curve is {number(1 / curve, 2)} times slower than the drop. {_FASTER_MATTERS}"
    if curve > 1 / _FAR_SLOWER:
        return f"The curve is {number(curve, 2)} times faster than the drop, and may be too stiff."
    if tests < _FAR_SLOWER:
        return (
            f"The material was fitted to tests {number(1 / tests, 2)} times slower than the drop, "
            "so its stiffness at this speed is an extrapolation."
        )
    return ""


def left_out_of_peak_g(sample: Sample) -> str:
    """What the metric `peak_g` of a campaign leaves out."""
    return f"peak_g is from an energy balance, and leaves out {_left_out(sample)}. {FIRST_DROP}"


def _left_out(sample: Sample) -> str:
    if sample.case.material.relaxation:
        speed = "the slowing of the mass, since the pad is pressed at one speed throughout"
    else:
        speed = "any stiffening with speed, since the material has no relaxation"
    return f"the foam's inertia, its trapped air, and {speed}"


def said_once(found: xr.Dataset, name: str) -> list[str]:
    """Each different `note` or `warning`, behind the cases that it is about unless that is all."""
    cases = defaultdict(list)
    for text, case in zip(found[name].values, found["name"].values, strict=True):
        cases[str(text)].append(str(case))
    if len(cases) == 1:
        return [text for text in cases if text]
    return [f"At {'; '.join(alike)}: {text}" for text, alike in cases.items() if text]


def best_loadings(found: xr.Dataset) -> tuple[list[str], list[list[str]]]:
    """A header and a row for each case."""
    rows = []
    for case in found["case"].values:
        one = found.sel(case=case)
        best = one.sel(static_stress=one["best_static_stress"])
        ends = [number(best[name].item(), 3) for name in ("lower", "upper")]
        rows.append(
            [
                f"{case}: {one['name'].item()}".strip(": "),
                str(one["n"].item()),
                number(best["static_stress"].item(), 3),
                number(best["peak_g"].item(), 3),
                " to ".join(ends) if one["n"] >= 3 else "–",
                percent(best["impact_strain"].item()),
            ]
        )
    band = f"next specimen ({100 * found.attrs['level']:g}%)"
    return ["case", "n", "best static stress (kPa)", "peak g", band, "strain"], rows


def as_table(found: xr.Dataset) -> pd.DataFrame:
    frame = found.drop_vars("name").to_dataframe(["case", "static_stress"]).reset_index()
    frame["is_best"] = frame["static_stress"] == frame["best_static_stress"]
    frame = frame.drop(columns=["best_static_stress", "best_peak_g"])
    return frame.rename(columns={"static_stress": "static_stress_kPa"})
