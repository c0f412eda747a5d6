"""Campaigns of several foams, tools and supports, from their keys to the store."""

import io
import logging
import shutil
import tomllib

import meshio
import numpy as np
import pytest
import skfem

import crushband
from crushband import Campaign, InputError
from ensemble.analysis.results import contents_of
from ensemble.campaign.attachments import relocated
from ensemble.campaign.campaign import lookup
from ensemble.campaign.campaign_warnings import campaign_warnings
from ensemble.campaign.plan import quiet_plan
from ensemble.campaign.population import scatter_inputs
from ensemble.replay import replay
from ensemble.specimen import Specimen
from ensemble.store.damage import StoreWarning
from fem.mesh.simplices import volumes
from tests.support import DATA, saved

MODULI = {"firm": 2.0, "soft": 0.5}
LINEAR = {name: [[0, 0], [1, modulus]] for name, modulus in MODULI.items()}
UNIFORM = {"distribution": "uniform", "lower": 8, "upper": 12}
ROLLER = {"loading.kind": "tool", "tool.shape": "roller", "tool.radius": 15}
CALIBRATED = """
    units = { length = "mm", stress = "MPa" }
    specimen = { dimensions = 3, height = 16 }
    material = { skeleton = [[0, 0], [1, 2]], unloading_floor = 0.5 }
    heterogeneity = { parameters = ["mu"], cv = 0.05 }
    scatter.stress = 0.1
    calibration = { specimens = 5, loadings = ["confined_compression"], strains = [0.5] }
    uncertain.samples."material.stress_scale" = [1.0, 3.0]
"""


def pad(settings=None):
    campaign = Campaign(
        realizations=1,
        units={},
        specimen={
            "dimensions": 2,
            "width": 40,
            "depth": 10,
            "layers": [["firm", 20], ["soft", 10]],
        },
        materials={name: {"skeleton": table} for name, table in LINEAR.items()},
        mesh={"size": 10},
        loading={"path": [3], "output_step": 1},
    )
    return campaign.with_settings(settings or {})


def specimen(campaign, index=0, inputs=None):
    return Specimen(quiet_plan(campaign).cases[0], index, inputs or {})


def in_series(firm=20, soft=10, scales=(1, 1)):
    """The force in N of the pad's layers as springs, at a travel of 3 mm."""
    return 400 * 3 / (firm / (MODULI["firm"] * scales[0]) + soft / (MODULI["soft"] * scales[1]))


def said(campaign):
    return "\n".join(campaign_warnings(campaign, quiet_plan(campaign).cases))


def test_layers_are_springs_in_series_when_swept_and_drawn(run):
    varied = {"sweep.specimen.layers.firm": [20, 10], "uncertain.specimen.layers.1": UNIFORM}
    varied |= {"uncertain.materials.soft.stress_scale": UNIFORM | {"lower": 0.5, "upper": 2}}
    data = run(pad(varied | {"realizations": 2})).dataset.load()
    for case, firm in enumerate((20, 10)):
        for index, (scale, soft) in enumerate(data["inputs"][case].values):
            force = float(data["force"][case, index, -1])
            assert force == pytest.approx(in_series(firm, soft, (1, scale)), rel=0.01)
            stress = data["cell_stress"][case, index, 0].sel(component="yy").dropna("triangle")
            at_snapshot = data["displacement"][case] == data["snapshot_displacement"][case, 0]
            expected = -data["force"][case, index][at_snapshot].item() / 400
            assert stress.values == pytest.approx(expected, rel=0.01)
    heights = data["points"][0].values[data["triangles"][0].values, 1].mean(axis=1)
    assert (data["foam"].values[data["region"][0]] == np.where(heights < 20, "firm", "soft")).all()
    assert "peak_pressure" not in data and "travel" not in data


def test_each_foam_draws_its_own_field_and_scatter():
    shared = {
        "heterogeneity.cv": 0.1,
        "heterogeneity.normalization": "exact",
        "scatter.stress": 0.1,
    }
    own = {"materials.soft.heterogeneity.cv": {"mu": 0.2}, "materials.soft.scatter.stress": "30%"}
    campaign = Campaign(**tomllib.loads(pad(shared | own).to_toml()))
    case, rows = quiet_plan(campaign).cases[0], np.arange(0, 200, 2)
    foams = Specimen(case, 0, {}).foams
    assert foams["firm"].realized_cv == pytest.approx([0.1] * 4)
    assert foams["soft"].realized_cv == pytest.approx([0.2, 0, 0, 0])
    scores = scatter_inputs(case, rows)
    for name, spread in (("firm", 0.1), ("soft", 0.3)):
        drawn = [Specimen(case, row, {}).foams[name].drawn.material for row in rows[:5].tolist()]
        logs = np.log([each.skeleton[-1][1] / MODULI[name] for each in drawn])
        assert logs == pytest.approx(spread * scores[f"materials.{name}.scatter.stress"][:5])
    assert abs(np.corrcoef(*scores.values())[0, 1]) < 0.3


def test_a_calibrated_foam_brings_its_law_scatter_and_rows_into_the_store(run, tmp_path):
    (tmp_path / "fit").mkdir()
    (tmp_path / "fit/campaign.toml").write_text(CALIBRATED)
    named = {"materials.firm.skeleton": None, "materials.firm.campaign": "fit/campaign.toml"}
    campaign = Campaign.from_toml(saved(pad(named | {"realizations": 6}), tmp_path))
    (case,) = quiet_plan(campaign).cases
    firm = case.foams["firm"].material
    assert (firm.unloading_floor, firm.nonlocal_length) == (0.5, 2)
    assert (case.sample_rows, case.calibration_specimens, case.has_scatter) == (2, 5, True)
    assert (
        lookup(relocated(campaign, tmp_path / "fit"), "materials.firm.campaign") == "campaign.toml"
    )
    assert "materials.firm takes material.relaxation" in said(
        campaign.with_settings({"material.relaxation": [[1, 0.1]]})
    )
    results = run(campaign)
    scales = np.exp(0.1 * scatter_inputs(case, np.arange(6))["materials.firm.scatter.stress"])
    expected = in_series(scales=(scales * [1, 1, 1, 1, 3, 3], 1))
    assert results.dataset["force"].values[0, :, -1] == pytest.approx(expected, rel=0.01)

    (tmp_path / "fit/campaign.toml").write_text(CALIBRATED.replace("0.1", "0.2"))
    with pytest.raises(InputError, match=r"differs in materials\.firm\.campaign"):
        run(campaign)
    (tmp_path / "fit/campaign.toml").write_text(CALIBRATED.replace("MPa", "kPa"))
    with pytest.raises(InputError, match=r'is in mm and kPa; set .*units\.stress = "kPa"'):
        quiet_plan(campaign)
    shutil.rmtree(tmp_path / "fit")
    again = replay(crushband.open(tmp_path / "store.zarr"), 0, 5)
    assert again.response.force == pytest.approx(again.stored_force)


def test_a_tool_turns_at_a_force_and_its_pressure_adds_up_to_it(run):
    cycle = {"loading.path": [8, 0], "loading.max_force": 40, "loading.speed": 2, "mesh.size": 5}
    data = run(pad(ROLLER | cycle)).dataset.isel(case=0, realization=0).load()
    turn = float(data["travel"].max())
    assert data["force"].max() == pytest.approx(40, rel=0.01) and 1 < turn < 7
    assert data["elapsed"][-1] == pytest.approx(2 * turn / 2, rel=0.01)
    top = np.flatnonzero(data["points"][:, 1] == 30)
    top = top[np.argsort(data["points"].values[top, 0])]
    carried = 10 * np.trapezoid(data["contact_pressure"][0, top], data["points"][top, 0])
    assert carried == pytest.approx(40, rel=0.2)
    mean_pressure = 40 / float(data["contact_area"].max())
    assert mean_pressure < data["peak_pressure"].max() < 2 * mean_pressure
    assert data["peak_strain"].max() == pytest.approx(float(data["largest_strain"].max()))


def test_rough_platens_do_not_pull_a_foam_that_recovers_slowly():
    slow = {"material.relaxation": [[1, 3]], "loading.speed": 10, "loading.hold": 5}
    slow |= {"loading.path": [6, 0], "loading.kind": "unconfined_compression", "material.eta": 20}
    bonded, rough = (
        specimen(pad(slow | {"loading.platens": kind})).solve([]).force
        for kind in ("bonded", "rough")
    )
    assert rough.max() == pytest.approx(bonded.max(), rel=0.02)
    assert bonded.min() < -0.01 and rough.min() >= 0


def write_files(folder, tip=0.0):
    """A block of two named volumes, and a blunt pyramid above it."""
    mesh = skfem.MeshTet.init_tensor(*[np.linspace(0, 20, 3)] * 3)
    is_top = mesh.p[1, mesh.t].mean(axis=0) > 10
    blocks = [("tetra", mesh.t.T[~is_top]), ("tetra", mesh.t.T[is_top])]
    tags = [np.full(len(cells), tag) for tag, (_, cells) in enumerate(blocks, 1)]
    names = {"Firm": np.array([1, 3]), "soft": np.array([2, 3])}
    data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
    meshio.Mesh(mesh.p.T, blocks, cell_data=data, field_data=names).write(
        folder / "part.msh", "gmsh22"
    )
    rim = [[-5, 27, -5], [25, 27, -5], [25, 27, 25], [-5, 27, 25]]
    faces = [[4, k, (k + 1) % 4] for k in range(4)]
    meshio.Mesh([*rim, [10, 25 + tip, 10]], [("triangle", faces)]).write(folder / "tool.stl")


def test_a_part_and_its_tool_resume_and_replay_without_their_files(run, tmp_path, monkeypatch):
    write_files(tmp_path)
    files = {"specimen": None, "mesh.size": None, "mesh.file": "part.msh", "tool.file": "tool.stl"}
    files |= {"loading.kind": "tool", "loading.path": [1], "scatter.stress": 0.1}
    campaign = Campaign.from_toml(saved(pad(files), tmp_path))
    run(campaign)
    write_files(tmp_path, tip=1)
    with pytest.raises(InputError, match=r"differs in tool\.file"):
        run(campaign)
    write_files(tmp_path)
    next((tmp_path / "store.zarr/parts").iterdir()).write_bytes(b"")
    with pytest.raises(InputError, match="is damaged in parts"):
        crushband.open(tmp_path / "store.zarr")
    with pytest.warns(StoreWarning, match="being mended"):
        run(campaign)
    for file in ("part.msh", "tool.stl"):
        (tmp_path / file).unlink()
    notes = io.StringIO()
    monkeypatch.setattr(logging.getLogger("crushband"), "handlers", [logging.StreamHandler(notes)])
    results = run(campaign.with_settings({"realizations": 2}))
    assert (
        results.status()["finished"].tolist() == [2]
        and crushband.verify(tmp_path / "store.zarr").empty
    )
    assert "part.msh is gone, so the store's copy is used" in notes.getvalue()
    again = replay(results, 0, 1)
    assert again.response.force == pytest.approx(again.stored_force) and again.stored_force[-1] > 0
    (stored,), (planned,) = contents_of(results).cases, quiet_plan(results.campaign).cases
    assert planned.geometry == stored.geometry and list(stored.foams) == ["firm", "soft"]


def test_a_volume_with_no_foam_is_refused(tmp_path):
    write_files(tmp_path)
    one = {"specimen": None, "mesh.file": tmp_path / "part.msh", "materials.soft": None}
    with pytest.raises(InputError, match=r"have no foam; add a table to \[materials\] for 'soft'"):
        quiet_plan(pad(one))


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_subdivided_mesh_is_nested_and_has_the_same_fields(dimensions):
    random = pad({"specimen.dimensions": dimensions, "heterogeneity.cv": 0.2, "grading.mu": 2})
    coarse, fine = (specimen(random.with_settings({"mesh.subdivisions": k}), 3) for k in (0, 1))
    sizes = [volumes(each.geometry.points, each.geometry.cells) for each in (coarse, fine)]
    assert sizes[1] == pytest.approx(np.repeat(sizes[0], 2**dimensions) / 2**dimensions)
    surfaces = [len(each.geometry.mesh().boundary_facets()) for each in (coarse, fine)]
    assert surfaces[1] == 2 ** (dimensions - 1) * surfaces[0]  # so its elements meet face to face
    for name, foam in fine.foams.items():
        mesh = coarse.geometry.mesh()
        centres = fine.geometry.points[own := fine.geometry.cells_of(name)].mean(axis=1)
        there = skfem.Basis(mesh, mesh.elem()).probes(centres.T) @ coarse.foams[name].fields["mu"]
        assert foam.fields["mu"][own].mean(axis=1) == pytest.approx(there, rel=1e-12)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"specimen.layers": [["firm", 1], ["sotf", 1]]}, r"no foam sotf; add \[materials.sotf\]"),
        ({"specimen.layers": [20, 10]}, "specimen.layers: needs pairs"),
        ({"specimen.layers.hard": 3}, r"no such layer; name its foam \(firm, soft\)"),
        ({"specimen.layers.soft": -1}, "specimen.layers: must be greater than 0"),
        ({"materials.soft.skeletn": 1}, "did you mean materials.soft.skeleton"),
        ({"materials.soft.scatter.stres": 0.1}, "did you mean materials.soft.scatter.stress"),
        ({"materials": {"my foam": {}}}, "write my_foam"),
        ({"materials.soft.campaign": "absent.toml"}, "materials.soft.campaign: .*cannot be read"),
        ({"materials.soft.density": 30}, "materials.soft.density: picks a grade"),
        ({"sweep.materials.hard.mu": [1]}, "there is no foam hard"),
        ({"sweep.materials.soft.mu": [-1]}, "sweep.materials.soft.mu: must be greater"),
        ({"uncertain.materials.soft.skeleton": UNIFORM}, "draw materials.soft.stress_scale"),
        ({"uncertain.specimen.layers.firm": UNIFORM, "loading.path": [25]}, "path goes further"),
        ({"mesh.file": DATA / "meshes/g.msh2"}, "cannot divide mesh.file"),
        ({"mesh.file": DATA / "meshes/g.msh2", "specimen": None}, "no volume for materials.firm"),
        (ROLLER | {"tool.position": [90, 0]}, "tool.position: .*misses the part"),
        (ROLLER | {"tool.radius": None}, "tool.radius: is missing"),
        (ROLLER | {"support.surface": "shell"}, "support.surface: the mesh has no surface"),
        (ROLLER | {"loading.path": [30]}, "thickness under the tool"),
        ({"mesh.subdivisions": 8}, "mesh.subdivisions: .*past the limit"),
    ],
)
@pytest.mark.filterwarnings("ignore:materials = ")
def test_bad_input_is_refused_before_any_solve(settings, message):
    with pytest.raises(InputError, match=message):
        quiet_plan(pad(settings))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"materials.spare.mu": 1}, "materials.spare has no effect since no layer"),
        ({"material.skeleton": LINEAR["soft"]}, "material.skeleton has no effect since every foam"),
        ({"materials.soft.unloading_shape": 2}, "unless materials.soft.unloading_floor is below"),
        ({"tool.shape": "plate"}, 'tool.shape has no effect unless loading.kind = "tool"'),
        (ROLLER | {"support.friction": 0.5}, "support.friction has no effect"),
        ({"specimen.height": 5}, "specimen.height has no effect beside specimen.layers"),
    ],
)
def test_a_key_with_no_effect_is_named(settings, words):
    assert words in said(pad(settings)) and not said(pad())
