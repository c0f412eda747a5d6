"""The tables that make a specimen a part: its foams, its tool and its support."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, model_serializer

from ensemble.campaign.population import ScatterSection
from ensemble.campaign.sections import (
    FileName,
    HeterogeneitySection,
    LengthUnit,
    MaterialSection,
    NonNegative,
    Number,
    Positive,
    Section,
)

Friction = Annotated[NonNegative, Field(le=10)]


class FoamSection(MaterialSection):
    """The keys of [material], and a foam's own field and scatter. What it leaves out is shared."""

    campaign: FileName | None = None
    heterogeneity: HeterogeneitySection | None = None
    scatter: ScatterSection | None = None

    @model_serializer(mode="wrap")
    def _only_what_is_given(self, serialize: Any) -> Any:
        return _given(self, serialize(self))


class ToolSection(Section):
    shape: Literal["sphere", "roller", "disc", "plate"] | None = None
    file: FileName | None = None
    unit: LengthUnit | None = None
    up: Literal["x", "y", "z"] | None = None
    radius: Positive | None = None
    edge_radius: NonNegative | None = None
    position: Annotated[tuple[Number, ...], Field(min_length=1, max_length=2)] = (0.0, 0.0)
    friction: Friction = 0.0
    pressure_area: Positive | None = None


class SupportSection(Section):
    kind: Literal["bonded", "floor"] = "bonded"
    surface: str | None = None
    friction: Friction = 0.0


def _given(section: BaseModel, table: dict[str, Any]) -> dict[str, Any]:
    return {
        name: _given(inner, value) if isinstance(inner, BaseModel) else value
        for name, value in table.items()
        if name in section.model_fields_set and (inner := getattr(section, name)) is not None
    }
