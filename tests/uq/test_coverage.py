"""A quick, seeded part of benchmarks/interval_coverage.py."""

import pytest

from benchmarks.interval_coverage import FAMILIES, SCALARS, band_coverage, scalar_coverage

pytestmark = pytest.mark.parametrize("family", FAMILIES)


def test_the_mean_band(family):
    assert 0.93 <= band_coverage("mean", family, 32, 400) <= 0.99


@pytest.mark.parametrize(("kind", "size"), [("prediction", 23), ("tolerance", 33)])
def test_guarantees_at_the_smallest_size(family, kind, size):
    standard_error = {"prediction": 0.003, "tolerance": 0.013}[kind]
    assert band_coverage(kind, family, size, 300) >= 0.95 - 2 * standard_error


@pytest.mark.parametrize("name", SCALARS)
def test_scalar_intervals(family, name):
    assert scalar_coverage(name, family, 32, 400) >= 0.92
