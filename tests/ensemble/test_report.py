import pytest

from ensemble.campaign.plan import make_plan
from ensemble.report.figures import telling_snapshots
from tests.support import tiny


@pytest.mark.parametrize(
    ("snapshots", "depths"),
    [([0.0, 0.3, 0.6], [0.3, 0.6, 0.3, 0.0]), ([0.6], [0.6])],
)
def test_a_cycle_is_pictured_at_its_deepest(snapshots, depths):
    (case,) = make_plan(tiny({"loading.path": [0.6, 0.0], "loading.snapshots": snapshots})).cases
    steps = [case.snapshot_steps[at] for at in telling_snapshots(case)]
    assert case.stations[steps] == pytest.approx(depths)
