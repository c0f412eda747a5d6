"""Whether a campaign may go on in an existing store."""

from typing import Any

from ensemble.campaign.campaign import Campaign, as_tables, flatten
from ensemble.campaign.case import Case
from ensemble.campaign.plan import Plan
from ensemble.store.reader import Contents
from uq.errors import InputError

# These decide how much is solved and how hard the solver tries, not what the answer is.
_FREE_TO_CHANGE = (
    "name",
    "realizations",
    "precision.",
    "sweep.",
    "mesh.file",  # compared by content instead
    "solver.linear",
    "solver.strategy",
    "solver.max_iterations",
    "solver.max_sweeps",
    "solver.min_step",
    "solver.time_limit",
)


def merged_cases(stored: Contents, plan: Plan, name: str) -> list[Case]:
    """The stored cases, then the plan's new ones. Refuses a plan with other physics."""
    before, after = _physics(stored.campaign), _physics(plan.campaign)
    differences = [
        f"{key} (stored {before.get(key, 'unset')}, now {after.get(key, 'unset')})"
        for key in sorted({*before, *after})
        if before.get(key) != after.get(key)
    ]
    cases = list(stored.cases)
    for case in plan.cases:
        known = next((each for each in stored.cases if each.values == case.values), None)
        if known is None:
            cases.append(case)
        # A new case is held against the first, unless the sweep itself changes the file.
        twin = known or (None if "mesh.file" in case.values else stored.cases[0])
        from_file = twin and (case.settings.mesh.file or twin.settings.mesh.file)
        if twin and from_file and twin.geometry != case.geometry:
            differences.append("mesh.file (its contents)")
    if differences:
        raise InputError(
            f"{name} holds a campaign that differs in {', '.join(dict.fromkeys(differences))}; "
            "restore that, or write to a new store"
        )
    return cases


def _physics(campaign: Campaign) -> dict[str, Any]:
    settings = {
        key: value
        for key, value in flatten(as_tables(campaign))
        if not key.startswith(_FREE_TO_CHANGE)
    }
    if any(key.startswith("heterogeneity.") for key in (*campaign.sweep, *campaign.uncertain)):
        defaults = dict(flatten(as_tables(Campaign(heterogeneity={}))))
        settings = {key: defaults[key] for key in defaults if "heterogeneity." in key} | settings
    return settings | dict.fromkeys(campaign.sweep, "swept")
