import itertools

import numpy as np
import pytest
from scipy.spatial import KDTree

from fem.mesh.generated import structured_mesh, unstructured_mesh
from uq.fields import MaternField, correlate, lognormal_factor, matern_correlation, spatial_cv
from uq.streams import stream


@pytest.mark.parametrize("mesher", [structured_mesh, unstructured_mesh])
def test_variance_and_correlation_follow_matern(mesher):
    mesh, length = mesher(1 / 32), 0.25
    field = MaternField(mesh, length)
    samples = np.array([field.sample(stream(0, index, "mu"), direct=True) for index in range(600)])
    assert samples[:, mesh.boundary_nodes()].var(axis=0).mean() == pytest.approx(1, abs=0.2)
    samples, centers = samples[:, mesh.t].mean(axis=1), mesh.p[:, mesh.t].mean(axis=1)
    inner = np.abs(centers - 0.5).max(axis=0) < 0.3
    assert samples[:, inner].var(axis=0).mean() == pytest.approx(1, abs=0.06)
    assert abs(samples.mean()) < 0.04
    distance = np.linalg.norm(centers[:, inner, None] - centers[:, None, inner], axis=0)
    correlation = np.corrcoef(samples[:, inner].T)
    for lag in (0.0625, 0.125, 0.25):
        near = np.abs(distance - lag) < 0.01
        expected = matern_correlation(distance[near], length).mean()
        assert correlation[near].mean() == pytest.approx(expected, abs=0.03)
    assert matern_correlation(length, length) == pytest.approx(0.14, abs=0.005)


def test_normalizations():
    field = MaternField(structured_mesh(1 / 16), 1.0)
    gaussian, mass = field.sample(stream(0, 0, "mu")), field.mass
    kinds = ("spatial_mean", "ensemble", "exact")
    spatial, ensemble, exact = (lognormal_factor(gaussian, mass, 0.3, kind) for kind in kinds)
    assert mass.sum(axis=0) @ spatial == pytest.approx(1) == mass.sum(axis=0) @ exact
    assert np.log(ensemble) == pytest.approx(np.sqrt(np.log(1.09)) * gaussian - np.log(1.09) / 2)
    assert spatial == pytest.approx(ensemble / (mass.sum(axis=0) @ ensemble))
    assert spatial_cv(exact, mass) == pytest.approx(0.3)
    others = (field.sample(stream(0, index, "mu")) for index in range(40))
    realized = [spatial_cv(lognormal_factor(g, mass, 0.1, "spatial_mean"), mass) for g in others]
    assert np.mean(realized) == pytest.approx(0.07, abs=0.01)  # short of 10% at ℓcorr = H
    assert all(lognormal_factor(gaussian, mass, 0.0, kind) == pytest.approx(1) for kind in kinds)


def test_the_realized_cv_is_that_of_the_interpolated_field():
    mesh = unstructured_mesh(1 / 4)
    assert spatial_cv(1 + mesh.p[0], MaternField(mesh, 1.0).mass) == pytest.approx(12**-0.5 / 1.5)


def test_a_field_depends_on_its_stream_alone():
    def sample(*key, **options):
        return MaternField(structured_mesh(1 / 16), 0.2).sample(stream(*key), **options)

    assert np.array_equal(sample(1, 2, "mu"), sample(1, 2, "mu"))
    assert sample(1, 2, "mu", direct=True) == pytest.approx(sample(1, 2, "mu"), abs=1e-7)
    for other in ((2, 2, "mu"), (1, 3, "mu"), (1, 2, "beta")):
        assert abs(np.corrcoef(sample(1, 2, "mu"), sample(*other))[0, 1]) < 0.5


@pytest.mark.parametrize(
    ("extent", "size", "aspect"),
    [((1, 1, 1), 1 / 12, 1), ((1, 2, 1), 1 / 12, 2), ((1, 3), 1 / 24, 3)],
)
def test_3d_and_stretched_fields_follow_their_formulas(extent, size, aspect):
    mesh, length = structured_mesh(size, extent), 0.4
    field, points = MaternField(mesh, length, aspect), mesh.p.T
    samples = np.array([field.sample(stream(0, index, "mu"), direct=True) for index in range(400)])
    # Of the interpolated field, which is what the solid sees.
    variance = np.mean((samples @ field.mass * samples).sum(axis=1)) / field.mass.sum()
    assert variance == pytest.approx(1, abs=0.08)
    scores = (samples - samples.mean(axis=0)) / samples.std(axis=0)
    is_inner, tree = np.abs(points / extent - 0.5).max(axis=1) < 0.34, KDTree(points)
    # A mesh smooths a field over its widest spacing, so lags are from two such spacings up.
    for axis, steps in itertools.product(range(len(extent)), (2, 4, 6)):
        stretch = aspect if axis == 1 else 1
        lag = steps * size * stretch
        gaps, partners = tree.query(points + lag * np.eye(len(extent))[axis])
        pairs = (gaps < 1e-9) & is_inner & is_inner[partners]
        found = np.mean(scores[:, pairs] * scores[:, partners[pairs]])
        expected = matern_correlation(lag, length * stretch, len(extent))
        assert found == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize("correlation", [-1 / 3, 0.0, 0.8, 1.0])
def test_mixed_fields_have_the_correlation_asked_for(correlation):
    mix = correlate(np.eye(4), correlation)
    assert mix @ mix.T == pytest.approx(correlation + (1 - correlation) * np.eye(4))
