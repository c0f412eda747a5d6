import codecs
import shutil
import tomllib

import numpy as np
import pytest

from crushband import Campaign, InputError
from ensemble.campaign.files import CampaignWarning
from ensemble.campaign.plan import make_plan
from ensemble.running.runner import checked_plan
from ensemble.specimen import Specimen
from tests.support import DATA, saved, start, tiny

TEXT = '# Schaum für Größe 2 µm\nseed = 3\n[heterogeneity]\ncv = "7%"\n'
UNIFORM = '{ distribution = "uniform", lower = 0.1, upper = 0.2 }'


def load(folder, content):
    path = folder / "campaign.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Campaign.from_toml(path)


@pytest.mark.parametrize(
    "content",
    [
        *(
            TEXT.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        ),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace('"7%"', "0.07"),
        TEXT.replace("7%", "7 %"),
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    assert (
        load(tmp_path, content).model_dump()
        == Campaign(seed=3, heterogeneity={"cv": 0.07}).model_dump()
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("heterogeneity.cv = 10", r'heterogeneity.cv: 10 would be 1000%; write 0.1 or "10%"'),
        ("heterogeneity.cv = -0.1", "heterogeneity.cv: must be greater than or equal to 0"),
        ("heterogeneity.cv = 0,1", "line 1.*point, not a comma"),
        ('heterogeneity.cv = "0,1"', "decimal comma; write 0.1"),
        ("heterogeneity.cv = 10%", "in quotes"),
        ("heterogeneity.cv = nan", "heterogeneity.cv"),
        ("heterogeneity.lenght_ratio = 1", "did you mean heterogeneity.length_ratio"),
        ("realisations = 3", "did you mean realizations"),
        ("material.cv = 0.1", "did you mean heterogeneity.cv"),
        ("realizations = true", "realizations: needs a number"),
        ("realizations = 1000000000", "limit"),
        ('mesh.kind = "hex"', "mesh.kind: must be 'structured' or 'unstructured'"),
        ('mesh.file = "absent.vtu"', "mesh.file: .*does not exist"),
        ("mesh.size = 1e-9", "mesh.size: .*limit"),
        ("loading.path = 0.8", "loading.path: must be a list"),
        ("loading.path = [0,8]", "loading.path: .*not a comma"),
        ("loading.path = [0.4, 0.4]", "must differ"),
        ("loading.output_step = 1e-9", "loading.output_step: .*limit"),
        ("loading.snapshots = [0.9]", "loading.snapshots"),
        ('loading = { kind = "indentation", radius = 0.4 }', "loading.radius"),
        ('sweep = { "material.bta" = [1] }', "did you mean material.beta"),
        ("sweep.material.beta = [0.5, -1]", "sweep.material.beta: must be"),
        ("sweep.material.beta = [0.5, 0.5]", "repeated"),
        ("sweep.material.beta = 0.5", "must be a list"),
        ("sweep.realizations = [1]", "whole campaign"),
        (f"sweep.seed = {list(range(1001))}", "limit of 1000"),
        (f"uncertain.mesh.size = {UNIFORM}", "sweep it instead"),
        (f"uncertain.material.nonlocal_length = {UNIFORM}", "set mesh.size"),
        (
            'uncertain.material.mu = { distribution = "gauss" }',
            "uncertain.material.mu.distribution",
        ),
        ('uncertain.material.mu = { distribution = "normal", mu = 1 }', "takes mean, sd"),
        ('uncertain.material.mu = { distribution = "normal", mean = 1, sd = 9 }', "out of range"),
        ("", "has no settings"),
        ("# realizations = 3\n", "has no settings"),
        ('units.stress = "mPa"', "units.stress: 'mPa' is not known; choose from Pa"),
        ('sweep.units.length = ["mm", "m"]', "whole campaign"),
        ("specimen.dimensions = 1", "specimen.dimensions: must be 2 or 3"),
        ("specimen.dimensions = 3\nmesh.size = 0.02", "mesh.size: .*50 × 50 × 50.* 0.031 or more"),
        ("specimen.width = 1e300", "limit"),
        (
            'specimen.dimensions = 3\nloading = { kind = "indentation", contact = "third_medium" }',
            "loading.contact: the third medium is for 2D",
        ),
        ("material.well = [0, 1]", "material.well: .*pairs"),
        ("material.well = [[0.1, 1], [0.2, 2]]", r"material.well: must start with \[0, 0\]"),
        ("material.well = [[0, 0], [0.5, 1], [0.4, 2]]", "y must rise"),
        ("material.well = [[0, 0], [5, 1], [50, 2]]", "write 5% as 0.05"),
        (f"uncertain.material.well = {UNIFORM}", "stress_scale"),
        ("heterogeneity.correlation = -0.5", "less than -0.333"),
        ("sweep.material.beta = [0.3, 0.30000000000000004]", "repeated"),
        ("uncertain.samples.material.mu = [1, -1]", "row 2: material.mu: must be"),
        ("uncertain.samples.material = { mu = [1, 2], c = [3] }", "one value for each row"),
        ("uncertain.samples.material.nu = [1]", "did you mean material.mu"),
        ('uncertain.samples = "samples.csv"', "must be a table of lists"),
        ('precision.metric = "hysteresis"\nheterogeneity = {}', "does not unload"),
    ],
)
def test_bad_input_names_the_key_and_the_fix(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as error:
        checked_plan(load(tmp_path, text))
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mesh.size": 0.5}, "nonlocal_length"),
        ({"material.well": [[0, 0], [0.05, 300], [0.7, 400]]}, "adds a strain of 1.5"),
        ({"units": {}}, "set specimen.depth"),
        ({"heterogeneity": None}, "nothing is random"),
        ({"heterogeneity.length_ratio": 0.125}, "correlation"),
    ],
)
def test_a_doubtful_campaign_warns(settings, message):
    with pytest.warns(CampaignWarning) as caught:
        make_plan(tiny(settings))
    assert any(message in str(warning.message) for warning in caught)


def test_a_sweep_is_a_product_and_survives_a_round_trip(tmp_path):
    campaign = tiny(
        {"sweep.heterogeneity.cv": ["1%", 0.1], "sweep.loading.path": [[0.5], [0.5, 0]]}
    )
    cases = make_plan(Campaign.from_toml(saved(campaign, tmp_path))).cases
    assert [(case.settings.heterogeneity.cv, case.path) for case in cases] == [
        (cv, path) for cv in (0.01, 0.1) for path in ((0.5,), (0.5, 0.0))
    ]
    assert campaign.with_settings({"heterogeneity.cv": 0.2}).sweep["heterogeneity.cv"] == [0.2]


def test_cases_share_their_noise_and_grading_multiplies_it():
    campaign = tiny({"sweep.heterogeneity.cv": [0.0, 0.01, 0.1], "grading.kappa": 0.9})
    cases = make_plan(campaign).cases
    graded, faint, strong = (Specimen(case, 2, {}).fields for case in cases)
    assert graded["kappa"] == pytest.approx(1 - 0.1 * cases[0].geometry.points[:, 1])
    assert np.corrcoef(np.log(faint["beta"]), np.log(strong["beta"]))[0, 1] == pytest.approx(1)


def test_a_cycle_takes_a_snapshot_each_way():
    (case,) = make_plan(tiny({"loading.path": [0.6, 0], "loading.snapshots": [0.205, 0.6]})).cases
    assert case.stations[case.snapshot_steps] == pytest.approx([0.2, 0.6, 0.2])


def test_numpy_values_are_plain_numbers():
    law = {"distribution": "normal", "mean": np.int64(2), "sd": np.float32(0.25)}
    campaign = Campaign(
        seed=np.int64(3), uncertain={"material.mu": law}, loading={"path": np.ones(1) / 2}
    )
    assert Campaign(**tomllib.loads(campaign.to_toml())).uncertain == {"material.mu": law}


def test_notes_are_still_shown_after_a_distribution_is_read():
    script = (
        "from ensemble.notes import Note, emit; from uq.distributions import distribution;"
        "distribution('x', dict(distribution='normal', mean=0, sd=1)); emit([Note('seen')])"
    )
    assert "note: seen" in start("-c", script).communicate()[1]


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    shutil.copy(DATA / "meshes/g.msh2", tmp_path)
    saved(tiny({"mesh.file": "~/g.msh2"}), tmp_path)
    assert len(make_plan(Campaign.from_toml("~/campaign.toml")).cases[0].geometry.points) == 31
