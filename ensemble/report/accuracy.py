"""The report's section on numerical error, for a store on which `accuracy` has been run."""

from collections.abc import Sequence

from ensemble.analysis.samples import Sample
from ensemble.analysis.summaries.numerical_error import compare
from ensemble.report.frame import Block, Table, Text
from ensemble.store.files.refinement_changes import kept_changes


def section(samples: Sequence[Sample]) -> list[Block]:
    kept = kept_changes(samples[0].contents.location)
    blocks: list[Block] = []
    for sample in samples:
        if not (rows := [row for row in kept if row["case"] == sample.number]):
            continue
        name = f"{sample.title}. " if len(samples) > 1 else ""
        if any(row["definition"] != repr(sample.definition) for row in rows):
            why = "`accuracy` was run with other definitions of the metrics than this report has"
            blocks.append(Text(f"{name}Its changes are not shown, since {why}.", quiet=True))
            continue
        levels = sorted({row["level"] for row in rows})
        comparison = compare(sample, rows, levels[0])
        failed = sum({row["refined"]: row["failed"] for row in rows}.values())
        caption = (
            f"The mean change when {max(row['n'] for row in rows)} of the specimens are solved "
            f"again, with its {' or '.join(f'{level:.0%}' for level in levels)} interval. The "
            "sampling error is half the width of the mean's own interval. Halving shows only a "
            "part of an error: about half of it, if the error is in proportion to what was halved."
        )
        if failed:
            caption += f" Of the finer solves, {failed} failed and are left out."
        blocks += [Text(name + comparison.verdict), Table(*comparison[:2], caption)]
    return blocks
