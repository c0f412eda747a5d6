import re
import shutil

import meshio
import numpy as np
import pandas as pd
import pytest
from peers import with_calculix

import crushband
from ensemble.exchange.bins import local_material
from fem.material.constants import Material
from fem.material.energy import Energy
from tests.support import DATA, ROOT, SKELETON

pytestmark = pytest.mark.filterwarnings("ignore::ensemble.campaign.files.CampaignWarning")

ELASTIC = {"realizations": 2, "material.unloading_floor": 1, "loading.output_step": 0.4}
JOBS = {
    "cube": {"loading.strain": 0.5},
    "confined sheet": {
        "specimen.dimensions": 2,
        "specimen.depth": 7,
        "units.stress": "kPa",
        "mesh.size": 7,
        "loading.kind": "confined_compression",
        "loading.platens": None,
        "loading.strain": None,
        "loading.path": [8, 4],
        "loading.speed": 2,
        "loading.hold": 3,
        "grading.mu": 1.5,
    },
}


@pytest.fixture(scope="module", params=JOBS)
def written(request, client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("deck")
    campaign = crushband.Campaign.from_toml(ROOT / "examples/shoe-foam.toml")
    campaign = campaign.with_settings(ELASTIC | JOBS[request.param])
    results = crushband.run(campaign, folder / "store.zarr", client=client, progress=False)
    return results, crushband.deck(results, folder / "job", to="calculix", realization=1)


def test_each_element_is_sound_and_has_one_material(written, tmp_path):
    results, deck = written
    text = deck.job.read_text()
    (tmp_path / "mesh.inp").write_text(text.replace("CPE6", "STRI65"))  # meshio's six-node triangle
    mesh = meshio.read(tmp_path / "mesh.inp")
    nodes = mesh.points[mesh.cells[0].data]
    axes = nodes.shape[2]
    assert (np.linalg.det(nodes[:, 1 : axes + 1] - nodes[:, :1]) > 0).all()
    edges = [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)][: nodes.shape[1] - axes - 1]
    assert nodes[:, axes + 1 :] == pytest.approx(nodes[:, edges].mean(axis=2))
    names = re.findall(r"\*MATERIAL, NAME=(\w+)", text)
    members = np.concatenate([mesh.cell_sets[name][0] for name in names])
    assert len(names) > 8 and sorted(members) == list(range(len(nodes)))
    assert sorted(mesh.point_sets["TOP"]) == np.flatnonzero(mesh.points[:, 1] == 20).tolist() != []
    newtons = {"MPa": 1, "kPa": 1e-3}[results.campaign.units.stress]
    stored = results.dataset["force"].values[0, 1]
    assert pd.read_csv(deck.curve)["force"].to_numpy() * newtons == pytest.approx(stored)


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
def test_calculix_follows_our_curve(written):
    deck = written[1]
    run, own = with_calculix.run(deck.job), pd.read_csv(deck.curve)
    assert run.time[-1] == pytest.approx(own["time"].iloc[-1])
    assert run.force == pytest.approx(np.interp(run.time, own["time"], own["force"]), rel=0.05)


def test_abaqus_gets_its_own_output_and_a_step_that_relaxes(run, cli, tmp_path):
    settings = ELASTIC | {"specimen.dimensions": 2, "material.relaxation": [[1, 0.3]]}
    campaign = crushband.Campaign.from_toml(ROOT / "examples/shoe-foam.toml")
    run(campaign.with_settings(settings | {"loading.speed": 4, "heterogeneity.cv": 0}))
    code, output, _ = cli("deck", "store.zarr", "--to", "abaqus", "--out", "job")
    text = (tmp_path / "job/specimen.inp").read_text()
    assert code == 0 and "8 elements in 1 material" in output
    assert "*VISCOELASTIC" in text and "TOTALS=YES" in text and "*NODE FILE" not in text
    assert float(re.search(r"\*VISCO, CETOL.*\n.*?, (.*?),", text)[1]) == 12 / 4


@pytest.mark.parametrize("well", [None, [[0, 0], [0.1, 0.05], [0.3, 0.04], [0.8, 0.1]]])
def test_a_bins_material_is_what_the_fields_make_of_the_nominal_one(well):
    material = Material(0.01, 0.02, 1.0, 0.5, skeleton=SKELETON, well=well)
    fields = {"mu": 0.013, "kappa": 0.015, "alpha": 0.8, "beta": 0.55}
    stretch = np.linspace(0.2, 1.2, 11)
    expected = Energy(material, fields).confined(stretch)
    assert Energy(local_material(material, fields)).confined(stretch) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("store", "options", "words"),
    [
        ("format-2-measured.zarr", {}, "needs a simulated store"),
        ("format-2.zarr", {"to": "lsdyna"}, "choose from abaqus, calculix"),
        ("format-2.zarr", {"realization": 99}, "there is no 99"),
        ("format-2.zarr", {}, "no card for CalculiX can stand for it"),
    ],
)
def test_what_cannot_be_a_deck_is_refused(tmp_path, store, options, words):
    with pytest.raises(crushband.InputError, match=words):
        crushband.deck(DATA / store, tmp_path / "job", **{"to": "calculix"} | options)
    assert not (tmp_path / "job").exists()
