"""Tidying a campaign's tables while they are still plain dicts."""

from collections.abc import Mapping
from typing import Any

from ensemble.campaign import sections
from uq.errors import InputError


def plain(value: Any) -> Any:
    """With Python's own numbers and lists in place of NumPy's, and dicts in place of sections."""
    if isinstance(value, sections.Section):
        return value.model_dump(exclude_unset=True)
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return value.tolist() if hasattr(value, "tolist") else value


def open_scaled_defaults(tables: dict[str, Any], samples: Mapping[str, Any]) -> None:
    """Leave to each case the defaults that follow μ, the height or the skeleton."""
    varied = [*(tables["sweep"] if isinstance(tables.get("sweep"), dict) else ()), *samples]
    material = tables["material"] if isinstance(tables.get("material"), dict) else {}
    has_skeleton = material.get("skeleton") is not None or "material.skeleton" in varied
    has_skeleton |= bool(tables.get("materials"))  # or may have: each foam works out its own μ
    is_scaled = (
        has_skeleton
        or any(tables.get(name) is not None for name in ("units", "specimen"))
        or any(key.startswith("specimen.") for key in varied)
    )
    for name, keys in sections.SCALED_KEYS.items():
        if isinstance(table := tables.get(name, {}), dict):
            given = {key: value for key, value in table.items() if value is not None}
            opened = [key for key in keys if is_scaled and (has_skeleton or key != "mu")]
            tables[name] = dict.fromkeys(opened) | given


def without_scaled_defaults(campaign: sections.Section, tables: dict[str, Any]) -> dict[str, Any]:
    """So that they still follow μ and the height if [units] or [specimen] is added later."""
    for name, keys in sections.SCALED_KEYS.items():
        for key in set(keys) - getattr(campaign, name).model_fields_set:
            tables[name].pop(key, None)
    return tables


def take_samples(uncertain: dict[str, Any]) -> dict[str, list[Any]]:
    """Remove the columns of joint samples from among the flattened distributions."""
    if "samples" in uncertain:
        raise InputError(
            'uncertain.samples: must be a table of lists, such as "material.mu" = [0.9, 1.2]'
        )
    keys = [key for key in uncertain if str(key).startswith("samples.")]
    samples = {key.removeprefix("samples."): uncertain.pop(key) for key in keys}
    for key, column in samples.items():
        if not isinstance(column, list) or not column:
            raise InputError(f"uncertain.samples.{key}: must be a list with a value for each row")
        first = next(iter(samples))
        if len(column) != len(samples[first]):
            raise InputError(
                f"uncertain.samples.{key}: has {len(column)} values, but {first} has "
                f"{len(samples[first])}; give each key one value for each row"
            )
    return samples
