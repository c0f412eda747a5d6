"""Tables of what a store holds: progress, failures, metrics, bands and every point of a curve."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ensemble.analysis.estimates.statistics import swept
from ensemble.analysis.metric_names import lab_names, metric_names, occasional_names
from ensemble.analysis.metric_options import MetricOptions
from ensemble.analysis.pool import Pool, members, origins
from ensemble.analysis.samples import Points, Sample
from ensemble.campaign.plan import uncertain_keys
from ensemble.store.layout import PENDING, STATUSES
from ensemble.store.reading.reader import Contents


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
    newer = [] if names[0] in lab_names(samples) else lab_names(samples)[:-1]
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
        frames.append(frame.assign(**sample.draw_columns(rows), **_sources(sample, rows)))
    return pd.concat(frames, ignore_index=True)


def _sources(sample: Sample, rows: np.ndarray) -> dict[str, np.ndarray]:
    """Where each of a pool's realizations is kept."""
    if not isinstance(sample.contents, Pool):
        return {}
    store, index = np.empty(len(rows), object), np.empty(len(rows), int)
    for member, is_own, own in origins(sample.contents, sample.number, rows):
        store[is_own], index[is_own] = member.contents.location.name, own
    return {"store": store, "store_realization": index}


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
    for number in range(len(contents.cases)):
        ended = np.flatnonzero(contents.status[number] != PENDING)
        sample = Sample(contents, number, MetricOptions()).of_rows(ended)
        for points in sample.points(all_cycles):
            yield _table(sample, points)


def _table(sample: Sample, piece: Points) -> pd.DataFrame:
    """Programs may count on where the columns stand."""
    rows, points, each = piece.realization, piece.history, sample.of_rows(piece.realization)
    columns = {"case": sample.number, "realization": rows, "step": piece.step}
    columns |= {"displacement": piece.displacement.round(12), "force": piece.force, **each.inputs}
    columns |= swept(sample.case)
    columns |= {"strain": points.strain.round(12), "stress": points.stress}
    if sample.contents.has("specimen"):
        columns["specimen"] = each.read("specimen")
    further = {
        "time": points.time.round(12),
        "cycle": points.cycle.astype(int),
        "lateral_strain": points.lateral_strain,
    }
    for name, values in further.items():
        columns[f"specimen_{name}" if name in columns else name] = values  # a --case-by has it
    return pd.DataFrame(columns | sample.draw_columns(rows))
