import numpy as np
import pytest
import skfem

import crushband
from ensemble.running import runner
from fem.mesh.simplices import simplex_mesh
from tests.support import DATA, tiny

SWEEP = {"realizations": 5, "loading.path": [0.6], "sweep.heterogeneity.cv": [0.0, 0.1]}
OWN = """
import numpy as np

def ramp(points, rng):
    return {"mu": 1 + 0.2 * rng.random() * points[:, 1]}

def last(specimen):
    return float(specimen.force[-1])
"""


@pytest.fixture(scope="module")
def checked(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("accuracy")
    where = {"client": client, "progress": False}
    crushband.run(tiny(SWEEP), folder / "a.zarr", **where)
    return folder, crushband.accuracy(folder / "a.zarr", folder / "finer", specimens=4, **where)


@pytest.mark.parametrize(
    ("refined", "settings"),
    [
        ("step", {"solver.max_step": 0.01}),
        ("viscosity", {"material.eta": crushband.Material.eta / 2}),
    ],
)
def test_a_change_is_that_of_the_same_specimens_run_by_hand(checked, run, refined, settings):
    folder, table = checked
    assert list(table)[:6] == ["case", "metric", "refined", "change", "lower", "upper"]
    before = crushband.open(folder / "a.zarr").metrics().query("case == 1")["plateau_force"]
    after = run(tiny(SWEEP | settings)).metrics().query("case == 1")["plateau_force"]
    (row,) = table.query(
        f"case == 1 and metric == 'plateau_force' and refined == '{refined}'"
    ).itertuples()
    assert row.n == 4 and row.lower < row.change < row.upper
    assert row.change == pytest.approx((after - before)[:4].mean(), rel=1e-9)


def test_the_finer_mesh_has_the_same_fields(checked):
    folder, table = checked
    coarse = crushband.open(folder / "a.zarr").dataset.isel(case=1, realization=2)
    fine = crushband.open(folder / "finer/case1-mesh.zarr").dataset.isel(case=0, realization=2)
    assert fine.sizes["triangle"] == 4 * coarse.sizes["triangle"]
    basis = skfem.Basis(
        simplex_mesh(coarse["points"].values, coarse["triangles"].values), skfem.ElementTriP1()
    )
    expected = basis.probes(fine["points"].values.T) @ coarse["material"].values.T
    assert pytest.approx(expected, rel=1e-6) == fine["material"].values.T
    stiffness = table.query("metric == 'initial_stiffness' and refined == 'mesh'")
    assert len(stiffness) == 2 and (stiffness["change"].abs() < 0.05).all()


def test_it_resumes_and_the_report_shows_it(checked, cli, tmp_path, monkeypatch):
    folder, _ = checked
    monkeypatch.setattr(runner, "drive", lambda *_: pytest.fail("it solved again"))
    asked = ("--out", folder / "finer", "--specimens", 4, "--case", 0, "--refine", "viscosity")
    code, output, errors = cli("accuracy", folder / "a.zarr", *asked)
    assert code == 0 and "Sampling error" in output, errors
    assert "half the viscosity moves" in output  # uniform specimens have no sampling error
    assert cli("report", folder / "a.zarr")[0] == 0
    page = (tmp_path / "report.html").read_text()
    assert "Numerical accuracy" in page and page.count("Half the element size") == 2
    assert crushband.verify(folder / "a.zarr").empty


def test_a_stores_code_runs_only_when_it_is_trusted(client, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(OWN)
    own = {"heterogeneity.sampler": "mine.py:ramp", "metrics.last": "mine.py:last"}
    run(tiny(own | {"loading.path": [0.1]}))
    (tmp_path / "mine.py").unlink()
    asked = {"refine": ["mesh"], "client": client, "progress": False}
    with pytest.raises(crushband.InputError, match="--trust"):
        crushband.accuracy("store.zarr", "finer", **asked)
    table = crushband.accuracy("store.zarr", "finer", trust=True, **asked).set_index("metric")
    assert table.loc["last", "change"] == pytest.approx(table.loc["peak_force", "change"])
    assert table.loc["last", "n"] == 4 and np.isfinite(table.loc["last", "upper"])


@pytest.mark.parametrize(
    ("store", "asked", "message"),
    [
        ("format-3-measured.zarr", {}, "needs a simulated store"),
        ("format-3.zarr", {"refine": ["mush"]}, "did you mean mesh"),
        ("format-3.zarr", {"cases": [9]}, "there is no case 9"),
        ("format-3.zarr", {"specimens": 0}, "at least 1"),
    ],
)
def test_bad_input_starts_nothing(tmp_path, store, asked, message):
    with pytest.raises(crushband.InputError, match=message):
        crushband.accuracy(DATA / store, tmp_path / "out", **asked)
    assert not list(tmp_path.iterdir())
