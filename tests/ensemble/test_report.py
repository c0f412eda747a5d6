import numpy as np
import pytest

import crushband
from ensemble.analysis.estimates.comparison import compare
from ensemble.analysis.results import samples_of
from ensemble.campaign.plan import make_plan
from ensemble.plots import corrections
from ensemble.report.figures import telling_snapshots, trend_pictures
from ensemble.report.summary import findings
from tests.ensemble.made_up import foam, measured, pad, simulated, words
from tests.support import tiny


@pytest.mark.parametrize(
    ("snapshots", "depths"),
    [([0.0, 0.3, 0.6], [0.3, 0.6, 0.3, 0.0]), ([0.6], [0.6])],
)
def test_a_cycle_is_pictured_at_its_deepest(snapshots, depths):
    (case,) = make_plan(tiny({"loading.path": [0.6, 0.0], "loading.snapshots": snapshots})).cases
    steps = [case.snapshot_steps[at] for at in telling_snapshots(case)]
    assert case.stations[steps] == pytest.approx(depths)


def test_a_sweep_of_25_cases_is_told_in_sentences(tmp_path):
    sweep = {
        "heterogeneity.cv": [0.01, 0.02, 0.04, 0.07, 0.1],
        "heterogeneity.length_ratio": [1, 2, 4, 8, 16],
    }
    noise = np.random.default_rng(0).normal(size=(17, 8))

    def stress(case, index, strain):
        cv, ratio = case.values.values()
        peak = 1.2 if cv < 0.03 + 0.002 * index else 1.0
        return (1 + 2 * cv + 0.01 * noise[int(ratio), index]) * foam(strain, peak)

    results = simulated(tmp_path / "map", pad({"realizations": 8, "sweep": sweep}), stress)
    text = " ".join(findings(samples_of(results)))
    assert "always in 10 cases, sometimes in 5 cases and never in 10 cases" in text
    assert "more than chance. On the whole it becomes rarer with higher CV." in text
    assert (
        "it rises with higher CV." in text
        and "higher length ratio" not in text
        and "and length" not in text
    )


def test_a_trend_is_drawn_only_when_there_is_one(tmp_path):
    campaign = pad({"sweep.heterogeneity.cv": [0.01, 0.05, 0.1]})
    generator = np.random.default_rng(0)
    noise = {cv: generator.normal(size=6) for cv in (0.01, 0.05, 0.1)}
    for slope, is_drawn in ((0, False), (5, True)):

        def stress(case, index, strain, slope=slope):
            cv = case.values["heterogeneity.cv"]
            return (1 + slope * cv + 0.01 * noise[cv][index]) * foam(strain)

        results = simulated(tmp_path / str(slope), campaign, stress)
        assert (next(trend_pictures(results), None) is not None) == is_drawn


def test_a_simulation_is_laid_over_measurements(cli, tmp_path, monkeypatch):
    tests = measured(tmp_path / "lab", [0.29, 0.30, 0.31, 0.30], ends=[0.7] * 4)

    def stress(case, index, strain):
        bump = 1 + 0.5 * ((strain > 0.299) & (strain < 0.451))
        return case.material.mu * (1 + 0.001 * index) * foam(strain) * bump

    model = simulated(tmp_path / "pad", pad({"sweep.material.mu": [200, 300]}), stress)
    ((best, other),) = compare(samples_of(model), samples_of(tests))
    assert (best.model.number, other.model.number) == (1, 0)
    assert [best.strain[part][[0, -1]].tolist() for part in best.stretches] == [
        pytest.approx([0.3, 0.45])
    ]
    assert cli("report", "pad", "--against", "lab")[0] == 0
    assert "too high from 30% to 45% strain, by up to 0.15 MPa" in words(tmp_path / "report.html")
    monkeypatch.setenv("HOME", str(tmp_path))
    crushband.report(tests, "~/new/same.html", against=tests)
    assert "stays within the scatter" in words(tmp_path / "new/same.html")


def test_what_cannot_be_compared_is_refused(cli, tmp_path):
    measured(tmp_path / "lab", [1, 2])
    simulated(tmp_path / "bare", tiny(), lambda case, index, strain: foam(strain))
    assert "has no units" in cli("report", "bare", "--against", "lab")[2]
    assert "holds a simulation" in cli("report", "lab", "--against", "bare")[2]
    assert not (tmp_path / "report.html").exists()


def test_raw_rows_lie_under_their_corrected_curve_and_a_common_flag_is_said_once(tmp_path):
    travel = np.linspace(0, 8, 400)
    for at, gap in enumerate((0.5, 0.8, 1.1)):
        force = 100 * np.tanh(np.maximum(travel - gap, 0) / 0.6) + 10 * np.maximum(travel - 2, 0)
        rows = np.c_[travel + 0.001 * force, force - 15]
        header = "Displacement (mm),Force (N)"
        np.savetxt(tmp_path / f"{at}.csv", rows, delimiter=",", header=header, comments="")
    options = {"height": "10mm", "area": "100mm2", "compliance": "0.001mm/N", "quiet": True}
    results = crushband.import_tests(tmp_path, tmp_path / "lab.zarr", **options)
    (sample,) = samples_of(results)
    assert sample.measurements
    for specimen in sample.measurements.values():
        strain, stress = corrections.raw_rows(specimen)
        assert np.interp(specimen.strain, strain, stress) == pytest.approx(
            specimen.stress, abs=0.01
        )
        ax = corrections.corrections(specimen, (np.nan, np.nan), specimen.name)
        labels = ax.get_legend_handles_labels()[1]
        assert labels == ["raw rows", "corrected", "toe line", "zero", "peak"]
    crushband.report(results, tmp_path / "a.html")
    flag, text = specimen.flags[0], words(tmp_path / "a.html")
    assert "Raw rows" in text and "Flagged" not in text
    assert text.count(flag) == text.count(f"Every specimen: {flag}") > 0
