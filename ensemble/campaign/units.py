"""Units and their sizes, by Pint, and those that a campaign may be written in."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

# Names and small powers only, since Pint would work out any arithmetic that it is given.
_TERM = r"[^\W\d]{1,30}(?:\^?-?[1-4])?"
_EXPRESSION = re.compile(rf"{_TERM}(?: ?[ */·] ?{_TERM}){{0,3}}|[%‰]")


@cache
def registry() -> Any:
    """Pint's. It takes over half a second to load, so that waits until a unit needs it."""
    import pint

    units: Any = pint.UnitRegistry()
    units.define("kilopond = force_kilogram = kp")
    units.define("pound_per_cubic_foot = pound / foot ** 3 = pcf")
    return units


@lru_cache(maxsize=4096)
def size_in(unit: str, other: str) -> float | None:
    """How many of `other` make one `unit`, or None if that is no unit of the same kind."""
    from pint import PintError

    text = unicodedata.normalize("NFKC", unit).replace("\N{MINUS SIGN}", "-")
    if not _EXPRESSION.fullmatch(text):
        return None
    try:
        size = registry().Quantity(1.0, re.sub(r"\^?(-?\d)", r"**\1", text)).m_as(other)
    except (PintError, ValueError):
        return None
    return float(f"{size:.15g}")  # an inch is 25.4 mm, to the last digit


@dataclass(frozen=True)
class Scale:
    """The size in `base` of any unit of one kind, as in `METRES["in"]`."""

    base: str
    usual: tuple[str, ...]
    """The names that outputs use. Any other spelling of the same size is given one of these."""
    default: tuple[str, float]
    """crushband's own unit and its size, so that most campaigns never load Pint."""

    def get(self, name: str) -> float | None:
        return self.default[1] if name == self.default[0] else size_in(name, self.base)

    def __getitem__(self, name: str) -> float:
        if (size := self.get(name)) is None:
            raise KeyError(name)
        return size

    def __contains__(self, name: str) -> bool:
        return self.get(name) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(self.usual)

    def usual_name(self, name: str) -> str:
        size = self.get(name)
        if name in self.usual or size is None:
            return name
        return next((each for each in self.usual if self[each] == size), name)


METRES = Scale("m", ("m", "cm", "mm", "µm", "nm", "in"), ("mm", 1e-3))
PASCALS = Scale("Pa", ("Pa", "kPa", "MPa", "GPa", "psi", "ksi"), ("MPa", 1e6))
KILOGRAMS_PER_CUBIC_METRE = Scale(
    "kg/m**3", ("kg/m3", "g/cm3", "lb/ft3", "lb/in3", "t/mm3"), ("kg/m3", 1.0)
)


def standard_name(given: str, scale: Scale) -> str:
    """The name to store for a unit. A slip of case is refused, though mPa is a unit too."""
    name = scale.usual_name(given.strip())
    is_slip = name not in scale.usual and name.lower() in map(str.lower, scale.usual)
    if is_slip or name not in scale:
        raise ValueError(
            f"{given!r} is not known; choose from {', '.join(scale.usual)}, or another that Pint "
            "knows"
        )
    return name
