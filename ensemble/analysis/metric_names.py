"""Which metrics a store has, and in what order."""

from collections.abc import Sequence

import numpy as np

from ensemble.analysis import quantities
from ensemble.analysis.samples import Sample
from uq import cycle_metrics, lab_metrics, metrics
from uq.errors import InputError, require_choice

_CYCLES_LISTED = 20


def lab_names(samples: Sequence[Sample]) -> list[str]:
    if all(sample.definition.is_indented for sample in samples):
        return []
    return lab_metrics.names(samples[0].definition.strains)


def metric_names(samples: Sequence[Sample], every_cycle: bool = False) -> list[str]:
    """The metrics of these cases' kinds of loading, in their standard order."""
    standard = samples[0].standard_metrics(samples, lab_names(samples))
    names = standard + occasional_names(samples, every_cycle) + samples[0].user_names
    if any(np.isfinite(np.multiply(*each.relative_sizes)).any() for each in samples):
        return names
    return [name for name in names if not any(quantities.size_powers(name))]


def occasional_names(samples: Sequence[Sample], every_cycle: bool = False) -> list[str]:
    """The metrics that are listed only where some case has them."""
    cycles = cycles_of(samples) if every_cycle else cycles_of(samples, _CYCLES_LISTED)
    names = [*metrics.IMPACT, "mass", *lab_metrics.lateral_names(samples[0].definition.strains)]
    names += [
        *cycle_metrics.names(cycles),
        *metrics.HOLDS,
        *metrics.INSTABILITY,
        *metrics.OF_A_PART,
    ]
    return [name for name in names if any(name in each.metrics.values for each in samples)]


def cycles_of(samples: Sequence[Sample], most: int | None = None) -> list[int]:
    """Of more than `most`, the first few, the last, and some at growing gaps between."""
    cycles = sorted({cycle for sample in samples for cycle in sample.cycles})
    if most is None or len(cycles) <= most:
        return cycles
    places = np.maximum(np.geomspace(1, len(cycles), most).round(), np.arange(1, most + 1))
    return [cycles[int(place) - 1] for place in places]


def default_metric(samples: Sequence[Sample]) -> str:
    """What to draw if none is named."""
    if all(sample.definition.is_tension for sample in samples):
        return "modulus"
    if all(sample.definition.is_indented for sample in samples):
        return "peak_travel" if "peak_travel" in samples[0].metrics.values else "peak_force"
    return samples[0].default_metric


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
    if metrics.is_known(name) and (reason := _why_not(name, samples[0])):
        raise InputError(f"{key}: there is no {name}: {reason}")
    if match := metrics.AT_A_PLACE.fullmatch(name):
        flag, keyword = ("depth", "depths") if match[1] == "force_at" else ("strain", "strains")
        place = f"{float(match[2]):g}"
        if not (samples[0].definition.is_indented and flag == "strain"):
            raise InputError(
                f"{key}: {name} is read only when asked for; add --{flag} {place}, or in Python "
                f"open the store with {keyword}=[{place}], and name it {match[1]}_{place}"
            )
    require_choice(key, name, metric_names(samples))


def _why_not(name: str, sample: Sample) -> str:
    if name in sample.absent:
        return sample.absent[name]
    is_of_a_history = name in (*metrics.LATERAL, *metrics.HOLDS) or cycle_metrics.parts(name)
    return (is_of_a_history and sample.contents.lacks) or sample.metrics.reason(name)


def reading_order(samples: Sequence[Sample], every_cycle: bool = False) -> list[str]:
    """The user's own come first, and then a drop's and a part's. Then stress, if it is shown."""
    names, in_stress = (
        metric_names(samples, every_cycle),
        quantities.shows_stress([samples[0].case]),
    )
    first = [*samples[0].user_names, *metrics.IMPACT, *metrics.OF_A_PART, "mass"]
    first += lab_names(samples) if in_stress else []
    return list(dict.fromkeys([name for name in first if name in names] + names))
