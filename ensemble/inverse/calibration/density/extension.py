"""Calibration across densities: a power law scales every specimen to the middle grade, the usual
fit takes them as one series, and the campaign gets the law as its [family]."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ensemble.campaign.campaign import Campaign
from ensemble.campaign.density import KEY, SCORES
from ensemble.inverse.calibration.density import report
from ensemble.inverse.calibration.density.check import checks
from ensemble.inverse.calibration.density.grades import Grade, law_of, read_grades
from ensemble.inverse.calibration.extension import Extension, Outcome
from ensemble.inverse.calibration.inference import Fitted
from ensemble.inverse.calibration.series import Series
from ensemble.inverse.solves import Solves
from ensemble.inverse.variables import rounded
from uq import power_laws
from uq.errors import InputError
from uq.streams import stream

_STRAINS = (0.01, 0.02, 0.03, 0.05, 0.07, *np.arange(0.1, 0.9, 0.05))
"""Where the campaign keeps the law: closer together about the knee."""
_ROWS = 64


class DensityFit(Extension):
    takes_tension = False

    def __init__(self, units: Mapping[str, str], settings: Mapping[str, Any]) -> None:
        for key in settings:
            if key == KEY or key.startswith("family"):
                raise InputError(
                    f"{key}: comes from the tests; set it when you run the campaign that the "
                    "calibration writes"
                )
        self._stress_unit = units["stress"]
        self._grades: list[Grade] = []
        self._unit: str | None = None

    def series(self, series: list[Series]) -> list[Series]:
        self._grades, self._unit = read_grades(series)
        return [pooled(self._grades)]

    def finished(self, campaign: Campaign, fitted: Fitted) -> Campaign:
        return with_family(campaign, self._grades, self._unit)

    def outcome(self, fitted: Fitted, written: Campaign, solves: Solves) -> Outcome:
        found = checks(self._grades, written, solves)
        return report.outcome(found, self._unit, self._stress_unit)


def pooled(grades: list[Grade]) -> Series:
    """The law's curve at the middle density, with each specimen's scatter about its own grade.

    That scatter holds what the densities differ by within a grade, as a new pad's will.
    """
    strain, law = grades[0].strain, law_of(grades)
    density = power_laws.reference(law.grades)
    middle = min(grades, key=lambda each: abs(np.log(each.density / density))).series[0]
    repeated = [each for each in grades if len(each.stress) > 1]
    members = [series for each in repeated for series in each.series]
    offsets, names = np.zeros((1, len(strain) - 1)), ["the power law"]
    if repeated:
        ratios = np.vstack([each.positive / each.positive.mean(axis=0) for each in repeated])
        # Each grade's own mean has taken a part of the scatter.
        offsets = (ratios - 1) * np.sqrt((len(ratios) - 1) / (len(ratios) - len(repeated)))
        offsets[np.isnan(np.vstack([each.stress[:, 1:] for each in repeated]))] = np.nan
        names = [
            f"{name} (density {each.density:.3g})"
            for each in repeated
            for series in each.series
            for name in series.specimens
        ]
    stress = np.pad(power_laws.rising(strain[1:], law.level) * (1 + offsets), ((0, 0), (1, 0)))
    laterals = [each.lateral[:, : len(strain)] for each in members if each.lateral is not None]
    every = [series for each in grades for series in each.series]
    return replace(
        middle,
        name=f"{len(grades)} grades, scaled to a density of {density:.3g}",
        specimens=names,
        strain=strain,
        stress=stress,
        lateral=np.vstack(laterals) if members and len(laterals) == len(members) else None,
        settings=middle.settings | {"loading.strain": round(float(strain[-1]), 6)},
        notes=[f"All are modelled with the specimen of {middle.name}.", *middle.notes],
        flags=[f"{each.name}, {flag}" for each in every for flag in each.flags],
    )


def with_family(campaign: Campaign, grades: list[Grade], unit: str | None) -> Campaign:
    """A campaign of the middle density, made one of every density."""
    law, fitted = law_of(grades), grades[0].strain[1:]
    strains = [*(each for each in _STRAINS if each < fitted[-1] - 0.004), fitted[-1]]
    family = {
        "densities": [rounded(each, 4) for each in law.grades],
        "strains": [rounded(each, 3) for each in strains],
        "exponents": [rounded(each, 4) for each in np.interp(strains, fitted, law.exponent)],
        "errors": [rounded(each, 3) for each in np.interp(strains, fitted, law.error)],
    }
    rows = max(map(len, campaign.samples.values()), default=_ROWS)
    return campaign.with_settings(
        {
            "family": family,
            KEY: rounded(power_laws.reference(law.grades), 4),
            "units.density": unit,
            "uncertain.samples": campaign.samples
            | {"family.departure": _departures(rows, campaign.seed)},
        }
    )


def _departures(rows: int, seed: int) -> list[list[float]]:
    """Each two are opposites, and together they have just the covariance that they stand for."""
    pairs = max((rows + 1) // 2, SCORES)
    scores = stream(seed, 0, "departure").standard_normal((pairs, SCORES))
    scores = np.repeat(np.linalg.qr(scores)[0] * np.sqrt(pairs), 2, axis=0)
    scores[1::2] *= -1
    return scores[:rows].round(2).tolist()
