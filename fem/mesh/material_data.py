"""Finding the material's parameters among a mesh file's data."""

import re
import unicodedata
from collections.abc import Callable, Mapping

import numpy as np

from fem.material.constants import FIELD_PARAMETERS
from fem.mesh.formats.drawing import MeshError
from fem.mesh.simplices import volumes

_LETTERS = {"μ": "mu", "κ": "kappa", "α": "alpha", "β": "beta"}
_NAME = re.compile(r"(\w+?)\s*(?:[\[(]\s*(.*?)\s*[\])]|[_/ ]\s*([kMG]?Pa|[pk]si))?")
_BOOKKEEPING = re.compile(r"\w+:\w+|vtk[A-Z]\w*|(cell|point)_tags")

Conversion = Callable[[str], float]
"""What to multiply by to leave a named unit of stress. It raises ValueError for an unknown one."""


def material_fields(
    points: np.ndarray,
    cells: np.ndarray,
    point_data: Mapping[str, np.ndarray],
    cell_data: Mapping[str, np.ndarray],
    convert: Conversion | None,
) -> tuple[dict[str, np.ndarray], list[str]]:
    """Each parameter that the data gives, at the points, and notes on what was used or ignored."""
    data = {("point", name): values for name, values in point_data.items()}
    data |= {("cell", name): values for name, values in cell_data.items()}
    fields, notes = {}, []
    for parameter in FIELD_PARAMETERS:
        if (key := _best_match(parameter, list(data))) is None:
            continue
        (place, name), values = key, data.pop(key)
        values = _checked(values, f"{place} data {name!r}", place, may_be_zero=parameter == "kappa")
        factor, remark = _unit_factor(parameter, name, convert)
        if place == "cell":
            values = _at_points(points, cells, values)
            remark += ", averaged onto the points"
        fields[parameter] = factor * values
        notes.append(
            f"used {place} data {name!r} as {parameter}{remark} "
            f"({fields[parameter].min():.4g} to {fields[parameter].max():.4g})"
        )
    if ignored := [f"{at} data {name!r}" for at, name in data if not _BOOKKEEPING.fullmatch(name)]:
        notes.append(
            f"ignored {', '.join(ignored)} (one field each of mu, kappa, alpha and beta is read)"
        )
    return fields, notes


def _parsed(name: str) -> tuple[str, str]:
    """The quantity and the unit in a name such as "Alpha [MPa]"."""
    match = _NAME.fullmatch(unicodedata.normalize("NFKC", name).strip())
    if match is None:
        return "", ""
    return _LETTERS.get(match[1], match[1].lower()), match[2] or match[3] or ""


def _best_match(parameter: str, keys: list[tuple[str, str]]) -> tuple[str, str] | None:
    """Point data before cell data, and the bare name before any other spelling."""
    ranks = {
        (place, name): (place != "point", name.strip().lower() != parameter)
        for place, name in keys
        if _parsed(name)[0] == parameter
    }
    best = [key for key, rank in ranks.items() if rank == min(ranks.values())]
    if len(best) > 1:
        raise MeshError(f"both {best[0][1]!r} and {best[1][1]!r} could be {parameter}; keep one")
    return best[0] if best else None


def _checked(values: np.ndarray, title: str, place: str, may_be_zero: bool) -> np.ndarray:
    values = np.asarray(values, float).reshape(len(values), -1)
    if missing := np.isnan(values).any(axis=1).sum():
        raise MeshError(
            f"its {title} has no value at {missing} of {len(values)} {place}s; add them"
        )
    is_valid = np.isfinite(values) & (values >= 0 if may_be_zero else values > 0)
    if values.shape[1] != 1 or not is_valid.all():
        raise MeshError(f"its {title} must be one positive number at each {place}")
    return values[:, 0]


def _unit_factor(parameter: str, name: str, convert: Conversion | None) -> tuple[float, str]:
    unit = _parsed(name)[1]
    if unit in ("", "-", "1"):
        return 1.0, ""
    if parameter == "beta":
        raise MeshError(f"its data {name!r} has a unit; give it as a fraction, named beta")
    if convert is None:
        return 1.0, f", taking the campaign's stresses to be in {unit} too"
    try:
        factor = convert(unit)
    except ValueError:
        raise MeshError(
            f"the unit of its data {name!r} is not known; give it in units.stress, "
            f"named {parameter}"
        ) from None
    return factor, "" if factor == 1 else f", converted from {unit}"


def _at_points(points: np.ndarray, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Weighted by the cells' sizes, which keeps the field's mean over the specimen."""
    weights = np.repeat(volumes(points, cells), cells.shape[1])
    weighted = np.bincount(cells.ravel(), weights * np.repeat(values, cells.shape[1]))
    return weighted / np.bincount(cells.ravel(), weights)
