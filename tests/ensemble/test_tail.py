import io

import numpy as np
import pandas as pd
import pytest

import crushband
from ensemble.running import runner, screening
from tests.support import saved, tiny

SHORT = {"loading.path": [0.3], "heterogeneity.cv": 0.1}
ASKED = {"share": 0.04, "solves": 40, "progress": False}  # of 200 specimens
MINE = "def last(specimen):\n    return float(specimen.force[-1])\n"


@pytest.fixture(scope="module")
def everyone(client, tmp_path_factory):
    """Plain Monte Carlo, on the very specimens that the tail ranks."""
    store = tmp_path_factory.mktemp("plain") / "store.zarr"
    campaign = tiny(SHORT | {"realizations": 200})
    return crushband.run(campaign, store, client=client, progress=False)


@pytest.mark.parametrize(("share", "place"), [(0.04, 7), (0.96, -8)])
def test_either_tail_agrees_with_solving_every_specimen(client, everyone, tmp_path, share, place):
    asked = ASKED | {"share": share, "metric": "peak_force"}
    tail = crushband.tail(tiny(SHORT), tmp_path, client=client, **asked)
    values = everyone.metrics()["peak_force"].to_numpy()
    assert (tail.solves, tail.screened, tail.failed, tail.warnings) == (40, 200, 0, [])
    assert tail.specimens["value"].tolist() == values[tail.specimens["realization"]].tolist()
    assert tail.lower < tail.estimate == np.sort(values)[place] < tail.upper
    assert pd.read_csv(tmp_path / "tail.csv")["estimate"][0] == pytest.approx(tail.estimate)


def test_it_resumes_and_takes_a_users_metric(cli, client, everyone, tmp_path, monkeypatch):
    def last(specimen):
        return float(specimen.force[-1]) * float(specimen.material.min() > 0)

    first = crushband.tail(tiny(SHORT), "weak", metric=last, client=client, **ASKED)
    assert first.estimate == np.sort(everyone.dataset["force"].values[0, :, -1])[7]

    def nothing_due(resources, function, items, *_):
        assert not items

    monkeypatch.setattr(screening, "stream_on", nothing_due)
    monkeypatch.setattr(runner, "drive", lambda *_: pytest.fail("it solved again"))
    (tmp_path / "mine.py").write_text(MINE)
    file = saved(tiny(SHORT | {"metrics.last": "mine.py:last"}), tmp_path)
    asked = "--metric last --share 0.04 --solves 40 --out weak --format csv"
    code, output, errors = cli("tail", file, *asked.split())
    assert code == 0, errors
    assert pd.read_csv(io.StringIO(output))["estimate"][0] == pytest.approx(first.estimate)
    assert "random sample" in cli("stats", "weak/solves.zarr")[2]


def test_failed_solves_are_counted_and_can_be_retried(client, tmp_path):
    asked = ASKED | {"metric": "peak_force", "client": client, "share": 0.4, "solves": 20}
    with pytest.warns(UserWarning, match="20 of 20 solves failed"):
        tail = crushband.tail(tiny(SHORT | {"solver.time_limit": 1e-9}), tmp_path, **asked)
    assert tail.failed == 20 and np.isnan(tail.estimate) and tail.lower == -np.inf
    assert crushband.tail(tiny(SHORT), tmp_path, retry_failed=True, **asked).failed == 0


@pytest.mark.parametrize(
    ("settings", "asked", "message"),
    [
        ({}, {"share": 1}, "for 0.1%, give 0.001"),
        ({}, {"share": 1e-9}, "2e-05 or more"),
        ({}, {"solves": 5}, "20 or more"),
        ({}, {"metric": "peak_forse"}, "did you mean peak_force"),
        ({}, {"metric": "has_limit_load"}, "no quantile"),
        ({}, {"metric": lambda specimen: 1 / 0}, "ZeroDivisionError"),
        ({"heterogeneity": None}, {}, "all specimens are alike"),
        ({"loading.kind": "indentation"}, {}, "no cheap model"),
        ({"sweep.heterogeneity.cv": [0.1, 0.2]}, {}, "heterogeneity.cv=0.1"),
    ],
)
def test_bad_input_starts_nothing(tmp_path, settings, asked, message):
    with pytest.raises(crushband.InputError, match=message):
        crushband.tail(tiny(settings), tmp_path / "out", **ASKED | {"metric": "peak_force"} | asked)
    assert not list(tmp_path.iterdir())
