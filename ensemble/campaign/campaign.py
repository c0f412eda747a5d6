"""The campaign: every setting of a Monte Carlo study, and the sweep over them."""

import itertools
import math
import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import Field, PrivateAttr, ValidationError, model_serializer

from ensemble.campaign import keys, manual, raw_tables, sections
from ensemble.campaign.density import FamilySection, check_density
from ensemble.campaign.error_messages import explain, known_keys, unknown_key
from ensemble.campaign.files import CampaignWarning, expanded, read_toml
from ensemble.campaign.own_code import Source, file_of, with_references
from ensemble.campaign.part_sections import FoamSection, SupportSection, ToolSection
from ensemble.campaign.population import ScatterSection
from ensemble.campaign.tested_range import CalibrationSection
from ensemble.campaign.unsized import lengths_for_its_size
from ensemble.notes import Note, Severity, emit
from ensemble.prose import listed
from fem.material.constants import FIELD_PARAMETERS
from uq.distributions import distribution
from uq.errors import InputError

MAX_CASES = 1000
MAX_SOLVES = 2_000_000


@dataclass(frozen=True)
class Attachments:
    """What a campaign carries in place of the files that it names."""

    sources: Mapping[str, Source] = field(default_factory=dict)
    """The text of users' functions and of calibrated foams, by file."""
    shapes: Mapping[tuple[Any, ...], Any] = field(default_factory=dict, compare=False)
    """A store's meshes and tool surfaces, by their file and how it was read."""

    def without(self, file: str) -> "Attachments":
        """So that a file which the user names anew is read anew. A Python function has none."""
        if file.startswith("<"):
            return self
        sources = {name: each for name, each in self.sources.items() if name != file}
        return Attachments(sources, {how: v for how, v in self.shapes.items() if how[0] != file})


class Campaign(sections.Section, metaclass=manual.ShortHelp):
    __doc__ = manual.TEXT

    name: str = "campaign"
    seed: sections.Seed = 0
    realizations: sections.Count = 16
    units: sections.UnitsSection | None = None
    specimen: sections.SpecimenSection | None = None
    material: sections.MaterialSection = sections.MaterialSection()
    materials: dict[sections.FoamName, FoamSection] = Field(default_factory=dict)
    family: FamilySection | None = None
    grading: sections.GradingSection = sections.GradingSection()
    mesh: sections.MeshSection = sections.MeshSection()
    loading: sections.LoadingSection = sections.LoadingSection()
    tool: ToolSection | None = None
    support: SupportSection | None = None
    impact: sections.ImpactSection | None = None
    heterogeneity: sections.HeterogeneitySection | None = None
    scatter: ScatterSection | None = None
    solver: sections.SolverSection = sections.SolverSection()
    sweep: dict[str, list[Any]] = Field(default_factory=dict)
    case_order: list[dict[str, Any]] | None = None
    uncertain: dict[str, dict[str, Any]] = Field(default_factory=dict)
    sampling: sections.SamplingSection = sections.SamplingSection()
    metrics: dict[str, sections.FunctionName] = Field(default_factory=dict)
    precision: sections.PrecisionSection | None = None
    design: sections.DesignSection | None = None
    calibration: CalibrationSection | None = None
    _folder: Path = PrivateAttr(Path())
    _samples: dict[str, list[Any]] = PrivateAttr({})
    _attachments: Attachments = PrivateAttr(Attachments())

    def __init__(self, /, **tables: Any) -> None:
        """Each keyword is a table of a campaign file as a dict, or one of its top keys."""
        tables, functions = raw_tables.plain(tables), dict[str, Source]()
        for name in {"metrics", "heterogeneity", "materials", "sweep"} & tables.keys():
            tables[name] = with_references(tables[name], functions, name)
        if isinstance(foams := tables.get("materials"), dict):  # so that their numbers never change
            tables["materials"] = {name: foams[name] for name in sorted(foams, key=str)}
        for name in ("sweep", "uncertain"):
            if isinstance(tables.get(name), Mapping):
                tables[name] = dict(flatten(tables[name]))
        uncertain = tables.get("uncertain")
        samples = raw_tables.take_samples(uncertain) if isinstance(uncertain, dict) else {}
        raw_tables.open_scaled_defaults(tables, samples)
        try:
            super().__init__(**tables)
        except ValidationError as error:
            raise explain(error, Campaign) from None
        self._samples, self._attachments = samples, Attachments(functions)
        self._check_sweep()
        self._check_uncertain()
        check_density(self)

    @property
    def samples(self) -> dict[str, list[Any]]:
        """The columns of `[uncertain.samples]`, whose rows are drawn whole."""
        return self._samples

    @property
    def attachments(self) -> Attachments:
        return self._attachments

    @model_serializer(mode="wrap")
    def _with_samples(self, serialize: Any) -> Any:
        tables = serialize(self)
        if self._samples and "uncertain" in tables:
            tables["uncertain"]["samples"] = dict(self._samples)
        return {n: v for n, v in tables.items() if v or n not in ("materials", "metrics")}

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> "Campaign":
        """Read a campaign file. Its paths are relative to it, and its name defaults to its own."""
        file = expanded(path)
        if not (tables := read_toml(file)):
            raise InputError(f"{file}: has no settings; save it again, or run `crushband init`")
        campaign = cls(**{"name": file.stem} | tables)
        campaign._folder = file.absolute().parent
        return campaign

    def to_toml(self) -> str:
        """The campaign as a file, with its defaults written out."""
        return tomli_w.dumps(as_tables(self))

    def with_settings(self, settings: Mapping[str, Any]) -> "Campaign":
        """A copy with dotted keys changed. A value for a swept key leaves only that value in the
        sweep, and one for an uncertain key fixes it. None restores a key's default."""
        tables = raw_tables.without_scaled_defaults(self, as_tables(self))
        for key, value in raw_tables.plain(settings).items():
            if key in tables.setdefault("sweep", {}):
                tables["sweep"][key] = [value]
            else:
                tables.setdefault("uncertain", {}).pop(key, None)
                tables["uncertain"].get("samples", {}).pop(key, None)
                _warn_of_dropped_keys(tables, key, value, settings)
                _assign(tables, key, value)
        if not tables.get("sweep"):
            tables.pop("case_order", None)
        changed = self._rebuilt(tables)
        changed._attachments = replace(changed._attachments, shapes=self._attachments.shapes)
        for key, value in settings.items():
            if isinstance(value, str) and value not in self.sweep.get(key, [lookup(self, key)]):
                changed._attachments = changed._attachments.without(file_of(value) or value)
        further = lengths_for_its_size(changed, settings)
        return changed.with_settings(further) if further else changed

    def trusted(self) -> "Campaign":
        """A copy that may run the functions that came with it from a store. Read them first."""
        sources = self._attachments.sources
        return attached(self, sources={file: Source(each.text) for file, each in sources.items()})

    def _rebuilt(self, tables: dict[str, Any]) -> "Campaign":
        campaign = Campaign(**tables)
        campaign._folder = self._folder
        campaign._attachments = Attachments(
            {**self._attachments.sources, **campaign._attachments.sources}
        )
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
            _check_varied_key(self, "sweep", key)
            if not values:
                raise InputError(f"sweep.{key}: the list is empty; give at least one value")
            try:
                values[:] = [lookup(fixed(self, {key: value}), key) for value in values]
            except InputError as error:
                raise InputError(f"sweep.{error}") from None
            if len(set(map(keys.to_12_digits, values))) < len(values):
                raise InputError(
                    f"sweep.{key}: a value is repeated; list each once, with decimal points"
                )

    def _check_uncertain(self) -> None:
        for key, description in self.uncertain.items():
            _check_varied_key(self, "uncertain", key)
            if key in self.sweep:
                raise InputError(f"uncertain.{key}: is also swept; keep one of the two")
            _check_drawn_key("uncertain", key)
            if keys.ordinary(key) in keys.TABLE_KEYS:
                table = f"materials.{keys.foam_of(key)}" if keys.foam_of(key) else "material"
                raise InputError(
                    f"uncertain.{key}: is no single number; draw {table}.stress_scale and "
                    f"{table}.strain_scale, or list whole tables in [uncertain.samples]"
                )
            distribution(f"uncertain.{key}", description)
        for key in self.samples:
            _check_varied_key(self, "uncertain.samples", key)
            _check_drawn_key("uncertain.samples", key)


def as_tables(campaign: Campaign) -> dict[str, Any]:
    return campaign.model_dump(mode="json", exclude_none=True)


def flatten(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Dotted keys and their values. A distribution's table counts as one value."""
    for name, value in tables.items():
        is_table = isinstance(value, Mapping) and "distribution" not in value
        is_cvs = (
            keys.ordinary(prefix + name) == keys.CV
            and is_table
            and value.keys() <= {*FIELD_PARAMETERS}
        )
        if is_table and (is_cvs or keys.ordinary(prefix + name) not in _LEAF_KEYS):
            yield from flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def lookup(campaign: Campaign, key: str) -> Any:
    """The value of a dotted key, or None if it is not set or is no key."""
    return keys.value_at(as_tables(campaign), key) if is_key(key) else None


def is_key(key: str) -> bool:
    """Whether it names one value, and not a table."""
    is_foam_file = keys.foam_of(key) and keys.ordinary(key) == "material.campaign"
    return bool(keys.ordinary(key) in _LEAF_KEYS or keys.is_thickness(key) or is_foam_file)


def attached(campaign: Campaign, **attachments: Any) -> Campaign:
    """A copy with these of its `Attachments` replaced."""
    copy = campaign.model_copy()
    copy._attachments = replace(campaign.attachments, **attachments)
    return copy


def with_samples(campaign: Campaign, samples: dict[str, list[Any]]) -> Campaign:
    """A copy with other joint samples, whose columns may differ in length."""
    copy = campaign.model_copy()
    copy._samples = samples
    return copy


def fixed(campaign: Campaign, values: Mapping[str, Any], keep: Collection[str] = ()) -> Campaign:
    """The settings of one case or specimen: these values in place, and no sweep or distribution.

    The joint samples stay, less the columns that these values replace and that are not to `keep`.
    """
    varying: Any = dict.fromkeys(("sweep", "case_order", "uncertain", "precision", "design"), True)
    varying["sampling"] = {"chosen"}
    tables = campaign.model_dump(exclude=varying, exclude_none=True)
    if campaign.specimen is None and any(key.startswith("specimen.") for key in campaign.sweep):
        tables["specimen"] = {}
    raw_tables.without_scaled_defaults(campaign, tables)
    if "material.skeleton" in campaign.samples:  # the case needs one, for its defaults and scale
        tables["material"].setdefault("skeleton", campaign.samples["material.skeleton"][0])
    for key in sorted(values, key=lambda each: each.count(".")):  # a list, and then a part of it
        _assign(tables, key, values[key])
    settings = campaign._rebuilt(tables)
    settings._samples = {
        key: each for key, each in campaign.samples.items() if key in keep or key not in values
    }
    return settings


def sweep_points(campaign: Campaign) -> list[dict[str, Any]]:
    """The swept values of each case. The last key varies fastest, but for `case_order`."""
    products = itertools.product(*campaign.sweep.values())
    points = [dict(zip(campaign.sweep, values, strict=True)) for values in products]
    places = {keys.to_12_digits(each): n for n, each in enumerate(campaign.case_order or ())}
    return sorted(points, key=lambda point: places.get(keys.to_12_digits(point), len(places)))


def with_case_order(campaign: Campaign, points: list[dict[str, Any]]) -> Campaign:
    """The campaign whose first cases have these swept values, in this order."""
    plain = campaign.model_copy(update={"case_order": None})
    is_usual = list(map(keys.to_12_digits, sweep_points(plain)[: len(points)])) == list(
        map(keys.to_12_digits, points)
    )
    return plain if is_usual else campaign.model_copy(update={"case_order": points})


def mesh_path(campaign: Campaign) -> Path | None:
    return None if campaign.mesh.file is None else beside(campaign, campaign.mesh.file)


def beside(campaign: Campaign, file: str) -> Path:
    """A path that the campaign names, which is relative to its own file."""
    return campaign._folder / expanded(file.replace("\\", "/"))


def is_numeric_physics(key: str) -> bool:
    return (
        is_key(key)
        and keys.ordinary(key).startswith(keys.NUMERIC_PHYSICS)
        and not key.endswith(".campaign")
    )


def _assign(tables: dict[str, Any], key: str, value: Any) -> None:
    try:
        keys.assign(tables, key, value)
    except KeyError:
        raise InputError(unknown_key(key, Campaign)) from None


def _warn_of_dropped_keys(
    tables: dict[str, Any], key: str, value: Any, others: Collection[str]
) -> None:
    """A table replaces the whole of the one that was there."""
    if not isinstance(value, dict) or is_key(key) or key.startswith(("sweep.", "uncertain.")):
        return
    before = keys.value_at(tables, key)
    kept = {*others, *dict(flatten(value, f"{key}."))}
    if key == "specimen" and value.keys() & {"diameter", "width"}:  # one shape for another
        shape = ("dimensions", "width", "depth") if "diameter" in value else ("diameter",)
        kept |= {f"specimen.{name}" for name in shape}
    dropped = [
        f"{name} = {old!r:.30}"
        for name, old in flatten(before if isinstance(before, dict) else {}, f"{key}.")
        if name not in kept and old != DEFAULTS.get(name)
    ]
    if dropped:
        text = (
            f"{key} = {{...}} replaces the whole table, and drops {listed(dropped)}; to keep the "
            f"rest, set its keys one by one, as {key}.KEY"
        )
        emit([Note(text, Severity.WARNING)], CampaignWarning, stacklevel=3)


def _check_drawn_key(table: str, key: str) -> None:
    if not is_numeric_physics(key):
        raise InputError(
            f"{table}.{key}: only numbers of the material, grading, heterogeneity, scatter, "
            "layers, tool or indenter can be drawn; sweep it instead"
        )


def _check_varied_key(campaign: Campaign, table: str, key: str) -> None:
    if key.split(".")[0] in keys.WHOLE_CAMPAIGN:
        raise InputError(f"{table}.{key}: holds for the whole campaign; set it outside [{table}]")
    if (foam := keys.foam_of(key)) and foam not in campaign.materials:
        known = f"choose from {', '.join(campaign.materials)}, or " if campaign.materials else ""
        raise InputError(f"{table}.{key}: there is no foam {foam}; {known}add [materials.{foam}]")
    if not is_key(key):
        inside = sorted(each for each in _LEAF_KEYS if each.startswith(f"{key}."))
        inside = inside or ([f"{key}.stress_scale"] if key == f"materials.{foam}" else [])
        whole_table = (
            f"{key}: is a table; name one of its keys, such as {inside[0]}" if inside else ""
        )
        raise InputError(f"{table}.{whole_table or unknown_key(key, Campaign)}")


_KEYS = set(known_keys(Campaign))
_LEAF_KEYS = _KEYS - {key.rpartition(".")[0] for key in _KEYS}
_LEAF_KEYS -= {"sweep", "uncertain", "materials", "metrics"}
_LEAF_KEYS |= {f"{keys.CV}.{name}" for name in FIELD_PARAMETERS}
DEFAULTS = dict(flatten(as_tables(Campaign(heterogeneity={}, scatter={}, tool={}, support={}))))
"""Of every dotted key that has one in a campaign with no units."""
Campaign.__signature__ = manual.SIGNATURE
