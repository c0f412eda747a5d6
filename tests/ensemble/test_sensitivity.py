import numpy as np

from tests.support import tiny


def test_variation_within_the_solvers_tolerance_gets_no_index(run):
    """Before a uniform specimen snaps, d does nothing, and so narrow a κ does next to nothing."""
    uncertain = {
        "uncertain.material.d": {"distribution": "uniform", "lower": 0.5, "upper": 2},
        "uncertain.material.kappa": {"distribution": "uniform", "lower": 1, "upper": 1.0001},
    }
    campaign = tiny({"realizations": 12, "heterogeneity": None, "loading.path": [0.2]} | uncertain)
    results = run(campaign)
    assert results.metrics()["peak_force"].std() > 1e-6
    for found in (results.sensitivity(), results.sensitivity(along_curve=True)):
        assert np.isnan(found["first"]).all()
        assert set(found["note"].values[found["n"].values > 0]) == {"does not vary"}
    tighter = run(campaign.with_settings({"solver.tolerance": 1e-9}), "tighter.zarr").sensitivity()
    assert tighter["first"].sel(metric="peak_force", input="material.kappa") > 0.99
