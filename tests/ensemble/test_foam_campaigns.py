import tomllib

import numpy as np
import pytest

from crushband import Campaign, InputError
from ensemble.campaign.campaign_warnings import campaign_warnings as doubts
from ensemble.campaign.plan import quiet_plan
from ensemble.specimen import Specimen
from fem.material.skeleton import plateau_stress
from tests.support import SKELETON

FREE = {"loading.kind": "unconfined_compression", "loading.platens": "bonded"}


def foam(settings=None):
    base = {"material.skeleton": SKELETON, "mesh.size": 0.5, "loading.strain": 0.6}
    return Campaign(realizations=1).with_settings(base | (settings or {}))


def case_of(campaign):
    return quiet_plan(campaign).cases[0]


@pytest.mark.parametrize("scale", [1e-3, 1e6])
def test_a_skeleton_alone_is_a_whole_material_at_any_scale(scale):
    table = np.array(SKELETON) * [1, scale]
    sizes = {"units": {"stress": "Pa", "length": "m"}, "specimen.height": 0.02, "mesh.size": 0.01}
    case = case_of(foam(FREE | sizes | {"material.skeleton": table, "specimen.diameter": 0.05}))
    stress = Specimen(case, 0, {}).solve([]).force / (np.pi * 0.025**2)
    assert stress[[20, 80, 120]] == pytest.approx(scale * np.array([0.08, 0.19, 0.35]), rel=3e-3)


def test_the_defaults_stay_open_through_a_file_and_a_sweep():
    campaign = Campaign(**tomllib.loads(foam().to_toml()))
    assert campaign.material.mu is None and case_of(campaign).material.alpha == 0
    tables = [SKELETON, (np.array(SKELETON) * [1, 50]).tolist()]
    swept = Campaign(mesh={"size": 0.5}, sweep={"material.skeleton": tables})
    soft, firm = (case.material for case in quiet_plan(swept).cases)
    assert firm.mu == pytest.approx(50 * soft.mu) and soft.mu < 1e-3
    assert Campaign().with_settings({"material.skeleton": SKELETON}).material.mu is None
    assert foam({"material.skeleton": None}).material.mu == 1


def test_scattered_skeletons_rise_and_spread_as_asked():
    spreads = {"stress": 0.1, "strain": 0.03, "modulus": 0.3, "shape": 0.3, "softening": 0.2}
    case = case_of(foam({"scatter": spreads, "material.unloading_floor": 0.7}))
    drawn = [Specimen(case, index, {}).drawn.material for index in range(200)]
    assert all((np.diff(each.skeleton, axis=0) >= 0).all() for each in drawn)
    softening = np.log([1 - each.unloading_floor for each in drawn])
    assert (softening.mean(), softening.std()) == pytest.approx((np.log(0.3), 0.2), rel=0.15)
    plain = case_of(foam({"scatter.stress": 0.1}))
    plateaus = [plateau_stress(Specimen(plain, i, {}).drawn.material.skeleton) for i in range(200)]
    assert np.log(plateaus).std() == pytest.approx(0.1, rel=0.15)


def test_grading_scales_the_skeleton():
    """Springs in series, whose stiffness runs from 1 to 3."""
    case = case_of(foam({"material.skeleton": [[0, 0], [1, 1]], "grading.mu": 3, "mesh.size": 0.1}))
    assert Specimen(case, 0, {}).solve([]).force[20] == pytest.approx(0.2 / np.log(3), rel=3e-3)


def test_cycles_repeat_the_path_with_its_holds():
    case = case_of(foam({"loading": {"path": [0.5], "cycles": 3, "hold": 10, "speed": 0.25}}))
    assert case.path == (0.5, 0) * 3 and case.cycles[-1] == 3
    assert case.times[-1] == pytest.approx(6 * (2 + 10))
    dropped = foam({"units": {}, "impact": {"mass": 5, "height": 760}})
    assert case_of(dropped).speed == pytest.approx(3861, abs=1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"material.skeleton": [[0, 0], [0.1, 1], [0.3, 0.8]]}, "must not fall.*material.well"),
        ({"material.skeleton": [[-0.1, -1], [0.1, 1]]}, r"pass through \[0, 0\]"),
        ({"material.skeleton": [[0, 0], [10, 1], [50, 2]]}, "write 5% as 0.05"),
        ({"material.skeleton": [[-0.5, -1], [0, 0]]}, "compression is positive"),
        ({"material.relaxation": [0.1, 0.3]}, "material.relaxation: needs pairs"),
        ({"material.relaxation": [[0, 0.3]]}, "positive time"),
        ({"material.unloading_floor": 60}, "material.unloading_floor"),
        ({"loading.path": [-0.2]}, 'loading.platens = "bonded"'),
        ({"specimen.diameter": 1, "specimen.width": 1}, "specimen.width: a cylinder"),
        ({"specimen.diameter": 1, "specimen.dimensions": 2}, "a cylinder is 3D"),
        ({"impact": {"mass": 1, "height": 1}}, r"add \[units\]"),
    ],
)
def test_bad_input_names_the_key_and_the_fix(settings, message):
    with pytest.raises(InputError, match=message):
        quiet_plan(foam(settings))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"material.mu": 1}, "mostly rubber"),
        ({"material.relaxation": [[1, 0.3]]}, "loading.speed is not set"),
        ({"material.skeleton": SKELETON[:4]}, "runs on straight"),
        (FREE | {"material.skeleton": SKELETON[1:], "loading.path": [-0.1]}, "has no tension"),
        ({"material.unloading_shape": 3}, "has no effect"),
    ],
)
def test_what_may_mislead_is_said(settings, words):
    assert not doubts(foam(FREE), quiet_plan(foam(FREE)).cases)
    assert words in " ".join(doubts(foam(settings), quiet_plan(foam(settings)).cases))
