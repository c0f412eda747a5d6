"""Which metrics a store has, and in what order."""

from collections.abc import Sequence

import numpy as np

from ensemble.analysis import quantities
from ensemble.analysis.samples import Sample
from uq import cycle_metrics, lab_metrics, metrics
from uq.errors import InputError, require_choice

_CYCLES_LISTED = 20


def lab_names(samples: Sequence[Sample]) -> list[str]:
    if all(sample.case.radius for sample in samples):
        return []
    return lab_metrics.names(samples[0].definition.strains)


def metric_names(samples: Sequence[Sample], every_cycle: bool = False) -> list[str]:
    """The metrics of these cases' kinds of loading, in their standard order."""
    if samples[0].is_measured:
        others = [*metrics.COMPRESSION, "peak_force", "absorbed_energy"]
        names = lab_names(samples) + others + occasional_names(samples, every_cycle)
        if any(np.isfinite(each.read("area") * each.read("height")).any() for each in samples):
            return names
        return [name for name in names if not any(quantities.size_powers(name))]
    is_indented = [bool(sample.case.radius) for sample in samples]
    names = ["initial_stiffness"] if all(is_indented) else [*metrics.COMPRESSION]
    if any(is_indented):
        names += metrics.INDENTATION
    names += [*metrics.SHARED, *(f"force_at_{depth:g}" for depth in samples[0].definition.depths)]
    return names + lab_names(samples) + occasional_names(samples, every_cycle)


def occasional_names(samples: Sequence[Sample], every_cycle: bool = False) -> list[str]:
    """The metrics that are listed only where some case has them."""
    cycles = cycles_of(samples) if every_cycle else cycles_of(samples, _CYCLES_LISTED)
    names = [*metrics.IMPACT, "mass", *lab_metrics.lateral_names(samples[0].definition.strains)]
    names += [*cycle_metrics.names(cycles), cycle_metrics.HOLD, cycle_metrics.HOLD_DURATION]
    return [name for name in names if any(name in each.metrics.values for each in samples)]


def cycles_of(samples: Sequence[Sample], most: int | None = None) -> list[int]:
    """Of more than `most`, the first few, the last, and some at growing gaps between."""
    cycles = sorted({cycle for sample in samples for cycle in sample.cycles})
    if most is None or len(cycles) <= most:
        return cycles
    places = np.maximum(np.geomspace(1, len(cycles), most).round(), np.arange(1, most + 1))
    return [cycles[int(place) - 1] for place in places]


def chosen_names(samples: Sequence[Sample], only: Sequence[str]) -> list[str]:
    """Those that were asked for, or else all that are listed."""
    if not only:
        return metric_names(samples)
    if cycle_metrics.HOLD in only:  # it means nothing without the hold's length
        only = [*only, cycle_metrics.HOLD_DURATION]
    return [name for name in metric_names(samples, every_cycle=True) if name in only]


def require_metric(key: str, name: str, samples: Sequence[Sample]) -> None:
    """A metric that only some stores have is refused with the reason that this one lacks it."""
    if name in metric_names(samples, every_cycle=True):
        return
    is_occasional = name in (*metrics.LATERAL, *metrics.IMPACT, "mass", cycle_metrics.HOLD)
    if is_occasional or cycle_metrics.parts(name):
        raise InputError(f"{key}: there is no {name}: {_why_not(name, samples[0])}")
    require_choice(key, name, metric_names(samples))


def _why_not(name: str, sample: Sample) -> str:
    if sample.is_measured and name in metrics.IMPACT:
        return "`crushband cushion` gives a measured store's drops"
    if sample.is_measured and name == "mass":
        return "it is a metric of simulated specimens"
    return sample.contents.lacks or sample.metrics.reason(name)


def reading_order(samples: Sequence[Sample], every_cycle: bool = False) -> list[str]:
    """A drop comes first. With real units, stress and strain come next."""
    names = metric_names(samples, every_cycle)
    first = [*metrics.IMPACT, "mass", *(lab_names(samples) if samples[0].case.units else [])]
    return list(dict.fromkeys([name for name in first if name in names] + names))
