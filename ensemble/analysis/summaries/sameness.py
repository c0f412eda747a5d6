"""Whether each case is the same as the baseline, in a sentence."""

import math
from collections.abc import Iterator, Sequence

from ensemble.analysis import quantities
from ensemble.analysis.estimates import contrasts
from ensemble.analysis.estimates.statistics import Row
from ensemble.analysis.samples import Sample
from ensemble.analysis.summaries.overview import headline_metrics
from ensemble.prose import listed, shortlist
from uq.equivalence import NO, UNDECIDED, YES
from uq.intervals import Estimate

_NAMED = 3


def headlines(
    samples: Sequence[Sample],
    rows: Sequence[Row],
    baseline: int,
    margin: float,
    only: Sequence[str],
) -> Iterator[str]:
    """Judged on the metrics that were asked for, or else on the key results."""
    names = only or headline_metrics(samples)
    rows = [row for row in rows if row["statistic"] == contrasts.RELATIVE]
    for sample in samples:
        if sample.number == baseline:
            continue
        own = {row["metric"]: row for row in rows if row["case"] == sample.number}
        judged = [own[name] for name in names if own[name]["n"] or only]
        question = (
            f"Is {_title(sample)} the same as {_title(samples[baseline])} within {100 * margin:g}%?"
        )
        others = [name for name, row in own.items() if row["equivalent"] == NO]
        yield f"{question} {_answer(sample, judged, others)}"


def _title(sample: Sample) -> str:
    return f"case {sample.number} ({sample.name})"


def _answer(sample: Sample, judged: Sequence[Row], differing: Sequence[str]) -> str:
    if not judged:
        return "Undecided: it has no values to compare."
    verdict = contrasts.overall(judged)
    deciding = [row for row in judged if row["equivalent"] == verdict]
    if verdict == NO:
        return f"No: {_gaps(sample, deciding)}."
    aside = f" It does differ by more in {shortlist(list(differing))}." if differing else ""
    if verdict == YES:
        return f"Yes, in {listed(_words(sample, row) for row in judged)}.{aside}"
    return f"Undecided: {_gaps(sample, deciding)}.{_what_would_decide(deciding)}{aside}"


def _what_would_decide(rows: Sequence[Row]) -> str:
    """One metric beyond the margin decides, but it takes them all to lie within it."""
    sizes = [row["n_to_decide"] for row in rows if row["equivalent"] == UNDECIDED]
    beyond = [row["n_to_decide"] for row in rows if abs(row["estimate"]) > row["margin"]]
    size = min(beyond) if beyond else max(sizes)
    if any(map(math.isnan, beyond or sizes)):
        return ""
    if math.isinf(size):
        return " It lies at the margin, where no number of specimens would decide."
    return f" About {size:,.0f} specimens in each case would decide, if the estimates hold."


def _gaps(sample: Sample, rows: Sequence[Row]) -> str:
    parts = []
    for row in sorted(rows, key=lambda row: not abs(row["estimate"]) > row["margin"])[:_NAMED]:
        gap = Estimate(row["estimate"], row["lower"], row["upper"])
        if math.isnan(gap.estimate):
            parts.append(f"its {_words(sample, row)} cannot be compared ({row['note']})")
        else:
            parts.append(f"its {_words(sample, row)} is {contrasts.relative_text(gap)}")
    return listed(parts)


def _words(sample: Sample, row: Row) -> str:
    return quantities.quantity(row["metric"], sample.case).words
