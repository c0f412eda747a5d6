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


def test_iso_efficiency_is_the_share_of_the_rectangle_that_is_filled():
    found = measure(X, np.array([DROPPING, 3 * X]), WINDOW).values
    assert found["iso_efficiency"] == pytest.approx([1.495 / (4 * 0.5), 0.5])


FINE = np.linspace(0, 0.7, 701)
MEASURED = Definition(window=(0.2, 0.4), is_measured=True)
PLATEAU = np.tanh(FINE / 0.04) + 0.3 * FINE + 5 * FINE**6


def wavering(kind, size):
    if kind == "ripple":
        return size * np.sin(2 * np.pi * FINE / 0.014)
    return np.random.default_rng(0).normal(0, size / 2, (20, len(FINE)))


@pytest.mark.parametrize("kind", ["ripple", "noise"])
@pytest.mark.parametrize("size", [0.03, 0.06])
def test_noise_and_ripple_are_no_limit_load_and_do_not_hide_a_real_one(kind, size):
    rising = np.atleast_2d(PLATEAU + wavering(kind, size))
    assert measure(FINE, rising, WINDOW).values["has_limit_load"].all()
    found = measure(FINE, rising, MEASURED).values
    assert not found["has_limit_load"].any() and not found["load_drop"].any()
    peaked = rising + np.interp(FINE, [0.06, 0.1, 0.13], [0, 0.5, 0])
    assert measure(FINE, peaked, MEASURED).values["limit_displacement"] == pytest.approx(0.1, 0.15)


@pytest.mark.parametrize(("layers", "drop"), [(4, 0.1), (8, 0.5), (20, 0.5)])
def test_the_collapse_of_a_lattices_layers_is_no_ripple(layers, drop):
    teeth = 1 - drop * (1 - (FINE - 0.05) * layers / 0.65 % 1)
    force = np.where(FINE < 0.05, FINE / 0.05, teeth)
    found = measure(FINE, force[None], MEASURED).values
    assert found["limit_displacement"] == pytest.approx(0.05, abs=0.002)


def test_a_noisy_gel_has_its_limit_load_where_it_breaks():
    force = np.where(FINE <= 0.48, np.expm1(9 * FINE), 20) + wavering("noise", 0.6)
    found = measure(FINE, force, MEASURED).values
    assert found["limit_displacement"] == pytest.approx(0.48, abs=0.003)


def test_the_noise_of_sparse_rows_counts_on_a_finer_grid():
    rows = np.linspace(0, 0.7, 25)
    stress = np.interp(rows, FINE, PLATEAU) + np.random.default_rng(1).normal(0, 0.08, 25)
    force = np.interp(FINE, rows, stress)[None]
    assert measure(FINE, force, MEASURED).values["has_limit_load"] == 1
    assert measure(FINE, force, MEASURED, noise=np.array([0.08])).values["has_limit_load"] == 0


def test_a_hold_counts_towards_its_cycle():
    x = stations([0.5, 0], 0.005, holds=True)
    force = 4 * x * np.where(np.arange(len(x)) <= 100, 1, 0.75)
    found = measure(x, force[None], WINDOW)
    expected = {"hold_relaxation": 0.25, "loss_share_cycle_1": 0.25, "hysteresis": 0.125}
    assert {name: found.values[name].item() for name in expected} == pytest.approx(expected)
    assert found.values["has_limit_load"] == 0 and found.reason("set_cycle_2").endswith("cycle 2")


def test_a_search_sees_no_jump_where_a_pad_starts_to_bottom_out():
    force = np.linspace(0.9, 1.1, 2001)[:, None] * 100 * X
    found = measure(X, force, Definition(drop=(1.0, 31.2)))
    assert found.values["bottoms_out"].mean() == pytest.approx(0.5, abs=0.001)
    assert np.isposinf(found.values["peak_g"][0]) and found.values["impact_strain"][0] == 1
    assert "peak_g" in found.stand_ins
    for values in found.stand_ins.values():
        assert np.abs(np.diff(np.log(values))).max() < 1e-3
    assert found.stand_ins["peak_g"][0] > found.values["peak_g"][-1]
