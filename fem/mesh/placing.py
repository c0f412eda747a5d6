"""A file's axes and unit as the specimen's, and questions where they look wrong."""

import numpy as np

from fem.mesh.formats.drawing import MeshError

TURNS = {
    "x": [[0, -1, 0], [1, 0, 0], [0, 0, 1]],
    "y": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
    "z": [[1, 0, 0], [0, 0, 1], [0, -1, 0]],
}
"""The rotation that stands a solid up: the specimen's axes, in the file's."""
_USUAL_SIZES = (3.0, 5000.0)  # in mm, from a small coupon to more than a mattress


def specimen_axes(
    points: np.ndarray, dimensions: int, up: str | None, notes: list[str]
) -> np.ndarray:
    """The specimen's axes in the file's, a row each."""
    if dimensions == 3:
        if up is None:
            notes.append('it is loaded along its y axis (if z is up, set mesh.up = "z")')
        return np.array(TURNS[up or "y"], float)
    spans = np.ptp(points, axis=0)
    plane = [axis for axis, span in zip("xyz", spans, strict=True) if span > 1e-6 * spans.max()]
    if len(plane) != 2:
        raise MeshError(
            "it is a surface, and not flat in a coordinate plane; draw a 2D specimen in one, or "
            "for a 3D one mesh the volume (in Gmsh, with -3 and the volume in a physical group)"
        )
    if up is not None and up not in plane:
        raise MeshError(f"it lies in the {'-'.join(plane)} plane; set mesh.up to one of those axes")
    vertical = up or ("y" if "y" in plane else "z")
    if up is None and "z" in plane:
        notes.append(f"it lies in the {'-'.join(plane)} plane, and {vertical} is taken as up")
    (across,) = set(plane) - {vertical}
    return np.eye(3)[["xyz".index(across), "xyz".index(vertical)]]


def length_scale(is_step: bool, unit: float | None, file_unit: float | None) -> float:
    """The campaign's lengths in one of the file's. Both units are in mm, or None if not given."""
    if is_step:  # it names its own unit, and is read in mm
        return 1 / (unit or 1)
    return file_unit / (unit or 1) if file_unit else 1.0


def unit_question(extent: np.ndarray, unit: float | None, key: str, is_step: bool) -> list[str]:
    """`key` is the table that names the file."""
    if unit is None or _USUAL_SIZES[0] <= (longest := unit * extent.max()) <= _USUAL_SIZES[1]:
        return []
    likely = "m" if longest < _USUAL_SIZES[0] else "mm" if unit > 1 else None
    advice = f'give its unit, as in {key}.unit = "{likely}"'
    if is_step or likely is None:
        advice = "export it again in the right unit"
    return [f"is it really {longest:.4g} mm long? If not, {advice}"]


def axis_question(extent: np.ndarray) -> list[str]:
    """A pad is nearly always pressed through its thickness."""
    thinnest, middle, _ = np.argsort(extent)
    if thinnest == 1 or extent[thinnest] > 0.75 * extent[middle]:
        return []
    axis = "xyz"[thinnest]
    return [
        f"is it standing on its edge? It is loaded along y, where it measures {extent[1]:.4g}, but "
        f'it is only {extent[thinnest]:.4g} along {axis}; set mesh.up = "{axis}", or "y" to keep it'
    ]
