"""What an import understood and did, as text for the terminal."""

import math
import re
import shlex
import shutil
import textwrap
from collections.abc import Iterable

from ensemble.lab.outliers import OUTLIER
from ensemble.prose import counted, shortlist
from ensemble.store.measured import Measurement


def summary(everyone: list[Measurement], places: list[int], notes: list[str], out: str) -> str:
    new = [everyone[at] for at in places]
    lines = []
    for understood, sources in _grouped(
        ((*m.details["understood"], *map(_as_clause, m.details["conversions"])), m.source)
        for m in new
    ).items():
        lines += [
            *_wrapped(f"Read {shortlist(sources, 1 if len(sources) > 2 else 2)}:"),
            *(line for each in understood for line in _wrapped(each, "  ")),
        ]
    lines += ["", *_table(new), ""]
    earlier = [each for at, each in enumerate(everyone) if at not in places]
    flags = [(flag, each.name) for each in new for flag in each.flags]
    flags += [(f, each.name) for each in earlier for f in each.flags if f.startswith(OUTLIER)]
    lines += [line for check in _checks(flags, len(everyone)) for line in _wrapped(check)]
    lines += [line for note in notes for line in _wrapped(f"Note: {note}")]
    cases = len({tuple(each.case.values()) for each in everyone})
    held = f"{out} holds {counted(len(everyone), 'specimen')} in {counted(cases, 'case')}."
    return "\n".join([*lines, f"{held} Next: crushband report {shlex.quote(out)}"])


def _as_clause(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:].removesuffix(".")


def _checks(flags: list[tuple[str, str]], specimens: int) -> list[str]:
    """A flag that holds for every specimen is said once, even if its numbers differ."""
    checks = []
    kinds = _grouped((re.sub(r"s? \d[\d.,%]*((,| and) \d+)*", "", f), (f, n)) for f, n in flags)
    for members in kinds.values():
        texts = _grouped(members)
        flag, name = members[0]
        if len({name for _, name in members}) == specimens > 1 and not flag.startswith(OUTLIER):
            checks.append(
                f"Check every specimen{f', such as {name}' if len(texts) > 1 else ''}: {flag}"
            )
        else:
            checks += [f"Check {shortlist(names, 4)}: {flag}" for flag, names in texts.items()]
    return checks


def _grouped(pairs: Iterable[tuple]) -> dict:
    groups: dict[object, list] = {}
    for key, member in dict.fromkeys(pairs):
        groups.setdefault(key, []).append(member)
    return groups


def _wrapped(text: str, indent: str = "") -> list[str]:
    width = max(shutil.get_terminal_size((100, 24)).columns, 60)
    return textwrap.wrap(
        text,
        width,
        initial_indent=indent,
        subsequent_indent=f"{indent}  ",
        break_on_hyphens=False,
        break_long_words=False,
    )


def _table(specimens: list[Measurement]) -> list[str]:
    def cells(each: Measurement) -> dict[str, str]:
        details = each.details
        return {
            "specimen": each.name,
            **{k: v if isinstance(v, str) else f"{v:g}" for k, v in each.case.items()},
            "height mm": f"{each.height:.5g}" if each.height else "",
            "area mm²": f"{each.area:.5g}" if each.area else "",
            "own density": "" if math.isnan(each.density) else f"{each.density:.4g}",
            "rows": f"{details['rows']:,}",
            "lines used": "{}-{}".format(*details["lines_used"]),
            "cycles": str(details["cycles"]) if details["cycles"] > 1 else "",
            "cycle used": str(details["cycle"]) if details["cycles"] > 1 else "",
            "strain/s": "" if math.isnan(each.strain_rate) else f"{each.strain_rate:.3g}",
            "hold s": f"{details['hold_duration']:.3g}" if "hold_duration" in details else "",
            "zero at": f"{details['zero_strain']:.2%}" if details["zero_strain"] else "",
            "ends at": f"{each.strain[-1]:.1%}",
        }

    rows = [cells(each) for each in specimens]
    columns = [
        [key, *(row[key] for row in rows)] for key in rows[0] if any(row[key] for row in rows)
    ]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return ["  ".join(line).rstrip() for line in zip(*padded, strict=True)]
