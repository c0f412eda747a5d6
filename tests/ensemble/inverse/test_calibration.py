"""Calibration to simulated tests, on meshes so coarse that a solve takes milliseconds."""

import re

import numpy as np
import pytest

import crushband
from ensemble.campaign.population import knee
from ensemble.inverse.calibration.judging import fit_warnings
from ensemble.inverse.calibration.procedure import model_of
from ensemble.inverse.cheap_curves import case_of
from ensemble.specimen import Specimen

STRAIN = np.linspace(0, 0.6, 121)
COARSE = {"material.nonlocal_length": 5, "solver.max_step": 0.02, "realizations": 32}
LEVELS = np.array([0.94, 0.97, 1.0, 1.03, 1.06])


def foam(strain):
    return 0.4 * (np.tanh(strain / 0.04) + 0.3 * strain + 12 * strain**4)


def lab(folder, curves, strain=STRAIN, name="lab"):
    """A measured store of simulated curves, for cubes of 20 mm."""
    lines = ["specimen,displacement (mm),force (N)"]
    for number, curve in enumerate(curves):
        rows = zip(20 * strain, 400 * curve, strict=True)
        lines += [f"<b>{number},{travel},{force}" for travel, force in rows if force == force]
    (folder / f"{name}.csv").write_text("\n".join(lines))
    options = {"height": "20mm", "area": "400mm2", "specimen_by": "specimen", "toe": False}
    crushband.import_tests(folder / f"{name}.csv", folder / f"{name}.zarr", quiet=True, **options)
    return folder / f"{name}.zarr"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    curves = LEVELS[:, None] * foam(STRAIN)
    curves[2, 70:] = np.nan
    return lab(tmp_path_factory.mktemp("lab"), curves)


@pytest.fixture(scope="module")
def fit(store, client):
    out = store.parent / "fit"
    return crushband.calibrate(
        store, out, well="tabulated", settings=COARSE, client=client, progress=False
    )


@pytest.mark.long
def test_a_fresh_campaign_has_the_mean_and_the_scatter_and_keeps_its_doubt(fit, run):
    campaign = crushband.Campaign.from_toml(fit.folder / "campaign.toml")
    results = run(campaign.with_settings({"seed": 5, "realizations": 128}))
    stress = results.dataset["force"].values[0] / 400
    assert np.sqrt(np.mean((stress.mean(axis=0) - foam(STRAIN)) ** 2)) < 0.03 * foam(0.3)
    plateau = results.statistics(0.9).sel(metric="plateau_stress")
    mean, sd = (plateau.sel(statistic=name) for name in ("mean", "sd"))
    measured = LEVELS.std(ddof=1) * float(mean.estimate)
    assert 0.7 < sd.estimate / measured < 2
    # 128 independent specimens would give a seventh of the scatter, and five tests all of it.
    assert 0.6 < (mean.upper - mean.lower) / 2 / measured < 2


def test_it_says_what_is_known_and_what_is_not(fit):
    labels = fit.constants["label"]
    assert labels["heterogeneity.cv"] == "weakly fixed"
    assert set(labels[["material.mu", "material.c", "material.nonlocal_length"]]) == {"assumed"}
    assert labels["well at 0.6"] == "fitted"
    assert fit.fit["error"][0] < 0.03 and fit.fit["left_out_coverage"][0] > 0.8
    assert not any("poor" in each or "too few" in each for each in fit.warnings)
    page = (fit.folder / "report.html").read_text("utf-8")
    assert "Unloading is not fitted" in page and "What to test next" in page
    assert "&lt;b&gt;0" in page and "<b>0" not in page


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"loading.strain": 0.7}, "extrapolation"),
        ({"loading.kind": "indentation", "loading.radius": 8, "loading.strain": 0.1}, "assumed"),
        ({"loading.strain": None, "loading.path": [5, 0]}, "unloading"),
    ],
)
def test_a_run_past_the_tests_is_warned_of(fit, run, change, warning):
    with pytest.warns(UserWarning, match=warning):
        run(fit.campaign.with_settings(change | {"realizations": 1}))


def test_specimens_mirror_each_other_and_fours_share_a_row(fit):
    case = case_of(fit.campaign)
    drawn = [Specimen(case, index, {}).drawn.settings for index in range(8)]
    assert drawn[0].material.stress_scale * drawn[1].material.stress_scale == pytest.approx(1)
    assert drawn[0].material.stress_scale != drawn[2].material.stress_scale
    rows = fit.campaign.samples["heterogeneity.cv"]
    assert [each.heterogeneity.cv for each in drawn] == [rows[0]] * 4 + [rows[1]] * 4


def test_the_command_says_that_a_fit_is_poor_and_keeps_a_bound(cli, client, tmp_path):
    wavy = foam(STRAIN) * (1 + 0.3 * np.sin(30 * STRAIN))
    options = [f"--set={key}={value}" for key, value in (COARSE | {"realizations": 8}).items()]
    code, out, errors = cli(
        *("calibrate", lab(tmp_path, [wavy, 1.02 * wavy]), "--out", "fit", "--well", "quartic"),
        *("--bound", "material.beta=0.3,0.35", "--set", "heterogeneity.cv=5%", "--solves", 16),
        *("--scheduler", client.scheduler.address, *options),
    )
    assert code == 0, errors
    assert "is poor" in errors and "too few specimens (2)" in errors and "finite element" in out
    campaign = crushband.Campaign.from_toml("fit/campaign.toml")
    # These curves call for a wider well, so the bound holds it, in every specimen.
    drawn = {Specimen(case_of(campaign), i, {}).drawn.settings.material.beta for i in range(256)}
    assert drawn == {0.35} and re.search(r"material.beta .* weakly fixed", out)
    assert campaign.heterogeneity.cv == 0.05 and "heterogeneity.cv" not in campaign.samples


@pytest.mark.long
def test_indentation_fixes_the_shear_modulus(run, client, tmp_path):
    well = [[0, 0], [0.05, 0.9], [0.4, 1.0], [0.7, 3.0]]
    known = {"material.well": well, "material.kappa": 0, "material.c": 100, "material.d": 0.3}
    known |= COARSE | {"material.eta": 0.2, "heterogeneity.cv": 0.02, "realizations": 8}
    truth = crushband.Campaign(
        units={}, specimen={"height": 20, "depth": 20}, seed=9
    ).with_settings(known | {"material.mu": 0.8, "loading.strain": 0.15, "realizations": 3})
    indented = truth.with_settings({"loading.kind": "indentation", "loading.radius": 8})
    stores = [run(truth, "flat.zarr"), run(indented, "indented.zarr")]
    found = crushband.calibrate(
        stores, tmp_path / "fit", settings=known, client=client, progress=False
    )
    assert found.constants.loc["material.mu", "estimate"] == pytest.approx(0.8, rel=0.1)
    assert found.constants.loc["material.mu", "label"] == "fitted"
    assert found.campaign.calibration.loadings == ("confined_compression", "indentation")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--case", 3], "no case 3"),
        (["--well", "cubic"], "tabulated"),
        (["--set", "material.alpha=3"], "--well quartic"),
        (["--set", "material.muu=3"], "material.mu"),
        (["--set", "2:loading.radius=3"], "from 1 to 1"),
        (["--set", "loading.kind=indentation"], "add compression"),
        (["--bound", "material.mu=3,1"], "two rising numbers"),
        (["--bound", "material.mu=1,3", "--set", "material.mu=2"], "both set and bounded"),
        (["--bound", "mesh.size=1,3"], "cannot be bounded"),
        (["--well", "tabulated", "--solves", 10], "at least 72"),
    ],
)
def test_bad_options_are_refused_before_any_work(cli, store, tmp_path, options, message):
    code, _, errors = cli("calibrate", store, "--out", "fit", *options)
    assert code == 2 and message in errors
    assert not (tmp_path / "fit").exists()


def test_curves_that_are_not_compression_are_refused_or_warned_of(tmp_path):
    yielding = np.tanh(STRAIN / 0.03) * (1 + 0.1 * STRAIN) * LEVELS[:, None]
    breaking = yielding * np.clip(10 * (0.6 - STRAIN), 0.05, 1)
    with pytest.raises(crushband.InputError, match="not compression curves"):
        model_of([lab(tmp_path, breaking, name="broken")], [], "tabulated", {}, {})
    model = model_of([lab(tmp_path, yielding)], [], "tabulated", {}, {})
    assert "not compression curves" in " ".join(fit_warnings.before(model.series))


def test_the_knee_is_where_two_lines_meet():
    assert knee(STRAIN, np.minimum(STRAIN / 0.08, 1)) == pytest.approx(0.08, abs=0.004)
