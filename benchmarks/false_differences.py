"""How often a report calls equal cases different in their share of limit loads."""

import numpy as np
from scipy import stats

from uq.contrasts import paired_chance

_TRIALS = 500
_CASES = 25


def _noises(generator: np.random.Generator, count: int) -> dict[str, np.ndarray]:
    own, common = generator.normal(size=(_CASES, count)), generator.normal(size=count)
    return {
        "independent": own,
        "correlated": 0.8 * common + 0.6 * own,
        "all alike but one": own[np.arange(_CASES).clip(max=1)],
    }


def main() -> None:
    generator = np.random.default_rng(0)
    print("| specimens | share | independent | correlated | all alike but one |")
    for count in (8, 16, 32):
        for share in (0.1, 0.5):
            calls = []
            for _ in range(_TRIALS):
                for noise in _noises(generator, count).values():
                    outcomes = 1.0 * (noise < stats.norm.ppf(share))
                    order = outcomes.mean(axis=1).argsort()
                    calls.append(paired_chance(outcomes, order[0], order[-1]) <= 0.05)
            rates = 100 * np.reshape(calls, (_TRIALS, -1)).mean(axis=0)
            print(f"| {count} | {share} | " + " | ".join(f"{rate:.1f}" for rate in rates) + " |")


if __name__ == "__main__":
    main()
