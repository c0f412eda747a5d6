"""Whether `limit_load` depends on its threshold, as it does where the force is serrated."""

import numpy as np

from ensemble.analysis.samples import Sample
from ensemble.analysis.wording import number, percent

OF_THE_LIMIT_LOAD = ("limit_load", "first_peak_stress")
THRESHOLD = "the threshold of the fall matters"
_MATTERS = 0.01
"""Of the load: a later peak that is no higher than this is as good as the first."""
_MANY = 0.05


def threshold_note(sample: Sample) -> str:
    """It is empty unless a share of the specimens peak earlier and lower than their limit load."""
    limit, first = sample.values("limit_load"), sample.values("first_instability_load")
    both = np.isfinite(limit) & np.isfinite(first)
    later = int(np.sum(limit[both] > (1 + _MATTERS) * first[both]))
    if later <= _MANY * both.sum():
        return ""
    means = [number(each[both].mean(), 3) for each in (limit, first)]
    return (
        f"{THRESHOLD}: at {percent(sample.definition.drop_threshold)}, in {later} of "
        f"{both.sum()} specimens limit_load is a later and higher peak than the first, and it "
        f"averages {means[0]} where the first averages {means[1]}. For a strength, take "
        "first_instability_load"
    )
