"""The error that bad input raises, in every package."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Something given cannot be used. The message is one line that names it and the fix."""


def suggest(word: str, options: Iterable[str]) -> str:
    """The end of a message about an unknown word."""
    options = list(options)
    close = difflib.get_close_matches(word.lower(), options, n=1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(options)}"


def require_choice(name: str, word: str, options: Iterable[str]) -> None:
    options = list(options)
    if word not in options:
        raise InputError(f"{name}: {word!r} is not known; {suggest(str(word), options)}")


def require_share(name: str, value: float) -> None:
    if not 0 < value < 1:
        raise InputError(f"{name}: {value:g} is not between 0 and 1; for 95%, give 0.95")
