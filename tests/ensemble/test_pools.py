"""Several stores opened as one sample."""

import json

import numpy as np
import pytest

import crushband
from tests.ensemble.made_up import cycled, foam, measured, pad, simulated, stored, words

CV = "heterogeneity.cv"


def plateau(seed, index):
    return 1 + 0.1 * np.random.default_rng([seed, index]).standard_normal()


def store(folder, name, settings):
    def stress(case, index, strain):
        return (plateau(case.settings.seed, index) + case.settings.heterogeneity.cv) * foam(strain)

    simulated(folder / name, pad(settings), stress)
    return folder / name


def test_two_seeds_are_one_sample(tmp_path, cli):
    stores = [store(tmp_path, "a", {"realizations": 5}), store(tmp_path, "b", {"seed": 1})]
    results = crushband.open(stores, metrics={"late": lambda s: s.stress[60]})
    values = 0.1 + np.array(
        [plateau(0, at) for at in range(5)] + [plateau(1, at) for at in range(6)]
    )
    for metric in ("plateau_stress", "late"):
        row = results.statistics().sel(metric=metric, statistic="sd")
        assert row["estimate"] == pytest.approx(values.std(ddof=1)) and row["n"] == 11
    last = results.metrics().iloc[-1]
    assert (last["store"], last["store_realization"]) == (str(stores[1]), 5)
    assert results.status()[["finished", "pending"]].to_numpy().tolist() == [[11, 0]]
    assert results.dataset["force"][0, :, 60].values == pytest.approx(values)
    assert results.band()["center"][0, 60] == pytest.approx(values.mean())
    assert json.loads(cli("stats", "a", "b", "--format", "json")[1])[0]["n"] == 11
    crushband.report(results, tmp_path / "report.html")
    assert "with the seeds 0 and 1" in words(tmp_path / "report.html")


@pytest.mark.parametrize("seed", [0, 1])
def test_cases_of_different_stores_are_paired_only_if_they_share_a_seed(tmp_path, seed):
    first = store(tmp_path, "a", {f"sweep.{CV}": [0.2]})
    second = store(tmp_path, "b", {f"sweep.{CV}": [0.1], "seed": seed})
    gaps = crushband.open([first, second]).differences(0).sel(metric="plateau_stress")
    assert gaps[CV].values.tolist() == [0.1, 0.2]
    width = (gaps["upper"] - gaps["lower"])[0].item()
    assert width > 0.1 if seed else width < 1e-9


def test_antithetic_pairs_stay_pairs(tmp_path):
    settings = {"scatter.stress": 0.1, "realizations": 5}
    stores = [store(tmp_path, str(seed), settings | {"seed": seed}) for seed in (0, 1)]
    results = crushband.open(stores)
    assert results.metrics()["pair"].tolist() == [0, 0, 1, 1, 2, 3, 3, 4, 4, 5]
    assert not results.status()["pending"].any()


def test_what_cannot_be_pooled_is_named(tmp_path):
    first = store(tmp_path, "a", {})
    others = {
        r"material.beta \(0.5 and 0.45\)": store(tmp_path, "b", {"seed": 1, "material.beta": 0.45}),
        "realizations 0 to 2 are in both .* another seed": store(
            tmp_path, "c", {"realizations": 3}
        ),
        "realizations 0 to 5 are in both": first,
        "one is measured": tmp_path / "tests",
    }
    measured(tmp_path / "tests", [1])
    for message, other in others.items():
        with pytest.raises(crushband.InputError, match=message):
            crushband.open([first, other])


def test_measured_stores_pool_as_one_import_would(tmp_path):
    plateaus, ends = [1, 1.1, 0.9, 1.2], [0.8, 0.8, 0.5, 0.7]
    sizes, cases = [(10, 100), (10, 120), (20, 400), (20, 300)], [{"lot": x} for x in "AAAB"]
    whole = measured(tmp_path / "whole", plateaus, ends, sizes, cases)
    for name, part in {"a": slice(2), "b": slice(2, 4)}.items():
        measured(tmp_path / name, plateaus[part], ends[part], sizes[part], cases[part])
    pooled = crushband.open([tmp_path / "a", tmp_path / "b"])
    for name in ("estimate", "upper", "n"):
        expected = whole.statistics()[name].values
        assert pooled.statistics()[name].values == pytest.approx(expected, nan_ok=True, abs=1e-9)
    assert pooled.dataset["stress"].sel(case=0).max() == pytest.approx(5.5)
    crushband.report(pooled, tmp_path / "report.html")
    assert "4 measured specimens in 2 cases" in words(tmp_path / "report.html")


def test_a_measured_specimen_in_both_is_known_by_its_rows(tmp_path):
    stored(tmp_path / "a", [cycled("one"), cycled("two", 1.1)])
    stored(tmp_path / "b", [cycled("renamed", 1.1)])
    with pytest.raises(crushband.InputError, match="specimen renamed is in both"):
        crushband.open([tmp_path / "a", tmp_path / "b"])
