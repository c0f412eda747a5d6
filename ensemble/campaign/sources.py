"""The text of a user's function: what it depends on, and the text of one that has no file.

Nothing here runs that text.
"""

import ast
import hashlib
import inspect
import linecache
import sys
from collections.abc import Callable, Iterator
from functools import lru_cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_MAIN_GUARD = "__name__ == '__main__'"


class NotPortable(ValueError):
    """A Python object's text cannot be had. The message says why."""


def sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


@lru_cache(maxsize=256)
def fingerprint(text: str, name: str) -> str:
    """A hash of the statements that `name` depends on.

    Comments do not change it, nor does another function in the same file.
    """
    statements = [each for each in ast.parse(text).body if not _is_inert(each)]
    needed, kept = {name}, set[int]()
    while added := {
        number
        for number, each in enumerate(statements)
        if number not in kept and (not (bound := _bound(each)) or bound & needed)
    }:
        kept |= added
        needed |= {used for number in added for used in _names(statements[number])}
    return sha256("\n".join([name, *(ast.unparse(statements[n]) for n in sorted(kept))]))


def _is_inert(statement: ast.stmt) -> bool:
    if isinstance(statement, ast.If):
        return ast.unparse(statement.test) == _MAIN_GUARD and not statement.orelse
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def _bound(statement: ast.stmt) -> set[str]:
    """The names that a statement defines, or none if it may do more than that."""
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return set() if statement.decorator_list else {statement.name}
    if isinstance(statement, ast.Import | ast.ImportFrom):
        return {(each.asname or each.name).partition(".")[0] for each in statement.names} - {"*"}
    if isinstance(statement, ast.Assign):
        names = [each.id for each in statement.targets if isinstance(each, ast.Name)]
        return set(names) if len(names) == len(statement.targets) else set()
    return set()


def _names(node: ast.AST) -> Iterator[str]:
    return (each.id for each in ast.walk(node) if isinstance(each, ast.Name))


def text_of(function: Callable[..., Any]) -> tuple[str, str]:
    """A file that defines this function with the imports, constants and functions that it uses,
    and its name there."""
    if not isinstance(function, FunctionType):
        raise NotPortable(f"{function!r:.50} is no plain function")
    name = function.__name__.strip("<>").replace("lambda", "function")
    lines: list[str] = []
    _define(name, function, function.__module__, {}, lines)
    return "\n".join(["from __future__ import annotations", *lines, ""]), name


def _define(name: str, value: Any, home: str, seen: dict[str, Any], lines: list[str]) -> None:
    if name in seen:
        if seen[name] is not value:
            raise NotPortable(f"{name} means two things in it")
        return
    is_first, seen[name] = not seen, value
    module = getattr(value, "__module__", home)
    if isinstance(value, ModuleType):
        lines.append(f"import {value.__name__} as {name}")
    elif isinstance(value, FunctionType) and (is_first or module == home):
        _define_function(name, value, home, seen, lines)
    elif module != home and _is_importable(value, module):
        lines.append(f"from {module} import {value.__name__} as {name}")
    elif isinstance(value, np.ndarray):
        listed = _literal(name, value.tolist())
        lines.append(f"{name} = __import__('numpy').array({listed}, {value.dtype.str!r})")
    else:
        plain = value.item() if isinstance(value, np.generic) else value
        lines.append(f"{name} = {_literal(name, plain)}")


def _define_function(
    name: str, function: FunctionType, home: str, seen: dict[str, Any], lines: list[str]
) -> None:
    node, code = _node_of(function), function.__code__
    scope = {**function.__globals__, **inspect.getclosurevars(function).nonlocals}
    for used in sorted({*code.co_freevars, *_global_names(code)} & set(_names(node)) & set(scope)):
        _define(used, scope[used], home, seen, lines)
    # Defaults were worked out where the function was made, perhaps from a loop's variable.
    arguments, by_keyword = node.args, function.__kwdefaults__ or {}

    def default(value: Any) -> ast.Name:
        _define(label := f"_default_{len(seen)}", value, home, seen, lines)
        return ast.Name(label)

    arguments.defaults = [default(value) for value in function.__defaults__ or ()]
    arguments.kw_defaults = [
        default(by_keyword[each.arg]) if each.arg in by_keyword else None
        for each in arguments.kwonlyargs
    ]
    if isinstance(node, ast.Lambda):
        lines.append(f"{name} = {ast.unparse(node)}")
    else:
        node.name, node.decorator_list = name, []  # the function is what its decorators left
        lines.append(ast.unparse(node))


def _node_of(function: FunctionType) -> ast.FunctionDef | ast.Lambda:
    code = function.__code__
    try:
        tree = ast.parse("".join(linecache.getlines(code.co_filename, function.__globals__)))
    except SyntaxError:
        tree = ast.parse("")
    nodes = [
        each
        for each in ast.walk(tree)
        if isinstance(each, ast.FunctionDef | ast.Lambda)
        if getattr(each, "name", "<lambda>") == code.co_name
        if (getattr(each, "decorator_list", None) or [each])[0].lineno == code.co_firstlineno
    ]
    if len(nodes) > 1:  # lambdas on one line, which their columns tell apart
        starts = {(line, column) for line, _, column, _ in code.co_positions()}
        nodes = [
            each
            for each in nodes
            if isinstance(each, ast.Lambda) and (each.body.lineno, each.body.col_offset) in starts
        ]
    if len(nodes) != 1:
        raise NotPortable(f"Python has not kept the text of {function.__name__}")
    return nodes[0]


def _global_names(code: CodeType) -> set[str]:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*map(_global_names, inner))


def _is_importable(value: Any, module: str) -> bool:
    name = getattr(value, "__name__", "")
    return module != "__main__" and getattr(sys.modules.get(module), name, None) is value


def _literal(name: str, value: Any) -> str:
    try:
        if ast.literal_eval(repr(value)) == value:
            return repr(value)
    except (ValueError, SyntaxError):
        pass
    raise NotPortable(f"it uses {name}, a {type(value).__name__} that cannot be written as text")
