"""What a part gives its user: files for ParaView, pictures, cards and decks."""

import re
import shutil
from xml.etree import ElementTree

import meshio
import numpy as np
import pandas as pd
import pytest
from peers import with_calculix

import crushband
from ensemble.analysis.estimates import part_fields
from ensemble.analysis.results import contents_of
from ensemble.campaign.plan import make_plan
from ensemble.plots import part
from ensemble.plots.sections import section
from fem.mesh.generated import unstructured_mesh
from fem.mesh.simplices import volumes

pytestmark = pytest.mark.filterwarnings("ignore::ensemble.campaign.files.CampaignWarning")

STRAIN = np.arange(-6, 9) / 10
SHAPE = (1 / (1 - STRAIN) - (1 - STRAIN) ** 3).round(9)


def pad(settings=None):
    """Two hyperfoams under a roller, the soft one a third as stiff."""
    tables = {n: np.column_stack([STRAIN, k * SHAPE]).tolist() for n, k in [("a", 0.3), ("b", 0.1)]}
    return crushband.Campaign(
        realizations=4,
        units={"length": "mm", "stress": "MPa", "density": "kg/m3"},
        specimen={"dimensions": 2, "width": 60, "depth": 10, "layers": [["firm", 12], ["soft", 8]]},
        mesh={"size": 4},
        materials={
            "firm": {"skeleton": tables["a"], "density": 200},
            "soft": {"skeleton": tables["b"], "density": 90, "scatter": {"stress": 0.1}},
        },
        loading={"kind": "tool", "path": [7], "output_step": 0.5},
        tool={"shape": "roller", "radius": 20, "friction": 0.3},
    ).with_settings(settings or {})


@pytest.fixture(scope="module")
def pressed(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("part") / "pad.zarr"
    return store, crushband.run(pad(), store, client=client, progress=False)


def test_paraview_gets_the_stress_and_the_pressure_that_carry_the_force(pressed, cli, tmp_path):
    store, results = pressed
    assert cli("export", store, "--fields", "f")[0] == 0
    series = ElementTree.parse(tmp_path / "f/case0_realization1.pvd").iter("DataSet")
    body, tool = (meshio.read(tmp_path / "f" / each.get("file")) for each in series)
    cells, data = body.cells[0].data, {name: each[0] for name, each in body.cell_data.items()}
    moved = (body.points + body.point_data["u"])[:, :2]
    force = results.dataset["force"].values[0, 1, -1] / 10
    top = np.flatnonzero(body.points[:, 1] == 20)
    top = top[np.argsort(moved[top, 0])]
    pressure = body.point_data["contact_pressure"][top]
    assert np.trapezoid(pressure, moved[top, 0]) == pytest.approx(force, rel=0.08)
    # The integral of a vertical stress is the moment of the vertical loads about the bottom.
    moment = np.trapezoid(pressure * moved[top, 1], moved[top, 0])
    assert -volumes(moved, cells) @ data["stress"][:, 1] == pytest.approx(moment, rel=0.08)
    stretches = 1 + data["strain"]
    assert stretches[:, 0] * stretches[:, 1] - data["strain"][:, 3] ** 2 == pytest.approx(
        data["J"], abs=0.02
    )
    assert (data["region"] == (body.points[cells, 1].mean(axis=1) > 12)).all()
    assert (tool.points + tool.point_data["u"])[:, 1].min() == pytest.approx(13)
    stored = results.dataset["contact_pressure"].values[0, :, 0]
    summary = meshio.read(tmp_path / "f/case0_pressure.vtu").point_data
    assert summary["mean_pressure"] == pytest.approx(stored.mean(axis=0), rel=1e-5)
    assert summary["sd_pressure"] == pytest.approx(stored.std(axis=0, ddof=1), rel=1e-4)


def test_the_share_beyond_the_tests_is_counted_by_volume(pressed, monkeypatch):
    results = pressed[1]
    monkeypatch.setattr(part_fields, "_VALUES_AT_ONCE", 200)
    monkeypatch.setattr(part_fields, "known_strain", lambda foam: {"soft": 0.3}.get(foam.foam, 1))
    (firm, soft), chance = part_fields.overstrain(contents_of(results), 0)
    is_soft = results.dataset["region"].values[0] == 1
    is_beyond = results.dataset["peak_strain"].values[0][:, is_soft] > 0.3
    assert soft.share == pytest.approx(is_beyond.mean(axis=1)) and 0 < soft.share.min() < 0.7
    assert chance[is_soft] == pytest.approx(is_beyond.mean(axis=0)) and not firm.share.any()


def test_the_report_shows_the_part(pressed, tmp_path):
    crushband.report(pressed[1], tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    for words in ("pressure at a travel of 7 mm", "over 4 specimens", "80% (the end of its table)"):
        assert words in page


@pytest.mark.parametrize("z", [0.37, 1.0])
def test_a_section_covers_the_cut_once(z):
    mesh = unstructured_mesh(0.5, (3, 1.5, 2))
    polygons, _ = section(mesh.p.T, mesh.t.T, z, moved=mesh.p.T * [1, 0.5, 1])
    x, y = np.moveaxis(polygons, 2, 0)
    areas = (x * np.roll(y, -1, axis=1) - y * np.roll(x, -1, axis=1)).sum(axis=1) / 2
    assert areas.min() > -1e-12 and areas.sum() == pytest.approx(2.25)


def test_the_set_up_shows_where_the_tool_is():
    moved = {"specimen.dimensions": 3, "mesh.size": 10, "tool.shape": "sphere"}
    (case,) = make_plan(pad(moved | {"tool.position": [12, 2]})).cases
    ax = part.setups([case])
    _, tool, _, deepest = (np.vstack([p.vertices for p in c.get_paths()]) for c in ax.collections)
    assert "z = 7" in ax.get_title()
    assert tool[tool[:, 1].argmin()] == pytest.approx([42, 20], abs=0.01)
    assert deepest[:, 1].min() == pytest.approx(13, abs=0.01)


def test_a_card_carries_every_foam(tmp_path):
    card = crushband.card(pad(), tmp_path / "a.k", to="lsdyna", plot=tmp_path / "a.png")
    assert re.findall(r"FOAM_TITLE\n(\w+)\n.*\n +(\d) +(\S+) +\S+ +(\d)", card.text) == [
        ("FIRM", "1", "2.000E-10", "1"),
        ("SOFT", "2", "9.000E-11", "2"),
    ]
    assert card.text.count("*KEYWORD") == card.text.count("*END") == 1
    free = card.curves.query("state == 'free compression'").groupby("foam")["card"].last()
    assert free[["firm", "soft"]].tolist() == pytest.approx(
        [0.3 * SHAPE[-1], 0.1 * SHAPE[-1]], 0.01
    )
    weak = crushband.card(pad(), tmp_path / "b.k", to="lsdyna", name="PAD", quantile=0.05)
    ratios = (weak.curves["card"] / card.curves["card"]).groupby(card.curves["foam"]).median()
    assert ratios.to_dict() == pytest.approx({"firm": 1, "soft": np.exp(-0.1645)}, rel=0.02)
    assert "PAD_SOFT" in weak.text


def test_a_foam_with_no_card_is_named(tmp_path):
    with pytest.raises(crushband.InputError, match=r"materials\.soft: no card"):
        crushband.card(
            pad({"materials.soft.kappa": 9, "materials.soft.mu": 1}), tmp_path / "a.k", to="lsdyna"
        )


def test_a_deck_gives_each_foam_its_elements(pressed, tmp_path):
    text = crushband.deck(pressed[1], tmp_path, to="abaqus").job.read_text()
    for number, name in enumerate(["FIRM_1", "SOFT_1"]):
        listed = re.search(rf"\*ELSET, ELSET={name}\n([^*]*)", text)[1]
        expected = np.flatnonzero(pressed[1].dataset["region"].values[0] == number) + 1
        assert list(map(int, re.findall(r"\d+", listed))) == expected.tolist()
    assert "*FRICTION\n0.3\n" in text


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
@pytest.mark.parametrize(
    "settings",
    [{}, {"support.kind": "floor", "support.friction": 0.5, "loading.max_force": 30}],
    ids=["bonded", "floor"],
)
def test_calculix_presses_the_part_as_we_do(run, tmp_path, settings):
    deck = crushband.deck(run(pad(settings | {"realizations": 1})), tmp_path, to="calculix")
    theirs, ours = with_calculix.run(deck.job), pd.read_csv(deck.curve)
    assert theirs.time[-1] == pytest.approx(ours["time"].iloc[-1])
    expected = np.interp(theirs.time, ours["time"], ours["force"])
    assert theirs.force == pytest.approx(expected, abs=0.04 * expected.max())
