"""Words that are safe in a solver's input: plain ASCII, in short lines that stay comments."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence

from ensemble.exchange.foam import Foam, consistent_density
from uq.errors import InputError

_WIDTH = 78
_LONGEST_NAME = 60
_SPELLED = str.maketrans(
    {"µ": "u", "μ": "mu", "α": "alpha", "β": "beta", "ν": "nu", "×": "x", "–": "-", "∞": "inf"}
)


def _ascii(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.translate(_SPELLED))
    return re.sub(r"[^ -~]+", " ", "".join(c for c in letters if not unicodedata.combining(c)))


def comments(mark: str, paragraphs: Iterable[str]) -> list[str]:
    indents = {"initial_indent": f"{mark} ", "subsequent_indent": f"{mark}   "}
    wrapper = textwrap.TextWrapper(_WIDTH, **indents)  # type: ignore[arg-type]
    return [line for paragraph in paragraphs for line in wrapper.wrap(_ascii(paragraph))]


def plain_name(name: str) -> str:
    """A comma, a star or a line break in a name would be read as further input."""
    word = "_".join(re.findall(r"[A-Za-z0-9_]+", _ascii(name)))
    if not word.strip("_"):
        raise InputError(f"name: {name!r} has no Latin letter or digit; give one such as FOAM")
    return (word if word[0].isalpha() else f"FOAM_{word}")[:_LONGEST_NAME]


def plain_names(names: Sequence[str]) -> list[str]:
    """A word in capitals for each name. Where they would be lost or alike, they are numbered."""
    words = ["_".join(re.findall(r"[A-Z0-9]+", _ascii(name).upper()))[:30] for name in names]
    if len({word for word in words if word[:1].isalpha()}) == len(words):
        return words
    return [f"FOAM{number}_{word}".rstrip("_") for number, word in enumerate(words, 1)]


def units_sentence(foam: Foam) -> str:
    if (units := foam.units) is None:
        return "Units: the campaign names none, so stresses are in the unit of its [material]."
    return (
        f"Units: {units.length}, {units.stress} and s. A force of 1 is {units.newtons:.6g} N, and "
        f"a density of 1 is {1 / consistent_density(units):.6g} kg/m³."
    )
