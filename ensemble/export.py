"""Files for other programs: CSV for spreadsheets, and series for ParaView."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TextIO
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from ensemble.campaign.case import Case
from ensemble.campaign.geometry import Geometry
from ensemble.outputs import writing
from ensemble.store.layout import PENDING
from ensemble.store.reading.reader import Contents
from fem.material.constants import FIELD_PARAMETERS
from fem.mesh.simplices import outward_cells

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Snapshot(Protocol):
    """The fields at one step, from a solve or from a store."""

    @property
    def displacement(self) -> np.ndarray: ...
    @property
    def nonlocal_ratio(self) -> np.ndarray: ...
    @property
    def volume_ratio(self) -> np.ndarray: ...


class _Stored(NamedTuple):
    displacement: np.ndarray
    nonlocal_ratio: np.ndarray
    volume_ratio: np.ndarray


def write_csv(frames: Iterable[pd.DataFrame], out: TextIO) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    for number, frame in enumerate(frames):
        texts = {name: frame[name].map(_inert) for name in frame.select_dtypes(exclude="number")}
        frame.assign(**texts).to_csv(out, index=False, header=number == 0, lineterminator="\n")


def save_csv(frames: Iterable[pd.DataFrame], path: Path) -> None:
    with writing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as out:
        write_csv(frames, out)


def _inert(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def stored_snapshots(contents: Contents, case: int, index: int) -> dict[int, Snapshot]:
    """By step. A failed realization has those that it reached."""
    geometry, steps = contents.cases[case].geometry, contents.cases[case].snapshot_steps
    names = ("deformation", "nonlocal_ratio", "volume_ratio")
    u, smooth, ratio = (contents.read(name, case, np.array([index]))[0] for name in names)
    (vertices, axes), cells = geometry.points.shape, len(geometry.cells)
    return {
        step: _Stored(u[at, :vertices, :axes], smooth[at, :vertices], ratio[at, :cells])
        for at, step in enumerate(steps)
        if np.isfinite(ratio[at, 0])
    }


def stored_material(contents: Contents, case: int, index: int) -> dict[str, np.ndarray]:
    vertices = len(contents.cases[case].geometry.points)
    fields = contents.read("material", case, np.array([index]))[0, :, :vertices]
    return dict(zip(FIELD_PARAMETERS, fields, strict=True))


def save_all_fields(contents: Contents, folder: Path) -> int:
    """A series for each realization that has snapshots. Returns how many."""
    count = 0
    for number, index in np.argwhere(contents.status != PENDING):
        if snapshots := stored_snapshots(contents, number, index):
            case, material = contents.cases[number], stored_material(contents, number, index)
            path = folder / f"case{number}_realization{index}.pvd"
            save_series(path, case, material, snapshots)
            count += 1
    return count


def _cell_block(geometry: Geometry) -> tuple[str, np.ndarray]:
    if geometry.dimensions == 2:
        return "triangle", geometry.cells
    return "tetra", outward_cells(geometry.points, geometry.cells)  # as its integrals need


def save_series(
    path: Path, case: Case, material: Mapping[str, np.ndarray], snapshots: Mapping[int, Snapshot]
) -> None:
    """A .pvd file and a folder of .vtu files. With no speed, time is the distance travelled."""
    import meshio

    geometry, times = case.geometry, case.times
    if np.isnan(times).any():
        times = np.cumsum(np.abs(np.diff(case.stations, prepend=0)))
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    series = ElementTree.SubElement(root, "Collection")
    flat = ((0, 0), (0, 3 - geometry.dimensions))
    for step, snapshot in snapshots.items():
        name = f"{path.stem}/step{step:05d}.vtu"
        solution = {"u": np.pad(snapshot.displacement, flat), "J_nonlocal": snapshot.nonlocal_ratio}
        mesh = meshio.Mesh(
            np.pad(geometry.points, flat),
            [_cell_block(geometry)],
            point_data={**material, **solution},
            cell_data={"J": [snapshot.volume_ratio]},
        )
        with writing(path.parent / name) as scratch:
            mesh.write(scratch)
        ElementTree.SubElement(series, "DataSet", timestep=f"{times[step]:.10g}", file=name)
    with writing(path) as scratch:
        ElementTree.ElementTree(root).write(scratch, xml_declaration=True, encoding="utf-8")
