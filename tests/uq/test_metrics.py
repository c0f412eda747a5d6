import numpy as np
import pytest

from fem.nonlinear.path import stations
from uq.metrics import LAB, Definition, measure, plateau_window

X = stations([0.8], 0.005)
WINDOW = Definition(window=plateau_window(0.1408, 0.6931))
DROPPING = np.interp(X, [0, 0.1, 0.2, 0.7, 0.8], [0, 4, 3, 3.5, 20])
RISING = np.interp(X, [0, 0.1, 0.7, 0.8], [0, 3, 4.2, 20])


def test_the_default_window():
    assert WINDOW.window == pytest.approx((0.334, 0.583), abs=5e-4)


def test_piecewise_linear_curves():
    found = measure(X, np.array([DROPPING, RISING]), WINDOW).values
    expected = {
        "initial_stiffness": [40, 30],
        "has_limit_load": [1, 0],
        "limit_load": [4, np.nan],
        "limit_displacement": [0.1, np.nan],
        "load_drop": [0.25, 0],
        "plateau_slope": [1, 2],
        "plateau_force": [2.8 + 0.4575, 2.8 + 2 * 0.4575],
        "onset_load": [40 * 2.8 / 39, 3],
        "densification_displacement": [0.7, 0.7],
        "absorbed_energy": [0.2 + 0.35 + 1.625 + 1.175, 0.15 + 2.16 + 1.21],
        "peak_force": [20, 20],
    }
    assert set(found) == {*expected, *LAB}
    for name, values in expected.items():
        assert found[name] == pytest.approx(values, nan_ok=True), name


def test_the_limit_load_is_the_peak_before_the_first_large_fall():
    force = np.interp(X, [0, 0.1, 0.15, 0.2, 0.25, 0.4, 0.5], [0, 4, 3.9, 4.2, 3.8, 6, 2])[None]
    assert measure(X, force, WINDOW).values["limit_load"] == pytest.approx(4.2)
    assert measure(X, force, Definition(drop_threshold=0.02)).values["limit_load"] == pytest.approx(
        4
    )


def test_a_dip_past_the_window_is_no_limit_load():
    force = np.interp(X, [0, 0.1, 0.65, 0.7, 0.8], [0, 4, 4.2, 3.8, 9])[None]
    assert measure(X, force, WINDOW).values["has_limit_load"] == 0
    assert measure(X, force, Definition(window=(0.3, 0.75))).values["limit_load"] == 4.2


@pytest.mark.parametrize(("back_to", "area"), [(0.0, 0.6 * 0.6 / 2), (0.3, 0.09 - 0.3 * 0.3 / 2)])
def test_hysteresis_is_the_enclosed_area(back_to, area):
    x = stations([0.3, 0.6, back_to, 0.5], 0.005)
    force = 5 * x - (0.6 - x) * (np.arange(len(x)) > 120)
    assert measure(x, force[None], WINDOW).values["hysteresis"] == pytest.approx(area)


def test_what_does_not_apply_has_a_reason():
    short = measure(X[:41], DROPPING[None, :41], WINDOW)
    assert "plateau_slope" not in short.values and "stops short" in short.reasons["plateau_slope"]
    assert "has_limit_load" not in short.values
    assert "no Maxwell" in measure(X, RISING[None], Definition()).reasons["onset_load"]


def test_indentation():
    x = stations([0.6, 0.0], 0.005)
    force = np.where(np.arange(len(x)) <= 120, 5 * x, np.maximum(6 * (x - 0.1), 0))
    found = measure(x, force[None], Definition(radius=0.2, depths=(0.05, 0.7)), x[None])
    for name, value in {"force_at_2R": 2, "force_at_0.05": 0.25, "densified_area": 0.6}.items():
        assert found.values[name] == pytest.approx(value)
    assert found.values["residual_depth"] == pytest.approx(0.1, abs=0.002)
    assert (
        "indentation" in found.reasons["plateau_slope"] and "short" in found.reasons["force_at_0.7"]
    )


def test_lab_metrics_of_a_specimen_in_real_units():
    definition = Definition(25, (5, 10), stress_per_force=1 / 400, strains=(0.3,))
    found = measure(25 * X, 400 * np.array([DROPPING, RISING]), definition).values
    expected = {
        "modulus": [40, 30],
        "first_peak_stress": [4, np.nan],
        "plateau_stress": [3.1, 3.4],
        "stress_at_0.25": [3.05, 3.3],
        "stress_at_0.3": [3.1, 3.4],
        "energy_to_0.3": [0.55 + 0.305, 0.15 + 0.64],
        "energy_per_volume": [0.55 + 0.945, 0.15 + 1.36],
        "efficiency": [2.175 / 4, 2.31 / 4.2],
        "densification_strain": [0.7, 0.7],
    }
    for name, values in expected.items():
        assert found[name] == pytest.approx(values, nan_ok=True), name


def test_a_curve_that_ends_early_counts_where_it_has_data():
    force = np.array([DROPPING, np.where(X <= 0.45, DROPPING, np.nan), np.full(len(X), np.nan)])
    found = measure(X, force, Definition(window=(0.2, 0.4)))
    assert found.values["plateau_stress"] == pytest.approx([3.1, 3.1, np.nan], nan_ok=True)
    assert found.values["stress_at_0.5"] == pytest.approx([3.3, np.nan, np.nan], nan_ok=True)
    assert np.isnan(found.values["densification_strain"][1])
    assert "ends before 50% strain" in found.reasons["energy_per_volume"]


def test_a_toe_and_its_noise_change_neither_the_modulus_nor_the_first_peak():
    force = np.interp(X, [0, 0.01, 0.02, 0.04, 0.14, 0.2, 0.8], [0, 0.1, 0.02, 0.2, 4.2, 3, 4])
    found = measure(X, force[None], Definition(window=(0.2, 0.4), is_measured=True)).values
    assert (found["modulus"], found["first_peak_stress"]) == pytest.approx((40, 4.2))
