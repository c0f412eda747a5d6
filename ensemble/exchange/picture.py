"""A card drawn over our law, in each state."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ensemble.exchange.formats.abaqus import Abaqus
from ensemble.exchange.states import State
from ensemble.plots import canvas
from ensemble.prose import capital

if TYPE_CHECKING:
    from ensemble.exchange.card import FittedCard

_STATIC_STEPS: dict[str, dict[str, Any]] = {
    "static": {"label": "in *STATIC", "color": "C3"},
    "long_term": {"label": "in *STATIC, LONG TERM", "color": "C0"},
}


def draw(cards: Sequence[tuple[str, "FittedCard", Sequence[State]]], path: Path) -> None:
    """Each card comes with its foam's name, which is empty if there is only one."""
    shown_states = [(foam, law, state) for foam, law, states in cards for state in states]
    panels, units = canvas.panels(len(shown_states)), cards[0][1].foam.units
    for ax, (foam, law, state) in zip(panels, shown_states, strict=True):
        stress, sign = law.stress(state), np.sign(state.strain[1])
        if state.strain[-1] == state.strain[-2]:
            shown = slice(state.start, None)
            across = state.time - state.time[state.start - 1]
            ax.set(xscale="log", xlabel="Time held (s)")
        else:
            shown, across = slice(None), sign * state.strain
            ax.set(xlabel="Strain")
            ax.xaxis.set_major_formatter(lambda strain, _: f"{100 * strain:.6g}%")
        ax.plot(across[shown], sign * state.stress[shown], color="0.15", label="our law")
        static = law.static_stresses(state) if isinstance(law, Abaqus) else {}
        label = f"{law.title} card" + (" in *VISCO" if static else "")
        ax.plot(across[shown], sign * stress[shown], "--", color="C1", label=label)
        for name, values in static.items():
            ax.plot(across[shown], sign * values[shown], ":", **_STATIC_STEPS[name])
        ax.set(ylabel=f"Stress ({units.stress})" if units else "Stress")
        ax.set_ylim(1.2 * min(0, (sign * stress[shown]).min()), 1.05 * ax.get_ylim()[1])
        title = canvas.literal(f"{foam}, {state.name}" if foam else capital(state.name))
        ax.set_title(f"{title}: {state.rms_error(stress):.1%} rms off")
        canvas.tidy(ax)
    panels[0].legend(frameon=False)
    canvas.save(panels[0], path)
