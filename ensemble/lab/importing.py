"""Adding test machines' files to a measured store."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ensemble.analysis.results import Results
from ensemble.campaign.files import expanded
from ensemble.lab.correcting import compliance as machine
from ensemble.lab.measurements import Request, read_measurements
from ensemble.lab.outliers import OUTLIER, outlier_flags
from ensemble.lab.reading.converting.recordings import Choices
from ensemble.lab.reading.files import as_names, as_text
from ensemble.lab.specimen import densities
from ensemble.lab.specimen.dimensions import SpecimenTable, from_options
from ensemble.lab.summary import summary
from ensemble.store.location import Location
from ensemble.store.measured import Measurement
from ensemble.store.writing.measured_writer import MeasuredWriter
from uq.errors import InputError

File = str | os.PathLike[str]
_MOST_STEPS = 1000


def import_tests(
    files: File | Iterable[File],
    out: File,
    *,
    height: str | None = None,
    area: str | None = None,
    diameter: str | None = None,
    specimens: File | None = None,
    specimen_by: str | None = None,
    case_by: str | None = None,
    force: str | int | None = None,
    displacement: str | int | None = None,
    cycle: int | None = None,
    toe: bool = True,
    test: str | None = None,
    lateral: str | int | None = None,
    time: str | int | None = None,
    density: str | int | None = None,
    compliance: str | None = None,
    sheet: str | Sequence[str] | None = None,
    quiet: bool = False,
) -> Results:
    """Reads files or folders of tests, and adds their specimens to the store `out`.

    Dimensions carry their units, as in `height="25mm"`. `test` is "compression" unless it is
    given as "confined" or "tension". `sheet` names those of a workbook to read. What was
    understood and corrected is printed, unless `quiet`. If any file is refused, the store is left
    as it was.
    """
    choices = Choices(
        force=as_text(force),
        displacement=as_text(displacement),
        specimen_by=specimen_by,
        case_by=case_by,
        time=as_text(time),
        lateral=as_text(lateral),
        density=as_text(density),
        test=test,
        sheets=as_names(sheet),
    )
    request = Request(
        choices,
        from_options(height, area, diameter),
        SpecimenTable(expanded(specimens)) if specimens else None,
        cycle,
        toe,
        machine.from_option(compliance),
    )
    named = [files] if isinstance(files, str | os.PathLike) else files
    new, notes = read_measurements([expanded(file) for file in named], request)
    with MeasuredWriter(Location(out)) as writer:
        everyone, places = _merged(writer.specimens, new, notes, os.fspath(out))
        _require_one_kind(everyone, os.fspath(out))
        everyone = densities.in_one_unit(everyone, notes, os.fspath(out))
        notes += densities.on_grades([[everyone[at] for at in case] for case in _cases(everyone)])
        strain = _grid(max(each.strain[-1] for each in everyone))
        stress = np.array([_on_grid(each, strain) for each in everyone])
        everyone = _with_outliers(everyone, strain, stress)
        writer.write(everyone, strain, stress)
    if not quiet:
        print(summary(everyone, places, notes, os.fspath(out)))
    return Results(out)


def _is_same(old: Measurement, new: Measurement) -> bool:
    """Whether this is the same specimen again, perhaps read with other options."""
    same = {
        k: old.details.get(k) == new.details[k] for k in ("label", "rows_digest", "file_digest")
    }
    is_same_file = Path(old.source).stem == Path(new.source).stem
    return is_same_file and (same["rows_digest"] or (same["file_digest"] and same["label"]))


def _merged(
    old: list[Measurement], new: list[Measurement], notes: list[str], out: str
) -> tuple[list[Measurement], list[int]]:
    """Every specimen, and where the new ones are among them."""
    everyone, places = list(old), list[int]()
    for each in new:
        free = (at for at in range(len(old)) if at not in places and _is_same(old[at], each))
        at = next(free, len(everyone))
        others = everyone[:at] + everyone[at + 1 :]
        name, number = old[at].name if at < len(old) else each.name, 1
        while any(other.name == name for other in others):
            number += 1
            name = f"{each.name} ({number})"
        flags, digest = each.flags, each.details["rows_digest"]
        if same := [o.name for o in everyone[:at] if o.details.get("rows_digest") == digest]:
            flags += (f"Its rows are the same as those of {same[0]}, so one test may count twice.",)
        everyone[at : at + 1] = [replace(each, name=name, flags=flags)]
        places.append(at)
    if again := sum(at < len(old) for at in places):
        notes.append(f"{again} of these were in the store already, and were replaced, not added")
    if len(keys := {tuple(map(str.casefold, each.case)) for each in everyone}) > 1:
        ways = " and ".join(sorted(f"by {key[0]}" if key else "as one case" for key in keys))
        raise InputError(
            f"{out}: its specimens would be grouped {ways}; give the same --case-by as "
            "before, or another --out"
        )
    return _with_one_spelling(everyone), places


def _require_one_kind(everyone: list[Measurement], out: str) -> None:
    if len(tests := sorted({each.test for each in everyone})) > 1:
        raise InputError(
            f"{out}: would hold {' and '.join(tests)} tests, and a store holds one kind; "
            "give the same --test as before, or another --out"
        )


def _cases(everyone: list[Measurement]) -> list[list[int]]:
    cases: dict[tuple, list[int]] = {}
    for at, each in enumerate(everyone):
        cases.setdefault(tuple(each.case.values()), []).append(at)
    return list(cases.values())


def _with_one_spelling(everyone: list[Measurement]) -> list[Measurement]:
    """A case typed as "Soft" and as "soft" is one case."""
    first: dict[str, str] = {}

    def spelled(word: Any) -> Any:
        return first.setdefault(word.casefold(), word) if isinstance(word, str) else word

    return [
        replace(each, case={spelled(key): spelled(value) for key, value in each.case.items()})
        for each in everyone
    ]


def _grid(longest: float) -> np.ndarray:
    """Even strains with a round step, so that 20% and 40% are among them."""
    power = 10.0 ** np.floor(np.log10(longest / _MOST_STEPS))
    step = next(m * power for m in (1, 2, 5, 10) if longest / (m * power) <= _MOST_STEPS + 1e-6)
    return np.round(step * np.arange(int(longest / step + 1e-6) + 1), 12)


def _on_grid(specimen: Measurement, strain: np.ndarray) -> np.ndarray:
    stress = np.interp(strain, specimen.strain, specimen.stress)
    return np.where(strain <= specimen.strain[-1] + 1e-9, stress, np.nan)


def _with_outliers(
    everyone: list[Measurement], strain: np.ndarray, stress: np.ndarray
) -> list[Measurement]:
    """Judged afresh, since new specimens change what is usual."""
    judged = list(everyone)
    for members in _cases(everyone):
        for at, flag in zip(members, outlier_flags(strain, stress[members]), strict=True):
            kept = [each for each in everyone[at].flags if not each.startswith(OUTLIER)]
            judged[at] = replace(everyone[at], flags=(*kept, flag) if flag else tuple(kept))
    return judged
