"""What a calibration advises must work when it is followed, and what it assumes must be said."""

import re

import numpy as np
import pytest

import crushband
from ensemble.campaign.files import parse_setting
from ensemble.inverse.calibration.procedure import model_of
from tests.ensemble.inverse.test_skeleton_fit import COARSE, CUBE, STRAIN, foam, lab
from tests.support import DATA

pytestmark = pytest.mark.filterwarnings("ignore::ensemble.campaign.files.CampaignWarning")


def advised(refusal):
    return dict([parse_setting(re.search(r"--set (\S+=[\d.]+)", str(refusal.value))[1])])


def test_a_fold_is_met_with_a_setting_that_the_fit_takes(tmp_path, client):
    strain = np.linspace(0, 0.8, 161)
    level = 0.4 * (np.tanh(strain / 0.03) + 0.05 * strain)
    store = lab(tmp_path, "level", strain, level, height="30mm", area="400mm2")
    # Without the viscosity, so level a plateau folds.
    settings = COARSE | {"material.shear_viscosity": 0, "material.nonlocal_length": 7}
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


def test_what_lies_between_a_datasheets_points_is_assumed(tmp_path, client):
    store = tmp_path / "sheet.zarr"
    crushband.import_tests(DATA / "lab-causes/datasheet.csv", store, quiet=True, **CUBE)
    fit = crushband.calibrate(store, tmp_path / "f", settings=COARSE, client=client, progress=False)
    points = fit.constants[fit.constants.index.str.startswith("skeleton")]
    fitted = points[points["label"] != "assumed"]
    assert [name.split()[-1] for name in fitted.index] == ["0.1", "0.25", "0.5", "0.75"]
    assert fitted["estimate"].tolist() == pytest.approx([0.11, 0.145, 0.205, 0.4], rel=0.05)
    assert len(points) > 4 and any("is a datasheet" in each for each in fit.warnings)
    said = fit.campaign.calibration.warnings("unconfined_compression", [5], 20)
    assert "datasheet's 4 points" in " ".join(said)
