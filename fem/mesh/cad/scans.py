"""Meshing the solid inside an STL or OBJ file's triangles.

Netgen takes a sound surface from a drawing, whose edges it keeps, and Mmg takes a scan. fTetWild
takes several bodies, and whatever the others fail on. It comes last because it seeds itself at
random, so that only the cache gives its mesh a second time.
"""

from contextlib import suppress
from pathlib import Path

import numpy as np

from fem.mesh.cad import level_set
from fem.mesh.cad.netgen_mesh import generate
from fem.mesh.cad.repair import closed, is_inside, polydata, repair
from fem.mesh.cad.request import Meshed, Request
from fem.mesh.cad.sizing import SLIVER, mesh_to_size
from fem.mesh.cad.skin import fitted, skin_of
from fem.mesh.cad.triangles import Shell, joined, neighbours, read_groups, wound
from fem.mesh.formats.drawing import MeshError
from fem.mesh.simplices import piece_numbers, qualities, volumes

_CREASE = np.cos(np.radians(30))  # Netgen's own angle for an edge
_EDGE = 1.35  # the length that fTetWild must aim at, for elements of unit size
_ENVELOPE = 1 / 9  # of the size
_ONE_PIECE = 0.995  # of the volume: the rest is crumbs from thin edges


def mesh(request: Request) -> Meshed:
    groups = read_groups(Path(request.path), request.scale)
    notes: list[str] = []
    questions: list[str] = []
    are_solids = len(groups) > 1 and all(map(_is_solid, groups.values()))
    solids = groups if are_solids else {"": joined(list(groups.values()))}
    bodies = {name: repair(shell, notes, questions) for name, shell in solids.items()}
    shells = [shell for each in bodies.values() for shell in each]
    whole = _merged(shells)
    is_drawn, is_single = _is_drawn(whole), all(each.volume < 0 for each in shells[1:])

    def mesher(size: float, fineness: float) -> Meshed:
        for attempt in (_with_netgen, _with_mmg)[not is_drawn :] if is_single else ():
            with suppress(RuntimeError):
                meshed = attempt(whole, size, fineness)
                change = volumes(meshed.points, meshed.cells).sum() / whole.volume - 1
                if abs(change) < 0.15 and qualities(meshed.points, meshed.cells).min() > 2 * SLIVER:
                    return meshed
        # Flat faces cost nothing to follow closely, and their edges then stay sharp.
        return _with_ftetwild(bodies, size, fineness * (5 if is_drawn else 1))

    volume = sum(each.volume for each in shells)
    extent = np.ptp(whole.vertices, axis=0)
    if not is_single:
        volume *= _share_in_union(shells, whole)
    meshed = mesh_to_size(request, extent, volume, whole.areas.sum(), mesher)
    if len(groups) > 1 and not are_solids:
        meshed.surfaces = _named_surfaces(meshed, groups)
    meshed.notes[:0], meshed.questions[:0] = notes, questions
    return meshed


def _is_solid(shell: Shell) -> bool:
    return bool(shell.areas.sum() > 0.95 * closed(wound(shell)[0])[0].areas.sum())


def _merged(shells: list[Shell]) -> Shell:
    starts = np.cumsum([0, *(len(each.vertices) for each in shells)])
    triangles = [each.triangles + start for each, start in zip(shells, starts, strict=False)]
    return Shell(np.vstack([each.vertices for each in shells]), np.vstack(triangles))


def _share_in_union(shells: list[Shell], whole: Shell) -> float:
    """How much of the bodies' summed volume is left when what they share counts once."""
    from scipy.stats import qmc

    low, high = whole.vertices.min(axis=0), whole.vertices.max(axis=0)
    depth = _depth(low + (high - low) * qmc.Halton(3, scramble=False).random(20_000)[1:], shells)
    return float((depth > 0).sum() / depth.sum())


def _depth(points: np.ndarray, shells: list[Shell]) -> np.ndarray:
    """How many bodies each point is in, less the cavities."""
    return np.sum([np.sign(s.volume) * is_inside(points, polydata(s)) for s in shells], axis=0)


def _is_drawn(shell: Shell) -> bool:
    """Whether it is sound, and its creases run on from corner to corner, as a scan's do not."""
    first, second = neighbours(shell)
    if 2 * len(first) < len(shell.edges) or not shell.areas.all():
        return False
    normals = shell.normals / shell.areas[:, None]
    creases = shell.edges[first[(normals[first // 3] * normals[second // 3]).sum(1) < _CREASE]]
    return not (np.bincount(creases.ravel()) == 1).any()


def _with_netgen(shell: Shell, size: float, fineness: float) -> Meshed:
    from netgen.stl import STLGeometry
    from trimesh import Trimesh

    # STL has single precision, and Netgen's tolerances suit a part about 100 across.
    origin, scale = shell.vertices.min(axis=0), 100 / np.ptp(shell.vertices, axis=0).max()
    Trimesh((shell.vertices - origin) * scale, shell.triangles, process=False).export("part.stl")
    meshed = generate(STLGeometry("part.stl"), scale * size / fineness**0.5, 1)
    points, cells = meshed.points / scale + origin, meshed.cells
    return Meshed(fitted(points, cells, [cells], shell), cells)


def _with_mmg(shell: Shell, size: float, fineness: float) -> Meshed:
    points, cells = level_set.tetrahedra(shell, size, fineness)
    is_kept, share = _largest_piece(points, cells)
    if share < _ONE_PIECE:
        raise RuntimeError("it fell apart where it is thin")
    return Meshed(fitted(points, cells[is_kept], [cells[is_kept]], shell), cells[is_kept])


def _largest_piece(points: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, float]:
    """Whether each cell is in it, and its share of the volume."""
    pieces = piece_numbers(cells)
    sizes = np.bincount(pieces, volumes(points, cells))
    return pieces == sizes.argmax(), float(sizes.max() / sizes.sum())


def _with_ftetwild(bodies: dict[str, list[Shell]], size: float, fineness: float) -> Meshed:
    from pytetwild import tetrahedralize

    whole = _merged([shell for each in bodies.values() for shell in each])
    is_single = sum(map(len, bodies.values())) == 1
    envelope = _ENVELOPE * size / fineness
    points, cells = tetrahedralize(
        whole.vertices,
        whole.triangles.astype(np.int32),
        edge_length_abs=_EDGE * size,
        epsilon=envelope / np.linalg.norm(np.ptp(whole.vertices, axis=0)),
        num_threads=1,
        disable_filtering=not is_single,
    )
    owners = np.zeros(len(cells), int)
    if not is_single:
        owners = _owners(points[cells].mean(axis=1), volumes(points, cells), bodies)
    cells, owners = cells[owners >= 0], owners[owners >= 0]
    if not len(cells):
        raise MeshError("it is too thin for this mesh.size; lower that")
    is_kept, share = _largest_piece(points, cells)
    if share < _ONE_PIECE:
        raise MeshError(
            f"it is in separate bodies, the largest with {share:.0%} of the volume; export the "
            "part alone, or close the gaps in it"
        )
    cells, owners = cells[is_kept], owners[is_kept]
    parts = [np.flatnonzero(owners == number) for number in range(len(bodies))]
    points = fitted(
        points, cells, [cells[each] for each in parts if len(each)], whole, 2 * envelope
    )
    regions = {name: each for name, each in zip(bodies, parts, strict=True) if name and len(each)}
    note = (
        "its mesher is random, so another computer gives another mesh, and other specimens for the "
        "same seed (a STEP file always gives the same)"
    )
    return Meshed(points, cells, regions, notes=[note])


def _owners(middles: np.ndarray, sizes: np.ndarray, bodies: dict[str, list[Shell]]) -> np.ndarray:
    """The number of the solid that each cell is in, or -1. An insert displaces its host."""
    is_in = np.array([_depth(middles, shells) > 0 for shells in bodies.values()])
    owners, names = np.full(len(middles), -1), list(bodies)
    for number in np.argsort(-(is_in @ sizes), kind="stable"):
        taken = is_in[number] & (owners >= 0)
        if 0.02 < sizes[taken].sum() / max(sizes[is_in[number]].sum(), 1e-300) < 0.98:
            raise MeshError(
                f"its solids {names[owners[taken][0]]!r} and {names[number]!r} overlap; subtract "
                "one from the other where it was drawn"
            )
        owners[is_in[number]] = number
    return owners


def _named_surfaces(meshed: Meshed, groups: dict[str, Shell]) -> dict[str, np.ndarray]:
    """Each outer facet joins the group that is nearest to its middle."""
    skin = skin_of(meshed.cells)
    surface = polydata(joined(list(groups.values())))
    nearest = np.array(surface.find_closest_cell(meshed.points[skin].mean(axis=1)))
    ends = np.cumsum([len(each.triangles) for each in groups.values()])
    owners = np.searchsorted(ends, nearest, side="right")
    return {name: skin[owners == number] for number, name in enumerate(groups)}
