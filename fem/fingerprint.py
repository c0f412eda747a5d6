"""A digest of all that a kernel is compiled from, which names it in the cache."""

import hashlib
import importlib.metadata
import importlib.util
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

_IMPORT = re.compile(rb"^(?:from|import) +([\w.]+)", re.MULTILINE)


def fingerprint(kernel: Callable) -> str:
    """It covers the release, the functions that the kernel reaches, and every file they import.

    The files hold helpers and constants however they are named. The loaded code counts too, or a
    process that imported a file before it was edited would store old code under the new name.
    """
    functions = _reached(kernel)
    parts: list[Any] = [_release(), *sorted(_sources(each.__module__ for each in functions))]
    for function in functions:
        plain = (each for each in _named_by(function) if isinstance(each, int | float | str))
        parts += [*_instructions(function.__code__), *plain]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@cache
def _release() -> str:
    try:
        return importlib.metadata.version("crushband")
    except importlib.metadata.PackageNotFoundError:
        return ""


def _named_by(function: FunctionType) -> list[Any]:
    """Its globals, its closure, and the attributes that it may take from a module of ours."""
    names = function.__code__.co_names
    named = [function.__globals__.get(name) for name in names]
    modules = [each for each in named if isinstance(each, ModuleType) and _is_ours(each)]
    named += [vars(module).get(name) for module in modules for name in names]
    return named + [cell.cell_contents for cell in function.__closure__ or ()]


def _reached(kernel: Any) -> list[FunctionType]:
    """The kernel, and the compiled functions, intrinsics and twins that it calls at any depth."""
    functions = [kernel]
    for function in functions:
        for each in _named_by(function):
            for link in ("py_func", "_defn", "twin"):
                callee = getattr(each, link, None)
                if isinstance(callee, FunctionType) and callee not in functions:
                    functions.append(callee)
    return functions


def _instructions(code: CodeType) -> Iterator[Any]:
    yield code.co_code, code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
        else:  # a set's order differs from one process to the next
            yield sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant


def _sources(names: Iterable[str]) -> Iterator[str]:
    """The digest of each of these modules, and of those that they import at any depth."""
    pending = list({*names, "fem.compiled"})
    for name in pending:
        module = sys.modules.get(name)
        if module is None or not _is_ours(module):
            continue
        source = Path(str(module.__file__)).read_bytes()
        yield hashlib.sha256(source).hexdigest()
        imported = {
            importlib.util.resolve_name(each.decode(), module.__package__)
            for each in _IMPORT.findall(source)
        }
        # A package gains its submodules as attributes whenever anything else imports them.
        held = (each.__name__ for each in vars(module).values() if isinstance(each, ModuleType))
        imported |= {each for each in held if not each.startswith(f"{name}.")}
        pending += imported - set(pending)


def _is_ours(module: ModuleType) -> bool:
    """This package, or code that is not installed. Libraries count by Numba's version."""
    file = vars(module).get("__file__")
    if not file or not Path(file).is_file():
        return False
    package = module.__name__.partition(".")[0]
    is_library = package in sys.stdlib_module_names or bool(
        re.search(r"(site|dist)-packages", file)
    )
    return package == "fem" or not is_library
