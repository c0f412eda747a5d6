import numpy as np
import pytest
import xarray as xr

import crushband
from uq import ragged

X = np.linspace(0, 1, 200)
MODES = np.array([np.cos(k * np.pi * X) / (1 + k) for k in range(6)])


def gaussian(generator, count):
    return generator.normal(size=(count, len(MODES))) @ MODES


@pytest.mark.parametrize("count", [3, 5, 10])
def test_the_pointwise_prediction_band_holds_the_next_specimen(count):
    # Each column is an ensemble of its own.
    values = np.random.default_rng(count).normal(3, 0.2, (count + 1, 20_000))
    curves = xr.DataArray(values[1:], dims=("realization", "step"))
    band = crushband.band(curves, "pointwise_prediction")
    held = (band["lower"] <= values[0]) & (values[0] <= band["upper"])
    assert held.mean() == pytest.approx(0.95, abs=0.006)


def test_the_mean_band_of_ragged_curves_holds_the_whole_mean():
    generator, held = np.random.default_rng(0), []
    for _ in range(300):
        curves = gaussian(generator, 5)
        curves[0, 150:] = curves[1, 180:] = np.nan
        lower, _, upper = ragged.whole_mean(curves, 0.95)
        held.append((lower <= 0).all() and (upper >= 0).all())
    assert np.mean(held) >= 0.95


def test_the_mean_band_of_ragged_curves_does_not_widen_with_the_grid():
    curves = gaussian(np.random.default_rng(0), 5)
    fine, coarse = (ragged.whole_mean(curves[:, ::step], 0.95) for step in (1, 2))
    assert fine.upper[::2] - fine.lower[::2] == pytest.approx(coarse.upper - coarse.lower, rel=0.05)


def test_partial_curves_count_where_they_have_data():
    values = gaussian(np.random.default_rng(1), 4)
    values[0, 100:] = values[1, 150:] = np.nan
    curves = xr.DataArray(values, dims=("realization", "step"))
    band = crushband.band(curves, "pointwise_prediction", partial=True)
    assert band["n_at_step"].values[[0, 120, 160]].tolist() == [4, 3, 2]
    assert band["center"].values == pytest.approx(np.nanmean(values, axis=0))
    three = crushband.band(curves[1:, :150], "pointwise_prediction")
    assert band["upper"].values[100:150] == pytest.approx(three["upper"].values[100:])
    assert np.isnan(band["upper"][150:]).all()
    assert np.isfinite(crushband.band(curves, "boxplot", partial=True)["upper"]).sum() == 100
    assert crushband.band(curves)["excluded"] == 2
