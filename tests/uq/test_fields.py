import numpy as np
import pytest

from fem.meshes import structured_mesh, unstructured_mesh
from uq.fields import MaternField, lognormal_factor, matern_correlation, spatial_cv
from uq.streams import stream


@pytest.mark.parametrize("mesher", [structured_mesh, unstructured_mesh])
def test_variance_and_correlation_follow_matern(mesher):
    mesh, length = mesher(1 / 32), 0.25
    field = MaternField(mesh, length)
    samples = np.array([field.sample(stream(0, index, "mu")) for index in range(600)])
    inner = np.abs(mesh.p - 0.5).max(axis=0) < 0.3
    assert samples[:, inner].var(axis=0).mean() == pytest.approx(1, abs=0.06)
    assert samples[:, mesh.boundary_nodes()].var(axis=0).mean() == pytest.approx(1, abs=0.2)
    assert abs(samples.mean()) < 0.04
    distance = np.linalg.norm(mesh.p[:, inner, None] - mesh.p[:, None, inner], axis=0)
    correlation = np.corrcoef(samples[:, inner].T)
    for lag in (0.0625, 0.125, 0.25):
        near = np.abs(distance - lag) < 0.01
        expected = matern_correlation(distance[near], length).mean()
        assert correlation[near].mean() == pytest.approx(expected, abs=0.03)
    assert matern_correlation(length, length) == pytest.approx(0.14, abs=0.005)


def test_normalizations():
    field = MaternField(structured_mesh(1 / 16), 1.0)
    gaussian, areas = field.sample(stream(0, 0, "mu")), field.vertex_areas
    kinds = ("spatial_mean", "ensemble", "exact")
    spatial, ensemble, exact = (lognormal_factor(gaussian, areas, 0.3, kind) for kind in kinds)
    assert areas @ spatial == pytest.approx(1) == areas @ exact
    assert np.log(ensemble) == pytest.approx(np.sqrt(np.log(1.09)) * gaussian - np.log(1.09) / 2)
    assert spatial == pytest.approx(ensemble / (areas @ ensemble))
    assert spatial_cv(exact, areas) == pytest.approx(0.3)
    assert spatial_cv(spatial, areas) < 0.28
    assert all(lognormal_factor(gaussian, areas, 0.0, kind) == pytest.approx(1) for kind in kinds)


def test_a_field_depends_on_its_stream_alone():
    def sample(*key, **options):
        return MaternField(structured_mesh(1 / 16), 0.2).sample(stream(*key), **options)

    assert np.array_equal(sample(1, 2, "mu"), sample(1, 2, "mu"))
    assert sample(1, 2, "mu", direct=True) == pytest.approx(sample(1, 2, "mu"), abs=1e-7)
    for other in ((2, 2, "mu"), (1, 3, "mu"), (1, 2, "beta")):
        assert abs(np.corrcoef(sample(1, 2, "mu"), sample(*other))[0, 1]) < 0.5
