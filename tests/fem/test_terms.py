"""What follows from a term's declaration, and terms that keep a state."""

import dataclasses
import shutil
from dataclasses import replace

import numpy as np
import pytest

import crushband
from ensemble.campaign.plan import quiet_plan
from ensemble.specimen import Specimen
from fem.material.constants import PARAMETERS, TERMS, Material
from fem.material.pointwise import log
from fem.material.term import Term
from fem.material.uniform import uniform_test
from fem.mesh.generated import grid
from fem.nonlinear.path import stations
from fem.nonlinear.potential import Potential
from fem.nonlinear.solve import solve
from fem.rigs import rig_named
from tests.fem.test_skeleton import assert_derivatives, deformed, rig
from tests.support import DATA, FOAM, ROOT, start

KIND = "confined_compression"


def test_the_released_order_of_a_materials_arguments_stays():
    released = (
        "mu kappa alpha beta c d eta nonlocal_length well skeleton unloading_floor "
        "unloading_shape relaxation"
    )
    assert " ".join(each.name for each in dataclasses.fields(Material)).startswith(released)


@pytest.mark.parametrize(
    ("material", "stress", "strain"),
    [
        (replace(FOAM, mu=0.1, kappa=0.2, alpha=3.0, c=50.0), 2.0, 1.0),
        (Material(mu=1e-12, kappa=0, c=1e9, skeleton=FOAM.skeleton), 3.0, 0.8),
    ],
)
def test_the_declared_dimensions_scale_the_curve(material, stress, strain):
    scaled = Material(
        **{
            key: each.scaled(getattr(material, key), stress, strain)
            for key, each in PARAMETERS.items()
        }
    )
    x = np.linspace(0.05, 0.6, 6)
    assert uniform_test(scaled, KIND, strain * x).stress == pytest.approx(
        stress * uniform_test(material, KIND, x).stress, rel=1e-6
    )


def test_the_manuals_gas_is_one_file_and_scales_with_the_rest(tmp_path):
    for package in ("crushband", "ensemble", "fem", "studies", "uq"):
        shutil.copytree(ROOT / package, tmp_path / package)
    manual = (ROOT / "docs/architecture.md").read_text("utf-8")
    source = manual.partition("# fem/material/gas.py\n")[2].partition("```")[0]
    (tmp_path / "fem/material/gas.py").write_text(source, "utf-8")
    constants = tmp_path / "fem/material/constants.py"
    text = constants.read_text("utf-8").replace("class Material(", "class Material(Gas, ")
    constants.write_text(text.replace("import sys", "import sys\nfrom .gas import Gas"), "utf-8")
    script = """
import crushband
from ensemble.campaign.plan import quiet_plan
for material in ({}, {"gas_pressure": 3}, {"gas_pressure": 3, "stress_scale": 2}):
    (case,) = quiet_plan(crushband.Campaign(material=material)).cases
    print(crushband.UniformPath(case.material).pressure(0.8))
"""
    printed, errors = start("-c", script, cwd=tmp_path).communicate()
    assert printed, errors
    without, with_gas, doubled = map(float, printed.split())
    assert (with_gas, doubled) == pytest.approx((without + 3 * (1 / 0.8 - 1), 2 * with_gas))


class Leak:
    """The share of a gas that is left. It halves in each second."""

    def __init__(self, material, dimensions, points):
        self.left = np.ones(points)

    def begin_step(self, step):
        self.after = self.left * 0.5**step.seconds
        return [self.after]

    def end_step(self, deformation, energy):
        self.left = self.after


def leaking_gas(j, parameters, _table):
    p = parameters[0] * parameters[1]
    return p * (j - 1.0 - log(j)), p * (1.0 - 1.0 / j), p / (j * j)


def test_any_term_may_keep_a_state(monkeypatch):
    x, block = stations([0.4], 0.1), rig_named(KIND, grid((1.0, 1.0), (2, 2)))
    rubber = Material(alpha=0, eta=0)
    without = solve(block, rubber, x).force
    monkeypatch.setitem(TERMS, "gas", Term(lambda *_: (2.0,), of_volume=leaking_gas, state=Leak))
    gas = solve(block, rubber, x, times=np.arange(5.0)).force - without
    assert gas == pytest.approx(2 * 0.5 ** np.arange(5) * x / (1 - x), abs=2e-3)


def viscous_energy(n, before, after):
    """Of a step of 0.01 from one state to another, and the W at its start."""
    energies = []
    for zeta in (0, 2):
        potential = Potential(
            rig(grid((1.0,) * n, (2,) * n)), replace(FOAM, shear_viscosity=zeta, eta=0.0), {}
        )
        start = before(potential.space)
        stored = potential.evaluate(start)[0]
        potential.end_step(start)
        potential.begin_step(start, 0.01)
        energies.append(potential.evaluate(after(potential.space))[0])
    return energies[1] - energies[0], stored, potential


def uniform(deformation):
    def state(space):
        values = space.undeformed()
        space.displacement(values)[:] = space.nodes.T @ (deformation - np.eye(len(deformation))).T
        values[space.nonlocal_dofs] = np.linalg.det(deformation)
        return values

    return state


@pytest.mark.parametrize("n", [2, 3])
def test_the_shear_viscosity_is_its_formula_with_its_derivatives(n):
    before, after = np.eye(n) + 0.15 * np.random.default_rng(0).standard_normal((2, n, n))
    energy, stored, potential = viscous_energy(n, uniform(before), uniform(after))
    old, new = before.T @ before, after.T @ after
    turning = np.triu(old @ new - new @ old, 1)
    assert energy == pytest.approx(2 * stored / (2 * 0.01) * (turning**2).sum(), rel=1e-9)
    assert_derivatives(potential, uniform(after)(potential.space))
    potential.end_step(uniform(after)(potential.space))
    assert potential.dissipated["shear_viscosity"] == pytest.approx(2 * energy, rel=1e-9)


@pytest.mark.parametrize("n", [2, 3])
def test_the_shear_viscosity_leaves_a_path_with_fixed_axes_alone(n):
    energy, stored, _ = viscous_energy(
        n,
        lambda space: deformed(space, (1.1, 0.7, 1)),
        lambda space: deformed(space, (1, 0.5, 0.9)),
    )
    assert stored > 0.05 and abs(energy) < 1e-12


def solved(name, settings=None):
    campaign = crushband.Campaign.from_toml(DATA / f"campaign-faults/{name}.toml")
    (case,) = quiet_plan(campaign.with_settings(settings or {})).cases
    return [Specimen(case, index, {}).solve([]) for index in range(campaign.realizations)]


def test_a_stout_cylinder_follows_its_table_to_the_end():
    first, second = solved("tall-cylinder")
    for response in (first, second):
        stress = response.force[[50, 110, 160]] / (np.pi * 7.7**2 / 4)
        assert stress == pytest.approx([0.137, 0.287, 0.9], rel=0.02)
        assert response.message == "" and 0 < response.viscous_share < 0.01


def test_a_long_step_does_not_pass_over_a_feature_of_the_table():
    (long,), (short,) = (solved("long-step-kink", x) for x in ({}, {"solver.max_step": 0.005}))
    assert long.force == pytest.approx(short.force, rel=1.5e-3)
    assert long.force[65] == pytest.approx(255.7, rel=1.5e-3)
    assert long.counts.steps < short.counts.steps / 2


def test_the_time_limit_stops_a_solve_that_never_iterates():
    (response,) = solved("time-limit")
    assert response.status == "timeout" and "solver.time_limit" in response.message
