"""How often each band and interval holds the truth, over simulated ensembles."""

import argparse
from collections.abc import Callable, Iterator

import numpy as np
from scipy import stats

from uq import envelopes, intervals, sampling, stopping
from uq.control_variates import controlled_mean

X = np.linspace(0, 1, 81)
FAMILIES = ("gaussian", "skewed", "snap-through")
_POPULATION = 400_000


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
        elif kind == "prediction":
            hits.append(_inside(envelopes.prediction(sample, 0.95), others).all(axis=1).mean())
        else:
            held = _inside(envelopes.tolerance(sample, 0.95, 0.9), others).all(axis=1).mean()
            hits.append(held >= 0.9)
    return float(np.mean(hits))


def _stopped(estimate: Callable[[int], intervals.Estimate], target: float) -> intervals.Estimate:
    for count in stopping.looks(512):
        if stopping.precise_enough(found := estimate(count), count, target):
            break
    return found


def _trial(name: str, family: str, size: int, seed: int, spread: float) -> intervals.Estimate:
    generator = np.random.default_rng(seed)
    if name in ("latin_hypercube", "sobol"):
        values = scalars(family, sampling.unit_points(["a", "b"], name, seed, size))
        return intervals.mean(values, groups=np.arange(size) % sampling.REPLICATES)
    values = scalars(family, generator.random((512 if "stopped" in name else size, 2)))
    if "controlled" in name:
        others = scalars(family, generator.random((20 * len(values), 2)))
        cheap, extra = (
            v + 0.4 * spread * generator.standard_normal(len(v)) for v in (values, others)
        )
        if name == "controlled":
            return controlled_mean(values, cheap, extra)
        target = 0.4 * 2 * spread / np.sqrt(size)
        return _stopped(lambda n: controlled_mean(values[:n], cheap[:n], extra[: 20 * n]), target)
    if name == "stopped":
        return _stopped(lambda n: intervals.mean(values[:n]), 2 * spread / np.sqrt(size))
    if name == "median":
        return intervals.quantile(values, 0.5)
    if name == "b_basis":
        return intervals.allowable(values, 0.9)
    if name == "probability":
        return intervals.probability(values > (4 if family != "skewed" else 2))
    return {"mean": intervals.mean, "sd": intervals.sd, "cv": intervals.cv}[name](values)


def scalar_coverage(name: str, family: str, size: int, trials: int) -> float:
    """For the stopped estimates, `size` is about where a plain interval would reach the target."""
    population = scalars(family, np.random.default_rng(0).random((_POPULATION, 2)))
    truth = {
        "sd": population.std(),
        "cv": population.std() / population.mean(),
        "median": np.median(population),
        "b_basis": np.quantile(population, 0.1),
        "probability": np.mean(population > (4 if family != "skewed" else 2)),
    }.get(name, population.mean())
    spread = population.std()
    found = (_trial(name, family, size, seed, spread) for seed in range(1, trials + 1))
    return float(np.mean([each.lower <= truth <= each.upper for each in found]))


BANDS = {
    "mean": (4, 8, 16, 32, 100),
    "pointwise": (8, 32),
    "prediction": (23, 32, 100),
    "tolerance": (33, 100),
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
    "controlled": (8, 32),
    "stopped": (16, 64),
    "controlled, stopped": (64,),
}


def _rows(trials: int) -> Iterator[list]:
    for table, measure, suffix in ((BANDS, band_coverage, " band"), (SCALARS, scalar_coverage, "")):
        for name, sizes in table.items():
            for size in sizes:
                shares = (f"{100 * measure(name, each, size, trials):.1f}" for each in FAMILIES)
                yield [name + suffix, size, *shares]


if __name__ == "__main__":
    from common import header, row

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    header("95% of", "specimens", *FAMILIES)
    for cells in _rows(parser.parse_args().trials):
        row(cells)
