"""Quantiles, spreads, equivalence, scaling laws and LaTeX, on curves whose answers are known."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest
from distributed import Client, Event
from matplotlib.figure import Figure

import crushband
from ensemble.analysis.crush_bands import band_count
from ensemble.analysis.results import samples_of
from ensemble.analysis.summaries import latex, overview
from ensemble.campaign.plan import make_plan
from tests.ensemble.made_up import foam, measured, pad, simulated, words
from tests.support import DATA, tiny

CV, RATIO = "heterogeneity.cv", "heterogeneity.length_ratio"
SCORES = np.random.default_rng(0).standard_normal(500)


def scattered(spread):
    return lambda case, at, strain: (1 + spread(case.values) * SCORES[at]) * foam(strain)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """The plateau's sd is 0.5 CV √ratio. The sweep is not in order."""
    store = tmp_path_factory.mktemp("laws") / "s.zarr"
    sweep = {CV: [0.08, 0.02, 0.16, 0.04], RATIO: [4.0, 1.0]}
    campaign = pad({"realizations": 30, "sweep": sweep})
    simulated(store, campaign, scattered(lambda values: 0.5 * values[CV] * values[RATIO] ** 0.5))
    return store


def lots(store, second, count=5):
    first = 1 + 0.02 * SCORES[:count]
    cases = [{"lot": name} for name in "AB" for _ in range(count)]
    return measured(store, [*first, *(second * (1 + 0.02 * SCORES[50 : 50 + count]))], cases=cases)


def test_any_quantile_has_its_interval_or_says_what_it_takes(tmp_path):
    results = simulated(tmp_path / "s", pad({"realizations": 400}), scattered(lambda _: 0.1))
    with pytest.warns(UserWarning, match=r"q0\.001 of .*too few values"):
        rows = results.statistics(quantiles=[0.01, 0.001]).sel(metric="plateau_stress")
    values = np.sort(1 + 0.1 * SCORES[:400])
    enough, short = (rows.sel(statistic=name) for name in ("q0.01", "q0.001"))
    assert enough["estimate"] == pytest.approx(np.quantile(values, 0.01)) and enough["note"] == ""
    assert (enough["lower"], enough["upper"]) == pytest.approx((values[0], values[8]))
    assert short["lower"] == -np.inf and "it takes 3,688" in short["note"].item()
    with pytest.raises(crushband.InputError, match=r"for 1%, give 0\.01"):
        results.statistics(quantiles=[1])


def test_the_command_takes_a_quantile_and_its_advice_works(cli, swept):
    asked = ("stats", swept, "--metric", "stress_at_0.65", "--statistic")
    assert "add --strain 0.65" in cli(*asked, "q0.01")[2]
    assert "as in q0.01" in cli(*asked, "q1", "--strain", "0.65")[2]
    code, out, _ = cli(*asked, "q0.01", "--strain", "0.65")
    assert code == 0 and "it takes 368" in " ".join(out.split())


def test_axes_are_sorted_and_the_corners_are_the_extremes(swept):
    results = crushband.open(swept)
    assert results.statistics().sel({CV: slice(0.03, 0.1)})[CV].values.tolist() == [0.04, 0.08]
    corners = overview.telling_cases(samples_of(results))
    assert sorted(each.case.values[CV] for each in corners) == [0.02, 0.02, 0.16, 0.16]


def test_spreads_differ_as_a_ratio(swept):
    ratios = crushband.open(swept).differences(0, statistic="sd").sel(metric="plateau_stress")
    assert ratios["estimate"].sel({RATIO: 4}).values == pytest.approx([0.25, 0.5, 1, 2])
    assert ratios["upper"].sel({RATIO: 1, CV: 0.08}) == pytest.approx(0.5)


def test_a_scaling_law_has_an_exponent_for_each_key(swept, recwarn):
    results = crushband.open(swept)
    law = results.scaling_law("plateau_stress", "sd")
    assert law["key"].values.tolist() == [CV, RATIO] and law["fits"].all() and not recwarn
    assert law["estimate"].values == pytest.approx([1, 0.5]) and (law["n"] == 30).all()
    ax = crushband.plot.trend(results, "plateau_stress", "sd", x=CV, scaling_law=True)
    assert "exponent 1" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_scaling_law_warns_of_a_bend_and_of_a_case_left_out(tmp_path):
    campaign = pad({"realizations": 12, f"sweep.{CV}": [0, 0.01, 0.04, 0.16]})
    results = simulated(tmp_path / "s", campaign, scattered(lambda own: min(own[CV], 0.05)))
    with pytest.warns(UserWarning) as caught:
        law = results.scaling_law("plateau_stress", "sd")
    assert "case 0 is left out" in str(caught[0].message)
    assert "no power law fits" in str(caught[1].message) and not law["fits"].item()
    with pytest.raises(crushband.InputError, match="takes a sweep"):
        lots(tmp_path / "lots", 1).scaling_law("plateau_stress")


@pytest.mark.parametrize(
    ("second", "verdict", "headline"),
    [
        (1.0, "yes", "Yes, in plateau stress"),
        (0.7, "no", r"No: its plateau stress is 30% lower \(-3\d% to -2\d%\)"),
        (0.91, "undecided", r"Undecided: .* About \d+ specimens in each case would decide"),
    ],
)
def test_a_lot_is_the_same_or_not_or_undecided(cli, tmp_path, second, verdict, headline):
    row = lots(tmp_path / "s", second).equivalence(0, 0.1).sel(lot="B", metric="plateau_stress")
    assert row["equivalent"] == verdict and (row["n_to_decide"] > 5) == (verdict == "undecided")
    asked = ("stats", "s", "--baseline", "0", "--within", "10%")
    assert re.match(
        rf"Is case 1 \(lot B\) .* within 10%\? {headline}", " ".join(cli(*asked)[1].split())
    )
    rows = json.loads(cli(*asked, "--format", "json", "--metric", "plateau_stress")[1])
    assert rows[-1]["equivalent"] == verdict


def test_failed_solves_can_leave_a_verdict_open(tmp_path):
    def stress(case, at, strain):
        return (
            None if at >= 10 and case.values[CV] == 0.1 else (1 + 0.2 * SCORES[at]) * foam(strain)
        )

    results = simulated(
        tmp_path / "s", pad({"realizations": 20, f"sweep.{CV}": [0.05, 0.1]}), stress
    )
    row = results.equivalence(0, "20%").sel({CV: 0.1, "metric": "plateau_stress"})
    assert row["lower"] > -0.2 and row["upper"] < 0.2
    assert row["equivalent"] == "undecided" and "10 failed solves" in row["note"].item()


def test_a_report_leads_with_how_much_softer_a_lot_is(tmp_path):
    tests = measured(tmp_path / "a", [0.92, 1.0, 1.08])
    lot = measured(tmp_path / "b", [0.68, 0.7, 0.72])
    crushband.report(lot, tmp_path / "report.html", against=tests)
    findings = words(tmp_path / "report.html").partition("Findings")[2]
    assert re.match(r" In mean stress, b is 30% softer .* more than chance", findings[:140])


NASTY = r"\input{x} 50% & $a_b^2$ #1 ~ <μ> -- `q`"


def test_latex_keeps_users_text_as_text(cli, tmp_path):
    cases = [{"lot": name} for name in (NASTY, "[b]") for _ in range(3)]
    results = measured(tmp_path / "s", 1 + 0.1 * SCORES[:6], cases=cases)
    table = cli("stats", "s", "--metric", "plateau_stress", "--format", "latex")[1]
    assert table.strip() == results.latex(["plateau_stress"])
    ours = {"begin", "end", "centering", "caption", "hline", "mu"}
    assert {
        name for name in re.findall(r"\\([a-z]+)", table) if not name.startswith("text")
    } == ours
    assert not re.search(r"(?<!\\)[%#_^~]", table) and table.isascii()
    rows = [line for line in table.splitlines() if line.endswith(r"\\")]
    assert [len(re.findall(r"(?<!\\)&", line)) for line in rows] == [4] * 3
    assert latex.text("[b]") == "{}[b]" and latex.text("-3 [-4, 1e-5]") == "$-$3 [$-$4, 1e-5]"
    if shutil.which("pdflatex"):
        page = rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}"
        (tmp_path / "t.tex").write_text(page)
        subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], check=True, timeout=60)


def test_a_note_counts_the_specimens_that_lack_a_limit_load(tmp_path):
    results = simulated(
        tmp_path / "s", pad({"realizations": 24}), lambda _, at, x: foam(x, 1.2 - 0.2 * (at < 2))
    )
    note = results.statistics()["note"].sel(metric="limit_load", statistic="mean").item()
    assert note.startswith("2 of 24 specimens have no limit load")


def test_one_missing_value_leaves_the_sobol_indices(swept_store):
    def gappy(specimen):
        return np.nan if specimen["realization"] == 5 else specimen["material.alpha"]

    indices = crushband.open(swept_store, metrics={"gappy": gappy}).sensitivity()
    row = indices.sel(case=0, metric="gappy", input="material.alpha")
    assert row["first"] == pytest.approx(1) and row["n"] == 39 and "1 of 40" in row["note"].item()


def test_the_first_instability_ignores_the_solvers_noise(tmp_path):
    def stress(case, at, strain):
        dip = [1e-4, 0.01][at] * np.isclose(strain, 0.2)
        return 10 * (np.interp(strain, [0, 0.1, 0.25, 0.3, 0.35, 0.8], [0, 1, 1, 1.2, 1, 3]) - dip)

    table = simulated(tmp_path / "s", pad({"realizations": 2}), stress).metrics()
    assert table["limit_load"].tolist() == pytest.approx([12, 12])
    assert table["first_instability_load"].tolist() == pytest.approx([12, 10])
    assert table["first_instability_displacement"].tolist() == pytest.approx([6, 2])


def test_a_late_peak_is_warned_of(run, cli):
    campaign = crushband.Campaign.from_toml(DATA / "late-peak.toml")
    results = run(campaign.with_settings({"realizations": 8}))
    table = results.metrics()
    peaks = [f[np.argmax(np.diff(f) < 0)] for f in results.dataset["force"].values[0]]
    assert table["first_instability_load"].tolist() == pytest.approx(peaks)
    assert (table["limit_load"] - table["first_instability_load"]).mean() > 0.1
    assert table["band_count"].between(1, 6).all()
    with pytest.warns(UserWarning, match="the threshold of the fall matters"):
        results.statistics()
    assert "warning: the threshold of the fall matters" in cli("stats", "store.zarr")[2]
    assert "threshold" not in cli("stats", "store.zarr", "--drop-threshold", "0.0005")[2]


def test_bands_are_counted_until_the_path_turns():
    geometry = make_plan(pad({"mesh.size": 2})).cases[0].geometry
    altitude = geometry.points[:, 1]
    layers = [[], [0], [0, 8, 20], range(21), [0, 4, 8, 12, 16]]
    is_dense = np.array([np.isin(altitude.round(6), list(each)) for each in layers])
    assert band_count(geometry.cells, np.array([0, 1, 2, 3, 2]), is_dense) == 3
    assert band_count(geometry.cells, np.array([0, 1]), is_dense[[0, 0]]) == 0


def test_core_seconds_are_the_processors(tmp_path):
    times = {"wall_time": lambda *_: 10.0, "cpu_time": lambda *_: 2.0}
    status = simulated(tmp_path / "s", pad(), scattered(lambda _: 0.1), **times).status()
    assert status[["core_seconds", "wall_seconds"]].to_numpy().tolist() == [[12, 60]]


@pytest.mark.parametrize(("share", "is_warned"), [(0.04, False), (0.08, True)])
def test_much_viscous_work_is_warned_of(cli, tmp_path, share, is_warned):
    simulated(tmp_path / "s", pad(), scattered(lambda _: 0.1), viscous_share=lambda *_: share)
    assert ("shear viscosity took more than 5%" in cli("stats", "s")[2]) == is_warned


def test_a_legend_covers_no_curve(tmp_path):
    def stress(case, at, strain):
        return (0.2 + at / 5) * foam(np.minimum(strain, 0.5), 1.2)

    results = simulated(tmp_path / "s", pad({f"sweep.{CV}": [0.01, 0.02, 0.04, 0.08]}), stress)
    figure = Figure((5, 3), layout="constrained")
    ax = crushband.plot.curves(results, ax=figure.subplots())
    figure.draw_without_rendering()
    box, lines = ax.get_legend().get_window_extent(), [each.get_xydata() for each in ax.lines]
    assert len(lines) > 24 and not box.count_contains(ax.transData.transform(np.vstack(lines)))
    assert box.y0 >= 0 and box.x0 >= 0


def test_the_dataset_is_read_while_every_worker_is_busy(client, swept):
    def hold():
        return Event("analysis-release").wait(60)

    with Client(client.scheduler.address) as default:
        busy = [
            default.submit(hold, pure=False) for _ in range(2 * sum(client.nthreads().values()))
        ]
        try:
            assert crushband.open(swept).dataset["force"].max().compute() > 0
            assert not any(each.done() for each in busy)
        finally:
            Event("analysis-release").set()
            default.gather(busy)
    assert crushband.open(swept).dataset["force"].chunks


def test_a_meshed_part_is_no_cylinder(tmp_path):
    import meshio

    geometry = make_plan(tiny()).cases[0].geometry
    meshio.write_points_cells(
        tmp_path / "heel.vtu",
        np.pad(geometry.points, ((0, 0), (0, 1))),
        [("triangle", geometry.cells)],
    )
    campaign = tiny({"mesh.file": str(tmp_path / "heel.vtu"), "units": {"length": "mm"}})
    results = simulated(tmp_path / "s", campaign, scattered(lambda _: 0.1))
    assert "the part in heel.vtu" in overview.description(samples_of(results))
    assert crushband.plot.curves(results).get_ylabel() == "Force (N)"
