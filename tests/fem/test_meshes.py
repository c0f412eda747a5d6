import meshio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fem.mesh.files import MeshError, read_mesh
from fem.mesh.generated import structured_mesh, unstructured_mesh
from fem.mesh.simplices import volumes
from fem.mesh.surroundings import surround
from tests.support import DATA

MESH = structured_mesh(0.25)
POINTS, TRIANGLES = np.pad(MESH.p.T, ((0, 0), (0, 1))), MESH.t.T


@given(st.integers(2, 50))
def test_unstructured_meshes_fill_the_square_with_good_triangles(divisions):
    mesh = unstructured_mesh(1 / divisions)
    sizes = volumes(mesh.p.T, mesh.t.T)
    longest = np.linalg.norm(np.diff(mesh.p[:, mesh.facets], axis=1), axis=0)[0][mesh.t2f].max(
        axis=0
    )
    assert sizes.sum() == pytest.approx(1)
    assert (2 * sizes / longest**2).min() > 0.2


@given(st.floats(0.04, 0.45), st.sampled_from([structured_mesh, unstructured_mesh]))
def test_the_medium_fills_its_box_around_any_disc(radius, mesher):
    mesh, _ = surround(mesher(1 / 48), radius)
    assert volumes(mesh.p.T, mesh.t.T).sum() == pytest.approx(
        1.02 + 2 * radius - np.pi * radius**2, rel=0.005
    )


@pytest.mark.parametrize(
    ("name", "file_format"), [("a.vtu", "vtu"), ("a.vtk", "vtk"), ("a.msh", "gmsh22")]
)
def test_files_as_tools_write_them(tmp_path, name, file_format):
    points = np.vstack([[[99, 99, 5]], POINTS * [30, 20, 0] + [-4, 7, 2]])
    cells = [("vertex", [[0]]), ("line", [[1, 2]])]
    cells += [("triangle", 1 + TRIANGLES[:9, ::-1]), ("triangle", 1 + TRIANGLES[5:])]
    data = {"mu": np.arange(26.0), "other": np.zeros(26)}
    meshio.Mesh(points, cells, point_data=data).write(tmp_path / name, file_format)
    points, triangles, fields = read_mesh(tmp_path / name)
    assert (len(points), len(triangles)) == (25, 32)
    assert volumes(points, triangles).sum() == pytest.approx(600)
    assert list(fields) == ["mu"] and fields["mu"].tolist() == list(range(1, 26))


def test_a_gmsh_file_with_elements_outside_its_physical_groups():
    points, triangles, _ = read_mesh(DATA / "gmsh-save-all.msh")
    assert volumes(points, triangles).sum() == pytest.approx(600)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"cells": [("quad", [[0, 1, 6, 5]])]}, "quad cells"),
        ({"cells": [("triangle", np.delete(TRIANGLES, 5, 0))]}, "free edge"),
        ({"cells": [("triangle", [*TRIANGLES, [0, 1, 2]])]}, "no area"),
        ({"points": POINTS[:, [0, 2, 1]]}, "not flat"),
        ({"points": POINTS + POINTS[:, [1, 2, 2]] / 3}, "rectangle"),
        ({"point_data": {"beta": -np.ones(25)}}, "positive"),
        ({"cell_data": {"alpha": [np.ones(32)]}}, "cell data"),
    ],
)
def test_other_meshes_say_why_not(tmp_path, changes, reason):
    meshio.Mesh(**{"points": POINTS, "cells": [("triangle", TRIANGLES)]} | changes).write(
        tmp_path / "a.vtu"
    )
    with pytest.raises(MeshError, match=reason):
        read_mesh(tmp_path / "a.vtu")


@pytest.mark.parametrize("name", ["a.vtu", "a.msh", "a.docx"])
def test_an_unreadable_file(tmp_path, name):
    (tmp_path / name).write_text("not a mesh")
    with pytest.raises(MeshError, match="cannot be read"):
        read_mesh(tmp_path / name)
