"""How a further fit, such as that of the memory, joins the fit of the first loading."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from ensemble.campaign.campaign import Campaign
from ensemble.inverse.calibration.series import Series
from ensemble.inverse.solves import Solves
from ensemble.notes import Note
from ensemble.report.frame import Section

if TYPE_CHECKING:
    from ensemble.inverse.calibration.inference import Fitted

FITTED, WEAK, ASSUMED, UNKNOWN = "fitted", "weakly fixed", "assumed", "unknown"


class Constant(NamedTuple):
    """A row of the table of constants. `lower` and `upper` bound its 90% interval, or are NaN."""

    constant: str
    label: str
    estimate: float
    lower: float = math.nan
    upper: float = math.nan
    note: str = ""
    meaning: str = ""
    """Its name in the report. {stress} and {length} stand for the units."""


@dataclass(frozen=True)
class Outcome:
    """What an extension adds to the result, the terminal and the report."""

    constants: Sequence[Constant] = ()
    notes: Sequence[Note] = ()
    sections: Sequence[Section] = ()
    tables: dict[str, Any] = field(default_factory=dict)
    """Data frames by name, for `Calibration.tables`."""


class Extension:
    """The methods are called in this order, and each default changes nothing."""

    takes_tension = True

    def series(self, series: list[Series]) -> list[Series]:
        """The first loadings to fit, given those that were read. Bad input is refused here."""
        return series

    def held(self) -> dict[str, Any]:
        """Dotted keys that every trial campaign has, and the written one."""
        return {}

    def columns(self, rows: int) -> dict[str, list[Any]]:
        """Further columns of [uncertain.samples]. The skeleton of each row is adjusted to them,
        so that its first loading still fits."""
        return {}

    def finished(self, campaign: Campaign, fitted: "Fitted") -> Campaign:
        """The campaign to write, given the one for the first loading of the first series."""
        return campaign

    def outcome(self, fitted: "Fitted", written: Campaign, solves: Solves) -> Outcome:
        """Called once the first loadings are confirmed. It may run solves of its own."""
        return Outcome()
