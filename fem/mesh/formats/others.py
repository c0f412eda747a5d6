"""VTK's files and every other format that meshio reads."""

import contextlib
import io
import re
from pathlib import Path
from urllib.parse import unquote

import meshio
import numpy as np

from fem.mesh.formats.drawing import SHAPES, Block, Drawing, MeshError

_NO_GRID = "is no single unstructured grid; in ParaView, apply Merge Blocks and save it as .vtu"
_ODD_CELLS = "it has pixels, voxels or polyhedra; in ParaView, apply Tetrahedralize and save it"
_OTHER_FILES = {
    ".vtp .vti .vtr .vts .vtm .pvtu .pvtp .pvd .vtkhdf": _NO_GRID,
    ".geo": "is Gmsh's geometry, not a mesh; mesh it in Gmsh, and save it as .msh",
    ".iges .igs .brep .sldprt .sldasm .x_t .f3d .3dm": "is a CAD format that is not read; export "
    "it as STEP",
    ".cae .odb": "is Abaqus's own database; write the job's input file, .inp",
}
_LABELS = re.compile(
    r"gmsh:physical|\w+:ref|netgen:index|CellEntityIds"
    r"|(material|region|part|(sub)?domain)[ _]?(ids?)?",
    re.IGNORECASE,
)
"""Cell data of whole numbers that numbers the volumes and surfaces."""


def read_with_meshio(path: Path) -> Drawing:
    for suffixes, problem in _OTHER_FILES.items():
        if path.suffix.lower() in suffixes.split():
            raise MeshError(f"it {problem}")
    file = _parse(path)
    # Legacy VTK files write a space in a name as %20.
    point_data = {unquote(name): values for name, values in file.point_data.items()}
    drawing = Drawing(np.asarray(file.points, float), [], point_data)
    drawing.point_sets = {name: np.asarray(each) for name, each in file.point_sets.items()}
    labels = next((name for name in file.cell_data if _is_label(file, name)), None)
    for index, cells in enumerate(file.cells):
        groups = _groups(file, index, labels)
        if shape := _shape(cells):
            data = {unquote(n): each[index] for n, each in file.cell_data.items() if n != labels}
            drawing.blocks.append(Block(shape, np.asarray(cells.data, np.int64), data, groups))
        elif cells.dim == 1:
            for name, is_member in groups.items():
                drawing.patches.setdefault(name, []).append(cells.data[is_member, :2])
    return drawing


def _is_label(file: meshio.Mesh, name: str) -> bool:
    """ParaView's calculator writes whole numbers as floats."""
    return bool(_LABELS.fullmatch(unquote(name))) and all(
        each.size == len(each) and (each == np.round(each)).all() for each in file.cell_data[name]
    )


def _groups(file: meshio.Mesh, block: int, labels: str | None) -> dict[str, np.ndarray]:
    """A block's named sets, MED's groups, and a group for each number in the data `labels`."""
    rows = np.arange(len(file.cells[block]))
    groups = {
        name: np.isin(rows, members[block])
        for name, members in file.cell_sets.items()
        if ":" not in name and members[block] is not None
    }
    for family, names in getattr(file, "cell_tags", {}).items():
        for name in names if "cell_tags" in file.cell_data else ():
            groups[name] = groups.get(name, False) | (file.cell_data["cell_tags"][block] == family)
    if labels:
        numbers, dimensions = file.cell_data[labels][block].ravel(), file.cells[block].dim
        known = {tuple(np.ravel(value)): name for name, value in file.field_data.items()}
        for number in np.unique(numbers):
            groups[known.get((number, dimensions), f"{number:.0f}")] = numbers == number
    return groups


def _shape(cells: meshio.CellBlock) -> str | None:
    if cells.dim < 2:
        return None
    kind = cells.type.lower()
    if kind.startswith("polygon"):
        kind = {3: "triangle", 4: "quad"}.get(cells.data.shape[1], kind)
    for shape in SHAPES:
        if shape in kind:
            return shape
    raise MeshError(f"it has {cells.type} cells; in ParaView, apply Tetrahedralize and save it")


def _parse(path: Path) -> meshio.Mesh:
    chatter = io.StringIO()
    try:
        with contextlib.redirect_stdout(chatter), contextlib.redirect_stderr(chatter):
            file = meshio.read(path)
    except ModuleNotFoundError as error:
        raise MeshError(f"reading it needs {error.name}; run `pip install {error.name}`") from None
    except (Exception, SystemExit) as error:  # meshio exits on a file that it cannot parse
        said = str(error) if isinstance(error, Exception) else chatter.getvalue().split("Error:")[0]
        raise _cause(path, said) from error
    if "cannot handle" in " ".join(chatter.getvalue().split()):  # meshio left those cells out
        raise MeshError(_ODD_CELLS)
    return file


def _cause(path: Path, said: str) -> MeshError:
    with path.open("rb") as file:
        head = file.read(1000)
    if b"vtkLZ4DataCompressor" in head:
        return MeshError("it is compressed with LZ4; save it with the compressor ZLib, or none")
    if b"POLYDATA" in head:
        return MeshError(f"it {_NO_GRID}")
    return MeshError(_ODD_CELLS) if said == "'pixel'" else unreadable(said)


def unreadable(detail: str) -> MeshError:
    reason = f" ({' '.join(detail.split())[:120]})" if detail.strip() else ""
    return MeshError(f"it cannot be read{reason}; save it as .vtu, Gmsh .msh or Abaqus .inp")
