"""The staggered scheme: minimize over u with J̃ held, then over J̃ with u held."""

import numpy as np

from fem.nonlinear.newton import Newton, Point
from fem.nonlinear.settings import Counts, Settings

_ITERATIONS_PER_BLOCK = 8


def alternate(
    whole: Newton, blocks: tuple[Newton, Newton], point: Point, settings: Settings, counts: Counts
) -> tuple[Point, bool]:
    """Sweep until J̃ stops changing and the coupled residual is within tolerance.

    The coupling c is stiff, so a plain sweep gains about 2%, and a small change of J̃ alone does
    not mean equilibrium. Momentum, dropped whenever it raises the energy, makes up the speed.
    """
    potential = whole.tangent.potential
    dofs = potential.space.nonlocal_dofs
    previous, streak = point, 0
    for _ in range(settings.max_sweeps):
        counts.staggered_sweeps += 1
        swept = point
        if streak:
            ahead = point.state + streak / (streak + 3) * (point.state - previous.state)
            swept = Point.at(potential, ahead)
        if np.isfinite(swept.energy):
            for block in blocks:
                target = max(0.3 * settings.tolerance, 0.05 * block.residual(swept))
                swept, _ = block.minimize(swept, target, _ITERATIONS_PER_BLOCK)
        if streak and not (swept.gradient @ (swept.state - point.state) <= 0):
            streak = -1
            if swept.energy > point.energy:
                streak = 0
                continue
        previous, point, streak = point, swept, streak + 1
        change = np.abs(point.state[dofs] - previous.state[dofs]).max()
        if change < settings.staggered_tolerance and whole.residual(point) <= settings.tolerance:
            return point, True
    return point, False
