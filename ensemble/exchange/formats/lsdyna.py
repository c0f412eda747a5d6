"""LS-DYNA: *MAT_LOW_DENSITY_FOAM (057), which is a skeleton alone, with our rule for unloading.

Each principal direction follows the curve in compression, and the line of slope E in tension.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from ensemble.analysis.wording import percent
from ensemble.exchange.foam import Foam
from ensemble.exchange.states import FREE, Loop, State, loadings, tested, unloading
from fem.material.memory import factors
from uq.errors import InputError

LAST_STRAIN = 0.99
_STRAINS = np.append(np.arange(50) / 1000, np.arange(10, 199) / 200)
_RESAMPLED_POINTS = 991
"""LS-DYNA samples a curve again at even steps. Its default of 100 would cut the knee."""
_DEEP = 0.9
_DAMPING = 0.05  # the least that is recommended
_NO_CUT_OFF = 1e20
_LEAST_HU = 0.001
"""LS-DYNA reads a zero as its default, which is 1 and has no hysteresis."""
_SEEN_WIDENING = 0.005


@dataclass(frozen=True)
class LsDyna:
    foam: Foam
    curve: np.ndarray
    """The stress at each of `_STRAINS`."""
    modulus: float
    """In tension."""

    title = "LS-DYNA"
    comment = "$"

    @classmethod
    def fitted(cls, foam: Foam) -> "LsDyna":
        if not foam.mass_density:
            example = "65kg/m3" if foam.units else "6.5e-11, in your own consistent units"
            raise InputError(
                "mass_density: LS-DYNA needs one, and the campaign has none; give it, as in "
                f"--mass-density {example}"
            )
        pulled = loadings(foam).tension
        weights = pulled.strain / np.maximum(np.abs(pulled.stress), pulled.plateau) ** 2
        known = _STRAINS[np.less_equal(_STRAINS, foam.reach + 1e-9)]
        stress = tested(foam, "free compression", FREE, known).rising_stress
        curve = np.append(stress, _densification(known, stress, _STRAINS[len(known) :]))
        return cls(foam, curve, float(weights @ pulled.stress / (weights @ pulled.strain)))

    def stress(self, state: State) -> np.ndarray:
        strain, material = state.strain, self.foam.material
        stress = np.where(
            strain < 0, self.modulus * strain, np.interp(strain, _STRAINS, self.curve)
        )
        energy = scipy.integrate.cumulative_trapezoid(stress, strain, initial=0)
        rule = (self._hu, material.unloading_shape)
        return stress * factors(energy, state.time, *rule, ())

    def lines(self, name: str, number: int = 1) -> list[str]:
        """The material and its curve, which both have this number."""
        material = self.foam.material
        first = {
            "MID": number,
            "RO": self.foam.mass_density or 0.0,
            "E": self.modulus,
            "LCID": number,
        }
        first |= {"TC": _NO_CUT_OFF, "HU": self._hu, "BETA": 0.0}
        second = {"SHAPE": float(material.unloading_shape), "FAIL": 0.0, "BVFLAG": 0.0}
        # Any other KCON replaces the curve's steepest slope in the time step too.
        second |= {"ED": 0.0, "BETA1": 0.0, "KCON": 0.0, "REF": 0.0}
        curve = {"LCID": number, "SIDR": 0, "SFA": 1.0, "SFO": 1.0, "OFFA": 0.0, "OFFO": 0.0}
        points = zip(_STRAINS, self.curve, strict=True)
        return [
            "*MAT_LOW_DENSITY_FOAM_TITLE",
            name,
            *_row(first | {"DAMP": _DAMPING}),
            *_row(second),
            "*DEFINE_CURVE_TITLE",
            name,
            *_row(curve | {"DATTYP": 0, "LCINT": _RESAMPLED_POINTS}),
            f"${'STRAIN':>19}{'STRESS':>20}",
            *(f"{strain:20.4f}{stress + 0.0:20.8E}" for strain, stress in points),
        ]

    @property
    def notes(self) -> list[str]:
        foam, free = self.foam, loadings(self.foam).free
        further = "follows our law's extrapolation, and then " if foam.known < foam.reach else ""
        steepest, enough = self._steepest(LAST_STRAIN), self._steepest(_DEEP)
        notes = [
            f"past a strain of {min(foam.known, foam.reach):.3g} the curve is no data: it "
            f"{further}stiffens smoothly up to {LAST_STRAIN}, so that elements do not invert",
            "KCON is left at 0, so the time step and the contact stiffness follow the curve's "
            f"steepest slope, {steepest:.3g}, and are stable at every strain. If no element passes "
            f"a strain of {_DEEP}, KCON = {enough:.3g} allows a step about "
            f"{(steepest / enough) ** 0.5:.0f} times as long, with a softer contact",
        ]
        if foam.material.unloading_floor < _LEAST_HU:
            notes.append(f"HU is {_LEAST_HU}, since LS-DYNA would take 0 as no hysteresis at all")
        if (widening := np.abs(free.lateral_strain).max()) > _SEEN_WIDENING:
            notes.append(
                f"057 has no Poisson effect, so it keeps its width where our law's changes by "
                f"{percent(widening)}, and gives the free curve when confined too"
            )
        if foam.material.relaxation:
            loop = Loop.of(unloading(foam, free.plateau))
            floor, shape = loop.fit(_unloading, (0.5, 2.0), (0.01, 0.1), (1.0, 50.0))
            notes.append(
                "the card has the loading curve of the campaign's speed at every speed, and does "
                "not relax. HU and SHAPE hold the softening alone; for the whole loop at this "
                f"speed, set them to {floor:.2g} and {shape:.2g}"
            )
        return notes

    @property
    def _hu(self) -> float:
        return max(float(self.foam.material.unloading_floor), _LEAST_HU)

    def _steepest(self, strain: float) -> float:
        """The largest slope in tension, or in compression up to this strain."""
        slopes = np.diff(self.curve) / np.diff(_STRAINS)
        return float(max(self.modulus, slopes[_STRAINS[:-1] <= strain].max()))


def _unloading(energy_share: np.ndarray, floor: float, shape: float) -> np.ndarray:
    return floor + (1 - floor) * energy_share**shape


def _densification(strain: np.ndarray, stress: np.ndarray, beyond: np.ndarray) -> np.ndarray:
    """It leaves the curve with the same stress and slope, and grows as 1 / (1 − strain)²."""
    slope, left = (stress[-1] - stress[-2]) / (strain[-1] - strain[-2]), 1 - strain[-1]
    further = (beyond - strain[-1]) / left
    bend = (1 - further) ** -2 - 1 - 2 * further
    return stress[-1] + slope * left * further + max(slope * left, stress[-1]) / 2 * bend


def _row(fields: Mapping[str, float]) -> list[str]:
    """A heading and its values, in columns of ten characters."""
    heading = "".join(f"{name:>10}" for name in fields)
    return ["$" + heading[1:], "".join(f"{_field(value):>10}" for value in fields.values())]


def _field(value: float) -> str:
    """As many digits as fit in nine characters, so that a space always parts two fields."""
    if isinstance(value, int):
        return str(value)
    texts = (repr(float(f"{value:.{digits}g}")) for digits in range(8, 3, -1))
    return next((each for each in texts if len(each) <= 9 and "." in each), f"{value:.3E}")
