"""Tables of what a store holds: progress, failures, metrics, bands and every point of a curve."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ensemble.analysis.estimates.statistics import swept
from ensemble.analysis.metric_names import lab_names, metric_names, occasional_names
from ensemble.analysis.pool import Pool, members, origins
from ensemble.analysis.samples import Sample
from ensemble.analysis.summaries.draws import draw_columns
from ensemble.analysis.user_metrics import turns_at_a_force
from ensemble.campaign.plan import uncertain_keys
from ensemble.store.layout import PENDING, STATUSES
from ensemble.store.measured import History
from ensemble.store.reading.reader import Contents

_POINTS_AT_ONCE = 300_000


def progress(contents: Contents) -> pd.DataFrame:
    """`core_seconds` is processor time, and `wall_seconds` the sum of the solves' durations."""
    rows = []
    for number, case in enumerate(contents.cases):
        done = np.flatnonzero(contents.status[number] != PENDING)
        planned = [_wanted(store, own) + offset for store, own, offset in members(contents, number)]
        wall = contents.read("wall_time", number, done)
        cpu = contents.read("cpu_time", number, done)
        counts = {
            "finished": len(contents.finished(number)),
            "failed": len(contents.failed(number)),
            "pending": int(
                (contents.status[number, np.unique(np.hstack(planned))] == PENDING).sum()
            ),
            # Earlier releases kept the duration alone.
            "core_seconds": round(float(np.nansum(np.where(np.isnan(cpu), wall, cpu))), 1),
            "wall_seconds": round(float(np.nansum(wall)), 1),
        }
        rows.append({"case": number, **swept(case), **counts})
    return pd.DataFrame(rows)


def _wanted(contents: Contents, case: int) -> np.ndarray:
    rows, chosen = np.arange(contents.planned[case]), contents.campaign.sampling.chosen
    return rows if chosen is None else np.intersect1d(rows, chosen).astype(int)


def failures(contents: Contents) -> pd.DataFrame:
    rows = []
    for number, status in enumerate(contents.status):
        failed = contents.failed(number)
        for index, message in zip(failed, contents.read("message", number, failed), strict=True):
            rows.append((number, index, STATUSES[status[index]], str(message)))
    return pd.DataFrame(rows, columns=["case", "realization", "status", "message"])


def metric_table(samples: Sequence[Sample]) -> pd.DataFrame:
    """A row for each realization that has ended. A failed one has no metrics but a drop's."""
    frames, names = [], metric_names(samples, every_cycle=True)
    # Programs may count on where the columns stand, so the later ones stay at the end.
    newest = [*lab_names(samples)[-1:], *occasional_names(samples, every_cycle=True)]
    newest += samples[0].user_names
    newer = [] if samples[0].is_measured else lab_names(samples)[:-1]
    for sample in samples:
        contents, rows = sample.contents, np.union1d(sample.rows, sample.failed)
        status = np.array(STATUSES)[contents.status[sample.number, rows]]
        frame = pd.DataFrame({"case": sample.number, "realization": rows, "status": status})
        counted = {name: sample.counted_for(name) for name in names}
        values = pd.DataFrame(
            {name: pd.Series(each.values(name), each.rows) for name, each in counted.items()}
        )
        inputs = contents.read("inputs", sample.number, rows)
        drawn = pd.DataFrame(inputs, columns=uncertain_keys(contents.campaign))
        frame = frame.join(values, on="realization").join(drawn.assign(**swept(sample.case)))
        if contents.has("specimen"):
            frame = frame.assign(specimen=contents.read("specimen", sample.number, rows))
        last = [name for name in newer + newest if name in frame]
        frame = frame[[name for name in frame if name not in last] + last]
        frames.append(
            frame.assign(**_draws(contents, sample.number, rows), **_sources(sample, rows))
        )
    return pd.concat(frames, ignore_index=True)


def _sources(sample: Sample, rows: np.ndarray) -> dict[str, np.ndarray]:
    """Where each of a pool's realizations is kept."""
    if not isinstance(sample.contents, Pool):
        return {}
    store, index = np.empty(len(rows), object), np.empty(len(rows), int)
    for member, is_own, own in origins(sample.contents, sample.number, rows):
        store[is_own], index[is_own] = member.contents.location.name, own
    return {"store": store, "store_realization": index}


def _draws(contents: Contents, number: int, rows: np.ndarray) -> dict[str, np.ndarray]:
    return {} if contents.is_measured else draw_columns(contents.cases[number], rows)


def band_table(band: xr.Dataset) -> pd.DataFrame:
    frame = band.drop_dims("realization", errors="ignore").to_dataframe(["case", "step"])
    frame = frame.reset_index().dropna(subset="displacement").round({"displacement": 12})
    if "n_at_step" in frame:
        frame = frame[frame["n_at_step"] > 0]
    first = ["case", "step", "displacement", "lower", "center", "upper"]
    return frame[first + [name for name in frame if name not in first]]


def curve_tables(contents: Contents, all_cycles: bool = False) -> Iterator[pd.DataFrame]:
    """In pieces that fit in memory. A failure's partial curve is included.

    A measured specimen gives one loading on the store's grid, or with `all_cycles` its whole test
    at its own points. A simulated one always gives its whole path.
    """
    for number, case in enumerate(contents.cases):
        ended = np.flatnonzero(contents.status[number] != PENDING)
        if contents.is_measured and all_cycles:
            for row in ended.tolist():
                whole = contents.measurement(number, row).whole
                step = np.arange(len(whole.strain))
                yield _measured(contents, number, np.full(len(step), row), step, whole)
            continue
        for rows in np.array_split(ended, 1 + len(ended) * len(case.stations) // _POINTS_AT_ONCE):
            yield _on_the_grid(contents, number, rows)


def _on_the_grid(contents: Contents, number: int, rows: np.ndarray) -> pd.DataFrame:
    case, force = contents.cases[number], contents.read("force", number, rows)
    row, step = np.nonzero(np.isfinite(force))
    travel, force = case.stations[step], force[row, step]
    if contents.is_measured:
        time = contents.read("time", number, rows)[row, step]
        cycle = np.nan_to_num(contents.read("cycle", number, rows)[row], nan=1)
    else:
        time, cycle = case.times[step], case.cycles[step]
        if turns_at_a_force(case):
            travel, time = (
                contents.read(n, number, rows)[row, step] for n in ("travel", "elapsed")
            )
    lateral = contents.read("lateral_strain", number, rows)[row, step]
    points = History(time, travel / case.height, force * case.stress_per_force, cycle, lateral)
    if contents.is_measured:
        return _measured(contents, number, rows[row], step, points)
    return _table(contents, number, rows[row], step, points, travel, force)


def _measured(
    contents: Contents, number: int, rows: np.ndarray, step: np.ndarray, points: History
) -> pd.DataFrame:
    travel = points.strain * contents.read("height", number, rows)
    force = points.stress * contents.read("area", number, rows)
    return _table(contents, number, rows, step, points, travel, force)


def _table(
    contents: Contents,
    number: int,
    rows: np.ndarray,
    step: np.ndarray,
    points: History,
    travel: np.ndarray,
    force: np.ndarray,
) -> pd.DataFrame:
    """`rows` has each point's realization. Programs may count on where the columns stand."""
    inputs = contents.read("inputs", number, rows)
    drawn = zip(uncertain_keys(contents.campaign), inputs.T, strict=True)
    columns = {"case": number, "realization": rows, "step": step}
    columns |= {"displacement": travel.round(12), "force": force, **dict(drawn)}
    columns |= swept(contents.cases[number])
    columns |= {"strain": points.strain.round(12), "stress": points.stress}
    if contents.has("specimen"):
        columns["specimen"] = contents.read("specimen", number, rows)
    further = {
        "time": points.time.round(12),
        "cycle": points.cycle.astype(int),
        "lateral_strain": points.lateral_strain,
    }
    for name, values in further.items():
        columns[f"specimen_{name}" if name in columns else name] = values  # a --case-by has it
    return pd.DataFrame(columns | _draws(contents, number, rows))
