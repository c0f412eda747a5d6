"""Joining a table of pairs into a curve, for the well and the skeleton."""

import numpy as np
import scipy  # loads its parts on first use, which most queries never come to

from fem.material.parameter import Pairs


def through_rest(pairs: Pairs) -> np.ndarray:
    """The two columns, with [0, 0] among them."""
    return np.transpose(pairs if any(x == 0 for x, _ in pairs) else sorted([(0, 0), *pairs]))


def joined(pairs: Pairs) -> "scipy.interpolate.PPoly":
    """Monotone cubics, which add no peak or dip that the table lacks, and straight ends."""
    x, y = through_rest(pairs)
    secants, tangents = np.diff(y) / np.diff(x), scipy.interpolate.PchipInterpolator(x, y)(x, 1)
    for end in (0, -1):  # a level end would have no stiffness at rest, or none when dense
        if abs(tangents[end]) <= abs(secants[end]) / 4:
            tangents[end] = secants[end]
    curve = scipy.interpolate.CubicHermiteSpline(
        [x[0] - 1, *x, x[-1] + 1],
        [y[0] - tangents[0], *y, y[-1] + tangents[-1]],
        [tangents[0], *tangents, tangents[-1]],
    )
    # Rounding must not bend the straight ends, which are followed far past their knots.
    curve.c[:2, [0, -1]] = 0
    return curve


def pieces_of(curve: "scipy.interpolate.PPoly") -> np.ndarray:
    """A row for each piece, as `pointwise.along` takes them. The first and last have no end."""
    integral = curve.antiderivative()
    integral.c[-1] -= integral(0.0)
    return np.ascontiguousarray(np.column_stack([integral.x[:-1], integral.c.T]))
