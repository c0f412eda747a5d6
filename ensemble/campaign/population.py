"""How specimens differ from each other, and what is merely not known about all of them.

A row of `[uncertain.samples]` is one thing that the material may be. `[scatter]` is how specimens
of that one material differ. `uq.unknowns` fixes which realization takes which row.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import scipy
from pydantic import Field

from ensemble.campaign.keys import of_foam
from ensemble.campaign.sections import MaterialSection, Section, Share
from fem.material.constants import Material
from fem.material.energy import Energy
from fem.material.memory import LEAST_FACTOR
from uq import unknowns
from uq.streams import stream

if TYPE_CHECKING:
    from ensemble.campaign.case import Case

_SHAPE_LENGTH = 0.15  # the strain over which two specimens' curves wander apart
_SHAPE_WAVES = 12
_MODULUS_REACH = 0.35
_SCORED = {"scatter": ("stress", "strain", "modulus"), "memory": ("softening", "relaxation")}

Spread = Annotated[Share, Field(le=0.5)]


class ScatterSection(Section):
    """The standard deviation, between specimens, of the logarithm of each."""

    stress: Spread = 0.0
    strain: Spread = 0.0
    modulus: Spread = 0.0
    shape: Spread = 0.0
    softening: Annotated[Share, Field(le=1)] = 0.0
    """Of 1 − `unloading_floor`."""
    relaxation: Annotated[Share, Field(le=1)] = 0.0
    """Of one factor on all the shares of `relaxation`."""


def specimen_values(
    material: MaterialSection,
    scatter: ScatterSection | None,
    samples: Mapping[str, Sequence[Any]],
    seed: int,
    index: int,
    foam: str = "",
) -> dict[str, Any]:
    """The dotted keys in which one realization differs from its case."""
    row = unknowns.row_of(index)
    values = {key: column[row % len(column)] for key, column in samples.items()}
    spreads = {
        name: values.pop(f"scatter.{name}", spread) for name, spread in scatter or ScatterSection()
    }
    if not any(spreads.values()):
        return values
    scores = _scores(seed, index, foam, "scatter")
    constants = {name: values.get(f"material.{name}", value) for name, value in material}
    changed = scattered(constants, spreads, scores)
    if spreads["softening"] or spreads["relaxation"]:
        scores = _scores(seed, index, foam, "memory")
        changed |= _scattered_memory(constants, spreads, scores)
    return values | {f"material.{name}": value for name, value in changed.items()}


def scatter_inputs(case: "Case", rows: np.ndarray) -> dict[str, np.ndarray]:
    """The standard normal score of each of these realizations in each key of scatter that acts.

    `scatter.shape` has a dozen scores, and is left out.
    """
    inputs = {}
    for foam in case.each_foam:
        settings = foam.settings
        for kind, names in _SCORED.items():
            for place, name in enumerate(names):
                key = f"scatter.{name}"
                if getattr(settings.scatter, name, 0) or key in settings.samples:
                    scores = [_scores(settings.seed, row, foam.foam, kind) for row in rows.tolist()]
                    label = of_foam(foam.foam, key) if foam.foam else key
                    inputs[label] = np.array([each[place] for each in scores])
    return inputs


def foam_stream(seed: int, index: int, foam: str, name: str) -> np.random.Generator:
    """Foams draw independently of each other."""
    return stream(seed, index, f"{foam}.{name}" if foam else name)


def _scores(seed: int, index: int, foam: str, kind: str) -> np.ndarray:
    pair, side = divmod(index, 2)  # antithetic, so that a pair's mean is free of its scatter
    count = len(_SCORED[kind]) + (_SHAPE_WAVES if kind == "scatter" else 0)
    return (1 - 2 * side) * foam_stream(seed, pair, foam, kind).standard_normal(count)


def scattered(
    constants: Mapping[str, Any], spreads: Mapping[str, float], scores: np.ndarray
) -> dict[str, Any]:
    """The constants that change for a specimen with these standard normal scores."""
    changed: dict[str, Any] = {
        f"{name}_scale": float(constants[f"{name}_scale"] * np.exp(spreads[name] * score))
        for name, score in zip(("stress", "strain"), scores, strict=False)
    }
    if not (spreads["modulus"] or spreads["shape"]):
        return changed
    if constants.get("skeleton") is not None:
        return changed | _scattered_skeleton(constants, spreads, scores)
    if constants["well"] is not None:
        y, slope = np.array(constants["well"], float).T
        load = slope + elastic_load(y, constants["mu"], constants["kappa"])
        slope = slope + spreads["shape"] * shape_modes(y, load) @ scores[3:]
        moved = y + np.expm1(spreads["modulus"] * scores[2]) * modulus_mode(y, knee(y, load))
        changed["well"] = np.column_stack([moved, slope]).tolist()
    return changed


def _scattered_skeleton(
    constants: Mapping[str, Any], spreads: Mapping[str, float], scores: np.ndarray
) -> dict[str, Any]:
    """The skeleton and any well change together, and the skeleton still rises."""
    tables = {n: np.array(constants[n], float).T for n in ("skeleton", "well") if constants[n]}
    given = [each.copy() for each in tables.values()]

    def load(strain: np.ndarray) -> np.ndarray:
        return np.sum([np.interp(strain, *each) for each in given], axis=0)

    reached = np.linspace(0, min(tables["skeleton"][0, -1], 1), 201)
    bend, changed = knee(reached, load(reached)), {}
    softer = min(np.expm1(spreads["modulus"] * scores[2]), 2)  # more could reorder the strains
    for name, (x, y) in tables.items():
        for sign in (1, -1):
            side = np.flatnonzero(sign * x > 0)[::sign]
            strain = sign * x[side]
            if not len(side):
                continue
            whole = np.maximum(sign * load(x[side]), 1e-9 * np.abs(y).max() + 1e-300)
            share = spreads["shape"] * shape_modes(strain, whole) @ scores[3:] / whole
            y[side] *= np.maximum(1 + share, 0.1)
            if name == "skeleton":
                y[side] = sign * scipy.optimize.isotonic_regression(sign * y[side]).x
        moved = x + softer * skeleton_modulus_mode(x, bend)
        changed[name] = np.column_stack([moved, y]).tolist()
    return changed


def _scattered_memory(
    constants: Mapping[str, Any], spreads: Mapping[str, float], scores: np.ndarray
) -> dict[str, Any]:
    softer, slower = np.exp(scores * [spreads["softening"], spreads["relaxation"]]).tolist()
    floor = constants["unloading_floor"]
    return {
        "unloading_floor": max(1 - (1 - floor) * softer, min(floor, LEAST_FACTOR)),
        "relaxation": [[time, share * slower] for time, share in constants["relaxation"] or ()],
    }


def elastic_load(strain: np.ndarray, mu: float, kappa: float) -> np.ndarray:
    """The part of a uniform confined specimen's stress that is neither well's nor skeleton's."""
    elastic = Energy(Material(mu=mu, kappa=kappa, alpha=0.0))
    return -elastic.confined(np.maximum(1 - strain, 0.05))[1]


def knee(strain: np.ndarray, load: np.ndarray) -> float:
    """Where the first half of a curve stands furthest above its chord."""
    early = np.linspace(0, strain[-1] / 2, 101)[1:]
    loads = np.interp(early, strain, load)
    return float(early[np.argmax(loads / np.abs(loads).max() - early / early[-1])])


def modulus_mode(strain: np.ndarray, knee_strain: float) -> np.ndarray:
    """The shift in strain of a softer specimen: it grows up to the knee, and then stays."""
    return knee_strain * np.tanh(strain / knee_strain)


def skeleton_modulus_mode(strain: np.ndarray, knee_strain: float) -> np.ndarray:
    """That shift, fading along the plateau: a softer specimen densifies no later."""
    return modulus_mode(strain, knee_strain) * np.exp(-((strain / _MODULUS_REACH) ** 2))


def shape_modes(strain: np.ndarray, load: np.ndarray) -> np.ndarray:
    """Columns whose random sum is a smooth curve, about as large as the load at a strain of 0.3."""
    centers = np.linspace(-0.1, 1.0, _SHAPE_WAVES)
    bumps = np.exp(-(((np.clip(strain, 0, 1)[:, None] - centers) / _SHAPE_LENGTH * 1.5) ** 2))
    level = np.minimum(load, np.interp(0.3, strain, load))
    growth = level * (0.25 + strain / 0.4)  # real curves part ever further
    return growth[:, None] * bumps / np.linalg.norm(bumps, axis=1, keepdims=True)
