"""Checking the keys that are tables of pairs: the well, the skeleton and the relaxation."""

import itertools
from typing import Any

from fem.material.constants import Pairs

_EXAMPLES = {
    "well": (2, "two or more pairs of y and slope, as in [[0, 0], [0.05, 1.0]]"),
    "skeleton": (2, "two or more pairs of strain and stress, as in [[0, 0], [0.1, 0.08]]"),
    "relaxation": (0, "pairs of seconds and share, as in [[0.1, 0.3], [10, 0.3]]"),
}


def as_pairs(key: str, table: Any) -> Any:
    least, example = _EXAMPLES.get(key, (1, "pairs of numbers, as in [[0, 0], [0.1, 1]]"))
    is_pairs = isinstance(table, list | tuple) and all(
        isinstance(row, list | tuple) and len(row) == 2 for row in table
    )
    if table is not None and not (is_pairs and len(table) >= least):
        raise ValueError(f"needs {example}")
    return table


def _check_curve(pairs: Pairs, strain: str) -> None:
    """`strain` is what the first column is called."""
    if (0, 0) not in pairs:
        where = "pass through" if pairs[0][0] < 0 else "start with"
        raise ValueError(f"must {where} [0, 0], where the material is at rest")
    for (before, _), (after, _) in itertools.pairwise(pairs):
        if after <= before:
            raise ValueError(
                f"{strain} must rise from pair to pair, but {after:g} follows {before:g}"
            )
    # Joined tables may run on past full compression to fix their ends, but percentages go further.
    if pairs[-1][0] > 2:
        raise ValueError(
            f"{strain} = {pairs[-1][0]:g} is far past full compression; write 5% as 0.05"
        )


def _check_skeleton(pairs: Pairs) -> None:
    _check_curve(pairs, "strain")
    for (_, before), (strain, after) in itertools.pairwise(pairs):
        if after < before:
            raise ValueError(
                f"must not fall, but the stress goes from {before:g} to {after:g} at a strain of "
                f"{strain:g}; put a load drop in material.well, which has a length scale, and "
                "write tension with a negative strain and stress"
            )
    if next((stress for strain, stress in pairs if strain > 0), 0) <= 0:
        raise ValueError(
            "needs a positive stress at its first positive strain, since compression is positive"
        )


def _check_relaxation(pairs: Pairs) -> None:
    if any(seconds <= 0 or share < 0 for seconds, share in pairs):
        raise ValueError("each pair needs a positive time, and a share of 0 or more")


CHECKS = {
    "well": lambda pairs: _check_curve(pairs, "y"),
    "skeleton": _check_skeleton,
    "relaxation": _check_relaxation,
}
