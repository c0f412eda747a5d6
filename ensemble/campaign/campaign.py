"""The campaign: every setting of a Monte Carlo study, and the sweep over them."""

import itertools
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import Field, PrivateAttr, ValidationError

from ensemble.campaign import sections
from ensemble.campaign.files import read_toml
from ensemble.campaign.messages import explain, known_keys, unknown_key
from uq.distributions import distribution
from uq.errors import InputError

MAX_CASES = 1000
MAX_SOLVES = 2_000_000
_WHOLE_CAMPAIGN = (
    "name",
    "realizations",
    "sweep",
    "uncertain",
    "sampling",
    "precision",
    "units",
    "design",
)


class Campaign(sections.Section):
    """A validated, immutable campaign. Build one from a file, or with a dict for each table."""

    name: str = "campaign"
    seed: sections.Seed = 0
    realizations: sections.Count = 16
    units: sections.UnitsSection | None = None
    specimen: sections.SpecimenSection | None = None
    material: sections.MaterialSection = sections.MaterialSection()
    grading: sections.GradingSection = sections.GradingSection()
    mesh: sections.MeshSection = sections.MeshSection()
    loading: sections.LoadingSection = sections.LoadingSection()
    heterogeneity: sections.HeterogeneitySection | None = None
    solver: sections.SolverSection = sections.SolverSection()
    sweep: dict[str, list[Any]] = Field(default_factory=dict)
    uncertain: dict[str, dict[str, Any]] = Field(default_factory=dict)
    sampling: sections.SamplingSection = sections.SamplingSection()
    precision: sections.PrecisionSection | None = None
    design: sections.DesignSection | None = None
    _folder: Path = PrivateAttr(Path())

    def __init__(self, /, **tables: Any) -> None:
        tables = _plain(tables)
        for name in ("sweep", "uncertain"):
            if isinstance(tables.get(name), Mapping):
                tables[name] = dict(flatten(tables[name]))
        _open_scaled_defaults(tables)
        try:
            super().__init__(**tables)
        except ValidationError as error:
            raise explain(error, Campaign) from None
        self._check_sweep()
        self._check_uncertain()

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> "Campaign":
        """Read a campaign file. Its paths are relative to it, and its name defaults to its own."""
        campaign = cls(**{"name": Path(path).stem} | read_toml(Path(path)))
        campaign._folder = Path(path).absolute().parent
        return campaign

    def to_toml(self) -> str:
        """The campaign as a file, with its defaults written out."""
        return tomli_w.dumps(as_tables(self))

    def with_settings(self, settings: Mapping[str, Any]) -> "Campaign":
        """A copy with dotted keys changed. A value for a swept key leaves only that value in the
        sweep, and one for an uncertain key fixes it. None restores a key's default."""
        tables = _without_scaled_defaults(self, as_tables(self))
        for key, value in settings.items():
            if key in tables["sweep"]:
                tables["sweep"][key] = [value]
            else:
                tables["uncertain"].pop(key, None)
                _assign(tables, key, value)
        return self._rebuilt(tables)

    def _rebuilt(self, tables: dict[str, Any]) -> "Campaign":
        campaign = Campaign(**tables)
        campaign._folder = self._folder
        return campaign

    def _check_sweep(self) -> None:
        cases = math.prod(map(len, self.sweep.values()))
        if cases > MAX_CASES:
            raise InputError(f"sweep: {cases} cases is past the limit of {MAX_CASES}; split it")
        if cases * self.realizations > MAX_SOLVES:
            raise InputError(
                f"realizations: {cases * self.realizations:,} solves is past the limit of "
                f"{MAX_SOLVES:,} for one store; lower it or split the campaign"
            )
        for key, values in self.sweep.items():
            _check_varied_key("sweep", key)
            if not values:
                raise InputError(f"sweep.{key}: the list is empty; give at least one value")
            try:
                values[:] = [lookup(fixed(self, {key: value}), key) for value in values]
            except InputError as error:
                raise InputError(f"sweep.{error}") from None
            if len({repr(value) for value in values}) < len(values):
                raise InputError(
                    f"sweep.{key}: a value is repeated; list each once, with decimal points"
                )

    def _check_uncertain(self) -> None:
        for key, description in self.uncertain.items():
            _check_varied_key("uncertain", key)
            if key in self.sweep:
                raise InputError(f"uncertain.{key}: is also swept; keep one of the two")
            if not key.startswith(_NUMERIC_PHYSICS) or key == "material.well":
                raise InputError(
                    f"uncertain.{key}: only numbers of the material, grading, heterogeneity "
                    "or indenter can be drawn; sweep it instead"
                )
            distribution(f"uncertain.{key}", description)


_NUMERIC_PHYSICS = (
    "material.",
    "grading.",
    "heterogeneity.cv",
    "heterogeneity.length_ratio",
    "heterogeneity.aspect",
    "heterogeneity.correlation",
    "loading.radius",
    "loading.medium.",
)


def _plain(value: Any) -> Any:
    """With Python's own numbers and lists in place of NumPy's, and dicts in place of sections."""
    if isinstance(value, sections.Section):
        return value.model_dump(exclude_unset=True)
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _open_scaled_defaults(tables: dict[str, Any]) -> None:
    """With [units] or [specimen], leave to each case the defaults that follow μ and the height."""
    swept = tables["sweep"] if isinstance(tables.get("sweep"), dict) else {}
    is_scaled = any(tables.get(name) is not None for name in ("units", "specimen")) or any(
        key.startswith("specimen.") for key in swept
    )
    for name, keys in sections.SCALED_KEYS.items():
        if isinstance(table := tables.get(name, {}), dict):
            given = {key: value for key, value in table.items() if value is not None}
            tables[name] = (dict.fromkeys(keys) if is_scaled else {}) | given


def _without_scaled_defaults(campaign: Campaign, tables: dict[str, Any]) -> dict[str, Any]:
    """So that they still follow μ and the height if [units] or [specimen] is added later."""
    for name, keys in sections.SCALED_KEYS.items():
        for key in set(keys) - getattr(campaign, name).model_fields_set:
            tables[name].pop(key, None)
    return tables


def as_tables(campaign: Campaign) -> dict[str, Any]:
    return campaign.model_dump(mode="json", exclude_none=True)


def flatten(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Dotted keys and their values. A distribution's table counts as one value."""
    for name, value in tables.items():
        is_table = isinstance(value, Mapping) and "distribution" not in value
        if is_table and prefix + name not in _LEAF_KEYS:
            yield from flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def lookup(campaign: Campaign, key: str) -> Any:
    return dict(flatten(as_tables(campaign))).get(key)


def fixed(campaign: Campaign, values: Mapping[str, Any]) -> Campaign:
    """The settings of one specimen: these values in place, and nothing left that varies."""
    varying = {"sweep", "uncertain", "precision", "design"}
    tables = campaign.model_dump(exclude=varying, exclude_none=True)
    if campaign.specimen is None and any(key.startswith("specimen.") for key in campaign.sweep):
        tables["specimen"] = {}
    _without_scaled_defaults(campaign, tables)
    for key, value in values.items():
        _assign(tables, key, value)
    return campaign._rebuilt(tables)


def sweep_points(campaign: Campaign) -> list[dict[str, Any]]:
    """The swept values of each case. The last key varies fastest."""
    products = itertools.product(*campaign.sweep.values())
    return [dict(zip(campaign.sweep, values, strict=True)) for values in products]


def mesh_path(campaign: Campaign) -> Path | None:
    file = campaign.mesh.file
    return None if file is None else campaign._folder / Path(file.replace("\\", "/")).expanduser()


def _assign(tables: dict[str, Any], key: str, value: Any) -> None:
    *path, last = key.split(".", 1 if key.startswith(("sweep.", "uncertain.")) else -1)
    for name in path:
        tables = tables.setdefault(name, {})
        if not isinstance(tables, dict):
            raise InputError(unknown_key(key, Campaign))
    tables[last] = value
    if value is None:
        del tables[last]


def _check_varied_key(table: str, key: str) -> None:
    if key.split(".")[0] in _WHOLE_CAMPAIGN:
        raise InputError(f"{table}.{key}: holds for the whole campaign; set it outside [{table}]")
    if key not in _LEAF_KEYS:
        inside = sorted(each for each in _LEAF_KEYS if each.startswith(f"{key}."))
        whole_table = (
            f"{key}: is a table; name one of its keys, such as {inside[0]}" if inside else ""
        )
        raise InputError(f"{table}.{whole_table or unknown_key(key, Campaign)}")


_KEYS = set(known_keys(Campaign))
_LEAF_KEYS = _KEYS - {key.rpartition(".")[0] for key in _KEYS} - {"sweep", "uncertain"}
