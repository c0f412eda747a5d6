"""The statistic of a metric that a wish is about: in a search's curves, and in a store."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtri

from ensemble.analysis import quantities, wording
from ensemble.analysis.estimates import statistics
from ensemble.analysis.estimates.controls import Controls, is_controlled
from ensemble.analysis.estimates.statistics import Row
from ensemble.analysis.metric_options import MetricOptions
from ensemble.analysis.samples import Sample
from ensemble.campaign.campaign import lookup
from ensemble.campaign.case import Case
from uq import metrics

LEVEL = 0.95
SURE = ndtri((1 + LEVEL) / 2)
CONTROLLED = "with control variates"
NEARLY_BOTTOMS_OUT = 0.85  # of the energy that a pad can absorb
STEEPNESS = 4  # the power of that share in which a search sees the danger
SHARES = {"q05": 0.05, "median": 0.5, "q95": 0.95}
STATISTICS = ("mean", "sd", "cv", *SHARES, "probability")


@dataclass(frozen=True)
class Measure:
    """A probability is that of an event, or of the metric being above `exceeds`."""

    metric: str
    statistic: str
    exceeds: float | None = None
    as_stress: bool = False
    """The metric is `peak_force`, taken over the area of each design."""

    @property
    def spans_decades(self) -> bool:
        """As a drop's metrics do, between a pad that is far too soft and one that is not."""
        return self.metric in metrics.IMPACT and self.statistic not in ("sd", "cv")

    def causes(
        self, found: metrics.Metrics, case: Case, at_most: float | None = None
    ) -> tuple[np.ndarray, float]:
        """The finite values behind the statistic, and for a probability its threshold.

        An event is followed through what changes smoothly: a limit load through the size of the
        fall, and bottoming out through the drop's energy over what the pad can absorb.
        """
        name, threshold = self.metric, self.exceeds
        if name == "has_limit_load":
            has_drop = "load_drop" in found.values
            name, threshold = (
                ("load_drop", MetricOptions.drop_threshold) if has_drop else (name, 0.5)
            )
        values = (found.values | found.stand_ins).get(name, np.empty(0)) * self._scale(case)
        if name == "bottoms_out":
            threshold = 1.0
        elif self.spans_decades and len(values):
            values = _wary(values, found.stand_ins["bottoms_out"], threshold or at_most)
        return values[np.isfinite(values)], math.nan if threshold is None else threshold

    def smooth(self, values: np.ndarray, threshold: float) -> float:
        """The statistic, with no jump as a specimen crosses a threshold.

        A probability is given as asin(√p), whose sampling error is the same for every p.
        """
        if not len(values):
            return math.nan
        if self.statistic in SHARES:
            return float(np.quantile(values, SHARES[self.statistic]))
        spread = spread_of(values)
        if self.statistic == "probability":
            blur = max(spread / math.sqrt(len(values)) / 2, 1e-300)
            return math.asin(math.sqrt(expit((values - threshold) / blur).mean()))
        if self.statistic == "cv":
            return spread / (abs(values.mean()) or math.nan)
        return spread if self.statistic == "sd" else float(values.mean())

    def row(self, sample: Sample) -> Row:
        """As `crushband stats` gives it."""
        if self.exceeds is not None:
            threshold = self.exceeds / self._scale(sample.case)
            return statistics.exceedance_row(sample, self.metric, threshold, LEVEL)
        row = next(statistics.metric_rows(sample, self.metric, LEVEL, [self.statistic]))
        return self._scaled(row, sample.case)

    @property
    def can_be_sharpened(self) -> bool:
        return is_controlled(self.metric)

    def sharpest_row(self, sample: Sample) -> Row:
        """With control variates, if the campaign ran them."""
        if not (self.can_be_sharpened and sample.contents.campaign.sampling.control_variates):
            return self.row(sample)
        if self.exceeds is not None:
            threshold = self.exceeds / self._scale(sample.case)
            row = Controls(sample).exceedance_row(self.metric, threshold, LEVEL)
        else:
            row = Controls(sample).row(self.metric, self.statistic, LEVEL)
            row = self._scaled(row, sample.case)
        return row | {"note": CONTROLLED} if math.isfinite(row["estimate"]) else self.row(sample)

    def unknown_margin(self, sample: Sample) -> float:
        """The half-width that a calibration's doubt gives a mean or a quantile of any sample."""
        split = sample.split(sample.values(self.metric), sample.rows)
        if split is None or self.statistic not in ("mean", *SHARES):
            return 0.0
        return float(SURE * split.unknown * self._scale(sample.case))

    def _scale(self, case: Case) -> float:
        return case.stress_per_force if self.as_stress else 1.0

    def _scaled(self, row: Row, case: Case) -> Row:
        if self.statistic == "cv":
            return row
        names = ("estimate", "lower", "upper", "low_if_failed", "high_if_failed")
        return row | {name: row[name] * self._scale(case) for name in names}

    def quantity(self, case: Case) -> quantities.Quantity:
        if self.exceeds is not None:
            plain = Measure(self.metric, "", as_stress=self.as_stress)
            passed = f"{plain.quantity(case).words} above {plain.shown(self.exceeds, case)}"
            return quantities.Quantity(f"probability of {passed}", "%", 100.0)
        found = quantities.quantity(self.metric, case, self.statistic)
        if not self.as_stress:
            return found
        found = found._replace(words=found.words.replace("force", "stress"))
        if self.statistic == "cv":
            return found
        return found._replace(unit=case.units.stress if case.units else "")

    def shown(self, value: float, case: Case) -> str:
        quantity = self.quantity(case)
        return with_unit(wording.number(value * quantity.scale, 3), quantity.unit)


@dataclass(frozen=True)
class Setting(Measure):
    """A key that varies, such as the height of the thinnest pad. It has no scatter."""

    statistic: str = "mean"

    def causes(
        self, found: metrics.Metrics, case: Case, at_most: float | None = None
    ) -> tuple[np.ndarray, float]:
        return np.array([lookup(case.settings, self.metric)]), math.nan

    def row(self, sample: Sample) -> Row:
        ends = dict.fromkeys(
            ("estimate", "lower", "upper"), lookup(sample.case.settings, self.metric)
        )
        return ends | {"n": len(sample.rows), "missing": 0, "failed": 0, "note": ""}

    def quantity(self, case: Case) -> quantities.Quantity:
        unit = wording.key_unit(self.metric, case.units)
        return quantities.Quantity(wording.key_name(self.metric), unit)


def _wary(values: np.ndarray, demand: np.ndarray, line: float | None) -> np.ndarray:
    """A pad can be gentle right up to where it bottoms out, so a search must see that coming.

    These values pass the `line` just where the metric does, or with no line they climb before.
    """
    if line is None:
        return values * np.maximum(demand / NEARLY_BOTTOMS_OUT, 1) ** STEEPNESS
    return np.maximum(values, line * demand**STEEPNESS)


def with_unit(text: str, unit: str) -> str:
    return f"{text}%" if unit == "%" else f"{text} {unit}".strip()


def spread_of(values: np.ndarray) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else 0.0
