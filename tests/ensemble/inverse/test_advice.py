"""What a calibration advises must work when it is followed, and what it assumes must be said."""

import re

import numpy as np
import pytest

import crushband
from ensemble.campaign.files import parse_setting
from ensemble.inverse.calibration.procedure import model_of
from ensemble.inverse.cheap_curves import case_of
from tests.ensemble.inverse.test_skeleton_fit import COARSE, STRAIN, foam, lab
from tests.support import DATA

pytestmark = pytest.mark.filterwarnings("ignore::ensemble.campaign.files.CampaignWarning")


def advised(refusal):
    return dict([parse_setting(re.search(r"--set (\S+=[\d.]+)", str(refusal.value))[1])])


@pytest.mark.long
def test_a_fold_is_met_with_a_setting_that_the_fit_takes(tmp_path, client):
    strain = np.linspace(0, 0.8, 161)
    level = 0.4 * (np.tanh(strain / 0.03) + 0.05 * strain)
    store = lab(tmp_path, "level", strain, level, height="60mm", area="400mm2")
    settings = COARSE | {"heterogeneity.cv": 0.1}  # so slender a column sways, and then folds
    options = {"out": tmp_path / "fit", "client": client, "progress": False}
    with pytest.raises(crushband.InputError, match="no contact there") as refusal:
        crushband.calibrate(store, settings=settings, **options)
    assert "loading.path" not in str(refusal.value)
    fit = crushband.calibrate(store, settings=settings | advised(refusal), **options)
    assert not fit.fit["failed"].any()
    assert fit.campaign.calibration.strains == (advised(refusal)["loading.strain"],)


@pytest.mark.parametrize("breaks_at", [0.12, 0.45])
def test_a_break_is_met_with_a_strain_before_it(tmp_path, breaks_at):
    store = lab(tmp_path, "broken", STRAIN, foam(STRAIN) * np.where(breaks_at > STRAIN, 1, 0.05))
    with pytest.raises(crushband.InputError, match="falls away") as refusal:
        model_of([store], [], None, {}, {})
    end = model_of([store], [], None, advised(refusal), {}).main.strain[-1]
    assert breaks_at - 0.02 < end < breaks_at


@pytest.fixture(scope="module")
def datasheet_fit(tmp_path_factory, client):
    store = tmp_path_factory.mktemp("datasheet") / "sheet.zarr"
    crushband.import_tests(DATA / "lab-causes/datasheet.csv", store, quiet=True)
    settings = COARSE | {"material.nonlocal_length": 0.5, "loading.output_step": 0.025}
    return crushband.calibrate(
        store, store.parent / "fit", settings=settings, client=client, progress=False
    )


def test_what_lies_between_a_datasheets_points_is_assumed(datasheet_fit):
    fit = datasheet_fit
    points = fit.constants[fit.constants.index.str.startswith("skeleton")]
    fitted = points[points["label"] != "assumed"]
    assert [name.split()[-1] for name in fitted.index] == ["0.1", "0.25", "0.5", "0.75"]
    assert fitted["estimate"].tolist() == pytest.approx([0.11, 0.145, 0.205, 0.4], rel=0.05)
    assert len(points) > 4 and any("is a datasheet" in each for each in fit.warnings)
    said = fit.campaign.calibration.warnings("unconfined_compression", [5], 20)
    assert "datasheet's 4 points" in " ".join(said)


def test_a_fit_to_curves_with_no_size_runs_as_a_real_part(datasheet_fit):
    campaign = datasheet_fit.campaign
    with pytest.warns(UserWarning, match="cubes with a side of 43.9"):
        part = campaign.with_settings({"specimen": {"diameter": 60, "height": 30}})
    assert part.mesh.size == part.material.nonlocal_length == pytest.approx(43.9 / 2, abs=0.1)
    assert len(case_of(part).geometry.cells) < 1000
    assert campaign.with_settings({"specimen.height": 2}).mesh.size == campaign.mesh.size == 0.5
