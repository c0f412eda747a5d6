"""A store at a glance: what it holds, and its key results by case."""

import html
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ensemble.analysis import quantities
from ensemble.analysis.estimates.statistics import metric_row, metric_rows
from ensemble.analysis.samples import Sample
from ensemble.analysis.summaries.result_notes import progress_notes
from ensemble.analysis.wording import key_name, key_unit, rounded, value_name, with_interval

_IN_STRESS = (
    "plateau_stress",
    "first_peak_stress",
    "modulus",
    "loss_share_cycle_1",
    "hysteresis",
    "hold_relaxation",
    "energy_per_volume",
    "densification_strain",
    "stress_at_0.1",
    "stress_at_0.25",
)
_IN_FORCE = (
    "plateau_force",
    "plateau_slope",
    "limit_load",
    "hysteresis",
    "peak_force",
    "absorbed_energy",
    "densified_area",
    "initial_stiffness",
)
_OF_A_PART = ("peak_travel", "peak_pressure", "contact_area", "largest_strain")
_HEADLINES = 5
_NOTEBOOK_CASES = 12
_Item = TypeVar("_Item")


class KeyResults(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def spread(items: Sequence[_Item], most: int) -> list[_Item]:
    """Up to `most` items, evenly from first to last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[place] for place in places]


def varied_keys(samples: Sequence[Sample]) -> dict[str, list]:
    """The keys that tell cases apart, each with its values. Numbers are sorted."""
    found: dict[str, list] = {}
    for sample in samples:
        for key, value in sample.case.values.items():
            if value not in found.setdefault(key, []):
                found[key].append(value)
    for values in found.values():
        if all(isinstance(value, int | float) for value in values):
            values.sort()
    return {key: values for key, values in found.items() if len(values) > 1}


def telling_cases(samples: Sequence[Sample], most: int = 6) -> list[Sample]:
    """All of a few cases. Of many, those with results at the sweep's corners, or evenly spread."""
    if len(samples) <= most:
        return list(samples)
    done = [sample for sample in samples if len(sample.rows)] or list(samples)
    keys = varied_keys(done)
    corners = [
        sample
        for sample in done
        if all(sample.case.values.get(key) in (v[0], v[-1]) for key, v in keys.items())
    ]
    return spread(corners if len(corners) > 2 else done, most)


def headline_metrics(samples: Sequence[Sample]) -> list[str]:
    """The user's metrics, and up to five of ours that some specimen has, the most telling first."""
    in_stress = quantities.shows_stress([sample.case for sample in samples])
    names = [
        name
        for name in [*_OF_A_PART, *(_IN_STRESS if in_stress else _IN_FORCE)]
        if any(np.isfinite(each.values(name)).any() for each in samples)
    ]
    if any(name.startswith("plateau") for name in names):  # it only says where the path stopped
        names = [name for name in names if name not in ("peak_force", "densified_area")]
    if "loss_share_cycle_1" in names and "hysteresis" in names:
        names.remove("hysteresis")
    if "peak_travel" in names:  # then the force is the one that was set
        names = [name for name in names if name != "peak_force"]
    elif "peak_force" in names and "peak_pressure" in names:
        names.insert(0, names.pop(names.index("peak_force")))
    own = [n for n in samples[0].user_names if any(np.isfinite(s.values(n)).any() for s in samples)]
    return own + names[:_HEADLINES]


def limit_load_count(sample: Sample) -> tuple[int, int]:
    """How many specimens have a limit load, and how many could."""
    values = sample.values("has_limit_load")
    return int(np.nansum(values)), int(np.isfinite(values).sum())


def case_columns(samples: Sequence[Sample]) -> dict[str, list[str]]:
    """A heading for each swept key, with its value in every case."""
    case, columns = samples[0].case, {}
    for key in case.values:
        heading = quantities.Quantity(key_name(key), key_unit(key, case.units)).label
        columns[key if heading in columns else heading] = [
            value_name(key, sample.case.values[key]) for sample in samples
        ]
    return columns


def key_results(samples: Sequence[Sample], shown: Sequence[Sample] | None = None) -> KeyResults:
    """Means with their 95% intervals, a row for each case that is `shown`."""
    names, case = headline_metrics(samples), samples[0].case
    if len(samples) == 1:
        return _one_case(samples[0], names)
    has_peaks = any(limit_load_count(sample)[0] for sample in samples)
    settings = case_columns(samples)
    header = [*settings, "Specimens", *(["With a limit load"] if has_peaks else [])]
    rows = []
    for sample in samples if shown is None else shown:
        cells = [*(column[sample.number] for column in settings.values()), size(sample)]
        hits, count = limit_load_count(sample)
        if has_peaks:
            cells.append(f"{hits} of {count}" if count else "–")
        rows.append(cells + [_mean(sample, name) for name in names])
    return KeyResults(header + [quantities.label(name, case) for name in names], rows)


def cases_shown(shown: Sequence[Sample], samples: Sequence[Sample]) -> str:
    """A sentence to end a caption with, if some are left out."""
    is_cut = len(shown) < len(samples)
    return f" {len(shown)} of the {len(samples)} cases are shown." if is_cut else ""


def cell(sample: Sample, metric: str, statistic: str = "mean") -> str:
    """An estimate and its 95% interval, in the unit of the metric's label."""
    scale = quantities.quantity(metric, sample.case).scale
    return with_interval(metric_row(sample, metric, statistic), 3, scale)


def size(sample: Sample) -> str:
    failed = len(sample.failed)
    return f"{len(sample.rows)}, {failed} failed" if failed else str(len(sample.rows))


def _one_case(sample: Sample, names: Sequence[str]) -> KeyResults:
    rows = []
    if "hold_relaxation" in names and np.isfinite(sample.values("hold_duration")).any():
        names = [*names, "hold_duration"]
    for name in names:
        found, values = quantities.quantity(name, sample.case), sample.values(name)
        mean, sd = metric_rows(sample, name, 0.95, ["mean", "sd"])
        ends = found.scale * np.array([mean["estimate"], np.nanmin(values), np.nanmax(values)])
        cells = [with_interval(row, scale=found.scale) for row in (mean, sd)]
        rows.append([found.label, *cells, "{1} to {2}".format(*rounded(*ends)), str(mean["n"])])
    header = ["Result", "Mean", "Standard deviation", "Range", "Specimens"]
    if len(sample.rows) < 2:
        return KeyResults(["Result", "Value"], [row[:2] for row in rows])
    return KeyResults(header, rows)


def _mean(sample: Sample, metric: str) -> str:
    row = metric_row(sample, metric)
    text = with_interval(row, scale=quantities.quantity(metric, sample.case).scale)
    if row["n"] and row["missing"]:
        text += f" (n\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{row['n']})"
    return text


def description(samples: Sequence[Sample]) -> str:
    """One or two sentences on what was tested."""
    return samples[0].description(samples)


def as_html(samples: Sequence[Sample]) -> str:
    """For a notebook, which brings its own styles."""
    shown = telling_cases(samples, _NOTEBOOK_CASES)
    header, rows = key_results(samples, shown)

    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in cells) + "</tr>"

    notes = ["Means, with 95% confidence intervals in brackets." + cases_shown(shown, samples)]
    notes += progress_notes(samples[0].contents)
    return (
        f"<div><p><b>{html.escape(samples[0].contents.campaign.name)}</b>: "
        f"{html.escape(description(samples))}</p><table><thead>{line('th', header)}</thead>"
        f"<tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"
        f"<p><small>{'<br>'.join(map(html.escape, notes))}</small></p></div>"
    )
