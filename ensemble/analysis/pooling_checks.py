"""Whether stores may be read as one sample: the same settings, and no specimen twice."""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from ensemble.analysis.wording import case_name
from ensemble.campaign.attachments import own_metrics
from ensemble.campaign.campaign import Campaign
from ensemble.campaign.case import Case
from ensemble.prose import listed, ranges
from ensemble.store.compatibility import differences
from ensemble.store.measured import MeasuredCase
from ensemble.store.reading.reader import Contents
from uq.errors import InputError

_APART = "open them one at a time"


def _both(first: Contents, second: Contents) -> str:
    return f"{first.location.name} and {second.location.name}"


def require_one_kind(stores: Sequence[Contents]) -> None:
    if len(kinds := {store.is_measured: store for store in stores}) > 1:
        raise InputError(
            f"{_both(*kinds.values())}: one is measured and one simulated, so they are no one "
            "sample; compare them with `crushband report SIMULATED --against MEASURED`"
        )


def require_same_cases(first: Contents, store: Contents) -> None:
    if set(first.swept_keys) != set(store.swept_keys):
        ours, theirs = (listed(each.swept_keys) or "nothing" for each in (first, store))
        raise InputError(
            f"{_both(first, store)} tell their cases apart by {ours} and by {theirs}; import both "
            "with the same --case-by"
        )


def require_same_settings(first: Contents, store: Contents) -> None:
    if store.campaign.sampling.chosen:
        raise InputError(
            f"{store.location.name} holds specimens that were picked, as `crushband tail` picks "
            "the extreme ones, so it would bias the sample; leave it out"
        )
    if settings := _unlike_settings(first.campaign, store.campaign):
        named = ", ".join(f"{key} ({a!s:.60} and {b!s:.60})" for key, (a, b) in settings.items())
        raise InputError(
            f"{_both(first, store)} differ in {named}, so they are no one sample; {_APART}, or "
            "run one campaign that sweeps the setting"
        )
    if odd := sorted(_unlike_metrics(first, store)):
        raise InputError(
            f"{_both(first, store)} differ in {listed(f'metrics.{name}' for name in odd)}; run "
            "both campaigns again with the same [metrics], which solves nothing anew"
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


def require_same_mesh(parts: Sequence[tuple[Contents, int]]) -> None:
    """`parts` are one case's stores, each with its own number for the case."""
    first, ours = parts[0][0], parts[0][0].cases[parts[0][1]]
    for store, case in parts[1:]:
        theirs = store.cases[case]
        if ours.geometry != theirs.geometry or (ours.tool_surface and ours.tool != theirs.tool):
            key = "tool.file" if ours.geometry == theirs.geometry else "mesh.file"
            raise InputError(f"{_both(first, store)} differ in the contents of {key}; {_APART}")


def require_different_specimens(parts: Sequence[tuple[Contents, int]]) -> None:
    """A measured specimen is known by its rows, whatever its name."""
    first, seen = parts[0][0], dict[bytes, Contents]()
    tests = [cast(MeasuredCase, store.cases[case]).test for store, case in parts]
    for (store, case), test in zip(parts, tests, strict=True):
        if test != tests[0]:
            raise InputError(
                f"{_both(first, store)} differ in their test ({tests[0]} and {test}); {_APART}"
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
