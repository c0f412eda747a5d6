"""Compression between frictionless platens, with rollers on every side."""

from typing import Any

import skfem

from fem.rigs.platens import Platens
from fem.rigs.rig import Rig
from fem.rigs.rough_platens import RoughPlatens


class ConfinedCompression(Platens):
    """Frictionless platens, and rollers on every side."""

    def __init__(self, mesh: skfem.Mesh) -> None:
        super().__init__(mesh, walls=True)


def build(mesh: skfem.Mesh, platens: str = "frictionless", **_: Any) -> Rig:
    return RoughPlatens(mesh, walls=True) if platens == "rough" else ConfinedCompression(mesh)
