from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from fem.material.constants import Material
from fem.material.uniform import uniform_test
from fem.mesh.layers import layered
from fem.nonlinear.path import stations
from fem.nonlinear.potential import Potential
from fem.nonlinear.settings import Settings
from fem.nonlinear.solve import solve
from fem.rigs import rig_named
from tests.fem.test_skeleton import assert_derivatives
from tests.support import FOAM, SKELETON

KIND = "confined_compression"
FIRM = replace(FOAM, skeleton=[[x, 4 * y] for x, y in SKELETON], unloading_floor=0.5)
# A stiff coupling, which would lock the interface if J̃ were continuous across it.
WELL = replace(FOAM, well=[[0, 0], [0.1, 0.03], [0.8, 0.1]], alpha=1, c=10, d=0.1)


def rig(n, layers=(("lower", 0.6), ("upper", 0.4))):
    return rig_named(KIND, layered("structured", (1.0,) * n, (2,) * n, layers, (1,) * len(layers)))


def in_series(materials, thicknesses, travel):
    def strain(material, stress):
        return brentq(lambda x: uniform_test(material, KIND, [x]).stress[0] - stress, 0, 0.99)

    def excess(stress):
        return np.dot(thicknesses, [strain(each, stress) for each in materials]) - travel

    return brentq(excess, 1e-6, 1.0, xtol=1e-6)


@pytest.mark.parametrize(
    ("n", "linear"), [(2, "cholesky"), (2, "amg"), (3, "cholesky"), (3, "two_level"), (3, "amg")]
)
@pytest.mark.parametrize("pair", [(FIRM, FOAM), (WELL, FIRM)])
def test_layers_are_springs_in_series(n, linear, pair):
    materials, x = dict(zip(("lower", "upper"), pair, strict=True)), stations([0.3], 0.15)
    response = solve(rig(n), materials, x, settings=Settings(linear=linear), snapshots=[2])
    expected = [in_series(pair, (0.6, 0.4), travel) for travel in x[1:]]
    assert response.force[1:] * response.stress_unit == pytest.approx(expected, rel=2e-3)
    stress = response.snapshots[2].stress[:, 1] * response.stress_unit
    assert stress == pytest.approx(-expected[-1], rel=5e-3)


def test_each_layer_has_its_own_field():
    sandwich, x = rig(2, (("skin", 0.2), ("core", 0.6), ("skin", 0.2))), stations([0.3], 0.1)
    by_field = solve(
        sandwich, {"skin": FOAM, "core": FOAM}, x, fields={"skin": {"mu": 4 * FOAM.mu}}
    )
    by_law = solve(sandwich, {"skin": FIRM, "core": FOAM}, x)
    assert by_field.force == pytest.approx(by_law.force, rel=3e-3)


@pytest.mark.parametrize("n", [2, 3])
def test_the_derivatives_of_two_materials_match_finite_differences(n):
    potential = Potential(rig(n), {"lower": Material(), "upper": WELL}, {})
    noise = np.random.default_rng(0).standard_normal(potential.space.size)
    assert_derivatives(potential, potential.space.undeformed() + 1e-2 * noise)
