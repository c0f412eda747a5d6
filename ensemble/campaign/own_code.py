"""A user's functions, and the only place where their text is run.

Text that came from a store is not trusted, and is refused until the user says that it is.
"""

import ast
import inspect
import linecache
import sys
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from types import ModuleType
from typing import Any, NamedTuple

from ensemble.campaign import sources
from uq.errors import InputError

EXAMPLE = '"mine.py:function"'


class OwnCodeError(InputError):
    """A user's function cannot be run, or gave what it must not."""


class Source(NamedTuple):
    """The text of a file that a campaign names."""

    text: str
    is_trusted: bool = True


@dataclass(frozen=True)
class OwnFunction:
    key: str
    """The campaign's key that names it, for messages."""
    reference: str
    """As "mine.py:weibull"."""
    source: Source

    @property
    def file(self) -> str:
        return file_of(self.reference)

    @property
    def name(self) -> str:
        return self.reference.rpartition(":")[2]

    @property
    def fingerprint(self) -> str:
        return sources.fingerprint(self.source.text, self.name)

    @property
    def required_arguments(self) -> list[str]:
        """Those with no default, as far as the text shows without being run."""
        for node in reversed(ast.parse(self.source.text).body):
            bound = getattr(node, "targets", [ast.Name(getattr(node, "name", ""))])[0]
            function = getattr(node, "value", node)
            if getattr(bound, "id", "") == self.name and isinstance(
                function, ast.FunctionDef | ast.Lambda
            ):
                given = function.args
                by_keyword = zip(given.kwonlyargs, given.kw_defaults, strict=True)
                placed = given.args[: len(given.args) - len(given.defaults)]
                return [
                    each.arg for each in (*placed, *(a for a, value in by_keyword if not value))
                ]
        return []

    def load(self) -> Callable[..., Any]:
        """Run the file's text, once in each process, and give the function."""
        if not self.source.is_trusted:
            raise OwnCodeError(
                f"{self.key}: {self.reference} is code from a store, which runs only if you trust "
                "it; read it in the store's attribute `sources`, then add --trust to replay or "
                "accuracy, or use campaign.trusted(). Other commands never run it: for control "
                "variates, run your campaign file with sampling.control_variates = true"
            )
        try:
            module = _module(self.file, self.source.text)
        except (Exception, SystemExit) as error:
            is_import = isinstance(error, ImportError)
            fix = "install that wherever it runs, or copy its code in" if is_import else "mend it"
            raise OwnCodeError(
                f"{self.key}: {self.file} {self.raised(error)} as it was loaded; {fix}. Workers "
                "get this file alone"
            ) from error
        if not callable(function := getattr(module, self.name, None)):
            own = [n for n, each in vars(module).items() if inspect.isfunction(each)]
            raise OwnCodeError(
                f"{self.key}: {self.file} has no function {self.name}; "
                + (f"choose from {', '.join(own)}" if own else "define it there")
            )
        return function

    def raised(self, error: BaseException) -> str:
        """The error in words, with the last line of the user's file that it passed."""
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == self.file]
        place = f" at line {frames[-1].lineno}" if frames else ""
        return f"raised {type(error).__name__} ({error}){place}"


def file_of(reference: str) -> str:
    return reference.rpartition(":")[0]


def require_reference(reference: str) -> str:
    file, _, name = reference.rpartition(":")
    if not (file and name.isidentifier()):
        raise ValueError(f"{reference!r} names no function; write it as {EXAMPLE}")
    return reference


def with_references(value: Any, texts: dict[str, Source], key: str = "") -> Any:
    """Plain tables with each Python function replaced by a reference. Its text goes in `texts`."""
    if isinstance(value, Mapping):
        return {n: with_references(v, texts, f"{key}.{n}".lstrip(".")) for n, v in value.items()}
    if isinstance(value, list):
        return [with_references(each, texts, key) for each in value]
    if not callable(value):
        return value
    try:
        text, name = sources.text_of(value)
    except sources.NotPortable as error:
        raise InputError(
            f"{key}: the store keeps a function's text, but {error}; put the function in a file, "
            f"and name it as {EXAMPLE}"
        ) from None
    file = f"<python {sources.sha256(text)[:6]}>"
    texts[file] = Source(text)
    return f"{file}:{name}"


@lru_cache(maxsize=32)
def _module(file: str, text: str) -> ModuleType:
    module = ModuleType(f"crushband_user_{sources.sha256(text)[:12]}")
    sys.modules[module.__name__] = module  # where dataclasses and pickle look for it
    linecache.cache[file] = (len(text), None, text.splitlines(keepends=True), file)
    exec(compile(text, file, "exec", dont_inherit=True), vars(module))
    return module
