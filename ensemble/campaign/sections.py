"""The tables of a campaign file, with their defaults and ranges."""

from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from fem.material.constants import FIELD_PARAMETERS, Material
from fem.material.medium_law import Medium
from fem.nonlinear.settings import Settings
from uq.fields import Normalization
from uq.sampling import Design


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
    if isinstance(value, int | float) and value >= 1:
        raise ValueError(
            f'{value:g} would be {value:.0%}; write {value / 100:g} or "{value:g}%" '
            "(and a decimal point, not a comma)"
        )
    return value


Number = Annotated[float, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, BeforeValidator(_not_boolean), Field(ge=1)]
Seed = Annotated[int, BeforeValidator(_not_boolean), Field(ge=0, lt=2**53)]
Share = Annotated[NonNegative, BeforeValidator(_percentage)]
Parameter = Literal["mu", "kappa", "alpha", "beta"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class MaterialSection(Section):
    mu: Positive = Material.mu
    kappa: NonNegative = Material.kappa
    alpha: NonNegative = Material.alpha
    beta: NonNegative = Material.beta
    c: Positive = Material.c
    d: NonNegative = Material.d
    eta: NonNegative = Material.eta
    nonlocal_length: Positive = Material.nonlocal_length


class GradingSection(Section):
    """Each parameter's value at the top over its value at the bottom."""

    mu: Positive = 1.0
    kappa: Positive = 1.0
    alpha: Positive = 1.0
    beta: Positive = 1.0


class MeshSection(Section):
    kind: Literal["structured", "unstructured"] = "structured"
    size: Positive | None = None
    file: str | None = None

    @field_validator("file", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        return value.__fspath__() if hasattr(value, "__fspath__") else value


class MediumSection(Section):
    gamma: Positive = Medium.gamma
    beta1: Positive = Medium.beta1
    beta2: Positive = Medium.beta2
    alpha_r: Positive = Medium.alpha_r


class LoadingSection(Section):
    kind: Literal["confined_compression", "indentation"] = "confined_compression"
    path: Annotated[tuple[NonNegative, ...], Field(min_length=1)] | None = None
    output_step: Positive | None = None
    snapshots: tuple[NonNegative, ...] | None = None
    radius: Positive = 0.2
    contact: Literal["rigid", "third_medium"] = "rigid"
    medium: MediumSection = MediumSection()


class HeterogeneitySection(Section):
    parameters: tuple[Parameter, ...] = ("mu", "kappa", "alpha", "beta")
    cv: Share = 0.1
    length_ratio: Annotated[Positive, Field(ge=1e-3, le=1e4)] = 4.0
    normalization: Normalization = "spatial_mean"

    @field_validator("parameters")
    @classmethod
    def _in_standard_order(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in FIELD_PARAMETERS if name in names)


class SolverSection(Section):
    linear: Literal["auto", "amg", "cholesky"] = Settings.linear
    strategy: Literal["hybrid", "monolithic", "staggered"] = Settings.strategy
    tolerance: Annotated[Positive, Field(le=0.01)] = Settings.tolerance
    max_iterations: Count = Settings.max_iterations
    staggered_tolerance: Positive = Settings.staggered_tolerance
    max_sweeps: Count = Settings.max_sweeps
    max_step: Annotated[Positive, Field(ge=1e-6)] = Settings.max_step
    min_step: Positive = Settings.min_step
    time_limit: Positive | None = Settings.time_limit


class SamplingSection(Section):
    design: Design = "random"


class PrecisionSection(Section):
    metric: str = "plateau_slope"
    half_width: Positive = 0.1
    level: Annotated[Share, Field(gt=0)] = 0.95
    control_variates: bool = False
