"""How the fit of the memory joins a calibration."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ensemble.campaign.campaign import Campaign
from ensemble.inverse.calibration.extension import Extension, Outcome
from ensemble.inverse.calibration.inference import Fitted
from ensemble.inverse.calibration.memory import check, report, scatter
from ensemble.inverse.calibration.memory.fit import Constants, Fit, Problem, fit
from ensemble.inverse.calibration.memory.reading import Tests, read_tests
from ensemble.inverse.calibration.memory.steady import at_one_speed
from ensemble.inverse.calibration.series import Series
from ensemble.inverse.solves import Solves
from ensemble.inverse.variables import rounded
from uq.errors import InputError

_KEYS = ("material.unloading_floor", "material.unloading_shape", "material.relaxation")
_MOST_CYCLES = 10  # that the written campaign runs
_SOLVED_CYCLES = 2  # that finite elements confirm
_SAME_TURN = 0.01  # of strain


class MemoryFit(Extension):
    """Fits the first `cycles` cycles of every specimen, and predicts the rest."""

    def __init__(self, cycles: int, units: Mapping[str, str], settings: Mapping[str, Any]) -> None:
        if isinstance(cycles, bool) or not isinstance(cycles, int) or cycles < 1:
            raise InputError(f"cycles: {cycles!r} is not a number of cycles; give 1 or more")
        self._cycles, self._units, self._settings = cycles, dict(units), settings
        given = {key: settings[key] for key in _KEYS if key in settings}
        seed = {"seed": settings["seed"]} if "seed" in settings else {}
        checked = Campaign().with_settings(given | seed)
        self._seed, material = checked.seed, checked.material
        names = (key.removeprefix("material.") for key in given)
        self._given = {name: getattr(material, name) for name in names}
        self.tests: Tests
        self.fit: Fit

    def series(self, series: list[Series]) -> list[Series]:
        self.tests = tests = read_tests(series, self._cycles, self._units)
        given = self._given if tests.has_times else {"relaxation": ()} | self._given
        if not tests.has_times and len(given["relaxation"]):
            raise InputError(
                "material.relaxation: needs the tests' times; import them with --time, or give "
                "their speed with --set loading.speed=..."
            )
        records = [each.first(self._cycles) for each in tests.records]
        self.fit = fit(Problem(records, given, *tests.across_speeds()))
        may_extend = not any(key.endswith("loading.strain") for key in self._settings)
        return [
            at_one_speed(each, number, tests.rates[number], self.fit, may_extend)
            for number, each in enumerate(series)
        ]

    def held(self) -> dict[str, Any]:
        return _keys(self.fit.constants)

    def columns(self, rows: int) -> dict[str, list[Any]]:
        generator = np.random.default_rng(self._seed)
        drawn = [
            _keys(self.fit.problem.constants(each)) for each in self.fit.draws(rows, generator)
        ]
        return {key: [row[key] for row in drawn] for key in drawn[0] if key not in self._settings}

    def finished(self, campaign: Campaign, fitted: Fitted) -> Campaign:
        kept = check.Checked(self.tests, self.fit, self._cycles).kept_set
        settings: dict[str, Any] = {"calibration.cycles": self._cycles}
        settings["calibration.set"] = rounded(kept, 2) or None
        if self.tests.has_times:  # a speed that the user gave is in no store
            alike = (n for group in self.fit.problem.alike for n in group)
            rates = [*self.tests.rates, *(self.tests.records[n].rate for n in alike)]
            settings["calibration.strain_rates"] = sorted({rounded(each, 2) for each in rates})
        campaign = campaign.with_settings(settings | self._loading(0, _MOST_CYCLES))
        return scatter.with_scatter(campaign, self._scatters(), self.fit)

    def outcome(self, fitted: Fitted, written: Campaign, solves: Solves) -> Outcome:
        number = self.tests.main
        campaign = written if number == 0 else self.finished(fitted.campaign(number), fitted)
        solved = check.solved_cycles(
            campaign.with_settings(self._loading(number, _SOLVED_CYCLES)), solves
        )
        checked = check.Checked(self.tests, self.fit, self._cycles, solved)
        return report.outcome(checked, self._scatters(), self._units["stress"])

    def _scatters(self) -> dict[str, scatter.Scatter]:
        found = scatter.scatters(self.fit)
        return {key: each for key, each in found.items() if key not in self._settings}

    def _loading(self, number: int, most: int) -> dict[str, Any]:
        """The keys for a series' own turning points, through at most so many cycles."""
        records = [each for each in self.tests.records if each.series == number]
        holds = [each.hold for each in records if each.has_times] or [0]
        hold = {"loading.hold": rounded(float(np.median(holds)), 3) or None}
        if not any(each.unloads for each in records):
            return hold
        count = min(most, int(np.median([len(each.cycles) for each in records])))
        turns = np.array(
            [
                np.median([r.turning_points(r.cycles[n]) for r in records if n < len(r.cycles)], 0)
                for n in range(count)
            ]
        )
        if any(key.endswith("loading.strain") for key in self._settings):
            turns = np.minimum(turns, self.tests.series[number].strain[-1])
        if turns[-1, 1] > turns[-1, 0] - _SAME_TURN:  # the test ended under load
            turns[-1, 1] = turns[0, 1] if count > 1 else 0.0
        is_repeated = np.ptp(turns, axis=0).max() < _SAME_TURN
        path = np.median(turns, axis=0) if is_repeated else turns.ravel()
        return hold | {
            "loading.strain": None,
            "loading.path": [
                rounded(e * self.tests.series[number].height, 4) for e in path.round(3)
            ],
            "loading.cycles": count if is_repeated and count > 1 else None,
        }


def _keys(constants: Constants) -> dict[str, Any]:
    values = (
        rounded(constants.floor, 4),
        rounded(constants.shape, 4),
        [[float(seconds), rounded(share, 3)] for seconds, share in constants.relaxation],
    )
    return {key: value for key, value in zip(_KEYS, values, strict=True) if value != []}
