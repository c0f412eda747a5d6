"""Whether stores may be read as one sample: the same settings, and no specimen twice."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ensemble.analysis.wording import case_name
from ensemble.campaign.attachments import own_metrics
from ensemble.campaign.campaign import Campaign
from ensemble.campaign.case import Case
from ensemble.prose import listed, ranges
from ensemble.store.compatibility import differences
from ensemble.store.reading.reader import Contents
from uq.errors import InputError

_APART = "open them one at a time"


def require_alike(stores: Sequence[Contents]) -> None:
    first = stores[0]
    for store in stores:
        if store.campaign.sampling.chosen:
            raise InputError(
                f"{store.location.name} holds specimens that were picked, as `crushband tail` "
                "picks the extreme ones, so it would bias the sample; leave it out"
            )
    for store in stores[1:]:
        both = f"{first.location.name} and {store.location.name}"
        if first.is_measured != store.is_measured:
            raise InputError(
                f"{both}: one is measured and one simulated, so they are no one sample; compare "
                "them with `crushband report SIMULATED --against MEASURED`"
            )
        if first.is_measured and set(first.swept_keys) != set(store.swept_keys):
            keys = (listed(each.swept_keys) or "nothing" for each in (first, store))
            raise InputError(
                "{} tell their cases apart by {} and by {}; import both with the same "
                "--case-by".format(both, *keys)
            )
        if settings := _unlike_settings(first.campaign, store.campaign):
            named = ", ".join(
                f"{key} ({a!s:.60} and {b!s:.60})" for key, (a, b) in settings.items()
            )
            raise InputError(
                f"{both} differ in {named}, so they are no one sample; {_APART}, or run one "
                "campaign that sweeps the setting"
            )
        if odd := sorted(_unlike_metrics(first, store)):
            raise InputError(
                f"{both} differ in {listed(f'metrics.{name}' for name in odd)}; run both campaigns "
                "again with the same [metrics], which solves nothing anew"
            )


def _unlike_settings(first: Campaign, second: Campaign) -> dict[str, tuple[Any, Any]]:
    """A store may go on with another drop, since that changes no solve. It changes the metrics."""
    settings = differences(first, second)
    for name in ("mass", "height"):
        values = tuple(getattr(each.impact, name, "unset") for each in (first, second))
        if values[0] != values[1] and f"impact.{name}" not in first.sweep:
            settings[f"impact.{name}"] = values[0], values[1]
    return {key: values for key, values in settings.items() if key != "seed"}


def _unlike_metrics(first: Contents, second: Contents) -> set[str]:
    ours, theirs = (
        {(name, own.fingerprint) for name, own in own_metrics(each.campaign).items()}
        for each in (first, second)
    )
    return {name for name, _ in ours ^ theirs}


def is_same_case(first: Case, second: Case) -> bool:
    def is_same(a: Any, b: Any) -> bool:
        are_numbers = {type(a), type(b)} <= {int, float}
        return math.isclose(a, b, rel_tol=1e-11) if are_numbers else bool(a == b)

    return all(is_same(value, second.values[key]) for key, value in first.values.items())


def in_both(first: Contents, second: Contents, case: int, rows: list[int]) -> InputError:
    where = f" at {name}" if (name := case_name(second.cases[case].values)) else ""
    which = f"realization {rows[0]} is" if len(rows) == 1 else f"realizations {ranges(rows)} are"
    return InputError(
        f"{which} in both {first.location.name} and {second.location.name}{where}, since both "
        f"have seed {second.campaign.seed}, and would count twice; leave one store out, or run it "
        "again into a new store with another seed"
    )


def require_same_specimens(parts: Sequence[tuple[Contents, int]]) -> None:
    """One case's stores: the same mesh or kind of test, and no measured specimen in two."""
    (first, number), seen = parts[0], dict[bytes, Contents]()
    for store, case in parts:
        ours: Any = first.cases[number]
        theirs: Any = store.cases[case]
        both = f"{first.location.name} and {store.location.name}"
        if not store.is_measured:
            if ours.geometry != theirs.geometry:
                raise InputError(f"{both} differ in the contents of mesh.file; {_APART}")
            if ours.tool_surface and ours.tool != theirs.tool:
                raise InputError(f"{both} differ in the contents of tool.file; {_APART}")
            continue
        if ours.test != theirs.test:
            raise InputError(
                f"{both} differ in their test ({ours.test} and {theirs.test}); {_APART}"
            )
        for row in store.finished(case).tolist():
            specimen = store.measurement(case, row)
            rows = np.array([specimen.strain, specimen.stress]).tobytes()
            if (earlier := seen.setdefault(rows, store)) is not store:
                raise InputError(
                    f"specimen {specimen.name} is in both {earlier.location.name} and "
                    f"{store.location.name}, and would count twice; import all the files into "
                    "one store instead"
                )
