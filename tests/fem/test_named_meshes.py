import itertools

import meshio
import numpy as np
import pytest
import skfem

from fem.mesh.files import read_mesh
from fem.mesh.formats.drawing import MeshError
from fem.mesh.generated import cylinder, grid
from fem.mesh.layers import layer_rows, layered
from fem.mesh.named import assign
from fem.mesh.outline import Recess, outline_of
from fem.mesh.simplices import simplex_mesh, volumes
from fem.mesh.soundness import require_sound
from tests.support import DATA

LAYERS = [("skin", 1.5), ("core", 13.0), ("skin", 6.0)]


@pytest.mark.parametrize(
    ("kind", "extent", "area"),
    [
        *((kind, (20, 0), 20) for kind in ("structured", "unstructured")),
        *((kind, (20, 0, 12), 240) for kind in ("structured", "unstructured")),
        ("cylinder", (20, 0, 20), 100 * np.pi),
    ],
)
def test_the_mesh_follows_every_interface(kind, extent, area):
    rows = layer_rows(3, [thickness for _, thickness in LAYERS])
    counts = (7, 0, 4)[: len(extent)]
    mesh = layered(kind, extent, counts, LAYERS, rows)
    points, cells = mesh.p.T, mesh.t.T
    require_sound(points, cells, str)
    sizes, core = volumes(points, cells), points[cells[mesh.subdomains["core"]], 1]
    assert rows == (1, 4, 2)
    assert (core.min(), core.max()) == pytest.approx((1.5, 14.5))
    assert sizes[mesh.subdomains["core"]].sum() == pytest.approx(13 * area)
    assert sizes[mesh.subdomains["skin"]].sum() == pytest.approx(7.5 * area)
    thicker = layered(kind, extent, counts, [("skin", 2), ("core", 12), ("skin", 9)], rows)
    assert np.array_equal(thicker.t, mesh.t) and thicker.p[1].max() == 23


@pytest.mark.parametrize(
    "name",
    ["plain.msh", "g.msh2", "param41.msh", "renumbered.msh"]
    + [f"gmsh-data-{form}.msh" for form in ("22-binary", "40", "41-binary", "partitioned")],
)
def test_physical_groups_in_every_format_of_gmsh(name):
    part = read_mesh(DATA / "meshes" / name)
    assert {name: len(cells) for name, cells in part.regions.items()} == {"foam layer 1": 44}
    mesh = simplex_mesh(part.points, part.cells, part.regions, part.surfaces)
    for side, height in (("bottom", 0), ("top", 1)):
        expected = mesh.facets_satisfying(lambda x, height=height: np.isclose(x[1], height))
        assert sorted(mesh.boundaries[side]) == sorted(expected)


def test_an_element_that_gmsh_repeats_is_in_both_its_groups():
    part = read_mesh(DATA / "meshes" / "gmsh-plate-22-parametric.msh")
    assert len(part.regions["a"]) == len(part.regions["b"]) == len(part.cells)


@pytest.mark.parametrize(
    ("name", "data", "names"),
    [
        ("a.msh", "gmsh:physical", ("firm", "soft", "shell")),
        ("a.vtu", "MaterialID", ("1", "2", "3")),
        ("a.mesh", "medit:ref", ("1", "2", "3")),
        ("a.med", "cell_tags", ("firm", "soft", "shell")),
    ],
)
def test_volumes_and_surfaces_of_a_solid(tmp_path, name, data, names):
    mesh = grid((2, 3, 1), (2, 3, 2))
    side = mesh.facets.T[mesh.facets_satisfying(lambda x: x[0] == 0)]
    labels = [1 + (mesh.p[1, mesh.t].mean(axis=0) > 1), np.full(len(side), 3)]
    file = meshio.Mesh(
        mesh.p.T, [("tetra", mesh.t.T), ("triangle", side)], cell_data={data: labels}
    )
    if name == "a.msh":
        file.field_data = {"firm": [1, 3], "soft": [2, 3], "shell": [3, 2]}
        file.cell_data["gmsh:geometrical"] = labels
    file.cell_tags = {1: ["firm"], 2: ["soft"], 3: ["shell"]}
    file.write(tmp_path / name, "gmsh22" if name == "a.msh" else None)
    part = read_mesh(tmp_path / name, "y")
    sizes = volumes(part.points, part.cells)
    assert [sizes[part.regions[each]].sum() for each in names[:2]] == pytest.approx([2, 4])
    shell = part.points[part.surfaces[names[2]]]
    assert len(shell) == len(side) and not shell[..., 0].any()


def two_bricks(assembly):
    """Unit cubes, one above the other along y, as Abaqus/CAE writes them."""
    corners = [(0, 0), (1, 0), (1, 1), (0, 1)]
    nodes = [(x, y, -z) for y in range(3) for x, z in corners]
    return (
        "*Part, name=Pad\n*Node\n"
        + "".join(f"{tag}, {x}, {y}, {z}\n" for tag, (x, y, z) in enumerate(nodes, 1))
        + "*Element, type=C3D8R\n1, 1, 2, 3, 4, 5, 6, 7, 8\n2, 5, 6, 7, 8, 9, 10, 11, 12\n"
        "*Nset, nset=Base, generate\n1, 8, 1\n*Elset, elset=Base\n1,\n"
        "*Elset, elset=_PickedSet3, internal\n2,\n"
        "*Solid Section, elset=_PickedSet3, material=Soft\n,\n*End Part\n"
        f"*Assembly, name=Assembly\n*Instance, name=Pad-1, part=Pad\n*End Instance\n{assembly}"
        "*End Assembly\n"
    )


@pytest.mark.parametrize(
    ("assembly", "axis", "at", "facets"),
    [
        *(
            (
                f"*Elset, elset=_Shell_{face}, internal, instance=Pad-1\n1,\n"
                f"*Surface, type=ELEMENT, name=Shell\n_Shell_{face}, {face}\n",
                axis,
                at,
                2,
            )
            for face, axis, at in zip(
                ["S1", "S2", "S3", "S4", "S5", "S6"],
                [1, 1, 2, 0, 2, 0],
                [0, 1, 0, 1, -1, 0],
                strict=True,
            )
        ),
        ("*Surface, name=Shell\nPad-1.Base, S4\nPad-1.2, S4\n", 0, 1, 4),
        ("*Nset, nset=Shell, instance=Pad-1, generate\n9, 12, 1\n", 1, 2, 2),
        (
            "*Nset, nset=_N, instance=Pad-1\n1,2,3,4\n*Surface, type=NODE, name=Shell\n_N, 1.\n",
            1,
            0,
            2,
        ),
    ],
)
def test_sets_sections_and_surfaces_of_abaqus(tmp_path, assembly, axis, at, facets):
    (tmp_path / "a.inp").write_text(two_bricks(assembly))
    part = read_mesh(tmp_path / "a.inp")
    heights = {
        name: part.points[part.cells[cells], 1].max() for name, cells in part.regions.items()
    }
    assert heights == {"Base": 1, "Soft": 2} and list(part.surfaces) == ["Shell"]
    shell = part.points[part.surfaces["Shell"]]
    assert len(shell) == facets and (shell[..., axis] == at).all()


def test_every_cell_gets_one_foam():
    regions = {"ALL": np.arange(6), "FIRM": np.arange(2), "Soft": np.arange(2, 6)}
    cells = assign(regions, ["soft", "firm"], 6)
    assert {name: each.tolist() for name, each in cells.items()} == {
        "soft": [2, 3, 4, 5],
        "firm": [0, 1],
    }
    for materials, reason in [
        (["firm"], r"4 of its 6 elements have no foam; add a table to \[materials\] for 'Soft'$"),
        (["firm", "sofft"], r"no volume for materials\.sofft; its named volumes are 'ALL', 'FIRM'"),
        (["all", "soft"], "'ALL' and 'Soft' share elements"),
    ]:
        with pytest.raises(MeshError, match=reason):
            assign(regions, materials, 6)


@pytest.mark.parametrize(
    ("removed", "recess"),
    [
        ([], Recess.NONE),
        ([(1, 2)], Recess.DIMPLE),
        ([(1, 1)], Recess.HOLE),
        ([(1, 2, 1)], Recess.DIMPLE),
        ([(1, 2, 1), (1, 1, 1)], Recess.DIMPLE),
        ([(1, 1, 1)], Recess.HOLE),
        (list(itertools.product([1], [1], range(3))), Recess.HOLE),
    ],
)
def test_a_dimple_is_no_hole(removed, recess):
    sides = (3,) * (len(removed[0]) if removed else 3)
    mesh: skfem.Mesh = grid(sides, sides)
    boxes = mesh.p[:, mesh.t].mean(axis=1).astype(int).T
    mesh = mesh.restrict(np.flatnonzero([tuple(box) not in removed for box in boxes]))
    assert outline_of(mesh.p.T, mesh.t.T).recess is recess


def test_a_cylinder_has_no_holes():
    mesh = cylinder((2, 1, 2), (4, 2, 4))
    assert not outline_of(mesh.p.T, mesh.t.T).has_holes
