"""When a run to a precision may stop."""

import math
from collections.abc import Iterator

from uq.intervals import Estimate

_FIRST_LOOK = 16
_STRIDE = 8


def looks(cap: int) -> Iterator[int]:
    """The sample sizes at which precision is checked. Each look is a chance to stop on luck."""
    count = _FIRST_LOOK
    while count < cap:
        yield count
        count = _STRIDE * math.ceil(1.2 * count / _STRIDE)
    yield cap


def precise_enough(estimate: Estimate, count: int, half_width: float) -> bool:
    """The margin offsets the small samples that stop because their spread is low by chance."""
    return estimate.half_width * math.sqrt(1 + _FIRST_LOOK / count) <= half_width
