"""A quick, seeded part of benchmarks/interval_coverage.py."""

import pytest

from benchmarks.index_coverage import index_coverage
from benchmarks.interval_coverage import FAMILIES, SCALARS, band_coverage, scalar_coverage

pytestmark = pytest.mark.parametrize("family", FAMILIES)


def test_the_mean_band(family):
    assert 0.93 <= band_coverage("mean", family, 32, 400) <= 0.99


@pytest.mark.parametrize(("kind", "size"), [("prediction", 23), ("tolerance", 33)])
def test_guarantees_at_the_smallest_size(family, kind, size):
    standard_error = {"prediction": 0.003, "tolerance": 0.013}[kind]
    assert band_coverage(kind, family, size, 300) >= 0.95 - 2 * standard_error


def _is_slow(name):
    return name.startswith("controlled") or name.endswith("stopped")


@pytest.mark.parametrize("name", [name for name in SCALARS if not _is_slow(name)])
def test_scalar_intervals(family, name):
    size = 5 if name.startswith("measured") else 32
    assert scalar_coverage(name, family, size, 400) >= (0.92 if size == 32 else 0.9)


@pytest.mark.parametrize("name", ["mean", "sd", "cv", "median", "probability"])
def test_controlled_intervals_at_the_first_look(family, name):
    assert scalar_coverage(f"controlled {name}", family, 16, 150) >= 0.93


@pytest.mark.parametrize("name", ["mean, stopped", "controlled mean, stopped"])
def test_stopping_keeps_the_coverage(family, name):
    assert scalar_coverage(name, family, 32, 200) >= 0.92


@pytest.mark.parametrize("size", [8, 32])
def test_sobol_indices(family, size):
    assert min(index_coverage(family, size, 200).values()) >= 0.92
