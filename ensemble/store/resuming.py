"""What a campaign takes over from the store that it goes on in."""

from collections.abc import Iterable
from typing import Any

from ensemble.campaign import meshing
from ensemble.campaign.campaign import Campaign, attached, beside, lookup
from ensemble.campaign.case import Case
from ensemble.notes import Note, emit
from ensemble.store.compatibility import SHEAR_VISCOSITY
from ensemble.store.damage import warn
from ensemble.store.files import metadata
from ensemble.store.location import Location
from ensemble.store.reading.cases import StoredCases
from uq.errors import InputError

NO_SHEAR_VISCOSITY = (
    "an earlier release began this store, so it is solved without the shear viscosity "
    f"({SHEAR_VISCOSITY} = 0), and a free side may crease; run the campaign into a new store to "
    "have it"
)


def as_resumed(campaign: Campaign, location: Location) -> Campaign:
    """The campaign with the store's meshes, and with the physics of the release that began it.

    It is unchanged if there is no store to go on in, which the writer then deals with.
    """
    try:
        stored: metadata.Metadata | None = metadata.read(location)
    except metadata.Unreadable:
        stored = metadata.recovered(location)
    except InputError:
        stored = None
    if stored is None or stored.is_measured:
        return campaign
    varied = {*campaign.sweep, *campaign.uncertain, *campaign.samples}
    if stored.lacks_shear_viscosity and SHEAR_VISCOSITY not in varied:
        if campaign.material.shear_viscosity is None:
            campaign = campaign.with_settings({SHEAR_VISCOSITY: 0})
        if not campaign.material.shear_viscosity:
            warn(NO_SHEAR_VISCOSITY, location.name)
    return _with_stored_shapes(campaign, stored)


def shapes_of(cases: Iterable[Case]) -> dict[tuple[Any, ...], Any]:
    """The meshes and tool surfaces that came from files, as a campaign's attachments."""
    shapes: dict[tuple[Any, ...], Any] = {}
    for case in cases:
        if mesh := meshing.file_recipe(case.settings):
            shapes[mesh.key] = case.geometry.undivided
        if tool := meshing.tool_recipe(case.settings):
            shapes[tool.key] = case.tool_surface
    return shapes


def _with_stored_shapes(campaign: Campaign, stored: metadata.Metadata) -> Campaign:
    """A file that is gone or unchanged is not read, since a mesher may not repeat itself."""
    names = {
        name
        for key in ("mesh.file", "tool.file")
        for name in campaign.sweep.get(key) or [lookup(campaign, key)]
        if name
    }
    if not names:
        return campaign
    cases, shapes = StoredCases(stored), dict(campaign.attachments.shapes)
    known = shapes_of(filter(None, map(cases.case, range(cases.count))))
    for name in sorted(names - {how[0] for how in shapes}):
        path = beside(campaign, name)
        content = meshing.file_hash(path) if path.is_file() else None
        same = {
            (name, *how[1:]): shape
            for how, shape in known.items()
            if (shape.file_hash == content if content else how[0] == name)
        }
        if same and not content:
            emit(
                [Note(f"{path} is gone, so the store's copy is used", subject=stored.location.name)]
            )
        shapes |= same
    return attached(campaign, shapes=shapes)
