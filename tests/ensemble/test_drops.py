"""Drops and cushion curves, on pads that are linear springs."""

import numpy as np
import pandas as pd
import pytest

import crushband
from benchmarks.drops import coverage
from ensemble.analysis.results import statistic_rows
from ensemble.store.measured import Measurement
from tests.ensemble.made_up import GRID, measured, pad, simulated, stored, words
from tests.support import DATA, SKELETON

DROP = {"impact": {"mass": 0.5, "height": 760}, "units.stress": "MPa", "realizations": 20}
WEIGHT = 0.5 * 9.80665
MODULI = np.linspace(1, 2, 20)
SOME_SOFT = np.r_[0.1, 0.1, MODULI[2:]]


def peak_g(modulus, static_stress, thickness=20):
    return 1 + np.sqrt(1 + 2 * modulus * 760 / (thickness * static_stress))


def springs(store, moduli, settings=None):
    return simulated(store, pad(DROP | (settings or {})), lambda _, at, x: moduli[at] * x)


def test_a_drop_has_ordinary_metrics(tmp_path):
    density = {"material.density": 30, "units.density": "kg/m3"}
    results = springs(tmp_path / "a", MODULI, density)
    table, expected = results.metrics(), peak_g(MODULI, WEIGHT / 1000)
    assert table["peak_g"].values == pytest.approx(expected, rel=1e-6)
    assert table["impact_strain"].values == pytest.approx(expected * WEIGHT / 1000 / MODULI, 1e-6)
    assert table["mass"].values == pytest.approx(30e-3 * 20)
    assert results.exceedance("peak_g", np.median(expected))["estimate"] == 0.5
    chance = results.statistics().sel(metric="bottoms_out", statistic="probability")
    assert (chance["estimate"], chance["upper"]) == pytest.approx((0, 1 - 0.025 ** (1 / 20)))


@pytest.mark.parametrize("settings", [{}, {"scatter.stress": 0.1}])
def test_a_pad_that_bottoms_out_is_never_dropped(tmp_path, cli, settings):
    results = springs(tmp_path / "a", SOME_SOFT, settings)
    found = results.statistics().sel(metric="peak_g")
    assert (found["n"].sel(statistic=["mean", "median", "q95"]) == 20).all()
    assert np.isposinf(found["estimate"].sel(statistic=["mean", "q95"])).all()
    assert found["estimate"].sel(statistic="median") == pytest.approx(
        peak_g(MODULI[12], WEIGHT / 1000)
    )
    assert results.exceedance("peak_g", 1e6)["estimate"] == 0.1
    code, output, errors = cli("stats", tmp_path / "a", "--baseline", "0")
    assert code == 0 and "counts as infinite" in " ".join(output.split())
    assert "2 of 20 bottom out" in errors and "may be far slower" in errors


def test_a_failed_run_counts_as_far_as_its_curve_got(tmp_path):
    def stress(_, at, strain):
        return None if at == 2 else np.where(strain <= {0: 0.2, 1: 0.7}.get(at, 1), strain, np.nan)

    results = simulated(tmp_path / "a", pad(DROP), stress)
    assert results.metrics()["peak_g"][:3].values == pytest.approx(
        [np.inf, peak_g(1, WEIGHT / 1000), np.nan], nan_ok=True
    )
    found = results.statistics().sel(statistic="q95", metric=["peak_g", "modulus"])
    assert found["n"].values.tolist() == [19, 17] and found["failed"].values.tolist() == [1, 3]
    assert results.exceedance("peak_g", 1e6)["estimate"] == 1 / 19


def test_control_variates_sharpen_a_real_drop(run):
    foam = {"material.skeleton": SKELETON, "loading.strain": 0.7, "loading.output_step": 2}
    settings = {"realizations": 8, "impact.mass": 0.3, "sampling.control_variates": True}
    results = run(pad(DROP | foam | settings | {"heterogeneity.normalization": "ensemble"}))
    rows = statistic_rows(results, 0.95, only=["impact_strain", "bottoms_out"])
    found = {row["statistic"]: row for row in rows}
    plain, sharper = found["mean"], found["controlled_mean"]
    assert plain["lower"] < sharper["estimate"] < plain["upper"]
    assert sharper["upper"] - sharper["lower"] < (plain["upper"] - plain["lower"]) / 2
    assert found["controlled_probability"]["estimate"] == 0


def test_a_calibrations_doubt_about_bottoming_out_reaches_the_quantiles(tmp_path):
    table = {"uncertain.samples.material.stress_scale": [1.0] * 8, "realizations": 160}
    by_row = np.tile(np.repeat(np.linspace(1, 1.5, 8), 4), 5)
    # A modulus of 0.594 MPa just stops the mass, so no specimen of either store bottoms out.
    for lowest, is_bounded in ((0.6, False), (2.0, True)):
        results = springs(tmp_path / f"{lowest}", lowest * by_row, table)
        found = results.statistics().sel(metric="peak_g", statistic="q95")
        assert np.isfinite(found["estimate"]) and np.isfinite(found["upper"]) == is_bounded


def test_the_report_of_a_drop_has_its_cushion_curves(tmp_path, cli):
    springs(tmp_path / "a", SOME_SOFT, {"sweep.impact.mass": [0.5, 50]})
    assert cli("report", tmp_path / "a", "--out", tmp_path / "a.html")[0] == 0
    text = words(tmp_path / "a.html")
    assert "Cushion curves" in text and "bottom out: 22 of 40" in text
    assert cli("plot", tmp_path / "a", "--metric", "peak_g", "--out", tmp_path / "a.png")[0] == 0


def lab(store, **others):
    specimens = [
        Measurement(f"{modulus}", "a.csv", {}, 20, 1000, {}, GRID, modulus * GRID, **others)
        for modulus in (1.4, 1.5, 1.6)
    ]
    return stored(store, specimens)


def test_a_measured_cushion_curve_is_scaled_to_the_thickness(tmp_path):
    with pytest.warns(UserWarning, match="7700 times slower"):
        found = crushband.cushion(lab(tmp_path / "a", strain_rate=0.01), "76cm", thickness="50mm")
    found, moduli = found.isel(case=0), np.array([[1400], [1500], [1600]])
    stress, bearable = found["static_stress"].values, moduli * 0.32 * 50 / 800
    expected = np.median(np.where(stress < bearable, peak_g(moduli, stress, 50), np.inf), axis=0)
    assert found["peak_g"].values == pytest.approx(expected, rel=1e-6)
    assert found["best_static_stress"] == stress[np.isfinite(found["upper"])].max() < bearable.min()
    assert "made at 0.2 mm/s" in found["note"].item() and "20 mm thick" in found["note"].item()
    assert not crushband.cushion(lab(tmp_path / "b", strain_rate=150), "760mm")["warning"].item()


@pytest.mark.parametrize("count", [5, 20, 40])
def test_the_band_holds_the_next_specimen_at_every_loading(count):
    assert coverage(count, trials=300).min() > 0.91


def test_the_command_always_says_the_speed(tmp_path, cli):
    lab(tmp_path / "a")
    for name in ("a.csv", "a.svg"):
        code, output, errors = cli(
            "cushion", tmp_path / "a", "--drop=30in", "--out", tmp_path / name
        )
        assert code == 0 and "is not known" in " ".join(output.split()) and "slower" in errors
    table = pd.read_csv(tmp_path / "a.csv")
    assert table["is_best"].sum() == 1 and (table["drop_mm"] == 762).all()
    assert "is not known" in table["note"][0]


def test_what_can_give_no_cushion_curve_is_refused(tmp_path):
    for store, drop, message in [
        (lab(tmp_path / "a"), "760", "with its unit"),
        (lab(tmp_path / "b", test="tension"), "760mm", "no tension test"),
        (measured(tmp_path / "c", [1, 1]), "760mm", "--thickness: the tests have no height"),
    ]:
        with pytest.raises(crushband.InputError, match=message):
            crushband.cushion(store, drop)


def test_each_specimens_mass_follows_its_own_density(tmp_path):
    family = {"densities": [20, 40], "strains": [0.5], "exponents": [1.5], "errors": [0]}
    drawn = {"family": family, "units.density": "kg/m3", "material.skeleton": SKELETON}
    drawn |= {"uncertain.material.density": {"distribution": "uniform", "lower": 20, "upper": 40}}
    inputs = {"inputs": lambda _, at: np.array([20.0 + at])}
    table = simulated(tmp_path / "a", pad(drawn), lambda _, at, x: x, **inputs).metrics()
    assert table["mass"].values == pytest.approx(0.02 * np.arange(20, 26))


@pytest.mark.filterwarnings("ignore:The curve may be far slower")
def test_a_preload_is_not_the_drop(run):
    campaign = crushband.Campaign.from_toml(DATA / "impact-preload.toml")
    results = run(campaign)
    peak = results.metrics()["peak_g"].item()
    assert peak == pytest.approx(112, rel=0.02)
    plain = run(campaign.with_settings({"loading.path": [15]}), "plain.zarr")
    assert peak == pytest.approx(plain.metrics()["peak_g"].item(), rel=0.002)
    curves = crushband.cushion(results, "500mm", mass=1, area="1600mm2")
    assert curves["pad_peak_g"].item() == pytest.approx(peak)


@pytest.mark.filterwarnings("ignore:The curve may be far slower")
def test_a_mass_and_a_limit_name_the_thickness_of_a_spring(tmp_path):
    one = stored(tmp_path / "a", [Measurement("", "a.csv", {}, 20, 1000, {}, GRID, 1.5 * GRID)])
    # peak = 1 + sqrt(1 + 2 E h / (t σ)), for σ = 2 kg on 40 cm²
    needed = 2 * 1500 * 760 / (2 * 9.80665 / 4) / (99**2 - 1)
    fixed = crushband.cushion(one, "760mm", mass="2kg", area="40cm2", limit=100).isel(case=0)
    assert needed <= fixed["thickness_mm"] < needed + 0.1 and fixed["keeps_limit"]
    # The best area takes the spring to its end at 80%, where ½ · 100 W · 0.8 t = W (h + 0.8 t).
    free = crushband.cushion(one, "760mm", mass=2, limit="100g").isel(case=0)
    assert free["thickness_mm"].item() == pytest.approx(760 / (0.8 * 49), rel=0.04)
    assert free["pad_area_mm2"].item() == pytest.approx(100 * 2 * 9.80665 / 1.2, rel=0.05)
    assert not crushband.cushion(one, "760mm", mass=2, area="1m2", limit=20)["keeps_limit"].item()


def test_the_named_thickness_rests_on_the_band_and_says_what_it_leaves_out(tmp_path, cli):
    lab(tmp_path / "a")
    options = ("--drop=760mm", "--mass=2kg", "--limit=100", "--area=40cm2")
    code, output, _ = cli("cushion", tmp_path / "a", *options, "--out=a.csv")
    said, pad = " ".join(output.split()), pd.read_csv(tmp_path / "a.csv").iloc[0]
    assert code == 0 and f"keeps 100 g is {pad.thickness_mm:g} mm thick" in said
    assert "first drop only" in said and "leaves out any stiffening" in said
    assert peak_g(1600, 2 * 9.80665 / 4, pad.thickness_mm) < pad.pad_peak_g_upper <= 100
    for option, words_ in (("--thickness=5mm", "leave out"), ("--limit=1", "above 2")):
        code, _, errors = cli("cushion", tmp_path / "a", *options, option)
        assert code == 2 and words_ in errors


@pytest.mark.filterwarnings("ignore::ensemble.campaign.files.CampaignWarning")
def test_a_drop_on_a_tool_has_its_peak_and_no_cushion_curve(run):
    campaign = crushband.Campaign.from_toml(DATA / "impact-preload.toml")
    tool = {"loading": None, "loading.kind": "tool", "loading.path": [4], "tool.shape": "plate"}
    results = run(campaign.with_settings(tool | {"specimen.dimensions": 2, "impact.height": 20}))
    data, peak = results.dataset.squeeze(), results.metrics()["peak_g"].item()
    travel = np.linspace(0, np.interp(peak * 9.80665, data["force"], data["displacement"]), 999)
    absorbed = np.trapezoid(np.interp(travel, data["displacement"], data["force"]), travel)
    assert absorbed == pytest.approx(9.80665 * (20 + travel[-1]), rel=1e-3)
    with pytest.raises(crushband.InputError, match="for a tool"):
        crushband.cushion(results, "20mm")
