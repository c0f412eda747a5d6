"""What a term of the energy is.

A term's file holds a dataclass of its parameters, and a `TERM`. Its functions of one number are
plain arithmetic and `pointwise` calls, so they run on arrays and also compile.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

Fields = Mapping[str, Any]
"""The value of each of `FIELD_PARAMETERS`: a number, or an array over points."""
Part = Callable[[Any, Any, np.ndarray], tuple[Any, Any, Any]]
"""From (argument, the term's parameters, its table) to the energy and its two derivatives."""
ARGUMENTS = ("of_square", "of_stretch", "of_volume", "of_nonlocal")
_NO_TABLE = np.zeros((1, 6))


class Step(NamedTuple):
    """A time step, on both clocks."""

    move: float
    """The tool's, in specimen heights. Viscosities that only steady the solve count this."""
    seconds: float


class State(Protocol):
    """What points remember. Only `end_step` changes it, so a rejected step leaves no trace."""

    def begin_step(self, step: Step) -> Sequence[Any]:
        """Numbers, or arrays over the points, that follow the term's parameters in this step."""

    def end_step(self, deformation: np.ndarray, energy: np.ndarray) -> np.ndarray | None:
        """Accept F over (row, column, *points) and W. It may return the energy that was lost."""


class Term(NamedTuple):
    parameters: Callable[[Any, Fields], tuple]
    """From the material, the values that may differ from point to point. The term is proportional
    to the first."""
    of_square: Part | None = None
    """Linear in F:F − n. It spares rubber the search for principal stretches."""
    of_stretch: Part | None = None
    """Summed over the principal stretches λ."""
    of_volume: Part | None = None
    """Of J = det F."""
    of_nonlocal: Part | None = None
    """Of the nonlocal volume ratio J̃."""
    of_deformation: Callable[[], tuple[Callable, Callable]] | None = None
    """Gives two compiled functions of (parameters, table, axes, F, out), which add to the stress
    and to the moduli, and return the energy. It stands outside W: the memory does not scale it."""
    table: Callable[[Any], np.ndarray] = lambda _: _NO_TABLE
    """The pieces of a tabulated law, for `pointwise.along`."""
    state: Callable[[Any, int, tuple[int, ...]], State] | None = None
    """From (material, dimensions, the points' shape) to the state at rest."""
    applies: Callable[[Any], bool] = lambda _: True
    """Whether a material has the term."""
