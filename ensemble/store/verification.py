"""Reading a whole store, to list its damage."""

import os

import pandas as pd

from ensemble.store import metadata
from ensemble.store.damage import Damage
from ensemble.store.inspection import Inspection
from ensemble.store.location import Location
from ensemble.store.reader import surveyed


def verify(store: str | os.PathLike[str]) -> pd.DataFrame:
    """Read every file of a store, and give a row for each that is damaged. Nothing is changed.

    The columns are `variable`, `file`, `problem`, `case`, and how many `realizations` are lost with
    the file. Running the campaign again, or importing the test files again, mends the store.
    """
    return as_table(find_damage(Location(store)))


def find_damage(location: Location) -> list[Damage]:
    try:
        return surveyed(location, thorough=True)[1]
    except metadata.Unreadable as error:
        if error.damage is None:
            raise
        recovered = metadata.recovered(location)
        return [error.damage, *(Inspection(recovered).survey(thorough=True) if recovered else ())]


def as_table(found: list[Damage]) -> pd.DataFrame:
    rows = [(each.variable, each.file, each.problem, each.case, len(each.rows)) for each in found]
    table = pd.DataFrame(rows, columns=["variable", "file", "problem", "case", "realizations"])
    return table.astype({"case": "Int64", "realizations": int})
