"""How often the interval of `tail` holds the true quantile, on populations with a known one.

python benchmarks/tail_coverage.py [--trials 400]
"""

import argparse
from collections.abc import Callable

import numpy as np
from scipy import stats

from uq import tails

Population = Callable[[np.random.Generator, int], tuple[np.ndarray, np.ndarray]]
"""The cheap and the solved values of so many specimens."""


def correlated(correlation: float, law: stats.rv_continuous) -> Population:
    def draw(rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        cheap, own = rng.standard_normal((2, count))
        score = correlation * cheap + np.sqrt(1 - correlation**2) * own
        return cheap, law.ppf(stats.norm.cdf(score))

    return draw


def heavy_errors(rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
    solved = rng.normal(1, 0.03, count)
    return solved + 0.006 * rng.standard_t(3, count), solved


def partly_blind(rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
    cheap, solved = correlated(0.98, NORMAL)(rng, count)
    return np.where(rng.random(count) < 0.3, rng.standard_normal(count), cheap), solved


NORMAL, WEIBULL = stats.norm(1, 0.03), stats.weibull_min(40)
POPULATIONS = {
    **{
        f"Weibull, ranks correlated by {correlation}": (correlated(correlation, WEIBULL), WEIBULL)
        for correlation in (0.99, 0.95, 0.9, 0.8, 0.5, 0)
    },
    "normal, cheap errors with heavy tails": (heavy_errors, NORMAL),
    "normal, 30% of specimens ranked at random": (partly_blind, NORMAL),
}


def trial(
    population: Population, rng: np.random.Generator, share: float, solves: int
) -> tuple[float, float, float]:
    count = tails.screened_count(share, solves)
    cheap, solved = population(rng, count)
    layers = tails.strata(count, solves)
    ranks = tails.chosen_ranks(layers, rng.random(count))
    return tails.quantile(solved[np.argsort(cheap)[ranks]], ranks, layers, share)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--share", type=float, default=0.001)
    parser.add_argument("--solves", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    print("| population | coverage | too high | bounded below | median half-width | median error |")
    for name, (population, law) in POPULATIONS.items():
        rng, truth = np.random.default_rng(given.seed), law.ppf(given.share)
        runs = [trial(population, rng, given.share, given.solves) for _ in range(given.trials)]
        estimate, lower, upper = np.transpose(runs) / truth
        cells = [(lower <= 1) & (upper >= 1), lower > 1, np.isfinite(lower)]
        cells = [*map(np.mean, cells), np.median(upper - lower) / 2, np.median(abs(estimate - 1))]
        print(f"| {name} |", *(f"{cell:.1%} |" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
