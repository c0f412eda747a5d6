import meshio
import numpy as np
import pytest

from fem.mesh.files import read_mesh
from fem.mesh.formats.drawing import MeshError
from fem.mesh.generated import structured_mesh
from fem.mesh.simplices import vertex_volumes, volumes
from tests.support import DATA

FILES = DATA / "meshes"
MESH = structured_mesh(0.25)
POINTS, TRIANGLES = np.pad(MESH.p.T, ((0, 0), (0, 1))), MESH.t.T
CAE = (FILES / "cae_CPE3.inp").read_text()
PLATEN = """*Part, name=Platen
*Node
1, -1., 1.
2, 2., 1.
3, 2., 1.2
4, -1., 1.2
*Element, type={kind}
1, {nodes}
*End Part
*Assembly, name=Assembly
*Instance, name=Platen-1, part=Platen
0., 0.1, 0.
*End Instance
*Elset, elset=Tool, instance=Platen-1, generate
1, 1, 1
"""


def written(folder, name="a.vtu", **changes):
    meshio.Mesh(**{"points": POINTS, "cells": [("triangle", TRIANGLES)]} | changes).write(
        folder / name
    )
    return folder / name


def deck(folder, text, encoding="utf-8"):
    (folder / "a.inp").write_bytes(text.encode(encoding))
    return read_mesh(folder / "a.inp")


def with_platen(kind, nodes):
    return CAE.replace("*Assembly, name=Assembly\n", PLATEN.format(kind=kind, nodes=nodes))


def assert_is_the_cae_mesh(mesh):
    expected = meshio.read(FILES / "cae_CPS3.inp")
    assert np.array_equal(mesh.points, expected.points)
    assert np.array_equal(mesh.cells, expected.cells[0].data)


@pytest.mark.parametrize(
    "name",
    [
        "plain.msh",
        "renumbered.msh",
        "pd_unit.vtu",
        *(f.name for f in sorted(FILES.glob("gmsh-data-*"))),
    ],
)
def test_data_stays_with_its_points(name):
    points, cells, fields, notes = read_mesh(FILES / name)
    assert volumes(points, cells).sum() == pytest.approx(1)
    assert fields["alpha"] == pytest.approx(100 + 100 * points[:, 1])
    assert "as alpha" in notes[-1] and "100 to 200" in notes[-1]


@pytest.mark.parametrize(
    ("name", "size", "note"),
    [
        ("param41.msh", 1, ""),
        ("g.msh2", 1, ""),
        ("../gmsh-save-all.msh", 600, ""),
        ("gmsh-plate-22-parametric.msh", 2 - np.pi / 16, "fills 91"),
        ("gmsh-plate-partitioned.msh", 2 - np.pi / 16, "fills 91"),
        ("gmsh-plate-quads-order-2.msh", 2 - np.pi / 16, "only the corners"),
        ("gmsh-hexahedra.inp", 6, "split 8 hexahedra, giving 48 tetrahedra"),
        ("vtk-appended.vtu", 4, "'alpha [MPa]' as alpha"),
        ("vtk-legacy.vtk", 4, "'alpha [MPa]' as alpha"),
    ],
)
def test_files_from_real_tools(name, size, note):
    points, cells, _, notes = read_mesh(FILES / name)
    assert volumes(points, cells).sum() == pytest.approx(
        size, rel=0.012 if "plate" in name else 1e-9
    )
    assert note in "; ".join(notes) if note else not notes


def test_element_data_follows_its_tags(tmp_path):
    assert read_mesh(FILES / "elemdata.msh").fields["alpha"] == pytest.approx(120)
    (tmp_path / "a.msh").write_text(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n9 0 0 0\n7 1 0 0\n5 1 1 0\n3 0 1 0\n"
        "$EndNodes\n$Elements\n3\n1 1 0 9 7\n20 2 0 9 7 5\n10 2 0 9 5 3\n$EndElements\n"
        '$ElementData\n1\n"mu"\n1\n0\n3\n0\n1\n2\n10 4\n20 2\n$EndElementData\n',
        newline="\r\n",
    )
    assert read_mesh(tmp_path / "a.msh").fields["mu"].tolist() == [3, 2, 3, 4]


def test_cell_data_keeps_its_mean_and_the_rest_is_named(tmp_path):
    points, values = POINTS**2, 1 + np.arange(32.0)
    data = {"cell_data": {"β": [values]}, "point_data": {"density": np.ones(25)}}
    points, cells, fields, notes = read_mesh(written(tmp_path, points=points, **data))
    mean = volumes(points, cells) @ values
    assert vertex_volumes(points, cells) @ fields["beta"] == pytest.approx(mean)
    assert "averaged onto the points" in notes[0] and "ignored point data 'density'" in notes[1]


@pytest.mark.parametrize(
    ("name", "file_format"),
    [("a.vtu", "vtu"), ("a.vtk", "vtk"), ("a.msh", "gmsh22"), ("a.xdmf", "xdmf")],
)
def test_stray_points_and_repeated_cells(tmp_path, name, file_format):
    points = np.vstack([[[99, 99, 5]], POINTS * [30, 20, 0] + [-4, 7, 2]])
    cells = [("vertex", [[0]]), ("line", [[1, 2]])]
    cells += [("triangle", 1 + TRIANGLES[:9, ::-1]), ("triangle", 1 + TRIANGLES[5:])]
    data = {"mu": np.arange(26.0), "other": np.zeros(26)}
    meshio.Mesh(points, cells[2 * (file_format == "xdmf") :], point_data=data).write(
        tmp_path / name, file_format
    )
    points, triangles, fields, _ = read_mesh(tmp_path / name)
    assert (len(points), len(triangles)) == (25, 32)
    assert volumes(points, triangles).sum() == pytest.approx(600)
    assert list(fields) == ["mu"] and fields["mu"].tolist() == list(range(1, 26))


@pytest.mark.parametrize(
    ("columns", "up"), [([0, 2, 1], None), ([2, 1, 0], None), ([2, 0, 1], "z"), ([1, 0, 2], "x")]
)
def test_a_flat_mesh_in_any_plane(tmp_path, columns, up):
    upright = POINTS * [3, 2, 0]
    mesh = read_mesh(written(tmp_path, "a.med", points=upright[:, columns]), up)
    assert np.array_equal(mesh.points, upright[:, :2])
    assert any("taken as up" in note for note in mesh.notes) == (up is None)


@pytest.mark.parametrize(("up", "extent"), [("x", [3, 2, 1]), ("y", [2, 3, 1]), ("z", [2, 1, 3])])
def test_a_solid_is_stood_up_without_a_mirror(up, extent):
    drawn, turned = (read_mesh(FILES / "gmsh-hexahedra.inp", axis) for axis in (None, up))
    assert np.ptp(turned.points, axis=0) == pytest.approx(extent)
    assert turned.points[:, 1] == pytest.approx(drawn.points[:, "xyz".index(up)])
    assert np.linalg.det(np.linalg.lstsq(drawn.points, turned.points)[0]) == pytest.approx(1)


@pytest.mark.parametrize("name", ["cae_CPS3.inp", "cae_CPE3.inp", "cae_CPS3_rp.inp"])
def test_abaqus_files(name):
    mesh = read_mesh(FILES / name)
    assert_is_the_cae_mesh(mesh)
    assert any("plane-stress" in note for note in mesh.notes) == ("CPS" in name)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CAE.replace("foam block", "Größe 2 µm …").replace("\n", "\r\n"), "cp1252"),
        (CAE.replace("foam block", "発泡体").replace("Foam", '"発泡, 体"'), "shift_jis"),
        (CAE.lower(), "utf-16"),
        (CAE.replace("*Element, type=CPE3", "*Element,\n type=CPE3H"), "utf-8-sig"),
        (CAE.replace("0.333333333", "3.33333333D-1"), "ascii"),
    ],
)
def test_abaqus_files_as_they_are_saved(tmp_path, text, encoding):
    assert_is_the_cae_mesh(deck(tmp_path, text, encoding))


def test_an_abaqus_platen_is_left_out_if_it_is_rigid(tmp_path):
    solid = with_platen("CPE4R", "1, 2, 3, 4")
    tied = solid.replace("*End Assembly", "*Rigid Body, ref node=RP, elset=Tool\n*End Assembly")
    for text in (with_platen("R2D2", "1, 2"), with_platen("R3D4", "1, 2, 3, 4"), tied):
        mesh = deck(tmp_path, text)
        assert_is_the_cae_mesh(mesh)
        assert "ignored PLATEN-1" in mesh.notes[0]
    with pytest.raises(MeshError, match=r"several deformable parts \(PLATEN-1, FOAM-1\)"):
        deck(tmp_path, solid)


def test_abaqus_elements_that_are_left_out_are_named(tmp_path):
    others = "*Element, type=COH2D4\n30, 1, 2, 6, 5\n*Element, type=R2D2\n31, 1, 2\n*End Part"
    mesh = deck(tmp_path, CAE.replace("*End Part", others))
    assert_is_the_cae_mesh(mesh)
    assert mesh.notes == ("ignored its elements of type COH2D4, R2D2",)


def test_an_abaqus_instance_is_turned_and_its_files_are_included(tmp_path):
    start, end = CAE.index("*Node"), CAE.index("*Element")
    text = f"{CAE[:start]}*Include, input=nodes.inp\n{CAE[end:]}"
    text = text.replace("part=Foam\n", "part=Foam\n5., 0., 0.\n5., 0., 0., 5., 0., 1., 90.\n")
    with pytest.raises(MeshError, match=r"includes nodes\.inp, which is missing"):
        deck(tmp_path, text)
    (tmp_path / "nodes.inp").write_text(CAE[start:end])
    assert deck(tmp_path, text).points[3] == pytest.approx([0, 1])


def cracked():
    """The cells above the middle of the left side get their own copy of that point."""
    (point,) = np.flatnonzero((POINTS == [0, 0.5, 0]).all(axis=1))
    is_above = POINTS[TRIANGLES, 1].mean(axis=1, keepdims=True) > 0.5
    cells = np.where(is_above & (point == TRIANGLES), 25, TRIANGLES)
    return {"points": np.vstack([POINTS, POINTS[point]]), "cells": [("triangle", cells)]}


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        (cracked(), "crack or a hanging node at x = 0.125, y = 0.5"),
        ({"cells": [("triangle", [*TRIANGLES, [0, 1, 2]])]}, "no area"),
        ({"cells": [("triangle", TRIANGLES[[0, 15]])]}, "2 pieces"),
        ({"cells": [("line", [[0, 1]])]}, "no surface or volume"),
        ({"points": POINTS + [0.4, 0.03, 0] * (np.arange(25) == 12)[:, None]}, "overlap"),
        ({"points": POINTS[:, [0, 1, 1]]}, "not flat"),
        ({"point_data": {"beta": -np.ones(25)}}, "positive"),
        ({"point_data": {"beta [%]": np.ones(25)}}, "named beta"),
        ({"point_data": {"mu": np.r_[np.nan, np.ones(24)]}}, "no value at 1 of 25"),
        ({"point_data": {"mu [Pa]": np.ones(25), "mu_kPa": np.ones(25)}}, "keep one"),
    ],
)
def test_other_meshes_say_why_not(tmp_path, changes, reason):
    with pytest.raises(MeshError, match=reason):
        read_mesh(written(tmp_path, **changes))


@pytest.mark.parametrize(("name", "cause"), [("vtk-lz4.vtu", "LZ4"), ("vtk-voxels.vtu", "voxels")])
def test_what_meshio_cannot_read_is_named(name, cause):
    with pytest.raises(MeshError, match=cause):
        read_mesh(FILES / name)


@pytest.mark.parametrize("name", ["a.vtu", "a.msh", "a.docx"])
def test_an_unreadable_file(tmp_path, name):
    (tmp_path / name).write_text("not a mesh")
    with pytest.raises(MeshError, match="cannot be read"):
        read_mesh(tmp_path / name)


@pytest.mark.parametrize("name", ["renumbered.msh", "gmsh-data-41-binary.msh", "cae_CPE3.inp"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, name):
    whole = (FILES / name).read_bytes()
    for share in (0.1, 0.3, 0.5, 0.7, 0.9)[: 4 if name.endswith("inp") else 5]:
        (tmp_path / name).write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(MeshError):
            read_mesh(tmp_path / name)
