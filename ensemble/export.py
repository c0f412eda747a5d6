"""Files for other programs: CSV for spreadsheets, and series for ParaView."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TextIO
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from ensemble.analysis.estimates.part_fields import pressure_map
from ensemble.campaign.case import Case
from ensemble.outputs import writing
from ensemble.store.layout import PENDING
from ensemble.store.reading.reader import Contents
from ensemble.stored_fields import (
    Snapshot,
    clock,
    foam_numbers,
    stored_case,
    stored_material,
    stored_path,
    stored_snapshots,
)
from fem.mesh.simplices import outward_cells

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_Data = Mapping[str, np.ndarray | None]
_CELL_TYPES = {2: "line", 3: "triangle", 4: "tetra"}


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


def save_all_fields(contents: Contents, folder: Path) -> int:
    """A series for each realization that has snapshots, and a tool's mean pressure in each case.

    Returns how many series there are.
    """
    count = 0
    for number, index in np.argwhere(contents.status != PENDING).tolist():
        if snapshots := stored_snapshots(contents, number, index):
            save_series(
                folder / f"case{number}_realization{index}.pvd",
                stored_case(contents, number, index),
                stored_material(contents, number, index),
                snapshots,
                stored_path(contents, number, index),
            )
            count += 1
    for number, case in enumerate(contents.cases):
        if case.has_tool and case.snapshot_steps and len(contents.finished(number)):
            pressure = pressure_map(contents, number)
            data = {"mean_pressure": pressure.mean, "sd_pressure": pressure.sd}
            _save_part(folder / f"case{number}_pressure.vtu", case, data, {})
    return count


def save_series(
    path: Path,
    case: Case,
    material: Mapping[str, np.ndarray],
    snapshots: Mapping[int, Snapshot],
    own_path: tuple[np.ndarray, np.ndarray] | None = None,
) -> None:
    """A .pvd file and a folder of .vtu files. A tool is a second block, which `u` moves too.

    `own_path` is the specimen's travel and seconds at each station, if they are not the case's.
    """
    travel, seconds = own_path or (case.stations, case.times)
    times = clock(travel, seconds)
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    series = ElementTree.SubElement(root, "Collection")
    for step, each in {times[step]: (step, each) for step, each in snapshots.items()}.values():
        name, time = f"{path.stem}/step{step:05d}.vtu", f"{times[step]:.10g}"
        at_points = {**material, "u": each.displacement, "J_nonlocal": each.nonlocal_ratio}
        if case.has_tool or case.radius:
            at_points |= {} if each.pressure is None else {"contact_pressure": each.pressure}
        in_cells = {"J": each.volume_ratio, "stress": each.stress, "strain": each.strain}
        _save_part(path.parent / name, case, at_points, in_cells)
        ElementTree.SubElement(series, "DataSet", timestep=time, part="0", file=name)
        if case.pose:
            name, (vertices, facets) = f"{path.stem}/tool{step:05d}.vtu", case.pose.outline()
            moved = np.zeros_like(vertices)
            moved[:, 1] = -travel[step]
            _save(path.parent / name, vertices, facets, {"u": moved}, {})
            ElementTree.SubElement(series, "DataSet", timestep=time, part="1", file=name)
    with writing(path) as scratch:
        ElementTree.ElementTree(root).write(scratch, xml_declaration=True, encoding="utf-8")


def _save_part(path: Path, case: Case, at_points: _Data, in_cells: _Data) -> None:
    geometry, region = case.geometry, foam_numbers(case) if case.foams else None
    cells = geometry.cells
    if geometry.dimensions == 3:  # ParaView's integrals need positive volumes
        cells = outward_cells(geometry.points, cells)
    _save(path, geometry.points, cells, at_points, {**in_cells, "region": region})


def _save(
    path: Path, points: np.ndarray, cells: np.ndarray, at_points: _Data, in_cells: _Data
) -> None:
    """Data that the store lacks is left out."""
    import meshio

    def in_space(values: np.ndarray) -> np.ndarray:
        return np.pad(values, ((0, 0), (0, 1))) if values.shape[1:] == (2,) else values

    point_data, cell_data = (
        {n: in_space(v) for n, v in data.items() if v is not None and np.isfinite(v).any()}
        for data in (at_points, in_cells)
    )
    block = (_CELL_TYPES[cells.shape[1]], cells)
    mesh = meshio.Mesh(
        in_space(points), [block], point_data, {n: [v] for n, v in cell_data.items()}
    )
    with writing(path) as scratch:
        mesh.write(scratch)
