import numpy as np
import pytest

from benchmarks.drops import DROP_SPEED, by_balance, by_motion
from uq.impact import deepest_loading, landing


@pytest.mark.parametrize("points", [2, 7, 400])
def test_a_linear_spring(points):
    travel, stiffness = np.linspace(0, 50, points), np.array([100.0, 400.0])
    found = landing(travel, stiffness[:, None] * travel, 49, 760)
    peak = 1 + np.sqrt(1 + 2 * stiffness * 760 / 49)
    assert found.peak_g == pytest.approx(peak, rel=1e-12)
    assert found.travel == pytest.approx(49 * peak / stiffness, rel=1e-12)
    assert not found.bottoms_out.any()


def test_a_level_plateau_and_a_peak_before_it():
    travel = np.array([0, 1e-9, 2e-9, 40])
    found = landing(travel, np.array([[0, 1000, 1000, 1000], [0, 1500, 1000, 1000.0]]), 20, 490)
    assert found.peak_g == pytest.approx([50, 75]) and found.travel == pytest.approx(10)


def test_a_curve_that_ends_before_the_mass_stops_bottoms_out():
    travel = np.linspace(0, 50, 51)
    force = np.array([100 * travel, np.where(travel <= 20, 100 * travel, np.nan), 0 * travel])
    found = landing(travel, force, 49, 760)
    assert found.bottoms_out.tolist() == [False, True, True]
    assert np.isfinite(found.peak_g[0]) and np.isposinf(found.peak_g[1:]).all()
    assert found.demand[1] == pytest.approx(49 * 780 / 20_000)


@pytest.mark.parametrize("static_stress", [3, 6, 9])
def test_the_equation_of_motion_of_a_foam_that_relaxes(static_stress):
    truth = by_motion(static_stress)
    assert by_balance(static_stress, DROP_SPEED) == pytest.approx(truth, rel=0.05)
    assert by_balance(static_stress, 0.001)[1] != pytest.approx(truth[1], rel=0.1)


@pytest.mark.parametrize(
    ("path", "points"),
    [
        ([0, 1, 2, 1, 0, 1, 2], [0, 1, 2]),
        ([0, 1, 0, 1, 2, 3, 0], [2, 3, 4, 5]),
        ([0, 1, 2, 1.5, 2, 3], [0, 1, 3, 4, 5]),
        ([0, 1, 0.5, -0.5, 0.5, 1.5], [0, 4, 5]),
    ],
)
def test_a_drop_follows_the_last_way_to_the_deepest_travel(path, points):
    assert deepest_loading(np.array(path, float)).tolist() == points
