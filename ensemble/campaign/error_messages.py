"""Turning pydantic's errors into one line that names the key and the fix."""

import difflib
import re
from collections.abc import Iterator
from typing import get_args, get_origin

from pydantic import BaseModel, ValidationError

from ensemble.campaign.keys import FOAM_TABLES, foam_of, of_foam, ordinary
from uq.errors import InputError


def known_keys(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    """Every table and key of a model, dotted."""
    for name, field in model.model_fields.items():
        yield prefix + name
        if get_origin(field.annotation) is dict:  # its keys are the user's own names
            continue
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from known_keys(kind, f"{prefix}{name}.")


def unknown_key(key: str, model: type[BaseModel]) -> str:
    keys = list(known_keys(model))
    if ordinary(key) != key:
        of_foams = ("material.", *(f"{table}." for table in FOAM_TABLES))
        keys = [
            of_foam(foam_of(key), each)
            for each in (*keys, "material.campaign")
            if each.startswith(of_foams)
        ]
    table, _, last = key.lower().rpartition(".")
    misplaced = [each for each in keys if each.rpartition(".")[2] == last]
    siblings = {
        each.rpartition(".")[2]: each for each in keys if each.rpartition(".")[0].lower() == table
    }
    close = misplaced or [siblings[each] for each in difflib.get_close_matches(last, siblings)]
    close = close or difflib.get_close_matches(key.lower(), keys, cutoff=0.75)
    if close:
        return f"{key}: unknown key; did you mean {close[0]}?"
    return f"{key}: unknown key; choose from {', '.join(siblings or model.model_fields)}"


def explain(error: ValidationError, model: type[BaseModel]) -> InputError:
    first = error.errors()[0]
    key = ".".join(part for part in first["loc"] if isinstance(part, str) and part[:1] != "[")
    given, message = first["input"], first["msg"]
    if first["type"] == "extra_forbidden":
        return InputError(unknown_key(key, model))
    if first["type"] == "value_error":
        return InputError(f"{key}: {message.removeprefix('Value error, ')}")
    if first["type"] == "missing":
        return InputError(f"{key}: is missing; add it")
    if isinstance(given, str) and re.fullmatch(r"\s*-?\d+,\d+\s*%?", given):
        return InputError(f"{key}: {given!r} has a decimal comma; write {given.replace(',', '.')}")
    wanted = {
        "tuple_type": "must be a list in square brackets",
        "list_type": "must be a list in square brackets",
        "too_short": "must hold at least one value",
        "dict_type": f"must be a table, [{key}]",
        "model_type": f"must be a table, [{key}]",
    }.get(first["type"], re.sub(r"^\w+ should", "must", message.split(", unable")[0]))
    return InputError(f"{key}: {wanted}, not {given!r:.60}")
