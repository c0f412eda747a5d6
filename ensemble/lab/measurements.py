"""The files that an import names, read and corrected into measurements."""

import hashlib
import math
import os
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ensemble.lab.correcting.corrections import corrected
from ensemble.lab.reading.converting.duplicates import Rows, has_noise, originals
from ensemble.lab.reading.converting.overlaps import joined_parts
from ensemble.lab.reading.converting.recordings import Choices, Recording
from ensemble.lab.reading.converting.results_tables import ResultsTable
from ensemble.lab.reading.files import read_recordings
from ensemble.lab.reading.formats.text import NoCurve
from ensemble.lab.reading.layout.metadata import Fact
from ensemble.lab.reading.vocabulary import fold
from ensemble.lab.specimen import kinds
from ensemble.lab.specimen.densities import Density, density_of, names_density
from ensemble.lab.specimen.dimensions import Sizes, SpecimenTable, settle
from ensemble.prose import shortlist
from ensemble.store.measured import Measurement
from uq.errors import InputError

_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".tab", ".tra", ".asc", ".raw", ".prn", ".lvm"}
_SUFFIXES |= {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}


@dataclass(frozen=True)
class Request:
    choices: Choices
    sizes: Sizes
    table: SpecimenTable | None = None
    cycle: int | None = None
    toe: bool = True
    compliance: float = 0.0  # mm/N

    def __post_init__(self) -> None:
        if self.cycle is not None and self.cycle < 1:
            raise InputError(f"--cycle: {self.cycle} is not a cycle's number; the first is 1")


def read_measurements(
    paths: Iterable[Path], request: Request
) -> tuple[list[Measurement], list[str]]:
    """The measurements, and notes on whatever was passed over."""
    files, notes = _files(paths, request.table)
    names = _file_names(list(files))
    recordings: list[Recording] = []
    digests, refusals = {}, []
    for path, is_named in files.items():
        try:
            recordings += read_recordings(path, request.choices)
        except NoCurve as refusal:
            # Folders also hold notes and summaries. A long table is more likely a specimen.
            # A pattern such as *.csv names the table of results too.
            if (is_named and not isinstance(refusal, ResultsTable)) or refusal.rows > 100:
                raise
            refusals.append(refusal)
            continue
        with path.open("rb") as file:
            digests[path] = hashlib.file_digest(file, "sha256").hexdigest()[:16]
    if request.choices.sheets and recordings and not any(each.sheet for each in recordings):
        raise InputError("--sheet: none of the files is a workbook with sheets; leave it out")
    recordings, joins = joined_parts(recordings)
    notes += joins
    measurements: list[Measurement] = []
    rows: list[Rows] = []
    for each in recordings:
        prefix = names[each.path] if len(files) > 1 or not each.label[:1].isalpha() else ""
        name = " ".join(filter(None, [prefix, each.label]))
        try:
            new = _measurement(name, each, digests[each.path], request)
        except NoCurve as refusal:
            refusals.append(refusal)
            continue
        earlier = [measurements[at] for at in originals(each.rows, rows)]
        if earlier := [original for original in earlier if _repeats(new, original, each.rows)]:
            notes.append(f"left out {each.place}, which is the test {earlier[0].name} again")
        else:
            measurements.append(new)
            rows.append(each.rows)
    if not measurements:
        raise max(refusals, key=lambda refusal: refusal.rows)
    notes += [f"passed over {refusal}" for refusal in refusals]
    if request.table and request.table.uncalculated:
        notes.append(
            f"{request.table.uncalculated}: a formula has no saved value and was read as empty; "
            "open the file in a spreadsheet and save it again"
        )
    if request.table and request.table.unused:
        notes.append(
            f"{request.table.path}: no curve was given for {shortlist(request.table.unused)}"
        )
    return measurements, notes


def _repeats(new: Measurement, original: Measurement, rows: Rows) -> bool:
    """Whether a file with the same rows as another is a second export or a copy of it."""
    one, other = Path(new.source), Path(original.source)
    if one == other or new.case != original.case:
        return False
    short, long = sorted((fold(one.stem), fold(other.stem)), key=len)
    is_namesake = short == long or (long.startswith(f"{short} ") and short[-1:].isdigit())
    return (is_namesake and one.parent == other.parent) or has_noise(rows)


def _files(
    paths: Iterable[Path], table: SpecimenTable | None
) -> tuple[dict[Path, bool], list[str]]:
    """Each file once, and whether it was named itself, and not found in a folder."""
    files: dict[Path, tuple[Path, bool]] = {}
    others: list[str] = []
    for path in paths:
        inside = list(_walk(path)) if path.is_dir() else []
        others += [str(each) for each in inside if each.suffix.lower() not in _SUFFIXES]
        found = [each for each in inside if each.suffix.lower() in _SUFFIXES]
        if path.is_dir() and not found:
            raise InputError(
                f"{path}: holds no text exports or workbooks; name the files themselves"
            )
        for each in found or [path]:
            files.setdefault(each.resolve(), (each, not found))
    # A pattern such as *.csv takes in the table too. A workbook may hold both table and curves.
    if table and len(files) > 1:
        files.pop(table.path.resolve(), None)
    if not files:
        raise InputError("import: no file is given; name the exports, or their folder")
    note = f"passed over {shortlist(others)}, by suffix; name a file itself to read it"
    return dict(files.values()), [note] if others else []


def _walk(folder: Path) -> Iterable[Path]:
    for root, folders, names in os.walk(folder):
        folders[:] = sorted(
            f for f in folders if f[0] != "." and not Path(root, f, ".zgroup").exists()
        )
        shown = (name for name in names if not name.startswith((".", "~$")))
        # Shorter names first puts specimen 2 before specimen 10.
        yield from (Path(root, name) for name in sorted(shown, key=lambda name: (len(name), name)))


def _file_names(paths: list[Path]) -> dict[Path, str]:
    """Stems, with the folder where a machine gives every export the same name."""
    stems = Counter(path.stem for path in paths)
    return {
        p: p.stem if stems[p.stem] == 1 else f"{p.resolve().parent.name}/{p.stem}" for p in paths
    }


def _measurement(name: str, recording: Recording, digest: str, request: Request) -> Measurement:
    tabled = request.table.facts(name, recording) if request.table else []
    sizes, origins, flags = settle(recording, request.sizes, tabled)
    curve = corrected(recording, sizes, request.cycle, request.toe, request.compliance)
    density = _density(recording, tabled, sizes, request.choices)
    if density.origin:
        unit = f"in {density.unit}" if density.unit else "with no unit"
        origins.append(f"the density is from {density.origin}, {unit}")
    if curve.details["cycles"] > 1 and not request.cycle:
        origins.append("every cycle is kept; the loading curve is the first's, or that of --cycle")
    test = request.choices.test
    raw = {
        "line": recording.lines,
        recording.travel_is: recording.travel,
        recording.load_is: recording.load,
        "time": recording.time,
        "lateral_strain": recording.lateral,
        "cycle": recording.counter,
    }
    rows = hashlib.sha256(np.r_[recording.travel, recording.load].tobytes()).hexdigest()[:16]
    return Measurement(
        name=name,
        source=str(recording.path),
        case=_case(name, recording, tabled, request.choices.case_by),
        height=sizes.get("height"),
        area=sizes.get("area"),
        raw={key: values for key, values in raw.items() if values is not None},
        strain=curve.strain,
        stress=curve.stress,
        corrections=(*recording.conversions, *curve.corrections),
        flags=(*kinds.flags(recording, sizes, bool(test)), *recording.flags, *flags, *curve.flags),
        details=curve.details
        | {
            "understood": [*recording.understood, *origins, kinds.read_as(test)],
            "conversions": recording.conversions,
            "rows": len(recording.lines),
            "label": recording.label,
            "file_digest": digest,
            "rows_digest": rows,
        },
        test=recording.test,
        time=curve.time,
        lateral_strain=curve.lateral_strain,
        cycle=curve.details["cycle"],
        history=curve.history,
        strain_rate=curve.strain_rate,
        density=density.value,
        density_unit=density.unit,
        diameter=sizes.get("diameter", math.nan),
        width=sizes.get("width", math.nan),
        depth=sizes.get("depth", math.nan),
        marks=curve.marks,
    )


def _density(
    recording: Recording, tabled: list[Fact], sizes: dict[str, float], choices: Choices
) -> Density:
    if choices.density:
        return density_of(recording, tabled, sizes, choices.density)
    if choices.case_by and names_density(choices.case_by):
        with suppress(InputError):  # grades may be words, such as "low" and "high"
            return density_of(recording, tabled, sizes, choices.case_by)
    return Density()


def _case(
    name: str, recording: Recording, tabled: list[Fact], case_by: str | None
) -> dict[str, float | str]:
    if not case_by:
        return {}
    places = [
        Fact("folder", recording.path.resolve().parent.name),
        Fact("file", recording.path.stem),
    ]
    facts = [each for each in tabled + recording.facts + places if each.text]
    for each in facts:
        if fold(case_by) in (fold(each.name), fold(each.heading)):
            return {each.heading: each.value}
    if recording.case and recording.case.text:
        return {recording.case.heading: recording.case.value}
    known = list(dict.fromkeys(repr(each.name) for each in facts))
    raise InputError(
        f"{recording.path}: --case-by {case_by!r} has no value for the specimen {name!r}; "
        f"choose from {shortlist(known, 12)}, or add such a column to a --specimens table"
    )
