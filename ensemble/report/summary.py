"""A store's findings, in plain sentences."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ensemble.analysis.estimates.statistics import Row, metric_row
from ensemble.analysis.quantities import Quantity, quantity
from ensemble.analysis.samples import Sample
from ensemble.analysis.summaries import differences
from ensemble.analysis.summaries.differences import Extremes, extremes
from ensemble.analysis.summaries.overview import headline_metrics, limit_load_count, varied_keys
from ensemble.analysis.summaries.result_notes import little_untested
from ensemble.analysis.wording import key_name, number, percent, rounded
from ensemble.prose import capital, counted, listed
from ensemble.report import cushion, loops
from uq.envelopes import pointwise_prediction
from uq.intervals import Estimate
from uq.metrics import CYCLES

_METRICS = 4
_NAMED_CASES = 3
_SAME = "Between the same cases, "
_NEGLIGIBLE = 0.005


def findings(samples: Sequence[Sample], foresees: bool = False) -> Iterator[str]:
    names, said = headline_metrics(samples), list[str]()
    sentences, unclear = list[str](), []
    of_loading = [name for name in names if name not in CYCLES]
    own = len(set(names) & set(samples[0].user_names))
    for name in names[: own + _METRICS] if len(samples) > 1 else of_loading[: own + 2]:
        found = extremes(samples, name)
        if len(found.rows) > 1 and not found.any_differ and not _is_flat(found):
            unclear.append(_span(samples, found))
        else:
            sentence, said = _metric(samples, found, said)
            if sentences and sentences[-1].startswith(_SAME) and sentence.startswith(_SAME):
                start = sentences[-1][:-1].replace(", and ", ", ")
                sentences[-1] = f"{start}, and {sentence.removeprefix(_SAME)}"
            else:
                sentences.append(sentence)
    if unclear:
        sentences.append(f"Chance could explain how the cases differ in {listed(unclear)}.")
    # Disorder decides whether there is a limit load, but a lab asks for the plateau first.
    sentences.insert(len(sentences) if samples[0].case.units else 0, _limit_loads(samples))
    if names:
        of_the_first = (_scatter, *([_next_specimen] if foresees else []), _unknowns)
        sentences += [each(samples, names[0]) for each in of_the_first]
    if len(samples) > 1 and differences.is_random(samples) and not differences.can_judge(samples):
        sentences.append("With one specimen in each case, any of these differences may be chance.")
    yield from cushion.findings(samples)
    yield from filter(None, sentences)
    yield from loops.findings(samples)
    yield from (note.sentence for note in little_untested(samples))


def _limit_loads(samples: Sequence[Sample]) -> str:
    counts = {sample: limit_load_count(sample) for sample in samples}
    counts = {sample: count for sample, count in counts.items() if count[1]}
    if not counts:
        return ""
    hits, total = np.sum([*counts.values()], axis=0)
    term = f"a limit load (a peak, then a fall of {percent(samples[0].definition.drop_threshold)})"
    if total == 1:
        return f"The specimen {'has' if hits else 'does not have'} {term}."
    if hits in (0, total) or len(counts) == 1:
        share = {0: "None of the", total: "All"}.get(hits, f"{hits} of the")
        who = {(0, 2): "Neither specimen", (2, 2): "Both specimens"}.get((hits, total))
        return f"{who or f'{share} {total:,} specimens'} {'has' if hits <= 1 else 'have'} {term}."
    differ = extremes(samples, "has_limit_load").differ
    if not differ:
        return (
            f"{capital(term)} appears in {hits:,} of the {total:,} specimens. Chance could "
            "explain the differences between cases."
        )
    if len(counts) <= _NAMED_CASES:
        parts = [f"{some} of {count} at {sample.name}" for sample, (some, count) in counts.items()]
        parts[0] = parts[0].replace(" at ", " specimens at ", 1)
        text = f"{capital(term)} appears in {listed(parts)}."
    else:
        always = sum(some == count for some, count in counts.values())
        never = sum(some == 0 for some, _ in counts.values())
        kinds = {"always": always, "sometimes": len(counts) - always - never, "never": never}
        parts = [f"{kind} in {counted(n, 'case')}" for kind, n in kinds.items() if n]
        text = f"{capital(term)} appears {listed(parts)}."
    if not differences.can_judge(samples):
        return text
    trend = _directions(samples, "has_limit_load", ("becomes likelier", "becomes rarer"))
    return f"{text} The difference is more than chance.{trend}"


def _is_flat(found: Extremes) -> bool:
    low, high = found.rows[0]["estimate"], found.rows[-1]["estimate"]
    return bool(high - low <= _NEGLIGIBLE * abs(high))


def _unit(found: Quantity) -> str:
    return f" {found.unit}".rstrip().replace(" %", "%")


def _span(samples: Sequence[Sample], ends: Extremes) -> str:
    found = quantity(ends.rows[0]["metric"], samples[0].case)
    low, high = _alike(ends.rows[0], ends.rows[-1], found.scale)
    return f"{found.words} ({low} to {high}{_unit(found)})"


def _metric(samples: Sequence[Sample], ends: Extremes, said: list[str]) -> tuple[str, list[str]]:
    """A sentence, and the two cases that it sets side by side. `said` are those of the last one."""
    rows, metric = ends.rows, ends.rows[0]["metric"]
    found, low, high = quantity(metric, samples[0].case), rows[0], rows[-1]
    name, unit = f"the {found.words}", _unit(found)
    if len(rows) == 1:
        value, lower, upper = rounded(*(found.scale * low[part] for part in Estimate._fields))
        where = f" at {samples[low['case']].name}" if len(samples) > 1 else ""
        if lower == upper or not np.isfinite(low["upper"] - low["lower"]):
            return capital(f"{name} is {value}{unit}{where}."), []
        return capital(
            f"{name} averages {value}{unit}{where} (95% interval {lower} to {upper})."
        ), []
    if _is_flat(ends):
        value = number(found.scale * high["estimate"], 3)
        others = " that has one" if len(rows) < len(samples) else ""
        return capital(f"{name} is about {value}{unit} in every case{others}."), []
    keys, verb = varied_keys(samples), "ranges"
    values = [samples[row["case"]].case.values[key] for row in rows for key in keys]
    if ends.differ and len(keys) == 1 and all(isinstance(each, int | float) for each in values):
        if (np.diff(values) > 0).all():
            verb = "rises"
        elif (np.diff(values) < 0).all():
            low, high, verb = high, low, "falls"
    first, last = _alike(low, high, found.scale)
    places = [samples[row["case"]].name for row in (low, high)]
    if (trend := _directions(samples, metric, ("rises", "falls"))) or not ends.differ:
        return capital(f"{name} ranges from {first} to {last}{unit} between cases.{trend}"), []
    if places == said and verb != "ranges":
        return f"{_SAME}{name} {verb} from {first} to {last}{unit}.", places
    at = "at" if isinstance(values[0], int | float) and not places[0].endswith("D") else "for"
    start, end = (f"{at} {place}" if len(keys) == 1 else f"({place})" for place in places)
    return capital(f"{name} {verb} from {first}{unit} {start} to {last}{unit} {end}."), places


def _alike(first: Row, second: Row, scale: float) -> list[str]:
    """Two estimates, to the place that the less certain of them allows, and at most four digits."""
    values = [scale * row["estimate"] for row in (first, second)]
    reach = scale * max(row["upper"] - row["lower"] for row in (first, second)) / 2
    reach = min(reach if np.isfinite(reach) else 0, abs(values[1] - values[0]))
    size = max(map(abs, values))
    reach = max(min(reach, 0.02 * size) if reach < 0.1 * size else reach, 0.003 * size)
    places = -math.floor(math.log10(reach / 3)) if reach else 0
    if not -6 < places < 6:
        return [number(value, 3) for value in values]
    return [f"{round(value, places) + 0.0:.{max(places, 0)}f}" for value in values]


def _directions(samples: Sequence[Sample], metric: str, verbs: tuple[str, str]) -> str:
    found = differences.directions(samples, metric) if len(samples) > _NAMED_CASES else {}
    if len(varied_keys(samples)) == 1 and metric != "has_limit_load":
        return ""
    parts = [
        f"{verb} with higher {listed(names)}"
        for verb, sign in zip(verbs, (1, -1), strict=True)
        if (names := [key_name(key) for key, way in found.items() if way == sign])
    ]
    return f" On the whole it {listed(parts)}." if parts else ""


def _scatter(samples: Sequence[Sample], metric: str) -> str:
    rows = [metric_row(sample, metric, "cv") for sample in samples]
    shares = [row["estimate"] for row in rows if row["n"] > 2 and np.isfinite(row["estimate"])]
    if not any(shares):
        return ""
    span = " to ".join(dict.fromkeys(percent(share) for share in (min(shares), max(shares))))
    words = quantity(metric, samples[0].case).words
    return (
        f"From one specimen to the next, the {words} scatters by {span} (one standard deviation)."
    )


def _next_specimen(samples: Sequence[Sample], metric: str) -> str:
    values, found = samples[0].values(metric), quantity(metric, samples[0].case)
    values = values[np.isfinite(values)]
    if len(samples) > 1 or len(values) < 3 or not np.ptp(values):
        return ""
    lower, center, upper = (line.item() for line in pointwise_prediction(values[:, None], 0.95))
    _, low, high = rounded(center, lower, upper)
    span = f"{low} and {high}{_unit(found)}"
    return f"If that scatter is normal, the next specimen has a 95% chance to fall between {span}."


def _unknowns(samples: Sequence[Sample], metric: str) -> str:
    splits = [sample.split(sample.values(metric), sample.rows) for sample in samples]
    if not (unknown := max((float(split.unknown) for split in splits if split), default=0.0)):
        return ""
    tests, found = samples[0].case.calibration_specimens, quantity(metric, samples[0].case)
    source = f" after {counted(tests, 'test')}" if tests else ""
    amount = f"{number(found.scale * unknown, 2)}{_unit(found)}"
    if len(samples) > 1:
        amount = f"up to {amount}"
    return (
        f"The mean {found.words} is itself uncertain{source}, by "
        f"{amount} (one standard deviation). Only more tests will shrink that."
    )
