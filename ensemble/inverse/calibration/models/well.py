"""The fit of a well alone, tabulated or quartic, with no skeleton."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ensemble.campaign.population import elastic_load
from ensemble.inverse.calibration.models.model import Assumption, Free, Model, knot_name
from ensemble.inverse.variables import rounded
from uq.errors import InputError
from uq.knots import knots

_KNOT_REACH = 3.0
_KNOT_SD = 0.1


class _WellAlone(Model):
    def assumptions(self) -> Iterator[Assumption]:
        if all(each.test == "confined" for each in self.series):
            yield Assumption(
                "Compression alone does not fix the shear modulus `material.mu`, and a well alone "
                "bulges like rubber with free sides.",
                "Before you simulate indentation or free sides, add an indentation test, or leave "
                "out `--well`.",
            )


class TabulatedWell(_WellAlone):
    law = "a tabulated well"

    def material(self, values: Mapping[str, float]) -> dict[str, Any]:
        found = super().material(values)
        y, loads = self.table("well", values)
        return found | {"material.well": _well(y, loads, found)} if len(y) else found

    def _assumed(self) -> dict[str, float]:
        plateau = self.main.plateau
        # c is a spring in series with the well, so it must be far stiffer than the foam.
        coupling = max(100 * plateau, 3 * self.main.modulus)
        return {"mu": 0.3 * plateau, "kappa": 0, "c": coupling} | self._for_a_slow_fall()

    def _free(self) -> Iterator[Free]:
        main = self.main
        if any(each.test != "confined" for each in self.series):
            yield Free.around("material.mu", self.assumed["material.mu"], 10, 0.7)
        if "material.well" not in self.given:
            for index in main.with_stated(knots(main.strain, main.mean / main.plateau)):
                y, load = main.strain[index], max(main.mean[index], 0.02 * main.plateau)
                yield Free.around(knot_name("well", y), load, _KNOT_REACH, _KNOT_SD, "well", y)


class QuarticWell(_WellAlone):
    law = "a quartic well"
    is_tabulated = False

    def material(self, values: Mapping[str, float]) -> dict[str, Any]:
        """The paper's ratios, but for one viscosity at every size."""
        found = super().material(values)
        mu, height = found["material.mu"], min(each.height for each in self.series)
        ratios = {"kappa": 1, "c": 100, "d": 1, "eta": 0.02 * height}
        return {f"material.{key}": rounded(mu * each) for key, each in ratios.items()} | found

    def _free(self) -> Iterator[Free]:
        if "material.well" in self.given:
            raise InputError("material.well: is a table, so leave out --well quartic")
        yield Free.around("material.mu", self.main.plateau / 3.6, 20, 1.0)
        yield Free.around("material.alpha", 4 * self.main.modulus, 30, 1.0)
        yield Free.between("material.beta", 0.5, 0.08, 1.0, 0.5)


WELLS = {"tabulated": TabulatedWell, "quartic": QuarticWell}


def _well(y: np.ndarray, loads: np.ndarray, constants: Mapping[str, Any]) -> list[list[float]]:
    """The variables are the whole load of uniform material, and the well gives what the
    elastic terms do not. One more point keeps the well from falling past the tests."""
    slope = loads - elastic_load(y, constants["material.mu"], constants["material.kappa"])
    rise = max((slope[-1] - slope[-2]) / (y[-1] - y[-2]), 0)
    points = zip([0, *y, y[-1] + 0.1], [0, *slope, slope[-1] + 0.15 * rise], strict=True)
    well = [[rounded(place), rounded(value, 4)] for place, value in points]
    well[1][1] = max(well[1][1], 0.0)
    return well
