"""The tables of a campaign file, with their defaults and ranges."""

import re
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    create_model,
    field_validator,
)

from ensemble.campaign import material_tables
from ensemble.campaign.own_code import require_reference
from ensemble.campaign.units import KILOGRAMS_PER_CUBIC_METRE, METRES, PASCALS, standard_name
from fem.material.constants import FIELD_PARAMETERS, PARAMETERS, Medium
from fem.nonlinear.settings import Settings
from uq.distributions import Normalization
from uq.sampling import Design

DEFAULT_RADIUS = 0.2
SCALED_KEYS = {
    "material": tuple(
        name
        for name, each in PARAMETERS.items()
        if each.default is not None and not each.is_table
        if each.dimension.stress or each.dimension.length
    ),
    "loading": ("radius",),
}
"""With [units], [specimen] or a skeleton these are None unless given, and each case works out its
own. μ is left open only by a skeleton."""


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("needs a number, not true or false")
    return value


def _percentage(value: Any) -> Any:
    if isinstance(value, str) and value.strip().endswith("%"):
        try:
            value = float(Decimal(value.strip()[:-1]) / 100)  # so that "7%" is exactly 0.07
        except ArithmeticError:
            return value
        if value >= 1:
            raise ValueError("must be below 100%")
    if isinstance(value, int | float) and value >= 100:
        raise ValueError(f'must be below 1, as 0.1 or "10%" is, and not {value:g}')
    if isinstance(value, int | float) and value >= 1:
        raise ValueError(
            f'{value:g} would be {value:.0%}; write {value / 100:g} or "{value:g}%" '
            "(and a decimal point, not a comma)"
        )
    return value


def _as_text(value: Any) -> Any:
    return value.__fspath__() if hasattr(value, "__fspath__") else value


def _foam_name(name: str) -> str:
    if not re.fullmatch(r"[\w-]+", name):
        raise ValueError(
            f"{name!r} cannot be part of a key; write {as_foam_name(name)}, which matches a "
            "volume of that name too"
        )
    return name


def as_foam_name(name: str) -> str:
    """A volume's name as it can stand in a dotted key."""
    return re.sub(r"[^\w-]+", "_", name.strip()) or "_"


Number = Annotated[float, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, BeforeValidator(_not_boolean), Field(ge=1)]
Seed = Annotated[int, BeforeValidator(_not_boolean), Field(ge=0, lt=2**53)]
Share = Annotated[NonNegative, BeforeValidator(_percentage)]
Table = tuple[tuple[Number, Number], ...]
Parameter: Any = Literal[FIELD_PARAMETERS]  # type: ignore[valid-type]
FileName = Annotated[str, BeforeValidator(_as_text), Field(min_length=1)]
FoamName = Annotated[str, AfterValidator(_foam_name)]
FunctionName = Annotated[str, AfterValidator(require_reference)]
LengthUnit = Annotated[str, AfterValidator(lambda name: standard_name(name, METRES))]
Shares = Annotated[
    Annotated[Share, Tag("[number]")] | Annotated[dict[Parameter, Share], Tag("[table]")],
    Discriminator(lambda value: "[table]" if isinstance(value, dict) else "[number]"),
]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class UnitsSection(Section):
    length: LengthUnit = "mm"
    stress: str = "MPa"
    density: str | None = None

    @field_validator("stress")
    @classmethod
    def _known_stress(cls, name: str) -> str:
        return standard_name(name, PASCALS)

    @field_validator("density")
    @classmethod
    def _known_density(cls, name: str | None) -> str | None:
        return None if name is None else standard_name(name, KILOGRAMS_PER_CUBIC_METRE)

    @property
    def newtons(self) -> float:
        """The force of a unit stress on a unit area."""
        return PASCALS[self.stress] * METRES[self.length] ** 2


class SpecimenSection(Section):
    dimensions: Literal[2, 3] | None = None
    width: Positive | None = None
    height: Positive | None = None
    depth: Positive | None = None
    diameter: Positive | None = None
    layers: tuple[tuple[FoamName, Positive], ...] | None = None

    @field_validator("layers", mode="before")
    @classmethod
    def _are_layers(cls, layers: Any) -> Any:
        is_sound = isinstance(layers, list | tuple) and all(
            isinstance(each, list | tuple) and len(each) == 2 and isinstance(each[0], str)
            for each in layers
        )
        if layers is not None and not (is_sound and layers):
            raise ValueError('needs pairs of foam and thickness, as in [["firm", 20], ["soft", 5]]')
        return layers

    @property
    def whole_height(self) -> float:
        """Of a generated specimen."""
        return sum(each for _, each in self.layers) if self.layers else self.height or 1.0

    @property
    def solved_dimensions(self) -> int:
        """Of a generated specimen."""
        return 3 if self.diameter else self.dimensions or 2


def _material_key(name: str) -> tuple[Any, Any]:
    """The type and default of the key for one of the solver's parameters."""
    parameter = PARAMETERS[name]
    if parameter.is_table:
        return Table | None, None
    limits: Any = parameter.limits
    number: Any = Annotated[Number, Field(**limits)]
    may_be_open = parameter.default is None or name in SCALED_KEYS["material"]
    return number | None if may_be_open else number, parameter.default


def _section(name: str, keys: dict[str, Any]) -> Any:
    return create_model(name, __base__=Section, __module__=__name__, **keys)


_TABLES = [name for name, each in PARAMETERS.items() if each.is_table]
_MaterialKeys: Any = _section("_MaterialKeys", {n: _material_key(n) for n in PARAMETERS})
_GradingKeys: Any = _section("_GradingKeys", dict.fromkeys(FIELD_PARAMETERS, (Positive, 1.0)))


class MaterialSection(_MaterialKeys):
    """A key for each parameter that `fem.material` declares, and these."""

    density: Positive | None = None
    stress_scale: Positive = 1.0
    strain_scale: Positive = 1.0

    @field_validator(*_TABLES, mode="before")
    @classmethod
    def _is_pairs(cls, table: Any, info: ValidationInfo) -> Any:
        return material_tables.as_pairs(str(info.field_name), table)

    @field_validator(*material_tables.CHECKS)
    @classmethod
    def _is_sound(cls, table: Any, info: ValidationInfo) -> Any:
        if table is not None:
            material_tables.CHECKS[str(info.field_name)](table)
        return table


class GradingSection(_GradingKeys):
    """Each parameter's value at the top over its value at the bottom."""


class MeshSection(Section):
    kind: Literal["structured", "unstructured"] = "structured"
    size: Positive | None = None
    subdivisions: Annotated[int, BeforeValidator(_not_boolean), Field(ge=0, le=8)] = 0
    file: FileName | None = None
    up: Literal["x", "y", "z"] | None = None
    unit: LengthUnit | None = None


class MediumSection(Section):
    gamma: Positive = Medium.gamma
    beta1: Positive = Medium.beta1
    beta2: Positive = Medium.beta2
    alpha_r: Positive = Medium.alpha_r


class LoadingSection(Section):
    kind: Literal["confined_compression", "unconfined_compression", "indentation", "tool"] = (
        "confined_compression"
    )
    platens: Literal["frictionless", "bonded", "rough"] = "frictionless"
    path: Annotated[tuple[Number, ...], Field(min_length=1)] | None = None
    strain: Annotated[Share, Field(gt=0)] | None = None
    max_force: Positive | None = None
    output_step: Positive | None = None
    snapshots: tuple[Number, ...] | None = None
    speed: Positive | None = None
    cycles: Annotated[Count, Field(le=1000)] = 1
    hold: NonNegative = 0.0
    radius: Positive | None = DEFAULT_RADIUS
    contact: Literal["rigid", "third_medium"] = "rigid"
    medium: MediumSection = MediumSection()


class ImpactSection(Section):
    mass: Positive
    """In kg, on the whole specimen."""
    height: Positive
    """Of the drop, in the campaign's unit of length."""


class HeterogeneitySection(Section):
    parameters: tuple[Parameter, ...] = FIELD_PARAMETERS
    cv: Shares = 0.1
    length_ratio: Annotated[Positive, Field(ge=1e-3, le=1e4)] = 4.0
    normalization: Normalization = "spatial_mean"
    aspect: Annotated[Positive, Field(ge=0.01, le=100)] = 1.0
    correlation: Annotated[Number, Field(ge=-1, le=1)] = 0.0
    sampler: FunctionName | None = None

    @property
    def cvs(self) -> dict[str, float]:
        """The CV of each parameter that has a Matérn field."""
        if self.sampler:
            return {}
        given = self.cv if isinstance(self.cv, dict) else dict.fromkeys(self.parameters, self.cv)
        return {name: given[name] for name in self.parameters if name in given}

    @field_validator("parameters")
    @classmethod
    def _in_standard_order(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in FIELD_PARAMETERS if name in names)


class SolverSection(Section):
    linear: Literal["auto", "amg", "cholesky", "two_level"] = Settings.linear
    strategy: Literal["hybrid", "monolithic", "staggered"] = Settings.strategy
    tolerance: Annotated[Positive, Field(le=0.01)] = Settings.tolerance
    max_iterations: Count = Settings.max_iterations
    staggered_tolerance: Positive = Settings.staggered_tolerance
    max_sweeps: Count = Settings.max_sweeps
    max_step: Annotated[Positive, Field(ge=1e-6)] | None = Settings.max_step
    min_step: Positive = Settings.min_step
    time_limit: Positive | None = Settings.time_limit
    viscosity_scale: NonNegative = 1.0


class SamplingSection(Section):
    design: Design = "random"
    control_variates: bool = False
    chosen: Annotated[tuple[Seed, ...], Field(min_length=1)] | None = None


class PrecisionSection(Section):
    metric: str = "plateau_slope"
    statistic: str | None = None
    exceeds: Number | None = None
    half_width: Positive = 0.1
    level: Annotated[Share, Field(gt=0)] = 0.95
    control_variates: bool = False

    @field_validator("statistic")
    @classmethod
    def _known_statistic(cls, name: str | None) -> str | None:
        known = ("mean", "sd", "cv", "q05", "median", "q95", "probability")
        if not (name is None or name in known or re.fullmatch(r"q0\.0*[1-9]\d*", name)):
            raise ValueError(f"must be {', '.join(known)} or a quantile as q0.01, not {name!r}")
        return name


class DesignSection(Section):
    """Only `crushband design` reads these, and it checks them."""

    vary: dict[str, Any] = Field(default_factory=dict)
    targets: dict[str, Any] = Field(default_factory=dict)
    limits: dict[str, Any] = Field(default_factory=dict)
