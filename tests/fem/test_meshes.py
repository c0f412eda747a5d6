import numpy as np
import pytest
import skfem
from hypothesis import given
from hypothesis import strategies as st
from skfem.io.meshio import to_meshio

from fem.mesh.generated import structured_mesh, unstructured_mesh
from fem.mesh.outline import outline_of
from fem.mesh.simplices import faces, volumes
from fem.mesh.soundness import require_sound
from fem.mesh.splitting import split
from fem.mesh.surroundings import surround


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


@pytest.mark.parametrize("mesher", [structured_mesh, unstructured_mesh])
@pytest.mark.parametrize("extent", [(50, 12), (7, 30), (3, 40), (20, 12, 9), (4, 4, 4)])
def test_generated_meshes_fill_any_block_alike_in_any_unit(mesher, extent):
    mesh, in_inches = mesher(2, extent), mesher(2 / 25.4, [each / 25.4 for each in extent])
    points, cells = mesh.p.T, mesh.t.T
    require_sound(points, cells, str)
    sizes = volumes(points, cells)
    assert sizes.sum() == pytest.approx(np.prod(extent)) and sizes.min() > 0.25 * sizes.mean()
    assert outline_of(points, cells)[2:] == (True, False)
    assert np.array_equal(in_inches.t, mesh.t) and in_inches.p * 25.4 == pytest.approx(mesh.p)


@given(st.integers(0, 10**6))
def test_hexahedra_split_face_to_face_however_they_are_numbered(seed):
    generator, ticks = np.random.default_rng(seed), np.arange(4.0)
    mesh = to_meshio(skfem.MeshHex.init_tensor(ticks, ticks, ticks))
    order = generator.permutation(len(mesh.points))
    points = mesh.points[order]
    points += generator.uniform(-0.1, 0.1, points.shape) * (points % 3 > 0)
    cells, parents = split("hexahedron", np.argsort(order)[mesh.cells[0].data], points)
    assert np.bincount(parents).tolist() == [6] * 27
    assert volumes(points, cells).sum() == pytest.approx(27)
    assert (faces(cells, 3)[1] == 1).sum() == 6 * 9 * 2  # only the outside is free


@pytest.mark.parametrize("first", range(4))
def test_a_dart_is_cut_inside_itself(first):
    points = np.array([[0, 0, 0], [1, 0.5, 0], [2, 0, 0], [1, 5, 0]], float)
    cells, _ = split("quad", np.roll(np.arange(4), first)[None], points)
    assert volumes(points[:, :2], cells).sum() == pytest.approx(4.5)
