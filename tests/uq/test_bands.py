import itertools

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import crushband
from uq import intervals
from uq.bands import KINDS
from uq.control_variates import controlled_mean
from uq.envelopes import band_depth


def curves(count=40):
    generator, x = np.random.default_rng(0), np.linspace(0, 1, 30)
    values = x * generator.normal(1, 0.1, (count, 1)) + x**2 * generator.normal(0, 0.05, (count, 1))
    return xr.DataArray(values, dims=("realization", "x"), coords={"x": x})


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_is_ordered_and_closed_where_nothing_varies(kind):
    band = crushband.band(curves().T, kind)
    assert band["lower"].dims == ("x",) and "x" in band.coords
    assert (band["lower"] <= band["center"]).all() and (band["center"] <= band["upper"]).all()
    assert band["lower"][0] == band["upper"][0] == 0
    assert (band["upper"] > band["lower"])[1:].all()
    same = crushband.band(curves() * 0 + 2, kind)
    assert (same["lower"] == 2).all() and (same["upper"] == 2).all()


def test_wider_promises_take_wider_bands():
    bands = [crushband.band(curves(), kind) for kind in ("pointwise", "mean", "prediction")]
    widths = [float((band["upper"] - band["lower"]).mean()) for band in bands]
    assert widths == sorted(widths)


@pytest.mark.parametrize(("kind", "needed"), [("prediction", 23), ("tolerance", 33), ("mean", 2)])
def test_too_few_specimens_says_how_many(kind, needed):
    assert crushband.band(curves(needed), kind)["n"] == needed
    with pytest.raises(crushband.InputError, match=f"takes {needed} "):
        crushband.band(curves(needed - 1), kind)


def test_incomplete_curves_are_counted_and_a_short_case_is_noted():
    data = xr.concat([curves(), curves()], "case")
    data[0, 3, 10:] = data[1, 1:] = np.nan
    band = crushband.band(data)
    assert band["n"].values.tolist() == [39, 1] and band["excluded"].values.tolist() == [1, 39]
    assert np.isfinite(band["lower"][0]).all() and "takes 2" in band["note"][1].item()


def test_boxplot_finds_the_typical_curve_and_the_outlier():
    data = curves(21) * 0 + curves()["x"] * xr.DataArray(np.arange(21.0), dims="realization")
    data[20] *= 5
    box = crushband.band(data, "boxplot")
    assert box["typical"] == 10 and np.flatnonzero(box["outlier"]).tolist() == [20]
    assert box["whisker_upper"][-1] == 19


def test_band_depth_is_its_definition():
    values = np.random.default_rng(0).integers(4, size=(7, 9)).astype(float)
    pairs = np.array(list(itertools.combinations(values, 2)))
    expected = [((pairs.min(axis=1) <= one) & (one <= pairs.max(axis=1))).mean() for one in values]
    assert band_depth(values) == pytest.approx(expected)


def test_textbook_intervals():
    symmetric = np.arange(10.0)
    student = stats.ttest_1samp(symmetric, 0).confidence_interval()
    assert intervals.mean(symmetric)[1:] == pytest.approx(student, rel=1e-4)
    exact = stats.binomtest(3, 10).proportion_ci()
    assert intervals.probability(symmetric < 3)[1:] == pytest.approx(exact)
    for content, factor in ((0.90, 2.355), (0.99, 3.981)):  # one-sided tolerance factors, n = 10
        bound = intervals.allowable(symmetric, content).estimate
        assert (4.5 - bound) / symmetric.std(ddof=1) == pytest.approx(factor, abs=1e-3)
    assert [intervals.allowable(np.arange(n), 0.9).estimate for n in (29, 45, 46)] == [0, 0, 1]
    assert intervals.quantile(symmetric, 0.05).lower == -np.inf


def test_a_perfect_control_leaves_the_error_of_its_own_mean():
    paired, extra = np.split(np.random.default_rng(0).standard_normal(1030), [30])
    found = controlled_mean(2 * paired + 1, paired, extra)
    assert found.estimate == pytest.approx(2 * extra.mean() + 1)
    assert found.half_width == pytest.approx(2 * 2.045 * extra.std() / np.sqrt(1000), rel=0.15)
    useless = controlled_mean(paired, np.ones(30), np.ones(1000))
    assert useless == pytest.approx(intervals.mean(paired))
