"""Each case's finished specimens, and their metrics."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ensemble.campaign.case import Case
from ensemble.store.reader import Contents
from fem.material.constants import Material
from fem.material.uniform import UniformPath
from uq import metrics
from uq.errors import InputError, require_share
from uq.sampling import REPLICATES


@dataclass(frozen=True)
class MetricOptions:
    """What a user may change about the metrics without solving again."""

    window: Sequence[float] | None = None
    drop_threshold: float = 0.05
    depths: Sequence[float] = ()

    def __post_init__(self) -> None:
        require_share("drop_threshold", self.drop_threshold)
        window = self.window
        if window is not None and not (len(window) == 2 and 0 <= window[0] < window[1]):
            raise InputError("window: give two rising displacements, such as 0.35 and 0.55")
        if not all(depth > 0 for depth in self.depths):
            raise InputError("depths: each must be greater than 0")

    def definition(self, case: Case) -> metrics.Definition:
        height, window = case.geometry.height, self.window
        if window is None and (strains := _default_window(case.material)):
            window = [height * strain for strain in strains]
        return metrics.Definition(
            height,
            None if window is None else (window[0], window[1]),
            self.drop_threshold,
            case.radius,
            tuple(self.depths),
        )


@lru_cache(maxsize=1024)
def _default_window(material: Material) -> tuple[float, float] | None:
    maxwell = UniformPath(material).maxwell()
    return metrics.plateau_window(maxwell.start, maxwell.end) if maxwell else None


class Sample:
    """The finished specimens of one case, among its first `limit` realizations."""

    def __init__(
        self, contents: Contents, number: int, options: MetricOptions, limit: int | None = None
    ) -> None:
        self.contents, self.number, self.case = contents, number, contents.cases[number]
        self.definition = options.definition(self.case)
        limit = limit or contents.status.shape[1]
        self.rows, failed = contents.finished(number), contents.failed(number)
        self.rows, self.failed = self.rows[self.rows < limit], failed[failed < limit]

    @property
    def title(self) -> str:
        return f"Case {self.number}" + f" ({self.case.label})" * bool(self.case.values)

    def read(self, name: str) -> np.ndarray:
        return self.contents.read(name, self.number, self.rows)

    @cached_property
    def force(self) -> np.ndarray:
        return self.read("force")

    @cached_property
    def metrics(self) -> metrics.Metrics:
        dense_area = self.read("dense_area")
        return metrics.measure(self.case.stations, self.force, self.definition, dense_area)

    def values(self, metric: str) -> np.ndarray:
        """One value for each of `rows`: NaN where the specimen has none."""
        return self.metrics.values.get(metric, np.full(len(self.rows), np.nan))

    def groups(self, rows: np.ndarray) -> np.ndarray | None:
        """The independent replicates of a stratified design, or None for independent rows."""
        campaign = self.contents.campaign
        stratified = campaign.uncertain and campaign.sampling.design != "random"
        return rows % REPLICATES if stratified else None


def metric_names(samples: Sequence[Sample]) -> list[str]:
    """The metrics of these cases' kinds of loading, in their standard order."""
    kinds = {bool(sample.case.radius) for sample in samples}
    names = [*metrics.COMPRESSION] if False in kinds else ["initial_stiffness"]
    names += [*metrics.INDENTATION * (True in kinds), *metrics.SHARED]
    return names + [f"force_at_{depth:g}" for depth in samples[0].definition.depths]
