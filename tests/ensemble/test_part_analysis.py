"""The statistics and designs of parts: a tool, several foams, and curves that turn at a force."""

import numpy as np
import pytest

import crushband
from tests.ensemble.made_up import simulated, words
from tests.support import tiny

SOFT, FIRM = ([[0, 0], [0.9, 0.9 * modulus]] for modulus in (0.1, 1.0))
STIFFNESS = np.array([9.0, 10, 11, 12, 13, 14])


def layered(settings=None):
    """Two linear foams, 10 mm by 10 mm in section."""
    campaign = crushband.Campaign(
        realizations=6,
        units={"length": "mm", "stress": "MPa", "density": "kg/m3"},
        specimen={
            "width": 10,
            "depth": 10,
            "dimensions": 2,
            "layers": [["firm", 10], ["soft", 10]],
        },
        mesh={"size": 5},
        loading={"path": [2], "output_step": 0.25, "snapshots": []},
        materials={
            "soft": {"skeleton": SOFT, "density": 50},
            "firm": {"skeleton": FIRM, "density": 200},
        },
    )
    return campaign.with_settings(settings or {})


def springs(store, max_force):
    """Under a plate, each of `STIFFNESS` out and half of it back, with 100 mm² in contact."""
    tool = {"loading.kind": "tool", "tool.shape": "plate", "loading.max_force": max_force}
    campaign = layered(tool | {"loading.path": [8, 0], "loading.output_step": 0.01})

    def travel(case, at):
        return np.minimum(case.stations, max_force / STIFFNESS[at])

    def force(case, at):
        own = travel(case, at)
        is_back = (np.arange(len(own)) > case.stations.argmax()) & (own < own.max())
        return STIFFNESS[at] * own * np.where(is_back, 0.5, 1)

    recorded = {
        "travel": travel,
        "peak_pressure": lambda case, at: force(case, at) / 50,
        "contact_area": lambda case, at: 100.0 * (travel(case, at) > 0),
        "largest_strain": lambda case, at: travel(case, at) / 10,
    }
    return simulated(
        store, campaign, lambda c, at, _: force(c, at) * c.stress_per_force, **recorded
    )


def test_curves_that_turn_at_a_force_have_their_own_travel(tmp_path):
    springs(tmp_path / "s", 60)
    functions = {"deepest": lambda specimen: specimen.displacement.max()}
    results = crushband.open(tmp_path / "s", depths=[5.2], metrics=functions)
    table, travel = results.metrics(), 60 / STIFFNESS
    expected = {"peak_travel": travel, "deepest": travel, "absorbed_energy": 30 * travel}
    expected |= {"peak_pressure": 1.2, "contact_area": 100, "largest_strain": travel / 10}
    for name, values in (expected | {"mass": 0.25}).items():
        assert table[name].to_numpy() == pytest.approx(values, rel=1e-6), name
    assert table["hysteresis"].to_numpy() == pytest.approx(15 * travel, rel=0.005)
    assert "hold_relaxation" not in table
    row = results.statistics().sel(metric="force_at_5.2", statistic="mean")
    assert row["n"] == 3 and "the rest are the softer" in row["note"].item()
    assert results.curves().groupby("realization")["displacement"].max().values == pytest.approx(
        travel
    )


def test_their_band_ends_where_the_stiffest_turns(tmp_path):
    band = springs(tmp_path / "s", 60).band().isel(case=0, step=slice(800))
    drawn = band.where(np.isfinite(band["center"]), drop=True)
    assert drawn["displacement"].max() == pytest.approx(60 / 14, abs=0.01)
    assert drawn["center"].values == pytest.approx(STIFFNESS.mean() * drawn["displacement"].values)


def test_a_force_that_is_never_reached_is_warned_of(tmp_path, cli):
    springs(tmp_path / "s", 85)
    assert "2 of 6 specimens turn at the path's end" in cli("stats", "s")[2]


def test_sobol_indices_say_which_foam_matters(run, tmp_path):
    scatter = {f"materials.{name}.scatter.stress": 0.05 for name in ("soft", "firm")}
    results = run(layered(scatter | {"realizations": 32, "materials.firm.scatter.stress": 0.2}))
    # Springs in series: each foam moves ln(force) by its scatter times its share of the compliance.
    variances = np.array([0.05 * 10 / 11, 0.2 / 11]) ** 2
    indices = results.sensitivity().sel(case=0, metric="peak_force", foam=["soft", "firm"])
    assert indices["foam_total"].values == pytest.approx(variances / variances.sum(), abs=0.03)
    crushband.report(results, tmp_path / "report.html")
    assert "each foam's inputs have a share of 0.8" in words(tmp_path / "report.html")


def test_a_design_chooses_a_layers_thickness_and_a_foams_stiffness(client, tmp_path):
    vary = {"specimen.layers.soft": [4, 16], "materials.soft.stress_scale": [0.6, 2]}
    wishes = {"vary": vary, "targets": {"peak_force": 2.0, "mass": {"value": 0.24, "within": "1%"}}}
    design = crushband.design(layered({"design": wishes}), tmp_path, client=client, progress=False)
    thickness, scale = design.values.values()
    assert design.is_met and thickness == pytest.approx(8, abs=0.5)
    assert 2 * 100 / (thickness / (0.1 * scale) + 10) == pytest.approx(2.0, rel=0.06)


@pytest.mark.parametrize("needs", ["", " + 0 * specimen.dense_area.max()"])
def test_a_design_aims_at_the_users_metric(client, tmp_path, needs):
    """The cheap model has the curve alone, so the second is left to finite elements."""
    (tmp_path / "mine.py").write_text(
        f"def top(specimen):\n    return specimen.force.max(){needs}\n"
    )
    wishes = {
        "vary": {"material.kappa": [1, 8]},
        "targets": {"top": {"value": 0.77, "within": "1%"}},
    }
    settings = {"metrics.top": f"{tmp_path}/mine.py:top", "design": wishes, "heterogeneity": None}
    campaign = tiny(settings | {"loading.path": [0.02], "realizations": 1})
    design = crushband.design(campaign, tmp_path / "out", client=client, progress=False)
    again = crushband.run(design.campaign, tmp_path / "again", client=client, progress=False)
    assert design.is_met and again.metrics()["peak_force"][0] == pytest.approx(0.77, rel=0.01)
    assert ("come from the cheap model" in words(tmp_path / "out/report.html")) == (not needs)


def test_the_mass_follows_a_drawn_thickness(tmp_path):
    drawn = {"uncertain.specimen.layers.soft": {"distribution": "uniform", "lower": 8, "upper": 12}}
    inputs = {"inputs": lambda case, at: [8.0 + at / 2]}
    results = simulated(tmp_path / "s", layered(drawn), lambda case, at, strain: strain, **inputs)
    assert results.metrics()["mass"].tolist() == pytest.approx(0.24 + 0.0025 * np.arange(6))
