"""Whether a campaign may go on in an existing store."""

import math
from typing import Any

from ensemble.campaign.attachments import contents_by_value, with_files
from ensemble.campaign.campaign import Campaign, as_tables, attached, flatten
from ensemble.campaign.case import Case
from ensemble.campaign.plan import Plan
from fem.nonlinear.settings import SHORT_STEP
from uq.errors import InputError

SHEAR_VISCOSITY = "material.shear_viscosity"
# These decide how much is solved and how hard the solver tries, not what the answer is.
_FREE_TO_CHANGE = (
    "name",
    "realizations",
    "precision.",
    "design.",
    "calibration.",
    "impact.mass",
    "sampling.control_variates",
    "sampling.chosen",
    "sweep.",
    "case_order",
    "metrics.",
    "mesh.file",  # compared by content instead, as the next is
    "tool.file",
    "solver.linear",
    "solver.strategy",
    "solver.max_iterations",
    "solver.max_sweeps",
    "solver.min_step",
    "solver.time_limit",
)
_OF_THE_MESH = {"mesh.file", "mesh.up", "mesh.unit", "mesh.size"}
_OF_THE_TOOL = {"tool.file", "tool.up", "tool.unit", "loading.kind"}


class _Content(str):
    """A hash, which reads as the name of what it is the hash of."""

    name = ""

    def __str__(self) -> str:
        return f"{self.name} with the hash {self[:8]}"

    def __format__(self, _: str) -> str:
        return str(self)


def differences(first: Campaign, second: Campaign) -> dict[str, tuple[Any, Any]]:
    """Each setting that gives two campaigns different specimens, with its two values.

    A sampler or a foam's file counts by its content. Meshes and swept values are left to the cases.
    """
    before, after = _physics(with_files(first)), _physics(with_files(second))
    return {
        key: (before.get(key, "unset"), after.get(key, "unset"))
        for key in sorted({*before, *after})
        if not _is_same(before.get(key), after.get(key))
    }


def require_same_physics(stored: Campaign, campaign: Campaign, name: str) -> None:
    """Both have every default filled in, so a key newer than the store may stay at its own."""
    changes = [
        f"{key} (stored {before}, now {after})"
        for key, (before, after) in differences(stored, campaign).items()
    ]
    sources = {**stored.attachments.sources, **campaign.attachments.sources}
    now = contents_by_value(attached(stored, sources=sources))
    changes += [
        f"{key} (the contents of {value})"
        for (key, value), before in contents_by_value(stored).items()
        if key in stored.sweep and now[key, value] != before
    ]
    if changes:
        raise _differing(name, ", ".join(changes))


def merged_cases(stored: list[Case], plan: Plan, name: str) -> tuple[list[Case], list[int]]:
    """The stored cases, then the plan's new ones; and the number that each of the plan's has."""
    cases, numbers = list(stored), []
    exact = {repr(sorted(case.values.items())): number for number, case in enumerate(stored)}
    for case in plan.cases:
        near = (n for n, each in enumerate(stored) if _is_same(each.values, case.values))
        number = exact.get(repr(sorted(case.values.items())))
        number = next(near, len(cases)) if number is None else number
        numbers.append(number)
        if number == len(cases):
            cases.append(case)
        # A new case is held against the first, unless the sweep itself changes the file.
        swept = set(case.values) if number >= len(stored) else set()
        reference = stored[number if number < len(stored) else 0]
        from_file = case.settings.mesh.file or reference.settings.mesh.file
        if from_file and not swept & _OF_THE_MESH and _mesh(reference, case) != _mesh(case, case):
            raise _differing(name, "mesh.file (its contents)")
        tools = [each.tool_surface and each.tool_surface.digest for each in (reference, case)]
        if tools[0] != tools[1] and not swept & _OF_THE_TOOL:
            raise _differing(name, "tool.file (its contents)")
    return cases, numbers


def _mesh(case: Case, new: Case) -> Any:
    """Names count only if the new case uses them, since older stores did not keep them."""
    uses_names = new.foams or (new.has_tool and new.support.surface)
    return case.geometry.undivided if uses_names else case.geometry.undivided.digest


def has_skeleton(tables: dict[str, Any]) -> bool:
    varied = {*tables.get("sweep", ()), *tables.get("uncertain", {}).get("samples", ())}
    return "skeleton" in tables.get("material", ()) or "material.skeleton" in varied


def described_campaign(tables: dict[str, Any]) -> Campaign:
    """A store's campaign. Release 0.1 kept swept values apart that differ only by rounding."""
    sweep = {
        key: [v for i, v in enumerate(values) if not any(_is_same(v, w) for w in values[:i])]
        for key, values in tables.get("sweep", {}).items()
    }
    return Campaign(**tables | {"sweep": sweep})


def _differing(name: str, keys: str) -> InputError:
    return InputError(
        f"{name} holds a campaign that differs in {keys}; restore that, or write to a new store"
    )


def _is_same(first: Any, second: Any) -> bool:
    """But for rounding: `np.arange` gives 0.30000000000000004 where a person types 0.3."""
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_is_same(first[k], second[k]) for k in first)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_is_same, first, second))
    if {type(first), type(second)} in ({float}, {int, float}):
        return math.isclose(first, second, rel_tol=1e-11, abs_tol=1e-15)
    return bool(first == second)


def _physics(campaign: Campaign) -> dict[str, Any]:
    settings = {
        key: value
        for key, value in flatten(as_tables(campaign))
        if not key.startswith(_FREE_TO_CHANGE)
    }
    for (key, value), content in contents_by_value(campaign).items():
        settings[key] = _Content(content)
        settings[key].name = value
    settings["materials"] = list(campaign.materials)  # a foam may have no key of its own
    if campaign.loading.speed is not None:  # otherwise the drop sets the speed
        settings.pop("impact.height", None)
    if any(key.startswith("heterogeneity.") for key in (*campaign.sweep, *campaign.uncertain)):
        defaults = dict(flatten(as_tables(Campaign(heterogeneity={}))))
        settings = {key: defaults[key] for key in defaults if "heterogeneity." in key} | settings
    # Long steps keep the curve of short ones, which earlier releases stored as the default.
    settings.setdefault("solver.max_step", SHORT_STEP)
    return settings | dict.fromkeys(campaign.sweep, "swept")
