"""A campaign's [design] table, read and checked."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ensemble.analysis import metric_sets
from ensemble.analysis.estimates.cheap_specimens import has_cheap_model
from ensemble.analysis.results import Results, contents_of
from ensemble.analysis.samples import Sample
from ensemble.analysis.simulated_sample import is_random
from ensemble.analysis.user_metrics import Functions
from ensemble.campaign import density
from ensemble.campaign.attachments import own_metrics
from ensemble.campaign.campaign import Campaign, beside, flatten, is_numeric_physics
from ensemble.campaign.campaign_warnings import campaign_warnings
from ensemble.campaign.case import Case
from ensemble.campaign.error_messages import known_keys, unknown_key
from ensemble.campaign.keys import is_thickness, ordinary
from ensemble.campaign.plan import quiet_plan
from ensemble.inverse.cheap_curves import case_of, cheap_forces
from ensemble.inverse.design.margins import Margins
from ensemble.inverse.design.measures import STATISTICS, Measure, Setting
from ensemble.inverse.design.target_curve import read_target
from ensemble.inverse.design.wishes import WITHIN, AboutAMetric, Curve, Limit, Optimum, Target, Wish
from ensemble.inverse.variables import Variable
from uq import cycle_metrics, metrics
from uq.errors import InputError, require_choice, suggest

MOST_VARIABLES = 6
_METRICS = (*metrics.NAMES, "peak_stress")
_SIGNS = {"max": 1, "min": -1, "at_most": 1, "at_least": -1}
_SIZES = tuple(f"specimen.{side}" for side in ("height", "width", "depth", "diameter"))
_EXAMPLE = 'vary = { "heterogeneity.cv" = [0.01, 0.3] }'


@dataclass
class Specification:
    """`base` has one case and no [design]. `case` is that of the middle design."""

    base: Campaign
    variables: list[Variable]
    case: Case
    wishes: list[Wish] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def limits(self) -> list[Limit]:
        return [each for each in self.wishes if isinstance(each, Limit)]

    @property
    def metric_names(self) -> list[str]:
        """Those that objectives and constraints name."""
        measures = (each.measure for each in self.wishes if isinstance(each, AboutAMetric))
        return [each.metric for each in measures if not isinstance(each, Setting)]

    @cached_property
    def functions(self) -> Functions:
        """The user's own among `metric_names`."""
        return {
            n: own.load() for n, own in own_metrics(self.base).items() if n in self.metric_names
        }

    @cached_property
    def has_cheap_model(self) -> bool:
        """It gives a curve and no more, so a metric that needs more is left to finite elements."""
        if not has_cheap_model(self.case) or set(self.metric_names) & set(metric_sets.RECORDED):
            return False
        try:
            if self.functions:
                self.measured(self.case, cheap_forces(self.middle, [0]))
        except InputError:  # if the function is at fault, the first solve says so
            return False
        return True

    @property
    def middle(self) -> Campaign:
        return self.base.with_settings({each.name: each.value(0.5) for each in self.variables})

    @property
    def is_exact(self) -> bool:
        """Whether nothing is random, so that all specimens of a design are alike."""
        return not is_random(self.base, self.case)

    @property
    def is_about_a_drop(self) -> bool:
        return any(each in metrics.IMPACT for each in self.metric_names)

    def measured(self, case: Case, force: np.ndarray) -> metrics.Metrics:
        options = replace(metric_sets.options_for(self.metric_names), functions=self.functions)
        return metric_sets.of_forces(case, force, options)

    def sample(self, store: Path, limit: int | None = None) -> Sample:
        options = metric_sets.options_for(self.metric_names)
        return Sample(contents_of(Results(store)), 0, options, limit)


def read_specification(campaign: Campaign) -> Specification:
    design = campaign.design
    if not (design and design.vary):
        raise InputError(f"design.vary: says what may change; under [design], write {_EXAMPLE}")
    if not (design.targets or design.limits):
        raise InputError(
            "design.targets: nothing is asked for; under [design], write targets = "
            "{ plateau_slope = 1.5 }, or limits"
        )
    variables = [_variable(key, ends) for key, ends in dict(flatten(design.vary)).items()]
    if len(variables) > MOST_VARIABLES:
        raise InputError(f"design.vary: at most {MOST_VARIABLES} keys can vary; fix the others")
    base, notes = _one_case(campaign, [each.name for each in variables])
    spec = Specification(base, variables, _middle_case(base, variables), notes=notes)
    for name, given in _entries(design.targets):
        reader = _curve if name == "curve" else _setting if _is_a_key(name) else _target
        spec.wishes.append(reader(spec, f"design.targets.{name}", given))
    for name, given in _entries(design.limits):
        spec.wishes += _limits(spec, f"design.limits.{name}", given)
    _check_metrics(spec)
    return spec


def _variable(key: str, ends: Any) -> Variable:
    name = f"design.vary.{key}"
    if not (isinstance(ends, list) and len(ends) == 2):
        raise InputError(f"{name}: give its lowest and highest value, as in {_EXAMPLE}")
    lower, upper = (_number(name, each) for each in ends)
    if not lower < upper:
        raise InputError(f"{name}: the first value must be below the second")
    is_wide = lower > 0 and upper >= 4 * lower and key != "heterogeneity.cv"
    return Variable(key, lower, upper, log=is_wide)


def _is_a_size(key: str) -> bool:
    return key in _SIZES or is_thickness(key)


def _one_case(campaign: Campaign, varied: list[str]) -> tuple[Campaign, list[str]]:
    for key, values in campaign.sweep.items():
        if len(values) > 1 and key not in varied:
            raise InputError(
                f"sweep.{key}: a design has one case; choose one with --set {key}=VALUE, or move "
                "the key to design.vary"
            )
    kept = {key: values[0] for key, values in campaign.sweep.items() if key not in varied}
    replaced = (key for key in varied if key in {*campaign.uncertain, *campaign.samples})
    notes = [f"{key} is chosen by the design, and so is no longer uncertain" for key in replaced]
    return campaign.with_settings({"sweep": None, "design": None}).with_settings(kept), notes


def _middle_case(base: Campaign, variables: list[Variable]) -> Case:
    """Both ends of every range must run. Only a size may change the mesh or the path."""
    middle: dict[str, float] = {}
    for each in variables:
        try:
            middle[each.name] = each.value(0.5)
            if not (is_numeric_physics(each.name) or _is_a_size(each.name)):
                if ordinary(each.name) not in known_keys(Campaign):
                    raise InputError(unknown_key(each.name, Campaign))
                raise InputError(
                    f"{each.name}: only numbers of the material, grading, heterogeneity, scatter "
                    "or tool, the specimen's sizes and its layers' thicknesses can vary"
                )
            if each.name == density.KEY:
                density.require_family(base)
            plans = [
                quiet_plan(base.with_settings(middle | {each.name: end}))
                for end in (each.lower, each.upper)
            ]
        except InputError as error:
            raise InputError(f"design.vary.{error}") from None
        low, high = (plan.cases[0] for plan in plans)
        is_same_test = low.geometry.digest == high.geometry.digest and low.path == high.path
        if not (is_same_test or _is_a_size(each.name)):
            raise InputError(
                f"design.vary.{each.name}: would change the mesh or the path; set mesh.size and "
                "loading.path"
            )
        for note in (n for plan in plans for n in campaign_warnings(plan.campaign, plan.cases)):
            if note.startswith(f"{each.name} has no effect"):
                raise InputError(f"design.vary.{note}")
        if each.name == "specimen.height" and base.loading.path and not low.radius:
            raise InputError(
                "design.vary.specimen.height: loading.path is in lengths, and would not follow "
                "the height; remove it, and set loading.strain"
            )
    return case_of(base.with_settings(middle))


def _is_a_key(name: str) -> bool:
    return name.partition(".")[0] in Campaign.model_fields


def _entries(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, given in table.items():
        # TOML reads an unquoted stress_at_0.5 as the key 5 of a table stress_at_0.
        is_split = isinstance(given, Mapping) and given and all(map(str.isdigit, given))
        if is_split or (isinstance(given, Mapping) and name in Campaign.model_fields):
            yield from _entries({f"{name}.{rest}": each for rest, each in given.items()})
        else:
            yield from ((name, each) for each in (given if isinstance(given, list) else [given]))


def _target(spec: Specification, key: str, given: Any) -> Wish:
    table = _table(key, given, "value", ("value", "within", "statistic", "exceeds"))
    measure = _measure(spec, key, table)
    if (goal := table.get("value")) in ("max", "min"):
        return Optimum(key, measure, _SIGNS[goal])
    goal = _on_scale(key, measure, goal, 'a number, "max" or "min"')
    within = table.get("within", WITHIN if measure.statistic == "probability" else None)
    if within is None or (str(within).endswith("%") and measure.quantity(spec.case).unit != "%"):
        within = _positive(f"{key}.within", within or WITHIN) * abs(goal)
    else:
        within = _positive(f"{key}.within", within)
    return Target(key, measure, goal, within or None)


def _setting(spec: Specification, key: str, given: Any) -> Wish:
    name = key.split(".", 2)[2]
    if name not in [each.name for each in spec.variables]:
        raise InputError(f"{key}: does not vary; give its range in design.vary")
    if given not in ("max", "min"):
        raise InputError(f'{key}: must be "min" or "max"; to fix it, take it out of design.vary')
    return Optimum(key, Setting(name), _SIGNS[given])


def _limits(spec: Specification, key: str, given: Any) -> list[Limit]:
    if _is_a_key(key.split(".", 2)[2]):
        raise InputError(f"{key}: is a key, and no metric; give its range in design.vary")
    table = _table(key, given, None, ("at_most", "at_least", "statistic", "exceeds"))
    measure = _measure(spec, key, table)
    sides = {side: table[side] for side in ("at_least", "at_most") if side in table}
    bounds = {side: _on_scale(f"{key}.{side}", measure, sides[side]) for side in sides}
    if not bounds or bounds.get("at_least", -math.inf) >= bounds.get("at_most", math.inf):
        raise InputError(f"{key}: give at_most, at_least, or both with at_least the lower")
    if measure.statistic == "probability" and not all(0 < each < 1 for each in bounds.values()):
        raise InputError(f"{key}: no sample can confirm 0 or 1; allow a chance such as 0.05")
    margins = Margins(spec.middle)
    return [Limit(key, measure, _SIGNS[side], bound, margins) for side, bound in bounds.items()]


def _curve(spec: Specification, key: str, given: Any) -> Wish:
    table = _table(key, given, "file", ("file", "within", "force", "displacement"))
    if not isinstance(table.get("file"), str):
        raise InputError(f'{key}: give a file, as in curve = "target.csv"')
    if sizes := [each.name for each in spec.variables if _is_a_size(each.name)]:
        raise InputError(f"{key}: is matched on one specimen; take {sizes[0]} out of design.vary")
    path, within = beside(spec.base, table["file"]), table.get("within", WITHIN)
    columns = {name: str(table[name]) for name in ("force", "displacement") if name in table}
    try:
        steps, force, notes = read_target(path, columns, spec.case)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    if (within := _positive(f"{key}.within", within)) >= 1:
        raise InputError(f'{key}.within: is a share of the curve; write 0.05 or "5%"')
    spec.notes += notes
    return Curve(key, path.name, steps, force, within)


def _table(key: str, given: Any, short: str | None, names: tuple[str, ...]) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        if short is None:
            raise InputError(f"{key}: say which side, as in {{ at_most = {given!r} }}")
        return {short: given}
    for name in given:
        if name in STATISTICS and "statistic" in names:
            raise InputError(f'{key}.{name}: write {{ statistic = "{name}", {names[0]} = ... }}')
        if name not in names:
            raise InputError(f"{key}.{name}: unknown key; {suggest(name, names)}")
    return given


def _measure(spec: Specification, key: str, table: Mapping[str, Any]) -> Measure:
    metric = key.split(".", 2)[2]
    if match := metrics.AT_A_PLACE.fullmatch(metric):
        metric = f"{match[1]}_{float(match[2]):g}"
    elif metric not in (known := [*spec.base.metrics, *_METRICS]) and not cycle_metrics.parts(
        metric
    ):
        if metric in ("thickness", "height", "density"):
            name = density.KEY if metric == "density" else "specimen.height"
            raise InputError(f'{key}: is no metric; name the key that varies: "{name}" = "min"')
        raise InputError(f"{key}: is no metric; {suggest(metric, known)}")
    is_share = metric in metrics.EVENTS or "exceeds" in table
    statistic = table.get("statistic", "probability" if is_share else "mean")
    require_choice(f"{key}.statistic", statistic, ["probability"] if is_share else STATISTICS[:-1])
    as_stress = metric == "peak_stress"
    has_threshold = "exceeds" in table and metric not in metrics.EVENTS
    exceeds = _number(f"{key}.exceeds", table["exceeds"]) if has_threshold else None
    return Measure("peak_force" if as_stress else metric, statistic, exceeds, as_stress)


def _on_scale(key: str, measure: Measure, given: Any, form: str = "a number") -> float:
    value = _number(key, given, form)
    if measure.statistic == "probability" and not 0 <= value <= 1:
        raise InputError(f'{key}: is a probability; write 0.1 or "10%"')
    return value


def _number(key: str, given: Any, form: str = "a number") -> float:
    text = str(given).strip()
    try:
        value = float(text.removesuffix("%"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        hint = "; write decimals with a point" if "," in text else ""
        raise InputError(f"{key}: must be {form}, not {given!r:.40}{hint}")
    return round(value / 100, 12) if text.endswith("%") else value


def _positive(key: str, given: Any) -> float:
    if (value := _number(key, given)) <= 0:
        raise InputError(f"{key}: must be above 0")
    return value


def _check_metrics(spec: Specification) -> None:
    for wish in spec.wishes:
        if isinstance(wish, AboutAMetric) and not isinstance(wish.measure, Setting):
            metric_sets.require_planned(wish.key, wish.measure.metric, spec.base, spec.case)
