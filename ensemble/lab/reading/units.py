"""Units as test machines spell them, and their sizes in mm, N, MPa and s.

Pint gives each size, and works out compounds such as kN/cm². But it reads almost any short word
as some unit ("at", "pin", "a"), so a word counts only if it is a unit that labs use.
"""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import cache, lru_cache

from ensemble.campaign.units import KILOGRAMS_PER_CUBIC_METRE, registry, size_in
from uq.errors import InputError


@dataclass(frozen=True)
class Unit:
    symbol: str = field(compare=False)
    measures: str
    size: float


_STORED_IN = {"length": "mm", "area": "mm**2", "force": "N", "stress": "MPa", "time": "s"}
_SUGGESTED = {
    "length": "mm, µm, cm, m, in, mil",
    "area": "mm2, cm2, m2, in2",
    "force": "N, kN, daN, cN, mN, lbf, kip, ozf, gf, kgf",
    "stress": "MPa, kPa, Pa, GPa, N/cm2, bar, psi, ksi, kgf/cm2",
    "strain": "mm/mm, %, mm/m, µm/m",
}
_IN_ANY_CASE = (
    "um mm cm m in inch thou uN cN N daN kN lbf klbf kip kips ozf gf kgf kp dyne "
    "Pa hPa kPa MPa GPa mbar bar psi ksi ms msec s sec secs min mins h hr hrs"
)
_IN_ONE_CASE = "nm ft mN mPa"  # Nm is a torque, Ft a force, and mPa is not MPa
_WEIGHTS = {"g": "gf", "gram": "gf", "kg": "kgf", "kilogram": "kgf"}
_WEIGHTS |= dict.fromkeys(["lb", "lbs", "lb-f", "pound"], "lbf")
_SPELLINGS = _WEIGHTS | {
    **{"μm": "um", "μn": "uN", '"': "in", "mil": "thou", "mils": "thou", "sek": "s", "seg": "s"},
    **{"мкм": "um", "мм": "mm", "см": "cm", "м": "m", "н": "N", "кн": "kN", "кгс": "kgf"},
    **{"па": "Pa", "кпа": "kPa", "мпа": "MPa", "с": "s", "мин": "min"},
    **{"毫米": "mm", "牛": "N", "千牛": "kN", "兆帕": "MPa", "秒": "s"},
}
_STRAINS = {"%": "%", "percent": "%", "pct": "%", "‰": "‰", "με": "ppm", "microstrain": "ppm"}
_STRAINS |= {"microstrains": "ppm"} | dict.fromkeys(["-", "1", "fraction", "ratio"], "mm/mm")
_COMPOUND = re.compile(r"(sq)?([^/\d]{1,20})(2)?(?:/(sq)?([^/\d]{1,20})(2)?)?", re.IGNORECASE)
_DENSITY = re.compile(r"\b(?:pcf|(mg|kg|g|t|lb)s? ?(cu ?ft|cbm|ccm?|ml|\bl|(?:[cdm]?m|ft|in) 3))$")
_VOLUMES = {"cuft": "ft3", "cbm": "m3", "ccm": "cm3"}
_BRACKETED = re.compile(r"[(\[{<]([^()\[\]{}<>]*)[)\]}>]")
_SEPARATOR = re.compile(r"\s+in\s+|\s+en\s+|[\s_,:/]+")


def _plain(text: str) -> str:
    return re.sub(r"[\s^*.]", "", unicodedata.normalize("NFKC", text)).strip("()[]{}<>")


@cache
def _symbols() -> dict[str, str]:
    """Pint's symbol for each word in lower case: a symbol, a lab's spelling, or a full name."""
    used = _IN_ANY_CASE.split()
    names = {registry().get_name(each): each for each in [*used, *_IN_ONE_CASE.split(), "micron"]}
    names |= {name.replace("meter", "metre"): each for name, each in names.items()}
    names |= {name: each for name, each in _WEIGHTS.items() if len(name) > 3}
    plurals = {f"{name}s": each for name, each in names.items()} | {"inches": "in"}
    return plurals | names | {each.lower(): each for each in used} | _SPELLINGS


def _symbol(word: str) -> str | None:
    return word if word in _IN_ONE_CASE.split() else _symbols().get(word.lower())


@lru_cache(maxsize=4096)
def unit_of(text: str) -> Unit | None:
    """A unit of length, area, force, stress, strain or time. A mass stands for its weight."""
    word = _plain(text)
    if strain := _STRAINS.get(word.lower()):
        return Unit(word, "strain", size_in(strain, "dimensionless") or 1.0)
    if not (parts := _COMPOUND.fullmatch(word)) or not (above := _symbol(parts[2])):
        return None
    expression, kinds = above + "2" * bool(parts[1] or parts[3]), _STORED_IN
    if parts[5]:
        if not (below := _symbol(parts[5])) or (parts[2].lower() in _WEIGHTS and below == "m"):
            return None  # kg/m2 is a sheet's mass
        expression += f"/{below}" + "2" * bool(parts[4] or parts[6])
        kinds = {"strain": "dimensionless"} if size_in(above, "mm") else {"stress": "MPa"}
    sizes = ((kind, size_in(expression, unit)) for kind, unit in kinds.items())
    return next((Unit(expression, kind, size) for kind, size in sizes if size), None)


def is_electrical(text: str) -> bool:
    """Whether it is the unit of a sensor's raw signal, such as V, mV/V or mA."""
    word = _plain(text).partition("/")[0]
    return word == "mA" or any(size_in(each, "V") for each in (word, word.lower(), word.upper()))


def split_unit(heading: str) -> tuple[str, str]:
    """A heading's name and its unit as written: "Force (kN)", "force_kN" or "Kraft in kN"."""
    heading = unicodedata.normalize("NFKC", heading).strip()
    brackets = list(_BRACKETED.finditer(heading))
    for found in reversed(brackets):
        if unit_of(found[1]) and not (found[1] == "1" and len(brackets) > 1):
            return f"{heading[: found.start()]} {heading[found.end() :]}".strip(), found[1].strip()
    for found in _SEPARATOR.finditer(heading):
        name, rest = heading[: found.start()], heading[found.end() :]
        if name and rest.lower() not in ("1", "-", "fraction", "ratio") and unit_of(rest):
            return name, rest
        if "/" in found[0] and unit_of(re.split(r"[\s_]", name)[-1]) and len(name) > 2:
            break  # the end of a compound unit, such as kN/s
    if brackets and brackets[-1].end() == len(heading) and brackets[-1].start():
        return heading[: brackets[-1].start()].strip(), brackets[-1][1].strip()
    return heading, ""


def density_unit(text: str) -> Unit | None:
    """The unit of density that ends a text, with its size in kg/m³."""
    words = re.sub(r"\b(per|pro)\b", "", unicodedata.normalize("NFKC", text).lower())
    words = " ".join(re.findall(r"[^\W\d_]+|\d+", words))
    if not (written := _DENSITY.search(words)):
        return None
    name = "pcf"
    if written[1]:
        volume = _VOLUMES.get(volume := written[2].replace(" ", ""), volume)
        mass = "Mg" if (written[1], volume) == ("mg", "m3") else written[1]  # no foam is so light
        name = f"{mass}/{volume}"
    scale = KILOGRAMS_PER_CUBIC_METRE
    return Unit(scale.usual_name(name), "density", scale[name])


def symbols(measures: str) -> str:
    return _SUGGESTED[measures]


def quantity(option: str, given: object, measures: str) -> float:
    """The size in mm, mm² or N of an option such as "25mm"."""
    example = {"area": "2500mm2", "force": "2kg"}.get(measures, "25mm")
    what = "mass" if measures == "force" else measures
    choices = "g, kg, lb" if measures == "force" else symbols(measures)
    found = re.fullmatch(r"\s*(\d*[.,]?\d+(?:[eE][-+]?\d+)?)\s*(.*)", str(given))
    unit = unit_of(found[2]) if found else None
    if not found or not unit or unit.measures != measures:
        raise InputError(
            f"{option}: {given!r} is not a positive {what} with its unit; write it as "
            f"{example}, in one of {choices}"
        )
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", found[1]):
        raise InputError(f"{option}: the comma in {given!r} has two readings; write it without")
    value = float(found[1].replace(",", ".")) * unit.size
    if not 0 < value < float("inf"):
        raise InputError(f"{option}: {given!r} must be above zero")
    return value
