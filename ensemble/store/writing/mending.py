"""Making a damaged store whole, from its campaign."""

from collections.abc import Sequence

import numpy as np

from ensemble.campaign import geometry
from ensemble.campaign.campaign import Campaign
from ensemble.campaign.case import Case
from ensemble.campaign.plan import make_case
from ensemble.store import layout
from ensemble.store.damage import CORRUPTED, EMPTY, Damage, DamagedStore, summary, warn
from ensemble.store.reading.inspection import Inspection


def stored_cases(stored: Inspection, campaign: Campaign) -> list[Case]:
    """With each lost mesh made again, if it is the one that the results are of."""
    name, values = stored.location.name, stored.cases.values
    if values is None:
        raise DamagedStore(
            f"{name}: is damaged in {summary(stored.cases.damage)}, so nothing says which case is "
            "which; copy it again, or write to a new store"
        )
    cases, records = [], stored.cases.records
    for index, swept in enumerate(values):
        if (case := stored.cases.case(index)) is None:
            case = make_case(campaign, swept)
            is_same = (
                records[index]["mesh"] == case.geometry.digest
                and records[index].get("tool") == (case.tool_surface and case.tool_surface.digest)
                if records
                else _fits(case.geometry, stored, index)
                and stored.fits_stored_material(index, case)
            )
            if not is_same:
                raise DamagedStore(
                    f"{name}: has lost the mesh of case {index}, and the campaign now gives "
                    "another; restore mesh.file and any tool.file, or write to a new store"
                )
        cases.append(case)
    return cases


def without_lost_rows(stored: Inspection, found: Sequence[Damage]) -> np.ndarray:
    """The statuses, with every realization pending that has lost any of its values."""
    status = stored.rows.status.copy()
    for damage in found:
        if damage.rows:
            status[damage.case, list(damage.rows)] = layout.PENDING
    return status


def unreadable(found: Sequence[Damage]) -> list[str]:
    """Files to remove, since writing to a chunk starts by reading it."""
    return [
        damage.file
        for damage in found
        if damage.problem in (EMPTY, CORRUPTED) and "/." not in f"/{damage.file}"
    ]


def announce(name: str, found: Sequence[Damage], wanted: Sequence[int], count: int) -> None:
    """`wanted` and `count` are the cases and realizations that this run covers."""
    lost = {(damage.case, row) for damage in found for row in damage.rows}
    outside = sum(case not in wanted or row >= count for case, row in lost)
    message = f"was damaged in {summary(found)}, and is being mended"
    if lost:
        message += f"; lost realizations to solve again: {len(lost)}"
    if outside:
        message += f", of which {outside} stay pending until a campaign that covers them is run"
    warn(message, name)


def _fits(mesh: geometry.Geometry, stored: Inspection, index: int) -> bool:
    """Format 1 has no digest of a mesh, so whatever is left of it must do."""
    points, cells, fields = stored.cases.mesh_parts(index)
    left = geometry.Geometry(
        mesh.points if points is None else points,
        mesh.cells if cells is None else np.vstack([cells, mesh.cells[len(cells) :]]),
        mesh.fields if fields is None else fields,
    )
    return left.digest == mesh.digest
