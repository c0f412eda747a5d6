"""Writes a heel pad's STEP file, and five simulated tests of each of its two foams, beside itself.

No real foam was measured. Each test is a formula shaped like a polymer foam's curve, with scatter
between specimens and a machine's noise. Drawing the pad needs `crushband[cad]`.
"""

from pathlib import Path

import numpy as np
from netgen import occ

HERE = Path(__file__).parent
FOAMS = {"firm": (0.30, 4.0, 0.04), "soft": (0.10, 1.2, 0.08)}
"""Plateau stress and modulus in MPa, and the scatter between specimens."""


def draw_pad() -> None:
    """A firm wedge with a round heel, and a soft insert let into its top. z is up, as in CAD."""
    outline = occ.Cylinder((0, 0, 0), occ.Z, 35, 30) + occ.Box((0, -35, 0), (45, 35, 30))
    wedge = outline * occ.HalfSpace((0, 0, 22), (0.08, 0, 1))
    pocket = occ.Cylinder((0, 0, 11), occ.Z, 21, 30)
    firm, soft = (wedge - pocket).solids[0], (wedge * pocket).solids[0]
    firm.name, soft.name = "firm", "soft"
    firm.faces.Min(occ.Z).name = "outsole"
    occ.Compound([firm, soft]).WriteStep(str(HERE / "pad.step"))


def simulate_tests() -> None:
    random, strain = np.random.default_rng(3), np.linspace(0, 0.7, 141)
    for name, (plateau, modulus, scatter) in FOAMS.items():
        (HERE / name).mkdir(exist_ok=True)
        shape = np.tanh(modulus * strain / plateau) + 0.8 * strain + (strain / (1.2 - strain)) ** 3
        for number in range(1, 6):
            stress = plateau * shape * random.normal(1, scatter)
            force = 2500 * stress + random.normal(0, 0.5, len(strain))
            rows = [f"{25 * e:.3f},{f:.1f}" for e, f in zip(strain, force, strict=True)]
            heading = "Height,25,mm\nWidth,50,mm\nDepth,50,mm\n\nDisplacement (mm),Force (N)\n"
            note = "Note,Simulated data; no real foam was measured\n"
            (HERE / name / f"{name}-{number}.csv").write_text(
                note + heading + "\n".join(rows) + "\n"
            )


if __name__ == "__main__":
    draw_pad()
    simulate_tests()
