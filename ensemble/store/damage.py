"""What can be wrong with a store, and how it is told."""

from collections.abc import Sequence
from typing import NamedTuple

from uq.errors import InputError

_SHOWN = 3


class Damage(NamedTuple):
    variable: str
    file: str
    problem: str
    case: int | None = None
    rows: tuple[int, ...] = ()
    """The realizations that it costs."""
    is_harmless: bool = False
    """Whether every statistic can be had in spite of it."""


class DamagedStore(InputError):
    """Part of a store is missing, or is not what was written."""


class StoreWarning(UserWarning):
    """A store was mended, or is damaged where no statistic depends on it."""


def summary(found: Sequence[Damage]) -> str:
    """Every damaged variable by name, and the first few files."""
    variables = ", ".join(dict.fromkeys(each.variable for each in found))
    files = list(dict.fromkeys(f"{each.file} {each.problem}" for each in found))
    more = [f"and {len(files) - _SHOWN} more"] * (len(files) > _SHOWN)
    return f"{variables} ({'; '.join(files[:_SHOWN] + more)})"


def explain(
    name: str, found: Sequence[Damage], is_measured: bool = False, is_listed: bool = False
) -> str:
    fix = "import its test files" if is_measured else "`crushband run` its campaign"
    more = "" if is_listed else "; `crushband verify` lists all damage"
    return f"{name}: is damaged in {summary(found)}; copy it again, or {fix} to mend it{more}"
