"""What a campaign is told, and that doing as it is told ends the complaint."""

import re
import tomllib

import meshio
import numpy as np
import pytest
import skfem

from crushband import Campaign, InputError
from ensemble.campaign.campaign_warnings import campaign_warnings
from ensemble.campaign.files import CampaignWarning, parse_setting
from ensemble.campaign.plan import quiet_plan
from ensemble.specimen import Specimen
from tests.support import DATA, SKELETON
from uq import lab_metrics

FAULTS = DATA / "campaign-faults"
FREE = {"loading.kind": "unconfined_compression", "loading.platens": "bonded"}
FOAM = {"material.skeleton": SKELETON}
PLATE = {"mesh.file": DATA / "meshes/gmsh-plate-partitioned.msh"}
CYLINDER = {"mesh.file": DATA / "meshes/gmsh-cylinder-binary.msh", "mesh.up": "z"}
LAYERS = {
    "materials.a.skeleton": SKELETON,
    "materials.b.skeleton": SKELETON,
    "specimen.layers": [["a", 1], ["b", 1]],
}
DISC = FOAM | {"loading.kind": "tool", "tool.shape": "disc", "tool.radius": 0.4}
BASE = {"realizations": 1, "material.nonlocal_length": 0.25}
_VALUE = r'(\[\[.*?\]\]|"[^"]*"|\d[\d.]*(?:e[-+]?\d+)?)'


def complaints(settings):
    """The error, or else the warnings."""
    try:
        campaign = Campaign().with_settings(BASE | settings)
        return campaign_warnings(campaign, quiet_plan(campaign).cases)
    except InputError as error:
        return [f"error: {error}"]


def advised(message):
    """The first fix that a message spells out, as settings."""
    subject = re.search(r"[a-z]+\.[a-z_.]*[a-z]|$", message)[0]
    fix = re.split(r"\bset ", message, maxsplit=1)[1].split(", or ")[0]
    fix = re.sub(r"^it ", f"{subject} ", fix)
    pairs = re.findall(rf"([a-z]+(?:\.\w+)*)(?: = | to |, as in ){_VALUE}", fix)
    assert pairs, message
    return {key: tomllib.loads(f"v = {value.rstrip('.')}")["v"] for key, value in pairs}


@pytest.mark.parametrize(
    ("settings", "words", "also"),
    [
        ({"mesh.size": 1e-4}, "past the limit", {}),
        ({"specimen.dimensions": 2, "specimen.diameter": 1}, "a cylinder is 3D", {}),
        (FOAM | {"loading.path": [-0.1]}, "pulls, which takes", {}),
        (CYLINDER | FOAM, "its outline is not", {}),
        (PLATE | FOAM | {"loading.kind": "indentation"}, "has holes", {"tool.radius": 0.3}),
        ({"loading.path": [0.5, 0], "loading.cycles": 200}, "output points", {}),
        ({"loading.output_step": 1e-5}, "output points", {}),
        ({"sampling.chosen": [7]}, "no realization 7", {}),
        (LAYERS | {"specimen.layers": None}, "where each foam is", {}),
        (
            LAYERS | {"loading.kind": "indentation", "loading.contact": "third_medium"},
            "one foam",
            {},
        ),
        (FOAM | {"loading.kind": "tool"}, "tool.shape: is missing", {"tool.radius": 0.4}),
        (DISC | {"tool.edge_radius": 1}, "is past tool.radius", {}),
        (DISC | {"tool.radius": 0.2}, "coarse for tool.radius", {}),
        ({"loading.kind": "indentation"}, "coarse for loading.radius", {}),
        ({"mesh.size": 0.5}, "do not resolve material.nonlocal_length", {}),
        (PLATE | {"material.nonlocal_length": 0.03}, "do not resolve material.nonlocal", {}),
        ({"heterogeneity.length_ratio": 0.5}, "the correlation length", {}),
        ({"heterogeneity.length_ratio": 0.001}, "the correlation length", {}),
        ({"material.well": [[0, 0], [0.05, 300], [0.7, 400]]}, "material.c is soft", {}),
        (FREE | {"loading.platens": "frictionless"}, "bulge like rubber", {}),
        ({"specimen.depth": 2}, "plane strain", {}),
        ({"realizations": 2}, "nothing is random", {}),
        (FOAM | {"loading.output_step": 0.2}, "is coarse for this curve", {}),
        ({"sweep.specimen.height": [1, 2]}, "the viscosity η", {}),
        (
            {
                "sweep.specimen.height": [1, 2],
                "material.nonlocal_length": None,
                "material.eta": 0.02,
            },
            "the viscosity η",
            {},
        ),
    ],
)
def test_advice_ends_the_complaint_and_brings_no_error(settings, words, also):
    (message,) = [each for each in complaints(settings) if words in each]
    fix = advised(message) | also
    after = complaints(settings | fix)
    assert not [each for each in after if words in each or each.startswith("error")], fix


@pytest.mark.parametrize("cv", [10, 99.5, 150])
def test_the_percentage_that_is_advised_is_taken(cv):
    (message,) = complaints({"heterogeneity.cv": cv})
    assert not complaints({"heterogeneity.cv": re.search(r'"(.*?%)"', message)[1]})


def test_confinement_is_not_advised_where_it_would_be_refused():
    (message,) = [m for m in complaints(CYLINDER | FREE) if "bulge like rubber" in m]
    assert "confined_compression" not in message


def test_a_mesh_files_mu_scales_a_skeleton_with_no_further_key(tmp_path):
    mesh = skfem.MeshTri.init_tensor(np.linspace(0, 1, 3), np.linspace(0, 1, 3))
    points = np.column_stack([mesh.p.T, np.zeros(9)])
    mu = 40 * (1 + 0.5 * (points[:, 0] - 0.5))
    meshio.Mesh(points, [("triangle", mesh.t.T)], point_data={"mu": mu}).write(tmp_path / "m.vtu")
    settings = FOAM | {"mesh.file": tmp_path / "m.vtu", "loading.path": [0.1]}
    said = "\n".join(complaints(settings))
    assert "at its mean, 40" in said and "error" not in said and "rubber" not in said
    specimen = Specimen(quiet_plan(Campaign().with_settings(settings)).cases[0], 0, {})
    assert specimen.fields["mu"] / specimen.case.material.mu == pytest.approx(mu / 40)
    assert specimen.solve([]).force[-1] == pytest.approx(0.08, rel=0.01)  # columns side by side


def test_a_dimple_is_not_called_a_hole(tmp_path):
    mesh = skfem.MeshTri.init_tensor(np.linspace(0, 1, 5), np.linspace(0, 1, 5))
    points = np.column_stack([mesh.p.T, np.zeros(25)])
    points[(points[:, 0] == 0.5) & (points[:, 1] == 1), 1] = 0.9
    meshio.Mesh(points, [("triangle", mesh.t.T)]).write(tmp_path / "m.vtu")
    settings = FOAM | {"mesh.file": tmp_path / "m.vtu", "loading.kind": "indentation"}
    (message,) = complaints(settings)
    assert "dimple" in message and "hole" not in message
    (note,) = complaints(settings | advised(message) | {"tool.radius": 0.5})
    assert note.endswith("of its bounding box")


def test_the_names_in_a_gmsh_file_are_used_or_said_not_to_be():
    file = FOAM | {"mesh.file": DATA / "meshes/g.msh2"}
    (said,) = complaints(file)
    assert "volumes are not used (foam_layer_1)" in said and "(bottom and top)" in said
    used = {"materials.foam_layer_1": {}, "support.surface": "bottom", "tool.shape": "plate"}
    (said,) = complaints(file | used | {"loading.kind": "tool"})
    assert said.endswith("its named surfaces are not used (top)")


def test_plane_strain_a_table_that_replaces_another_says_what_it_drops():
    campaign = Campaign.from_toml(FAULTS / "plane-strain.toml")
    setting = dict([parse_setting("specimen={width=40, depth=40, height=20}")])
    with pytest.warns(CampaignWarning, match="drops specimen.dimensions = 3"):
        flat = campaign.with_settings(setting)
    assert any(
        "in 2D, in plane strain" in n for n in campaign_warnings(flat, quiet_plan(flat).cases)
    )
    solid = campaign.with_settings({"specimen.width": 40})
    assert quiet_plan(solid).cases[0].geometry.dimensions == 3


def test_coarse_output_step_is_warned_of_with_its_true_effect():
    def modulus(campaign):
        case = quiet_plan(
            campaign.with_settings({"loading.cycles": 1, "loading.path": [10]})
        ).cases[0]
        stress = Specimen(case, 0, {}).solve([]).force * case.stress_per_force
        return lab_metrics.measure(case.stations / 20, stress[None], (0.2, 0.4), ())[0]["modulus"][
            0
        ]

    campaign = Campaign.from_toml(FAULTS / "coarse-output-step.toml")
    (message,) = [
        n for n in campaign_warnings(campaign, quiet_plan(campaign).cases) if "coarse" in n
    ]
    usual = modulus(campaign.with_settings({"loading.output_step": None}))
    stated = float(re.search(r"modulus comes out about (\d+)% low", message)[1]) / 100
    assert 1 - modulus(campaign) / usual == pytest.approx(stated, abs=0.04) and stated > 0.1
    assert modulus(campaign.with_settings(advised(message))) == pytest.approx(usual, rel=0.02)


def test_ensemble_mean_is_warned_of_with_the_mean_that_the_draws_have():
    campaign = Campaign.from_toml(FAULTS / "ensemble-mean.toml")
    (case,) = quiet_plan(campaign).cases
    (message,) = campaign_warnings(campaign, [case])
    specimens = [Specimen(case, index, {}, direct=True) for index in range(300)]
    means = [np.average(each.fields["mu"], weights=each.areas) for each in specimens]
    stated = float(re.search(r"too coarse for .* a mean of ([\d.]+)", message)[1])
    assert stated > 1.05 and stated == pytest.approx(np.mean(means), abs=0.02)
    followed = campaign.with_settings(advised(message))
    assert not campaign_warnings(followed, quiet_plan(followed).cases)
