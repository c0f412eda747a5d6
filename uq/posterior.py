"""Draws from the posterior of a few bounded scales, with a check that the chains have mixed."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import emcee
import numpy as np
from scipy import special

Draws = dict[str, np.ndarray]

WALKERS = 40
_BLOCK = 100
_ENOUGH = 200
_MOST_RHAT = 1.1


@dataclass(frozen=True)
class Prior:
    """Between the bounds: exponential if it has a `scale`, or else uniform in the logarithm."""

    lower: float
    upper: float
    scale: float | None = None

    @property
    def is_fixed(self) -> bool:
        return self.lower == self.upper

    def value(self, score: np.ndarray) -> np.ndarray:
        """The value at a standard normal score."""
        share = special.ndtr(score)
        if self.is_fixed:
            return np.full(np.shape(score), self.lower)
        if self.scale is None:
            return self.lower * (self.upper / self.lower) ** share
        reach = math.expm1((self.lower - self.upper) / self.scale)
        return np.minimum(self.lower - self.scale * np.log1p(share * reach), self.upper)

    def score(self, value: np.ndarray) -> np.ndarray:
        """The inverse of `value`, for a prior with no `scale`."""
        share = np.log(value / self.lower) / math.log(self.upper / self.lower)
        return special.ndtri(np.clip(share, 0.01, 0.999))


@dataclass(frozen=True)
class Chain:
    """`scores` are over (step, walker, free scale), and standard normal before any data."""

    priors: Mapping[str, Prior]
    scores: np.ndarray
    held: tuple[str, ...] = ()
    """The scales of which each walker keeps its own value."""

    def holding(self, name: str, factors: np.ndarray) -> "Chain":
        """A start for `sample`, in which each walker holds this scale at a multiple of its own."""
        scores, column = self.scores[-1:].copy(), _free(self.priors).index(name)
        prior = self.priors[name]
        scores[..., column] = prior.score(prior.value(scores[..., column]) * factors)
        return Chain(self.priors, scores, (*self.held, name))

    @property
    def moving(self) -> np.ndarray:
        return np.array([name not in self.held for name in _free(self.priors)])

    def draws(self, count: int) -> Draws:
        flat = self.scores.reshape(-1, self.scores.shape[-1])
        chosen = np.random.default_rng(0).choice(len(flat), count, replace=count > len(flat))
        return _values(self.priors, flat[chosen])

    @property
    def medians(self) -> dict[str, float]:
        middle = np.median(self.scores, axis=(0, 1))[None]
        return {name: float(each[0]) for name, each in _values(self.priors, middle).items()}

    @property
    def widths(self) -> dict[str, float]:
        """Each free scale's spread over its prior's: near 1 if the data say nothing."""
        return dict(zip(_free(self.priors), self.scores.std(axis=(0, 1)).tolist(), strict=True))

    @property
    def effective_size(self) -> float:
        """Of the scale that mixes worst."""
        with np.errstate(invalid="ignore"):  # a walker that never moved has no such time
            time = emcee.autocorr.integrated_time(self.scores[..., self.moving], tol=0).max()
        return float(len(self.scores) * WALKERS / max(np.nan_to_num(time, nan=len(self.scores)), 1))

    @property
    def rhat(self) -> float:
        """Gelman and Rubin's ratio, between groups of walkers in each half of the run."""
        parts = [
            group.reshape(-1, group.shape[-1])
            for half in np.array_split(self.scores[..., self.moving], 2)
            for group in ([half] if self.held else np.array_split(half, 4, axis=1))
        ]
        within = np.mean([part.var(axis=0) for part in parts], axis=0)
        between = np.var([part.mean(axis=0) for part in parts], axis=0, ddof=1)
        return float(np.sqrt(1 + between / within).max())

    @property
    def has_converged(self) -> bool:
        return self.effective_size >= _ENOUGH and self.rhat <= _MOST_RHAT


class _Differences(emcee.moves.DEMove):
    """Differential evolution in some of the coordinates."""

    def __init__(self, moving: np.ndarray) -> None:
        super().__init__()
        self._moving = moving

    def get_proposal(self, walkers: np.ndarray, others: list, random: Any) -> tuple:
        proposal, factors = super().get_proposal(walkers, others, random)
        return np.where(self._moving, proposal, walkers), factors


def sample(
    log_likelihood: Callable[[Draws], np.ndarray],
    priors: Mapping[str, Prior],
    seed: int,
    start: Chain | None = None,
    blocks: int = 12,
) -> Chain:
    """Run until the later half has converged, or for `blocks` hundred steps."""

    def log_posterior(scores: np.ndarray) -> np.ndarray:
        return log_likelihood(_values(priors, scores)) - (scores**2).sum(axis=1) / 2

    size, generator = len(_free(priors)), np.random.default_rng(seed)
    if start is None:
        trials = generator.standard_normal((8 * WALKERS, size))
        walkers = trials[np.argsort(-log_posterior(trials))[:WALKERS]]
    else:
        walkers = start.scores[-1] + 0.01 * generator.standard_normal((WALKERS, size))
    held = start.held if start else ()
    moves = _Differences(np.array([name not in held for name in _free(priors)]))
    sampler = emcee.EnsembleSampler(WALKERS, size, log_posterior, moves=moves, vectorize=True)
    state = emcee.State(walkers, random_state=np.random.RandomState(seed % 2**32).get_state())
    for _ in range(blocks):
        state = sampler.run_mcmc(state, _BLOCK)
        chain = Chain(priors, sampler.get_chain(discard=sampler.iteration // 2), held)
        if sampler.iteration >= 4 * _BLOCK and chain.has_converged:
            break
    return chain


def _free(priors: Mapping[str, Prior]) -> list[str]:
    return [name for name, prior in priors.items() if not prior.is_fixed]


def _values(priors: Mapping[str, Prior], scores: np.ndarray) -> Draws:
    columns = dict(zip(_free(priors), scores.T, strict=True))
    nothing = np.zeros(len(scores))
    return {name: prior.value(columns.get(name, nothing)) for name, prior in priors.items()}
