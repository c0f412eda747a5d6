"""How far inside a limit a design must be for a sample of a given size to confirm it."""

import math

import numpy as np
from scipy import special, stats

from ensemble.campaign.campaign import Campaign
from ensemble.inverse.cheap_curves import case_of
from ensemble.inverse.design.measures import LEVEL, SURE, spread_of
from uq.intervals import Estimate, tolerance_size
from uq.unknowns import Split

_POWER = 0.9
_TAIL = (1 - LEVEL) / 2
_LUCK = special.ndtri(_POWER)
_TELLS_A_TAIL = 256  # fewer values are taken to be normal, which is at least smooth
_UNKNOWN_TESTS = 5  # taken for a table of samples that no calibration wrote


class Margins:
    """Each edge is a value that the far end of the interval stays short of nine times in ten.

    Values are oriented so that the limit is an upper one.
    """

    def __init__(self, campaign: Campaign) -> None:
        case = case_of(campaign)
        self._rows, self._tests = case.sample_rows, case.calibration_specimens
        self._per_draw = 2 if case.has_scatter and not self._rows else 1  # antithetic pairs

    def least_size(self, share: float) -> int:
        """The sample in which no event at all shows that their probability is below `share`."""
        return self._per_draw * tolerance_size(1 - share, 1 - _TAIL)

    def plain_share(self, share: float) -> float:
        """What a sample's own interval must reach, to be `share` once the unknowns widen it."""
        if not self._rows:
            return share
        unknown = 1 / ((self._tests or _UNKNOWN_TESTS) + 1)
        score = special.ndtri(share) * math.sqrt(1 - unknown) - 1.02 * SURE * math.sqrt(unknown)
        return float(special.ndtr(score))

    def mean_edge(self, values: np.ndarray, size: int) -> float:
        error = spread_of(values) / math.sqrt(size)
        margin = float(split.mean_margin(LEVEL)) if (split := self._split(values)) else 0.0
        return float(values.mean()) + max(margin, SURE * error) + _LUCK * error

    def spread_factor(self, values: np.ndarray, size: int, sign: int) -> float:
        """The edge of an sd or a cv over its value. Few metrics are normal, hence the 1.3."""
        error = 1.3 * math.sqrt(self._per_draw / (2 * size))
        factor = math.exp(sign * SURE * error)
        if (split := self._split(values)) and (spread := spread_of(values)):
            found = split.sd(LEVEL)
            factor = (found.upper if sign > 0 else found.lower) / spread
        return factor * math.exp(sign * _LUCK * error)

    def tail_edge(self, values: np.ndarray, share: float, size: int) -> float:
        """For a limit that at most `share` of specimens may pass."""
        draws = size // self._per_draw
        allowed = max(int(stats.binom.ppf(_TAIL, draws, share)) - 1, 0)
        rare = stats.beta.ppf(1 - _POWER, allowed + 1, max(size - allowed, 1))
        if len(values) >= _TELLS_A_TAIL:
            seen = max(rare, 4 / len(values))
            beyond = (special.ndtri(seen) - special.ndtri(rare)) * spread_of(values)
            return float(np.quantile(values, 1 - seen) + beyond)
        return float(values.mean() - special.ndtri(rare) * spread_of(values))

    def quantile_edge(self, values: np.ndarray, share: float, size: int) -> float:
        edge = self.tail_edge(values, share, size)
        if split := self._split(values):
            plain = Estimate(*[float(np.quantile(values, 1 - share))] * 3)
            luck = 2 * _LUCK * spread_of(values) / math.sqrt(size / 4)
            edge = max(edge, split.widen_quantile(plain, LEVEL).upper + luck)
        return edge

    def _split(self, values: np.ndarray) -> Split | None:
        is_split = self._rows > 1 and len(values) >= 8
        return Split(values, np.arange(len(values)), self._rows, self._tests) if is_split else None
