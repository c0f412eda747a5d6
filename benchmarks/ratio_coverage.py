"""Coverage of the intervals of ratios, exponents and far quantiles, on made-up data.

    python benchmarks/ratio_coverage.py [REPEATS] [PART OF A TITLE]

Each case is a multiple of one population, so every true ratio and exponent is known. Cases share
their normal scores with the given correlation, as a sweep's cases share their random numbers.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from uq import intervals, ratios, scaling_laws
from uq.distributions import distribution
from uq.ratios import Jackknife, Series
from uq.sensitivity import sobol_indices

POPULATIONS = {
    "normal, CV 10%": lambda z: 1 + 0.1 * z,
    "Weibull of shape 10, skew -0.6": lambda z: (-special.log_ndtr(-z)) ** 0.1,
    "gamma of shape 4, skew 1": lambda z: special.gammaincinv(4, special.ndtr(z)),
    "lognormal, skew 1.75": lambda z: np.exp(0.5 * z),
}
SIZES = (5, 10, 30, 100)
KEYS = np.array([1.0, 2.0, 4.0, 8.0])
EXPONENT = 0.7


def cases(
    generator: np.random.Generator,
    population: Callable,
    size: int,
    shared: float | None,
    count: int,
) -> list[Series]:
    """With `shared` None the cases have no draws in common, as measured ones have not."""
    common = np.sqrt(shared or 0) * generator.standard_normal(size)
    own = np.sqrt(1 - (shared or 0)) * generator.standard_normal((count, size))
    units = np.arange(size) + (0 if shared else size) * np.arange(count)[:, None]
    values = population(common + own) * KEYS[:count, None] ** EXPONENT
    return list(map(Series, values, units))


def ratio_of(statistic: str) -> Callable[..., bool]:
    def covers(*setting: Any) -> bool:
        low, high = cases(*setting, 2)
        estimate = ratios.ratio(high, low, statistic, 0.95)
        return estimate.lower <= (1 if statistic == "cv" else 2**EXPONENT) <= estimate.upper

    return covers


def exponent_of(statistic: str | float) -> Callable[..., bool]:
    def covers(generator: Any, population: Callable, size: int, shared: float | None) -> bool:
        size = max(size, 6) if statistic == 0.5 else size  # a median's law takes six
        jackknife = Jackknife(cases(generator, population, size, shared, 4), statistic)
        (estimate,) = scaling_laws.fit(jackknife, KEYS[:, None], np.zeros(4), 0.95).exponents
        return estimate.lower <= (0 if statistic == "cv" else EXPONENT) <= estimate.upper

    return covers


def is_not_warned(*setting: Any) -> bool:
    return scaling_laws.fit(
        Jackknife(cases(*setting, 4), "sd"), KEYS[:, None], np.zeros(4), 0.95
    ).fits


CHECKS = {
    "ratio of means": ratio_of("mean"),
    "ratio of sds": ratio_of("sd"),
    "ratio of cvs": ratio_of("cv"),
    "exponent of the mean": exponent_of("mean"),
    "exponent of the sd": exponent_of("sd"),
    "exponent of the cv": exponent_of("cv"),
    "exponent of the median": exponent_of(0.5),
    "no false warning": is_not_warned,
}


def quantile_coverage(
    generator: np.random.Generator, population: Callable, size: int, share: float, repeats: int
) -> float:
    truth, values = population(special.ndtri(share)), generator.standard_normal((repeats, size))
    estimates = (intervals.quantile(row, share) for row in population(values))
    return 100 * np.mean([each.lower <= truth <= each.upper for each in estimates])


def foam_index_coverage(
    generator: np.random.Generator, size: int, skew: float, repeats: int
) -> float:
    """Two foams of two antithetic scores each, and a field. The output is exp(skew × the sum)."""
    normal = distribution("score", {"distribution": "normal", "mean": 0, "sd": 1})
    weights, hits = np.sqrt([0.4, 0.2, 0.2, 0.1]), []
    # Of a lognormal's variance, this is what is left when all but the first foam is known.
    truth = 1 - np.expm1(0.4 * skew**2) / np.expm1(skew**2)
    for _ in range(repeats):
        scores = np.repeat(generator.standard_normal((size // 2, 4)), 2, axis=0)
        scores[1::2] *= -1
        output = np.exp(skew * (scores @ weights + np.sqrt(0.1) * generator.standard_normal(size)))
        indices = sobol_indices([normal] * 4, scores, output[:, None], groups=[[0, 1], [2, 3]])
        hits.append(indices.of_groups[1, 0, 0] <= truth <= indices.of_groups[2, 0, 0])
    return 100 * float(np.mean(hits))


def main(repeats: int = 2000, only: str = "") -> None:
    generator = np.random.default_rng(2028)
    print(f"Percent of {repeats} repeats, for n = {SIZES}; unshared | shared 0.5 | shared 0.95")
    for title, covers in CHECKS.items():
        if only not in title:
            continue
        everything = []
        for name, population in POPULATIONS.items():
            table = [
                [
                    100
                    * np.mean([covers(generator, population, size, shared) for _ in range(repeats)])
                    for size in SIZES
                ]
                for shared in (None, 0.5, 0.95)
            ]
            everything += table
            cells = " | ".join(" ".join(f"{share:5.1f}" for share in row) for row in table)
            print(f"  {name:32} {cells}", flush=True)
        shares = np.ravel(everything)
        inside = int(((shares >= 93) & (shares <= 97)).sum())
        print(f"{title}: {shares.min():.1f} to {shares.max():.1f}; {inside} in 93 to 97")
    for share, size in ((0.01, 50), (0.01, 400), (0.001, 4000), (0.25, 12), (0.99, 1000)):
        if only in "quantiles":
            shares = [
                quantile_coverage(generator, p, size, share, repeats) for p in POPULATIONS.values()
            ]
            print(f"q{share} of {size}: {min(shares):.1f} to {max(shares):.1f}")
    for size in (16, 32, 100) if only in "foams" else ():
        shares = [foam_index_coverage(generator, size, each, repeats // 4) for each in (0.02, 0.25)]
        print(f"a foam's Sobol index from {size}: {shares[0]:.1f} normal, {shares[1]:.1f} skewed")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:])
