"""How often each band and interval holds the truth, over simulated ensembles."""

import argparse
import re
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from scipy import stats

from uq import envelopes, intervals, ragged, sampling, stopping
from uq.multifidelity import Controlled

X = np.linspace(0, 1, 81)
FAMILIES = ("gaussian", "skewed", "snap-through")
_POPULATION = 400_000
_CAP = 512
_SHARES = {"q05": 0.05, "median": 0.5, "q95": 0.95}


def curves(family: str, count: int, generator: np.random.Generator) -> np.ndarray:
    """Curves from the origin: with Gaussian scatter, lognormal scatter, or a drop at random."""
    waves = np.cos(np.pi * np.arange(12)[:, None] * X) / np.sqrt(1 + np.arange(12))[:, None]
    noise = generator.standard_normal((count, 12)) @ (waves / np.linalg.norm(waves, axis=0))
    rise = 4 * np.tanh(6 * X)
    if family == "gaussian":
        return rise * (1 + 0.05 * noise)
    if family == "skewed":
        return rise * np.exp(0.5 * noise)
    return rise * (1 + 0.01 * noise) - 0.8 * (generator.normal(0.5, 0.1, (count, 1)) < X)


def scalars(family: str, shares: np.ndarray) -> np.ndarray:
    """A metric from a uniform share in each of two columns. Snap-through has two clusters."""
    scores = stats.norm.ppf(shares)
    mixed = scores.sum(axis=-1) / np.sqrt(2)
    if family == "gaussian":
        return 4 + 0.5 * mixed
    if family == "skewed":
        return np.exp(0.5 * mixed)
    return 4 + 0.15 * scores[..., 0] - 0.8 * (shares[..., 1] < 0.3)


def _inside(band: envelopes.Envelope, values: np.ndarray) -> np.ndarray:
    return (band.lower - 1e-12 <= values) & (values <= band.upper + 1e-12)


def band_coverage(kind: str, family: str, size: int, trials: int) -> float:
    generator = np.random.default_rng(1)
    population = curves(family, _POPULATION // 4, generator)
    truth, others, hits = population.mean(axis=0), population[:4000], []
    for _ in range(trials):
        sample = curves(family, size, generator)
        if kind == "pointwise":
            hits.append(_inside(envelopes.pointwise(sample, 0.95), truth)[1:].mean())
        elif kind == "mean":
            hits.append(_inside(envelopes.whole_mean(sample, 0.95), truth).all())
        elif kind == "measured mean":
            if size > 3:  # one test ended early
                sample[0, -len(X) // 4 :] = np.nan
            hits.append(_inside(ragged.whole_mean(sample, 0.95), truth).all())
        elif kind == "pointwise prediction":
            hits.append(_inside(envelopes.pointwise_prediction(sample, 0.95), others)[:, 1:].mean())
        elif kind == "prediction":
            hits.append(_inside(envelopes.prediction(sample, 0.95), others).all(axis=1).mean())
        else:
            held = _inside(envelopes.tolerance(sample, 0.95, 0.9), others).all(axis=1).mean()
            hits.append(held >= 0.9)
    return float(np.mean(hits))


def _stopped(estimate: Callable[[int], intervals.Estimate], target: float) -> intervals.Estimate:
    for count in stopping.looks(_CAP):
        if stopping.precise_enough(found := estimate(count), count, target):
            break
    return found


def _threshold(family: str) -> float:
    return 2 if family == "skewed" else 4


def _plain(statistic: str, family: str, values: np.ndarray) -> intervals.Estimate:
    if statistic in _SHARES:
        return intervals.quantile(values, _SHARES[statistic])
    if statistic == "b_basis":
        return intervals.allowable(values, 0.9)
    if statistic == "probability":
        return intervals.probability(values > _threshold(family))
    if statistic == "measured sd":
        return intervals.sd(values, tempered=True)
    return {"mean": intervals.mean, "sd": intervals.sd, "cv": intervals.cv}[statistic](values)


def _estimator(name: str, family: str, most: int, seed: int) -> Callable[[int], intervals.Estimate]:
    """The estimate from the first so many of one run's specimens."""
    generator, statistic = np.random.default_rng(seed), _statistic(name)
    if name in ("latin_hypercube", "sobol"):
        values = scalars(family, sampling.unit_points(["a", "b"], name, seed, most))
        return lambda n: intervals.mean(values[:n], groups=np.arange(n) % sampling.REPLICATES)
    values = scalars(family, generator.random((most, 2)))
    if not name.startswith("controlled"):
        return lambda n: _plain(statistic, family, values[:n])
    each = 16 if statistic == "probability" else 48
    truth = _truths(family)
    scores = np.append(values, scalars(family, generator.random((each * most, 2))))
    scores = (scores - truth["mean"]) / truth["sd"]
    # A cheap model that is a little bent, and now and then far off. Runs take turns at how far.
    cheap = scores + 0.05 * scores**2 + (0.3, 0.1)[seed % 2] * generator.standard_t(4, len(scores))

    def controlled(n: int) -> intervals.Estimate:
        found = Controlled(values[:n], cheap[:n], cheap[most : most + each * n])
        if statistic == "probability":
            return found.exceedance(_threshold(family))
        return found.estimate(statistic)

    return controlled


def _statistic(name: str) -> str:
    bare = name.removeprefix("controlled ").removesuffix(", stopped")
    return "mean" if bare in ("latin_hypercube", "sobol") else bare


@cache
def _truths(family: str) -> dict[str, float]:
    population = scalars(family, np.random.default_rng(0).random((_POPULATION, 2)))
    return {name: np.quantile(population, share) for name, share in _SHARES.items()} | {
        "mean": population.mean(),
        "sd": population.std(),
        "measured sd": population.std(),
        "cv": population.std() / population.mean(),
        "b_basis": np.quantile(population, 0.1),
        "probability": np.mean(population > _threshold(family)),
    }


def scalar_coverage(name: str, family: str, size: int, trials: int) -> float:
    """A stopped run asks for the half-width that is usual at `size` specimens."""
    seeds, truth = range(1, trials + 1), _truths(family)[_statistic(name)]
    if name.endswith("stopped"):
        widths = [_estimator(name, family, size, seed)(size).half_width for seed in seeds[:50]]
        target = float(np.median(widths))
        found = [_stopped(_estimator(name, family, _CAP, seed), target) for seed in seeds]
    else:
        found = [_estimator(name, family, size, seed)(size) for seed in seeds]
    return float(np.mean([each.lower <= truth <= each.upper for each in found]))


BANDS = {
    "mean": (4, 8, 16, 32, 100),
    "pointwise": (8, 32),
    "prediction": (23, 32, 100),
    "tolerance": (33, 100),
    "measured mean": (3, 5, 10),
    "pointwise prediction": (3, 5, 10),
}
SCALARS = {
    "mean": (4, 8, 32, 100),
    "sd": (4, 8, 32, 100),
    "cv": (8, 32, 100),
    "median": (8, 32),
    "probability": (8, 32),
    "b_basis": (8, 32),
    "latin_hypercube": (32,),
    "sobol": (32,),
    "measured sd": (3, 5, 10),
    "mean, stopped": (16, 64),
    "sd, stopped": (32,),
    "median, stopped": (32,),
    "probability, stopped": (32,),
    "controlled mean": (8, 16, 32, 100),
    "controlled sd": (16, 32, 100),
    "controlled cv": (16, 100),
    "controlled q05": (16, 100),
    "controlled median": (16, 100),
    "controlled q95": (16, 100),
    "controlled probability": (16, 32, 100),
    "controlled mean, stopped": (32,),
    "controlled sd, stopped": (32,),
    "controlled median, stopped": (32,),
    "controlled probability, stopped": (32,),
}


def _rows(trials: int, only: str) -> Iterator[list]:
    from index_coverage import INDICES, index_coverage

    def of_index(name: str, family: str, size: int, trials: int) -> float:
        return index_coverage(family, size, trials)[name]

    for table, measure, title in (
        (BANDS, band_coverage, "{} band"),
        (SCALARS, scalar_coverage, "{}"),
        (dict.fromkeys(INDICES, (8, 32, 100)), of_index, "Sobol {}"),
    ):
        for name, sizes in table.items():
            for size in sizes * bool(re.search(only, title.format(name))):
                shares = (f"{100 * measure(name, each, size, trials):.1f}" for each in FAMILIES)
                yield [title.format(name), size, *shares]


if __name__ == "__main__":
    from common import header, row

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--only", default="", help="a pattern that the rows' names must hold")
    options = parser.parse_args()
    header("95% of", "specimens", *FAMILIES)
    for cells in _rows(options.trials, options.only):
        row(cells)
