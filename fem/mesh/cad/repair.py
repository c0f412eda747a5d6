"""Making a scanned surface into a solid's: closed, wound outward, and with no stray bodies."""

from typing import TYPE_CHECKING

import numpy as np

from fem.mesh.cad.triangles import Shell, edge_numbers, outward, wound
from fem.mesh.formats.drawing import MeshError
from fem.mesh.simplices import components

if TYPE_CHECKING:
    import pyvista

MOST_OPEN = 0.15
"""The largest share of a closed surface that may have been holes."""
_LARGE_HOLES = 0.02
_STRAY = 0.05
"""A separate body with less than this share of the largest one's volume is left out."""


def repair(shell: Shell, notes: list[str], questions: list[str]) -> list[Shell]:
    """The closed bodies that make up the solid, the largest first. A cavity is wound inward."""
    as_read = abs(shell.volume)
    shell, doubled = _without_doubles(shell)
    if not len(shell.triangles):
        raise _open(1)
    shell, turned = wound(shell)
    bodies = [(*closed(body), body.areas.sum()) for body in _bodies(shell)]
    bodies.sort(key=lambda each: -abs(each[0].volume))
    main, holes, area = bodies[0]
    if (share := 1 - area / main.areas.sum()) > MOST_OPEN:
        raise _open(share)
    kept, strays, surface = [outward(main)], [], polydata(main)
    for body, its_holes, _ in bodies[1:]:
        volume = abs(body.volume)
        corners = body.compact().vertices
        # Grown a little, so that a body that rests on the main one counts as touching it.
        probes = corners + 1e-3 * np.ptp(main.vertices) * np.sign(corners - corners.mean(axis=0))
        is_real = volume > 1e-4 * kept[0].volume
        is_in = is_inside(probes, surface) if is_real else np.zeros(1, bool)
        if is_in.all() and body.volume * main.volume < 0:
            kept.append(body.with_triangles(outward(body).triangles[:, ::-1]))
        elif is_in.any() and not is_in.all():
            kept.append(outward(body))
        elif is_in.all() or volume < _STRAY * kept[0].volume:
            strays.append(volume)
            continue
        else:
            kept.append(outward(body))  # the mesh will show whether it is joined to the rest
        holes += its_holes
    done = []
    if doubled:
        done.append(f"removed {doubled:,} doubled triangles")
    if turned:
        done.append(f"turned {turned:,} triangles that faced the wrong way")
    if strays:
        bodies_word = "body" if len(strays) == 1 else "bodies"
        done.append(f"left out {len(strays):,} stray {bodies_word} of volume {sum(strays):.3g}")
    if holes:
        done.append(f"closed {holes:,} hole{'s' * (holes > 1)} ({100 * share:.2g}% of its surface)")
    if done:
        volume = sum(each.volume for each in kept)
        notes.append(f"{', '.join(done)}, which took its volume from {as_read:.6g} to {volume:.6g}")
    if share > _LARGE_HOLES:
        questions.append(
            f"is the surface complete? {share:.0%} of it was missing and has been patched flat; "
            "look at the part with --dry-run, or close it where it was made"
        )
    return kept


def closed(shell: Shell) -> tuple[Shell, int]:
    """With each hole covered by a fan from its middle, and the number of holes."""
    edges, numbers = shell.edges, edge_numbers(shell)
    direction = np.sign(edges[:, 1] - edges[:, 0])
    is_open = np.bincount(numbers, direction)[numbers] * direction > 0
    rim = edges[is_open][np.unique(numbers[is_open], return_index=True)[1]]
    if not len(rim):
        return shell, 0
    hole = np.unique(components(rim, len(shell.vertices))[rim[:, 0]], return_inverse=True)[1]
    middles = np.zeros((hole.max() + 1, 3))
    np.add.at(middles, hole, shell.vertices[rim[:, 0]] / np.bincount(hole)[hole, None])
    fans = np.column_stack([rim[:, ::-1], len(shell.vertices) + hole])
    whole = Shell(np.vstack([shell.vertices, middles]), np.vstack([shell.triangles, fans]))
    return whole, len(middles)


def polydata(shell: Shell) -> "pyvista.PolyData":
    import pyvista

    return pyvista.PolyData.from_regular_faces(*shell.compact())


def is_inside(points: np.ndarray, surface: "pyvista.PolyData") -> np.ndarray:
    import pyvista

    marked = pyvista.PolyData(points).select_interior_points(
        surface, method="cell_locator", check_surface=False, locator_tolerance=1e-9
    )
    return np.array(marked["selected_points"], bool)


def _without_doubles(shell: Shell) -> tuple[Shell, int]:
    """Of triangles on the same corners, those that face opposite ways cancel, and one is kept."""
    a, b, c = shell.triangles.T
    facing = np.sign(b - a) * np.sign(c - b) * np.sign(c - a)
    corners, same = np.unique(np.sort(shell.triangles), axis=0, return_inverse=True)
    net = np.bincount(same.ravel(), facing)
    triangles = np.where(net[:, None] > 0, corners, corners[:, ::-1])[net != 0]
    return shell.with_triangles(triangles), len(shell.triangles) - len(triangles)


def _bodies(shell: Shell) -> list[Shell]:
    """The pieces whose triangles share edges."""
    count, numbers = len(shell.triangles), edge_numbers(shell)
    links = np.column_stack([np.arange(3 * count) // 3, count + numbers])
    labels = components(links, count + numbers.max() + 1)[:count]
    order = np.argsort(labels, kind="stable")
    groups = np.split(shell.triangles[order], np.flatnonzero(np.diff(labels[order])) + 1)
    return [shell.with_triangles(each).compact() for each in groups]


def _open(share: float) -> MeshError:
    return MeshError(
        f"it is an open surface and no solid ({min(share, 0.5):.0%} or more of it is missing); "
        "close it where it was made, or if it is the tool, give it as tool.file"
    )
