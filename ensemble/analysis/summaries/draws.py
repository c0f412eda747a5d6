"""What an exported table must say of its random draws, before a model is fitted to it."""

from collections.abc import Iterator

import numpy as np

from ensemble.campaign.case import Case
from ensemble.campaign.foams import is_of_a_foam
from ensemble.campaign.keys import of_foam
from ensemble.store.reading.reader import Contents
from uq.unknowns import row_of


def draw_columns(case: Case, realizations: np.ndarray) -> dict[str, np.ndarray]:
    """Each realization's row of `[uncertain.samples]` and its numbers, and its antithetic pair.

    A whole table, such as a skeleton, fits in no cell, and is known by `sample_row` alone.
    """
    columns = {}
    draws = np.array([row_of(index) for index in realizations.tolist()], int)
    for owner in (case, *case.foams.values()):
        for key, column in owner.settings.samples.items():
            if case.foams and is_of_a_foam(key) != bool(owner.foam):
                continue
            rows = draws % len(column)
            columns[f"materials.{owner.foam}.sample_row" if owner.foam else "sample_row"] = rows
            if all(np.ndim(value) == 0 for value in column):
                columns[of_foam(owner.foam, key) if owner.foam else key] = np.array(column)[rows]
    if _is_antithetic(case):
        columns["pair"] = realizations // 2
    return columns


def split_notes(contents: Contents) -> Iterator[str]:
    """How to split exported rows into training and test data, where a random split would leak."""
    if contents.is_measured:
        return
    reasons, column = [], "realization"
    if len(contents.cases) > 1:
        reasons.append("every case draws the same random numbers for a realization")
    if any(map(_is_antithetic, contents.cases)):
        reasons.append("the two realizations of a pair have opposite scatter")
        column = "pair"
    if reasons:
        yield (
            f"{', and '.join(reasons)}, so rows split at random for machine learning would leak "
            f"between training and test data: split by the column `{column}`"
        )


def _is_antithetic(case: Case) -> bool:
    drawn = [key for f in case.each_foam for key in (*f.settings.samples, *f.settings.uncertain)]
    return case.has_scatter or any("scatter." in key for key in drawn)
