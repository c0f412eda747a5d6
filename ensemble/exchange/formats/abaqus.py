"""Abaqus: a hyperfoam, with the Mullins effect for unloading and a Prony series for relaxation.

Abaqus/Standard does not take the two together on a foam. A material with both therefore gets its
loop at the campaign's speed, and the form that has both is offered in comments, for Explicit.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from ensemble.exchange.foam import Foam
from ensemble.exchange.formats import inp, text
from ensemble.exchange.hyperfoam import fitting
from ensemble.exchange.hyperfoam.formula import Hyperfoam
from ensemble.exchange.states import Loop, State, every_state, loadings, unloading
from ensemble.prose import listed
from fem.material.memory import AT_REST, rates


@dataclass(frozen=True)
class Abaqus:
    foam: Foam
    hyperfoam: Hyperfoam
    mullins: tuple[float, float] | None
    """r and β. With m = 0 the rule depends on the energy's share alone, as ours does."""
    relaxes: bool
    """Whether the hyperfoam is the slow curve, under a Prony series."""

    title = "Abaqus"
    comment = inp.COMMENT
    outputs = (
        "*NODE PRINT, NSET=TOP, TOTALS=YES, SUMMARY=NO",
        "RF",
        "*OUTPUT, FIELD, VARIABLE=PRESELECT",
    )

    @classmethod
    def fitted(cls, foam: Foam, both: bool = False) -> "Abaqus":
        softens = foam.material.unloading_floor < 1
        relaxes = bool(foam.material.relaxation) and (both or not softens)
        elastic = foam.relaxed if relaxes else foam
        states, mullins = loadings(elastic), None
        if softens:
            loop = Loop.of(unloading(elastic, states.free.plateau))
            mullins = loop.fit(_damage, (2.0, 0.5), (1.001, 1e-3), (1e6, 1e3))
        return cls(foam, fitting.fit(states), mullins, relaxes)

    def refitted(self, foam: Foam) -> "Abaqus":
        states = loadings(foam.relaxed if self.relaxes else foam)
        return replace(self, foam=foam, hyperfoam=fitting.refit(states, self.hyperfoam))

    @property
    def procedure(self) -> str:
        """A static step has no time in which to relax."""
        return "*VISCO, CETOL=0.01" if self.relaxes else "*STATIC"

    def stress(self, state: State) -> np.ndarray:
        """In a step of `procedure`. Abaqus relaxes the Kirchhoff stress, which may change sign."""
        stress = self._long_term_stress(state)
        if not self.relaxes:
            return stress
        seconds, shares = np.transpose(self.foam.material.relaxation)
        decay, gain = rates(np.diff(state.time)[:, None], seconds)
        lags = np.diff(stress * (1 - state.strain))[:, None] * gain
        for step in range(1, len(lags)):
            lags[step] += decay[step] * lags[step - 1]
        return stress + np.append(0, lags @ shares) / (1 - state.strain)

    def static_stresses(self, state: State) -> dict[str, np.ndarray]:
        """What a card that relaxes gives in *STATIC, and in *STATIC, LONG TERM."""
        if not self.relaxes:
            return {}
        slow = self._long_term_stress(state)
        return {"static": self._sudden * slow, "long_term": slow}

    def _long_term_stress(self, state: State) -> np.ndarray:
        stress, _, energy = self.hyperfoam.uniaxial(state.strain, state.is_free)
        if not self.mullins:
            return stress
        most = np.maximum.accumulate(np.maximum(energy, AT_REST))
        return stress * _damage(energy / most, *self.mullins)

    @property
    def _sudden(self) -> float:
        """The instantaneous stress over the long-term one."""
        return 1 + sum(share for _, share in self.foam.material.relaxation)

    def lines(self, name: str) -> list[str]:
        moduli = ", MODULI=LONG TERM" if self.relaxes else ""
        lines = inp.material_lines(name, self.hyperfoam, self.foam.mass_density, moduli)
        if self.mullins:
            r, beta = self.mullins
            lines += ["*MULLINS EFFECT", *inp.data_lines([r, 0.0, beta])]
        if self.relaxes:
            lines += ["*VISCOELASTIC, TIME=PRONY", *self._prony_lines()]
        return lines

    def alternative(self, name: str) -> list[str]:
        """Comments that hold the material for Abaqus/Explicit, where it differs."""
        if not self._drops_relaxation:
            return []
        both = self.fitted(self.foam, both=True)
        errors = listed(
            f"{state.rms_error(both.stress(state)):.1%} in {state.name}"
            for state in every_state(self.foam)
        )
        advice = (
            "For Abaqus/Explicit at other speeds, put the lines below in place of those above, "
            f"each without its first three characters. Their rms error is {errors}."
        )
        hidden = [f"{self.comment} {line}" for line in both.lines(name)]
        return [self.comment, *text.comments(self.comment, [advice]), *hidden]

    @property
    def notes(self) -> list[str]:
        elastic = self.foam.relaxed if self.relaxes else self.foam
        notes = list(fitting.shortfalls(self.hyperfoam, loadings(elastic)))
        if self._drops_relaxation:
            notes.append(
                "Abaqus/Standard takes no relaxation together with a foam's Mullins effect, so the "
                "material has the loop of the campaign's speed at every speed, and does not relax; "
                "the comments that end a card hold one with both, for Abaqus/Explicit"
            )
        if self.relaxes:
            notes.append(
                "the errors and the card's curve are those of a *VISCO or a dynamic step at a "
                f"strain rate of {self.foam.rate:.3g} a second. A plain *STATIC step gives the "
                f"instantaneous stress, which is {self._sudden:.3g} times the slow curve: for the "
                "slow curve, write *STATIC, LONG TERM"
            )
        return notes

    @property
    def _drops_relaxation(self) -> bool:
        return bool(self.foam.material.relaxation) and not self.relaxes

    def _prony_lines(self) -> list[str]:
        """Our shares are of the slow stress, and these of the sudden one. A foam needs g = k."""
        terms, sudden = sorted(self.foam.material.relaxation), self._sudden
        rows = [(share / sudden, share / sudden, seconds) for seconds, share in terms if share]
        return [line for row in rows for line in inp.data_lines(row)]


def _damage(energy_share: np.ndarray, r: float, beta: float) -> np.ndarray:
    """Ogden and Roxburgh's η."""
    return 1 - scipy.special.erf((1 - energy_share) / beta) / r
