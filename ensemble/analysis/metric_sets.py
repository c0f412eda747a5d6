"""The metrics of a sample. Each set is a function of the sample, measured or simulated."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ensemble.analysis import quantities, user_metrics
from ensemble.analysis.metric_options import MetricOptions
from ensemble.campaign.campaign import Campaign
from ensemble.campaign.case import Case
from fem.material.constants import FIELD_PARAMETERS
from uq import cycle_metrics, metrics
from uq.curves import first_loading
from uq.errors import InputError, require_choice
from uq.metrics import Metrics

if TYPE_CHECKING:
    from ensemble.analysis.samples import Sample

OF_A_TOOL = ("peak_pressure", "contact_area", "largest_strain")
RECORDED = ("densified_area", "band_count", *OF_A_TOOL, *metrics.LATERAL)
"""What the solver records, and a force curve cannot give."""
_NO_VALUE = "the function returned NaN"
_TURNED = "the curve turns at loading.max_force before that, so the rest are the softer"


def measure(sample: "Sample") -> Metrics:
    """Every set in turn. A later set's values replace an earlier one's."""
    whole = Metrics()
    for metric_set in _SETS:
        part = metric_set(sample)
        whole.values |= part.values
        whole.reasons |= part.reasons
        whole.stand_ins |= part.stand_ins
    return whole


def _of_the_curves(sample: "Sample") -> Metrics:
    stations, definition = sample.case.stations, sample.definition
    beside = (sample.dense_area, sample.lateral_strain)
    if sample.own_travel is None:
        measured = metrics.measure(stations, sample.force, definition, *beside, sample.noise)
    else:
        measured = _along_own_paths(sample, sample.own_travel, beside)
    if "mass" in measured.values:
        measured.values["mass"] *= sample.relative_masses
    if cycle_metrics.HOLD in measured.values and sample.hold:
        measured.values[cycle_metrics.HOLD_DURATION] = np.full(len(sample.rows), sample.hold)
    area, height = sample.relative_sizes
    for name, values in measured.values.items():
        powers = quantities.size_powers(name)
        factor = area ** powers[0] * height ** powers[1]
        measured.values[name] = values * factor
        if np.isnan(factor).any():
            measured.lack("the specimen's size is not known", name)
    return measured


def _along_own_paths(
    sample: "Sample", travel: np.ndarray, beside: Sequence[np.ndarray | None]
) -> Metrics:
    """Each curve without the stations at which it waits at its turn, which would read as a hold."""
    measured, count, force = Metrics(), len(sample.rows), sample.read("force")
    is_hold = np.diff(sample.case.stations, prepend=np.nan) == 0
    for at in range(count):
        moves = np.diff(travel[at], prepend=np.nan) != 0
        kept = np.ix_([at], (moves | is_hold) & np.isfinite(force[at]))
        x, (area, lateral) = travel[kept][0], (None if a is None else a[kept] for a in beside)
        if len(x) > 1:
            own = metrics.measure(x, force[kept], sample.definition, area, lateral)
            own.values["peak_travel"] = np.abs(x[first_loading(x)][-1:])
            measured.include(own, [at], count)
    for name, values in measured.values.items():
        if measured.reason(name).startswith(metrics.TOO_SHORT) and np.isfinite(values).any():
            measured.lack(_TURNED, name)
    return measured


def _of_the_histories(sample: "Sample") -> Metrics:
    """The cycles and holds of each specimen that has rows of its own, beyond the stored curve."""
    measured = Metrics()
    for at, specimen in sample.measurements.items():
        if (history := specimen.history) is not None:
            strain, stress, size = history.strain, history.stress[None], specimen.area or math.nan
            own = cycle_metrics.measure(strain, stress, size, history.cycle, history.time)
            measured.include(Metrics(*own), [at], len(sample.rows))
    if sample.measurements:
        lacking = [name for name in cycle_metrics.names([1]) if name not in measured.values]
        measured.lack(sample.contents.lacks or "the test does not unload", *lacking)
    return measured


def _recorded(sample: "Sample") -> Metrics:
    recorded = Metrics()
    recorded.lack('only loading.kind = "tool" records it', *OF_A_TOOL)
    recorded.lack(
        "it takes loading.max_force", *([] if sample.own_travel is not None else ["peak_travel"])
    )
    recorded.lack("the solver of an earlier release did not count them", "band_count")
    if np.isfinite(bands := sample.read("band_count")).any():
        if _has_a_well(sample.case):
            recorded.values["band_count"] = bands.astype(float)
        else:
            recorded.lack("a material with no well has no crushed phase", "band_count")
    if sample.definition.has_tool and set(OF_A_TOOL) <= sample.variables:
        loading = first_loading(sample.case.stations)
        pressure, area, strain = (sample.read(n)[:, loading].astype(float) for n in OF_A_TOOL)
        if np.isfinite(pressure).any():
            values = (pressure.max(axis=1), area[:, -1], strain.max(axis=1))
            recorded.values |= dict(zip(OF_A_TOOL, values, strict=True))
    return recorded


def _has_a_well(case: object) -> bool:
    return isinstance(case, Case) and any(foam.material.alpha > 0 for foam in case.each_foam)


def _of_the_user(sample: "Sample") -> Metrics:
    """The values that a campaign's [metrics] stored, and those of the functions given now."""
    contents, functions = sample.contents, sample.options.functions
    values = {
        name: contents.metric_values(name, sample.number, sample.rows)
        for name in contents.metric_names
        if name not in functions
    }
    if functions:
        finished = np.isin(sample.rows, contents.finished(sample.number))
        values |= user_metrics.values_of(functions, sample.specimens(), finished)
    return Metrics(values, dict.fromkeys(values, _NO_VALUE))


_SETS: tuple[Callable[["Sample"], Metrics], ...] = (
    _of_the_curves,
    _of_the_histories,
    _recorded,
    _of_the_user,
)


def of_forces(
    case: Case,
    forces: np.ndarray,
    options: MetricOptions,
    fields: Sequence[Mapping[str, np.ndarray]] = (),
) -> Metrics:
    """The metrics of curves that are in no store, such as the cheap model's.

    A user's function sees the curve, and each specimen's `fields` if the case keeps snapshots.
    """
    stored = {"force": np.asarray(forces, float)}
    measured = metrics.measure(case.stations, stored["force"], options.definition(case))
    if options.functions:
        if len(fields):
            stored["material"] = np.array(
                [[own[n] for n in FIELD_PARAMETERS] for own in fields], "f4"
            )
        rows, read = range(len(forces)), stored.__getitem__
        specimens = user_metrics.simulated_specimens(case, rows, {}, stored, read)
        is_whole = np.isfinite(forces).all(axis=1)
        measured.values |= user_metrics.values_of(options.functions, specimens, is_whole)
    return measured


def require_planned(key: str, name: str, campaign: Campaign, case: Case) -> None:
    """Refuse, before any solve, a metric that no specimen of this case could have."""
    own = list(campaign.metrics)
    if name in (*own, "band_count"):
        return
    try:
        options = options_for([name])
        definition = options.definition(case)
    except InputError as error:
        raise InputError(f"{key}: the place of {name} is out of range ({error})") from None
    if not (metrics.is_known(name) or options.depths or options.strains):
        require_choice(key, name, [*own, *metrics.NAMES])
    none = np.empty((0, len(case.stations)))
    lateral = none if case.has_free_sides else None
    possible = metrics.measure(case.stations, none, definition, none, lateral)
    if name in OF_A_TOOL:
        reason = "" if case.has_tool else 'only loading.kind = "tool" records it'
    elif name == cycle_metrics.HOLD_DURATION:
        reason = "it is loading.hold itself"
    elif name == "peak_travel":
        reason = "" if user_metrics.turns_at_a_force(case) else "it takes loading.max_force"
    else:
        reason = "" if name in possible.values else possible.reason(name) or "not for this loading"
    if reason:
        raise InputError(f"{key}: no {name} ({reason}); change that, or choose another metric")


def options_for(names: Sequence[str]) -> MetricOptions:
    """With the depths and strains that these names call for, as `stress_at_0.65` does."""
    places = [match for name in names if (match := metrics.AT_A_PLACE.fullmatch(name))]
    return MetricOptions(
        depths=sorted({float(each[2]) for each in places if each[1] == "force_at"}),
        strains=sorted({float(each[2]) for each in places if each[1] != "force_at"}),
    )
