"""The named volumes and surfaces of a mesh. Names match whatever their case, as in Abaqus."""

import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from fem.mesh.formats.drawing import MeshError
from fem.mesh.simplices import faces, row_numbers

Named = dict[str, np.ndarray]


def spelling(name: str, names: Iterable[str]) -> str | None:
    """The one of `names` that `name` means, if there is one."""
    alike = [each for each in names if _key(each) == _key(name)]
    return name if name in alike else next(iter(alike), None)


def assign(regions: Mapping[str, np.ndarray], materials: Iterable[str], count: int) -> Named:
    """Each material's cells: those of the volume of its name. Every cell must get exactly one."""
    known = f"its named volumes are {_listed(regions)}" if regions else "it has no named volumes"
    cells, owners = {}, np.full(count, "", object)
    for material in materials:
        if (name := spelling(material, regions)) is None:
            advice = (
                "rename the table to one of them" if regions else "name them where it was drawn"
            )
            raise MeshError(f"it has no volume for materials.{material}; {known}, so {advice}")
        cells[material] = regions[name]
        if other := next(filter(None, owners[regions[name]]), None):
            raise MeshError(
                f"its volumes {other!r} and {name!r} share elements, which would have two foams; "
                "keep only one of their tables in [materials]"
            )
        owners[regions[name]] = name
    if (is_bare := owners == "").any():
        free = [name for name, members in regions.items() if is_bare[members].all()]
        advice = (
            f"add a table to [materials] for {_listed(free)}"
            if free
            else "put them in a named volume of their own, and add its table to [materials]"
        )
        raise MeshError(f"{is_bare.sum():,} of its {count:,} elements have no foam; {advice}")
    return cells


def surface_facets(
    cells: np.ndarray,
    patches: Mapping[str, Sequence[np.ndarray]],
    point_sets: Mapping[str, np.ndarray],
) -> Named:
    """The facets of the cells in each surface, a row of points each. Empty surfaces are left out.

    A patch has a row of corners for each face of the file's elements, which may since have been
    split. A set of points stands for the outer facets that lie wholly in it.
    """
    if not (patches or point_sets):
        return {}
    corners = cells.shape[1] - 1
    facets, uses = faces(cells, corners)
    outer = facets[uses == 1]
    surfaces = {name: outer[np.isin(outer, each).all(axis=1)] for name, each in point_sets.items()}
    for name, tables in patches.items():
        candidates = [
            table[:, choice]
            for table in tables
            for choice in itertools.combinations(range(table.shape[1]), corners)
        ]
        if candidates:
            rows = row_numbers(np.vstack(candidates), facets)
            surfaces[name] = facets[np.unique(rows[rows >= 0])]
    return {name: members for name, members in surfaces.items() if len(members)}


def _key(name: str) -> str:
    return name.strip().casefold()


def _listed(names: Iterable[str]) -> str:
    return ", ".join(map(repr, names))
