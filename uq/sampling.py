"""Draws of uncertain inputs. Row i is the same however many rows are drawn.

A stratified design is dealt out over independent replicates, realization i going to replicate
i mod 8. The replicates' scatter then gives an interval that is valid for the design.
"""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from uq.streams import stream

Design = Literal["random", "latin_hypercube", "sobol"]

REPLICATES = 8


def draw(distributions: Mapping[str, Any], design: Design, seed: int, count: int) -> np.ndarray:
    """One row per realization, and one column per chaospy distribution."""
    shares = unit_points(list(distributions), design, seed, count)
    columns = [quantiles(each, shares[:, i]) for i, each in enumerate(distributions.values())]
    return np.reshape(columns, (len(columns), count)).T


def quantiles(distribution: Any, shares: np.ndarray) -> np.ndarray:
    """Finite even at a share of 0 or 1."""
    return distribution.inv(np.clip(shares, 1e-12, 1 - 1e-12))


def unit_points(names: list[str], design: Design, seed: int, count: int) -> np.ndarray:
    """The design on the unit cube."""
    if design == "random" or not names:
        return np.array([[stream(seed, i, name).random() for name in names] for i in range(count)])
    from scipy.stats import qmc

    doublings = math.ceil(math.log2(math.ceil(count / REPLICATES)))
    replicates = []
    for replicate in range(REPLICATES):
        if design == "sobol":
            # chaospy's own Sobol rule is unscrambled and ignores the seed.
            engine = qmc.Sobol(len(names), rng=stream(seed, replicate, "sobol"))
            replicates.append(engine.random_base2(doublings))
        else:
            columns = [_nested_strata(stream(seed, replicate, name), doublings) for name in names]
            replicates.append(np.transpose(columns))
    return np.stack(replicates, axis=1).reshape(-1, len(names))[:count]


def _nested_strata(generator: np.random.Generator, doublings: int) -> np.ndarray:
    """Values whose first 2ᵏ fill 2ᵏ equal strata, for every k."""
    values = generator.random(1)
    for _ in range(doublings):
        strata = 2 * len(values)
        empty = generator.permutation((values * strata).astype(int) ^ 1)
        values = np.concatenate([values, (empty + generator.random(len(empty))) / strata])
    return values
