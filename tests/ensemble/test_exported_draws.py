import numpy as np
import pandas as pd
import pytest

import crushband
from tests.support import DATA, tiny

pytestmark = pytest.mark.filterwarnings("ignore::ensemble.campaign.files.CampaignWarning")


def test_exported_metrics_have_the_samples_that_were_solved(run, cli, tmp_path):
    results = run(crushband.Campaign.from_toml(DATA / "campaign-faults/own-samples.toml"))
    code, _, said = cli("export", "store.zarr", "--metrics", "m.csv", "--curves", "c.csv")
    table, curves = (pd.read_csv(tmp_path / name) for name in ("m.csv", "c.csv"))
    solved = results.dataset["material"].sel(parameter="mu").values[0, :, 0]
    assert code == 0 and "leak" not in said and set(table["material.mu"]) == {0.79, 1.33}
    assert table["material.mu"].to_numpy() == pytest.approx(solved)
    assert curves["material.mu"].to_numpy() == pytest.approx(solved[curves["realization"]])


@pytest.mark.parametrize(
    ("settings", "column"),
    [
        ({"sweep.heterogeneity.cv": [0.05, 0.1]}, "realization"),
        ({"scatter.stress": 0.1, "heterogeneity.cv": 0}, "pair"),
    ],
)
def test_an_export_names_the_column_that_keeps_shared_draws_together(
    run, cli, tmp_path, settings, column
):
    results = run(tiny(settings | {"loading.path": [0.04]}))
    said = cli("export", "store.zarr", "--metrics", "m.csv")[2]
    table = pd.read_csv(tmp_path / "m.csv")
    assert f"split by the column `{column}`" in " ".join(said.split())
    fields = np.log(results.dataset["material"].values[table["case"], table["realization"]])
    for rows in table.groupby(column).indices.values():
        first, second = fields[rows]
        if column == "pair":  # their factors on the stress are reciprocal
            assert first[0, 0] == pytest.approx(-second[0, 0]) and first[0, 0] != 0
        else:
            varied = np.ptp(first, axis=1).argmax()
            assert np.corrcoef(first[varied], second[varied])[0, 1] > 0.99
