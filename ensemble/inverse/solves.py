"""The finite element solves of one calibration or design: ordinary stores, and their budget."""

import hashlib
import math
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ensemble.analysis.results import Results, contents_of
from ensemble.campaign.campaign import Campaign
from ensemble.campaign.case import Case
from ensemble.campaign.files import CampaignWarning, expanded
from ensemble.inverse.cheap_curves import case_of
from ensemble.running import runner
from ensemble.running.cluster.resources import Resources
from uq.errors import InputError


@dataclass(frozen=True)
class Solved:
    """The finished realizations `rows` of a campaign with one case, and their forces."""

    store: Path
    case: Case
    rows: np.ndarray
    force: np.ndarray
    messages: list[str]
    """One for each realization that failed."""

    @property
    def is_usable(self) -> bool:
        """Whether most of them finished."""
        return len(self.rows) > len(self.messages)


class Solves:
    """A store is named after its campaign, so the same command finds its solves and goes on.

    `used` counts stored solves too, so that a resumed search takes the same steps.
    """

    def __init__(self, folder: Path, resources: Resources, budget: float, progress: bool) -> None:
        self.folder, self.budget = folder, budget
        self.resources, self._progress = resources, progress
        self.reword: Callable[[str, float], str] = lambda message, _: message
        """A failure's message for the user, from it and the least strain that a failure reached."""
        self._counts: dict[Path, tuple[int, int]] = {}

    @property
    def used(self) -> int:
        return sum(asked for asked, _ in self._counts.values())

    @property
    def failed(self) -> int:
        return sum(failed for _, failed in self._counts.values())

    @property
    def left(self) -> float:
        return self.budget - self.used

    def say(self, text: str) -> None:
        if self._progress:
            print(text, file=sys.stderr, flush=True)

    def run(self, campaign: Campaign) -> Solved:
        """Solve `campaign.realizations` specimens. Asking for more later extends the store."""
        store, count = self._store(campaign), campaign.realizations
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CampaignWarning)  # of trial values, not the user's
            runner.execute(campaign, store, self.resources, progress=self._progress)
        contents = contents_of(Results(store))
        rows, failed = (each[each < count] for each in (contents.finished(0), contents.failed(0)))
        self._counts[store] = max(self._counts.get(store, (0, 0)), (count, len(failed)))
        messages = [str(each) for each in contents.read("message", 0, failed)]
        if messages:
            case, force = contents.cases[0], contents.read("force", 0, failed)
            reached = np.where(np.isfinite(force), np.abs(case.stations), 0).max(axis=1).min()
            messages = [self.reword(each, reached / case.height) for each in messages]
        return Solved(store, contents.cases[0], rows, contents.read("force", 0, rows), messages)

    def _store(self, campaign: Campaign) -> Path:
        physics = campaign.with_settings({"name": None, "realizations": None}).to_toml()
        digest = hashlib.sha256((physics + case_of(campaign).geometry.digest).encode())
        return self.folder / "solves" / f"{digest.hexdigest()[:12]}.zarr"


@contextmanager
def solving(
    out: str | os.PathLike[str], resources: Resources, budget: int | None, progress: bool
) -> Iterator[Solves]:
    """Makes the folder `out`, and keeps one cluster for all the solves under it."""
    if "://" in os.fspath(out):
        raise InputError(f"out: {out} is not a folder on this machine; give one such as fit")
    folder = expanded(out)
    try:
        (folder / "solves").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"out: {out} cannot be a folder ({error.strerror}); give another"
        ) from None
    with resources.held() as held:
        yield Solves(folder, held, math.inf if budget is None else budget, progress)
