import json
import tomllib
import warnings

import numpy as np
import pytest

import crushband
from crushband import Campaign, InputError, Material, UniformPath
from ensemble.campaign.campaign_warnings import campaign_warnings as doubts
from ensemble.campaign.files import CampaignWarning
from ensemble.campaign.plan import independent_inputs, is_in_range, make_plan, uncertain_keys
from ensemble.replay import replay
from ensemble.specimen import Specimen
from fem.material.well import well_of
from tests.ensemble.test_measured_store import add, specimen
from tests.support import DATA, saved, tiny

MESHES = DATA / "meshes"
WELL = [[0, 0], [0.05, 1.0], [0.5, 0.2], [0.7, 1.5]]
FREE = {"loading.kind": "unconfined_compression"}


def quiet_plan(campaign):
    with warnings.catch_warnings(action="ignore", category=CampaignWarning):
        return make_plan(campaign)


def case_of(campaign):
    (case,) = quiet_plan(campaign).cases
    return case


def force(campaign):
    response = Specimen(case_of(campaign), 0, {}).solve([])
    assert response.status == "ok", response.message
    return response.force


def said(campaign):
    return "\n".join(doubts(campaign, quiet_plan(campaign).cases))


@pytest.mark.parametrize("record", json.loads((DATA / "released-specimens.json").read_text()))
def test_a_campaign_draws_the_specimens_that_the_first_release_drew(record, monkeypatch):
    monkeypatch.chdir(MESHES)
    plan = quiet_plan(Campaign(**record["campaign"]))
    inputs = dict(zip(uncertain_keys(plan.campaign), plan.inputs[3].tolist(), strict=True))
    fields = Specimen(plan.cases[0], 3, inputs).fields
    assert fields.keys() == record["fields"].keys()
    for name, values in fields.items():
        # They agree to the bit on one machine. Another BLAS may round differently.
        assert values == pytest.approx(record["fields"][name], rel=1e-12)


@pytest.mark.parametrize(
    "extra",
    [
        {"mesh.kind": "unstructured", "heterogeneity.aspect": 2},
        {"specimen.dimensions": 3, "loading.strain": 0.3},
        FREE | {"loading.platens": "bonded", "loading.strain": 0.15},
        {"loading.kind": "indentation", "loading.strain": 0.2},
        {"loading.kind": "indentation", "loading.strain": 0.1, "loading.contact": "third_medium"},
    ],
)
def test_one_specimen_in_two_systems_of_units_gives_one_force(extra):
    def in_units(length, millimetre, stress, megapascal):
        lengths = {"specimen.width": 40, "specimen.height": 25, "specimen.depth": 20}
        lengths["material.nonlocal_length"] = 10 if "specimen.dimensions" in extra else 4
        return Campaign(
            units={"length": length, "stress": stress},
            material={"mu": 0.3 * megapascal},
            heterogeneity={"length_ratio": 2},
            solver={"max_step": 0.02, "tolerance": 1e-7},
        ).with_settings(
            {key: value * millimetre for key, value in lengths.items()}
            | {"loading.strain": 0.5, "loading.output_step": 0.5 * millimetre}
            | extra
        )

    expected = force(in_units("mm", 1, "MPa", 1))
    assert expected[-1] > 10
    assert force(in_units("m", 1e-3, "Pa", 1e6)) == pytest.approx(expected, rel=1e-4)
    in_inches = in_units("in", 1 / 25.4, "psi", 145.0377377)
    assert force(in_inches) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("well", [None, WELL])
def test_force_is_the_closed_form_in_newtons_and_follows_the_scales(dimensions, well):
    campaign = Campaign(
        units={"length": "cm", "stress": "kPa"},
        specimen={"dimensions": dimensions, "width": 5, "height": 2, "depth": 3},
        material={"mu": 0.5, "eta": 0, "nonlocal_length": 2, "well": well, "stress_scale": 3},
        loading={"strain": "4%"},
    )
    case = case_of(campaign)
    table = well and tuple(map(tuple, well))
    plain = Material(mu=0.5, kappa=0.5, alpha=75, c=50, well=table)
    stress = 3 * UniformPath(plain).pressure(1 - case.stations / 2)
    found = force(campaign)
    assert found == pytest.approx(stress * 1e3 * 0.05 * 0.03, rel=2e-3, abs=1e-9)
    assert found * case.stress_per_force == pytest.approx(stress, rel=2e-3, abs=1e-9)


@pytest.mark.parametrize("well", [None, WELL])
def test_strain_scale_stretches_the_well_at_the_same_heights(well):
    def slope(scale, y):
        case = case_of(tiny({"material.well": well, "material.strain_scale": scale}))
        fields, shape = Specimen(case, 0, {}).fields, well_of(case.material)
        return shape.slope(y, *shape.scales(fields["alpha"][3], fields["beta"][3]))

    y = np.linspace(0, 0.9, 30)
    assert slope(0.8, 0.8 * y) == pytest.approx(slope(1, y))


def test_defaults_follow_mu_and_the_height_through_sweeps_and_files():
    campaign = Campaign(material={"d": 7}).with_settings(
        {"mesh.size": 5, "sweep.specimen.height": [10, 20], "sweep.material.mu": [2]}
    )
    tables = Campaign(
        **tomllib.loads(campaign.with_settings({"loading.kind": "indentation"}).to_toml())
    )
    for case, height in zip(quiet_plan(tables).cases, (10, 20), strict=True):
        assert case.material == Material(2, 2, 300, 0.5, 200, 7, 0.04 * height, height / 64)
        assert case.radius == 0.2 * height and case.path == pytest.approx([0.6 * height])
    unscaled = Campaign(material={"mu": 2}, mesh={"size": 0.5})
    assert case_of(unscaled).material == Material(mu=2) and unscaled.material.alpha == 150


def test_a_store_keeps_defaults_open_and_replays_in_newtons(run):
    campaign = Campaign(
        realizations=1,
        units={},
        specimen={"dimensions": 3, "height": 10},
        material={"nonlocal_length": 5},
        loading={"strain": 0.05},
        sweep={"material.mu": [1, 3]},
    )
    results = run(campaign)
    soft, stiff = results.dataset["force"].values[:, 0]
    assert stiff == pytest.approx(3 * soft) and soft[-1] > 100
    assert results.campaign.material.alpha is None
    assert replay(results, 1, 0).response.force == pytest.approx(stiff)


def test_a_measured_specimen_cannot_be_replayed(tmp_path):
    add(tmp_path / "lab.zarr", specimen("a", 30))
    with pytest.raises(InputError, match="replay: needs a simulated store"):
        replay(crushband.open(tmp_path / "lab.zarr"), 0, 0)


def test_parameters_are_correlated_as_asked():
    settings = {"heterogeneity.correlation": 0.8, "heterogeneity.normalization": "ensemble"}
    mixed, apart = (
        case_of(tiny(settings)),
        case_of(tiny(settings | {"heterogeneity.correlation": 0})),
    )

    def covariance(case):
        fields = [list(Specimen(case, i, {}, direct=True).fields.values()) for i in range(400)]
        return np.cov(np.log(np.hstack(fields)))

    variance = np.diag(covariance(apart)).mean()
    assert covariance(mixed) / variance == pytest.approx(0.8 + 0.2 * np.eye(4), abs=0.08)
    assert covariance(apart) / variance == pytest.approx(np.eye(4), abs=0.08)


@pytest.mark.parametrize(
    ("settings", "bulges"),
    [
        ({}, True),
        ({"specimen.dimensions": 3}, True),
        ({"loading.platens": "bonded"}, True),
        ({"loading.platens": "bonded", "specimen.width": 8}, False),
        ({"material.kappa": 0, "material.alpha": 2}, False),
    ],
)
def test_the_warning_of_bulging_agrees_with_the_solve(settings, bulges):
    base = FREE | {"loading.strain": 0.4, "material.nonlocal_length": 0.34}
    campaign = tiny(base | settings)
    response = Specimen(case := case_of(campaign), 0, {}).solve([len(case.stations) - 1])
    (last,) = response.snapshots.values()
    assert ((1 - last.volume_ratio.mean()) / 0.4 < 0.5) == bulges == ("bulge" in said(campaign))


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"material.well": WELL, "material.alpha": 10}, "material.alpha"),
        ({"material.well": WELL, "sweep.material.beta": [0.4, 0.5]}, "material.beta"),
        ({"loading.platens": "bonded"}, "loading.platens"),
        ({"loading.radius": 0.1}, "loading.radius"),
        ({"mesh.up": "z"}, "mesh.up"),
        ({"mesh.file": MESHES / "g.msh2", "specimen.height": 3}, "specimen.height"),
        ({"loading.strain": 0.5, "loading.path": [0.3]}, "loading.strain"),
        ({"scatter.shape": 0.1}, "scatter.shape"),
    ],
)
def test_a_key_with_no_effect_is_named(settings, key):
    assert f"{key} has no effect" in said(tiny(settings))


def test_defaults_and_keys_that_some_case_reads_are_not_named():
    kinds = {"sweep.loading.kind": ["confined_compression", "indentation"], "loading.radius": 0.1}
    tables = tomllib.loads(tiny(kinds | {"material.well": WELL}).to_toml())
    assert "no effect" not in said(Campaign(**tables))


def test_an_outline_suits_free_sides_but_not_rollers():
    cylinder = tiny({"mesh.file": MESHES / "gmsh-cylinder-binary.msh", "mesh.up": "z"})
    with pytest.raises(InputError, match=r"not a box.*unconfined_compression"):
        make_plan(cylinder)
    with pytest.raises(InputError, match=r"no flat top.*mesh\.up"):
        make_plan(cylinder.with_settings(FREE | {"mesh.up": None}))
    with pytest.raises(InputError, match=r"specimen\.dimensions: is 2"):
        make_plan(cylinder.with_settings(FREE | {"specimen.dimensions": 2}))
    short = FREE | {"loading.strain": 0.1, "heterogeneity": None, "material.eta": 0}
    cylinder, cube = (
        cylinder.with_settings(short),
        tiny(short | {"specimen.dimensions": 3, "material.nonlocal_length": 0.5}),
    )
    case = case_of(cylinder)
    assert case.area == pytest.approx(np.pi * 0.7**2, rel=0.02)
    section = Specimen(case, 0, {}).areas.sum() / case.height  # its facets cut off a little
    assert force(cylinder) / section == pytest.approx(force(cube), rel=0.01)


def test_holes_can_be_compressed_but_not_indented():
    plate = tiny({"mesh.file": MESHES / "gmsh-plate-partitioned.msh", "loading.strain": 0.04})
    solid = tiny({"specimen.width": 2, "loading.strain": 0.04})
    for kind in ({}, FREE):
        assert 0 < force(plate.with_settings(kind))[-1] < 0.9 * force(solid.with_settings(kind))[-1]
    with pytest.raises(InputError, match="has holes"):
        make_plan(plate.with_settings({"loading.kind": "indentation"}))


def test_data_is_converted_to_the_campaigns_unit_and_the_user_is_told(cli, tmp_path):
    campaign = tiny({"mesh.file": MESHES / "pd_unit.vtu", "units.stress": "kPa"})
    geometry = case_of(campaign).geometry
    assert geometry.fields["alpha"] == pytest.approx(1e5 * (1 + geometry.points[:, 1]))
    exit_code, _, errors = cli("run", saved(campaign, tmp_path), "--dry-run")
    assert exit_code == 0 and "'alpha [MPa]' as alpha, converted from MPa" in errors


def test_joint_samples_are_drawn_by_whole_rows():
    samples = {"material.mu": np.array([1.0, 2.0]), "heterogeneity.cv": [0.0, 0.2]}
    campaign = Campaign(**tomllib.loads(tiny({"uncertain.samples": samples}).to_toml()))
    drawn = [Specimen(case_of(campaign), index, {}).drawn.settings for index in range(12)]
    rows = [(each.material.mu, each.heterogeneity.cv) for each in drawn]
    assert rows == 4 * [(1, 0)] + 4 * [(2, 0.2)] + 4 * [(1, 0)]
    assert list(campaign.with_settings({"material.mu": 3}).samples) == ["heterogeneity.cv"]


def test_independent_inputs_are_drawn_again_until_in_range():
    law = {"distribution": "normal", "mean": 0.0, "sd": 0.1}
    campaign, case = tiny({"uncertain.heterogeneity.cv": law}), case_of(tiny())
    draws = [independent_inputs(campaign, case, 2**31 + j)["heterogeneity.cv"] for j in range(400)]
    assert min(draws) >= 0 and np.mean(draws) == pytest.approx(0.1 * np.sqrt(2 / np.pi), abs=0.01)
    assert [is_in_range(case, ["heterogeneity.cv"], [cv]) for cv in (-0.1, 0.1)] == [False, True]
