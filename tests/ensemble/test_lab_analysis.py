"""Measured stores, and real units, through the one analysis."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import crushband
from ensemble.analysis.results import samples_of
from ensemble.analysis.wording import interval
from tests.ensemble.made_up import foam, measured, pad, simulated, words

PLATEAUS = [2.0, 2.2, 1.9, 2.1, 1.0, 1.1, 0.8]
CASES = [{"density": 60}] * 4 + [{"density": 30}] * 3
SIZES = [(20, 100), (30, 300)] * 3 + [(25, 200)]


@pytest.fixture
def lab(tmp_path):
    ends = [0.8, 0.45, 0.8, 0.8, 0.8, 0.8, 0.3]
    return measured(tmp_path / "lab", PLATEAUS, ends, SIZES, CASES)


def test_each_measured_specimen_counts_where_it_has_data(lab):
    found = lab.statistics().sel(statistic="mean")
    plateau = found.sel(metric="plateau_stress")
    assert plateau["estimate"].values == pytest.approx([1.05, 2.05])
    assert (plateau["n"].values.tolist(), plateau["missing"].values.tolist()) == ([2, 4], [1, 0])
    assert found["n"].sel(metric="stress_at_0.5", density=60) == 3
    assert "ends before 40% strain" in plateau["note"].sel(density=30).item()


def test_forces_are_each_specimens_own(lab, cli, tmp_path):
    assert (
        cli("export", "lab", "--curves", "c.csv", "--metrics", "m.csv", "--strain", "30%")[0] == 0
    )
    metrics = pd.read_csv(tmp_path / "m.csv").set_index("specimen")
    assert metrics.loc[["pad-0", "pad-1"], "plateau_force"].values == pytest.approx([200, 660])
    assert metrics.loc["pad-1", "initial_stiffness"] == pytest.approx(44 * 300 / 30)
    assert metrics.loc["pad-1", "energy_to_0.3"] == pytest.approx(2.2 * 0.275)
    last = pd.read_csv(tmp_path / "c.csv").query("specimen == 'pad-1'").iloc[-1]
    assert last[["strain", "stress", "displacement", "force"]].tolist() == pytest.approx(
        [0.45, 2.2, 13.5, 660]
    )


def test_measured_cases_are_compared_unpaired(lab):
    found = lab.differences(0).sel(density=60, metric="stress_at_0.25")
    expected = stats.ttest_ind(PLATEAUS[:4], PLATEAUS[4:], equal_var=False).confidence_interval()
    assert (found["lower"], found["upper"]) == pytest.approx(expected)


def test_the_band_of_few_specimens_is_given_as_stress(lab):
    band = lab.band("pointwise_prediction").sel(case=1).isel(step=60)
    margin = stats.t.ppf(0.975, 3) * np.std(PLATEAUS[:4], ddof=1) * np.sqrt(1.25)
    assert (band["strain"], band["stress_upper"]) == pytest.approx((0.3, 2.05 + margin))


def test_every_query_takes_a_measured_store_or_says_why_not(lab, cli, tmp_path):
    for command in ("status", "stats --baseline 1", "plot", "bands", "bands --out b.csv", "report"):
        code, output, _ = cli(*command.split(), "lab")
        assert code == 0 and max(map(len, output.splitlines()), default=0) <= 80
    page = words(tmp_path / "report.html")
    assert "plateau stress rises from 1.1 MPa at density 30 to" in page and "pad-6" in page
    refused = "sensitivity", "stats --control-variates", "export --fields f", "stats --window 20 40"
    for command in (*refused, "stats --strain 65", "stats --depth 2", "bands --kind prediction"):
        code, _, errors = cli(*command.split(), "lab")
        assert (code, errors.count("\n")) == (2, 1)


def test_names_from_test_files_stay_text_and_overwrite_nothing(cli, tmp_path):
    names, cases = ["<b>$a_$", "=1+1", "_c"], [{"n": "<i>"}] * 3
    results = measured(tmp_path / "lab", PLATEAUS[:3], cases=cases, names=names)
    assert results.statistics()["n"].max() == 3 and "peak_force" not in results.metrics()
    assert cli("report", "lab")[0] == cli("export", "lab", "--metrics", "m.csv")[0] == 0
    for page in ((tmp_path / "report.html").read_text("utf-8"), results._repr_html_()):
        assert "<i>" not in page and "<b>$" not in page and "Plateau stress (MPa)" in page
    assert "'=1+1" in (tmp_path / "m.csv").read_text("utf-8")


def test_real_units_give_stress_strain_and_newtons(cli, tmp_path):
    results = simulated(tmp_path / "pad", pad(), lambda case, index, x: (300 + index) * foam(x))
    first = results.metrics().iloc[0]
    assert (first["plateau_stress"], first["plateau_force"]) == pytest.approx((300, 300))
    assert samples_of(results)[0].definition.window == pytest.approx((6.68, 11.66), abs=0.02)
    ax = crushband.plot.curves(results, ax=Figure().add_subplot())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Strain", "Stress (kPa)")
    assert ax.lines[0].get_xydata()[-1] == pytest.approx([0.8, 1500])
    assert "energy_per_volume (kJ/m³)" in cli("stats", "pad")[1]
    for window in (("12", "16"), ("60%", "80%")):
        table = crushband.open(tmp_path / "pad", window=window).metrics()
        assert table["plateau_stress"][0] == pytest.approx(900)


def test_a_table_that_only_rises_still_has_a_plateau(tmp_path):
    campaign = pad({"material.well": [[0, 0], [0.05, 1], [0.6, 1.2], [0.8, 5]]})
    results = simulated(tmp_path / "pad", campaign, lambda case, index, x: foam(x))
    assert samples_of(results)[0].definition.window == pytest.approx((4, 8))


def test_more_realizations_do_not_shrink_what_a_calibration_does_not_know(tmp_path):
    table = np.random.default_rng(0).normal(1, 0.1, 24)
    campaign = pad({"realizations": 96, "uncertain.samples": {"material.mu": table.tolist()}})
    results = simulated(
        tmp_path / "pad", campaign, lambda case, i, x: (table[i // 4] + 0.01 * (-1) ** i) * foam(x)
    )
    found = results.statistics().sel(metric="plateau_stress")
    assert found["estimate"].sel(statistic="sd") == pytest.approx(0.01)
    reach = (found["upper"] - found["estimate"]).sel(statistic="mean")
    assert 1.96 < reach / table.std(ddof=1) < 2.4
    band = results.band("pointwise").isel(case=0, step=60)
    assert band["stress_upper"] - band["stress_center"] == pytest.approx(reach.item())


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((35.36851, 35.36838, 35.36864), "35.37"),
        ((3.8312, 3.7988, 3.8641), "3.83 [3.80, 3.86]"),
        ((4.5551, 4.5483, 4.5612), "4.555 [4.548, 4.561]"),
        ((12345.6, 12001, 12800), "12300 [12000, 12800]"),
        ((4.31e-5, 3.22e-5, 7.4e-5), "4.3e-5 [3.2e-5, 7.4e-5]"),
        ((-0.001, -0.31, 0.33), "0.0 [-0.3, 0.3]"),
        ((3.2, -np.inf, 3.6), "3.2 [-∞, 3.6]"),
        ((np.nan, 0, np.inf), "–"),
    ],
)
def test_digits_follow_the_width_of_the_interval(values, text):
    assert interval(*values) == text


def test_mirrored_specimens_do_not_count_twice_towards_the_spread(tmp_path):
    scores = np.repeat(np.random.default_rng(0).normal(size=8), 2) * np.tile([1, -1], 8)
    campaign = pad({"realizations": 16, "scatter.stress": 0.1})
    results = simulated(tmp_path / "pad", campaign, lambda case, i, x: (9 + scores[i]) * foam(x))
    found = results.statistics().sel(metric="plateau_stress", statistic="sd")
    assert found["upper"] >= scores[::2].std(ddof=1) * np.sqrt(7 / stats.chi2.ppf(0.025, 7))


def test_no_query_hides_damage(cli, tmp_path):
    simulated(tmp_path / "pad", pad(), lambda case, index, x: (1 + index) * foam(x))
    (chunk,) = (tmp_path / "pad/force").glob("[0-9]*")
    content = bytearray(chunk.read_bytes())
    content[len(content) // 2] ^= 1
    chunk.write_bytes(content)
    for command in ("stats", "bands", "plot", "report", "export --curves c", "export --metrics m"):
        code, _, errors = cli(*command.split(), "pad")
        assert code == 2 and "force" in errors
