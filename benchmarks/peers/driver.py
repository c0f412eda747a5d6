"""What the peers share: the specimen's file, the stepping, and the form of the answer."""

import sys
import time
from collections.abc import Callable

import numpy as np

STEP = 0.005
MAX_ITERATIONS = 20

specimen = dict(np.load(sys.argv[1]))
TOLERANCE = float(specimen["tolerance"])
DIMENSIONS = specimen["points"].shape[1]


def errors(force: np.ndarray) -> np.ndarray:
    expected = specimen["expected"][: len(force)]
    return np.abs(force - expected) / np.maximum(np.abs(expected), 1)


def finish(force: np.ndarray, seconds: float) -> None:
    np.savez(sys.argv[2], force=force, seconds=seconds)


def drive(
    state: np.ndarray,
    slope: np.ndarray,
    solve: Callable[[np.ndarray, np.ndarray, float, float], tuple[np.ndarray, float] | None],
) -> None:
    """Secant predictor and step halving around `solve(guess, previous, depth, duration)`.

    It gives up, with a short curve, once it cannot finish within the allowed rms error.
    """
    start, depth, step, forces = time.perf_counter(), 0.0, STEP, [0.0]
    for station in specimen["stations"][1:]:
        while abs(station - depth) > 1e-12:
            move = float(np.clip(station - depth, -step, step))
            found = solve(state + move * slope, state, depth + move, abs(move))
            if found is None:
                step /= 2
                if step < 1e-7:
                    return finish(np.array(forces), np.nan)
                continue
            slope, (state, force) = (found[0] - state) / move, found
            depth, step = depth + move, min(STEP, 2 * step)
        forces.append(force)
        if (errors(np.array(forces)) ** 2).sum() > len(specimen["stations"]) * specimen["rms"] ** 2:
            return finish(np.array(forces[:-1]), np.nan)
    return finish(np.array(forces), time.perf_counter() - start)
