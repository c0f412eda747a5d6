"""VTK's files and every other format that meshio reads."""

import contextlib
import io
from pathlib import Path
from urllib.parse import unquote

import meshio
import numpy as np

from fem.mesh.formats.drawing import SHAPES, Block, Drawing, MeshError

_NO_GRID = "is no single unstructured grid; in ParaView, apply Merge Blocks and save it as .vtu"
_ODD_CELLS = "it has pixels, voxels or polyhedra; in ParaView, apply Tetrahedralize and save it"
_OTHER_FILES = {
    ".vtp .vti .vtr .vts .vtm .pvtu .pvtp .pvd .vtkhdf": _NO_GRID,
    ".geo .step .stp .iges .igs .brep .sldprt": "is geometry, not a mesh; mesh it, as Gmsh does",
    ".cae .odb": "is Abaqus's own database; write the job's input file, .inp",
}


def read_with_meshio(path: Path) -> Drawing:
    for suffixes, problem in _OTHER_FILES.items():
        if path.suffix.lower() in suffixes.split():
            raise MeshError(f"it {problem}")
    file = _parse(path)
    blocks = []
    for index, cells in enumerate(file.cells):
        if shape := _shape(cells):
            data = {unquote(name): values[index] for name, values in file.cell_data.items()}
            blocks.append(Block(shape, np.asarray(cells.data, np.int64), data))
    # Legacy VTK files write a space in a name as %20.
    point_data = {unquote(name): values for name, values in file.point_data.items()}
    return Drawing(np.asarray(file.points, float), blocks, point_data)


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
