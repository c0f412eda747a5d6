"""A user's metric gets all that ours get."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr

import crushband
from ensemble.analysis import samples
from tests.ensemble.made_up import cycled, foam, measured, pad, simulated, stored, words
from tests.support import tiny

CV = "heterogeneity.cv"


def highest(specimen):
    return specimen["force"].max()


def test_it_has_the_statistics_of_the_same_metric_of_ours(swept_store):
    results = crushband.open(swept_store, metrics={"top": highest})
    queries = (
        results.statistics(quantiles=[0.2]),
        results.differences(0),
        results.differences(0, statistic="sd"),
        results.equivalence(0, "10%"),
        results.sensitivity(),
    )
    for answer in queries:
        theirs, ours = (answer.sel(metric=name, drop=True) for name in ("top", "peak_force"))
        xr.testing.assert_allclose(theirs, ours)
    threshold = results.metrics()["top"].median()
    chances = [results.exceedance(name, threshold)["upper"] for name in ("top", "peak_force")]
    assert chances[0].values.tolist() == chances[1].values.tolist()


def test_it_is_drawn_and_reported(tmp_path):
    campaign = pad({f"sweep.{CV}": [0.05, 0.1, 0.2]})
    simulated(tmp_path / "s", campaign, lambda case, at, x: (case.values[CV] + at / 999) * foam(x))
    results = crushband.open(tmp_path / "s", metrics={"top_load": highest})
    assert crushband.plot.trend(results, "top_load", "sd").get_ylabel().endswith("of top load")
    crushband.report(results, tmp_path / "report.html")
    assert "The top load rises from 0.2" in words(tmp_path / "report.html")


def test_it_sees_the_fields_of_its_own_specimen(swept_store):
    def squeezed(specimen):
        assert specimen["points"].shape == (specimen.sizes["vertex"], 2)
        return specimen["volume_ratio"].min() * specimen["material"].sel(parameter="mu").max()

    results = crushband.open(swept_store, metrics={"squeezed": squeezed})
    data = results.dataset
    mu = data["material"].sel(parameter="mu").max("vertex")
    expected = data["volume_ratio"].min(["snapshot", "triangle"]) * mu
    assert results.metrics()["squeezed"].to_numpy() == pytest.approx(expected.values.ravel())


def test_a_measured_specimen_has_its_own_size_and_all_its_cycles(tmp_path):
    measured(tmp_path / "a", [1, 2], ends=[0.5, 0.8], sizes=[(10, 100), (20, 400)])
    functions = {"end": lambda s: s.displacement[-1], "top": lambda s: s.force.values.max()}
    table = crushband.open(tmp_path / "a", metrics=functions).metrics()
    assert table[["end", "top"]].to_numpy() == pytest.approx(np.array([[5, 100], [16, 4000]]))
    stored(tmp_path / "b", [cycled("one", cycles=(1, 2, 7))])
    last = crushband.open(tmp_path / "b", metrics={"last": lambda s: s.cycle.max()})
    assert last.metrics()["last"].tolist() == [7]


def test_a_function_that_changes_its_specimen_spoils_no_other(swept_store):
    def vandal(specimen):
        specimen["force"].values[:] = 0
        return np.nan if specimen["realization"] == 3 else 1

    results = crushband.open(swept_store, metrics={"vandal": vandal, "top": highest})
    table = results.metrics()
    assert table["top"].equals(table["peak_force"]) and table["top"].min() > 0
    row = results.statistics().sel({CV: 0.1, "metric": "vandal", "statistic": "mean"})
    assert (row["n"], row["missing"]) == (39, 1) and "returned NaN" in row["note"].item()


@pytest.mark.parametrize(
    ("wrong", "problem"),
    [
        (lambda s: 1 // 0, "raised ZeroDivisionError"),
        (lambda s: s["load"], "This specimen has .*force"),
        (lambda s: s.force, r"array of shape \(41,\)"),
        (lambda s: None, "returned None"),
        (lambda s: "3", "returned '3'"),
        (lambda s: np.inf, "returned inf"),
    ],
)
def test_an_error_names_the_function_and_the_specimen(swept_store, wrong, problem):
    def sag(specimen):
        return wrong(specimen) if specimen["realization"] == 7 and specimen[CV] == 0.1 else 1.0

    start = "metrics.mine: for realization 7 at CV 10%, the function sag"
    with pytest.raises(crushband.InputError, match=f"{start} .*{problem}"):
        crushband.open(swept_store, metrics={"mine": sag}).statistics()


@pytest.mark.parametrize(
    ("metrics", "advice"),
    [
        ({"modulus": highest}, "call it my_modulus"),
        ({"stress_at_0.3": highest}, "is no name"),
        ({"sag": 3}, "is no function"),
        ([highest], "give each function a name"),
    ],
)
def test_bad_metrics_are_refused_on_opening(swept_store, metrics, advice):
    with pytest.raises(crushband.InputError, match=advice):
        crushband.open(swept_store, metrics=metrics)


def test_curves_are_held_a_block_at_a_time(tmp_path, monkeypatch):
    campaign = pad({"realizations": 300, "loading.output_step": 0.004})
    simulated(tmp_path / "s", campaign, lambda case, at, x: (1 + at / 300) * foam(x, 1 + at % 2))
    whole = crushband.open(tmp_path / "s", metrics={"top": highest}).metrics()
    monkeypatch.setattr(samples, "_POINTS_AT_ONCE", 50_000)
    results = crushband.open(tmp_path / "s", metrics={"top": highest})
    tracemalloc.start()
    table = results.metrics()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    numbers = table.select_dtypes("number")
    assert numbers.to_numpy() == pytest.approx(whole[numbers.columns].to_numpy(), nan_ok=True)
    assert peak < 300 * 4001 * 8 / 2


def test_a_campaigns_metric_runs_to_a_precision_and_opens_without_its_file(run, tmp_path):
    code = tmp_path / "mine.py"
    code.write_text("def top(specimen):\n    return specimen.force.max()\n")
    precision = {"metric": "top", "statistic": "median", "half_width": 1.0}
    settings = {"metrics.top": f"{code}:top", "precision": precision, "realizations": 64}
    run(tiny(settings | {"loading.path": [0.1]}))
    code.unlink()
    table = crushband.open(tmp_path / "store.zarr").metrics()
    assert len(table) == 16 and table["top"].equals(table["peak_force"])
