from dataclasses import replace

import numpy as np
import pytest
import skfem
from skfem.helpers import ddot, det, dot, grad, identity, inv, transpose

from fem.material.constants import FIELD_PARAMETERS, Material, Medium
from fem.material.medium import medium_law
from fem.mesh.generated import unstructured_mesh
from fem.mesh.simplices import volumes
from fem.nonlinear.potential import Potential
from fem.rigs.confined_compression import ConfinedCompression
from fem.rigs.indentation import RigidIndentation
from fem.rigs.medium import MediumIndentation

MATERIAL, DURATION = Material(nonlocal_length=0.1), 0.01
RIGS = {
    "compression": lambda mesh: ConfinedCompression(mesh),
    "rigid": lambda mesh: RigidIndentation(mesh, 0.3),
    "medium": lambda mesh: MediumIndentation(mesh, 0.3, Medium(0.1, 3.0, 2.0, 0.5)),
}


TABLE = [[0, 0], [0.05, 1.0], [0.2, 0.6], [0.3, 0.2], [0.4, 1.5]]


def disturbed(kind, size, amount, dimensions=2, well=None):
    generator, mesh = np.random.default_rng(0), unstructured_mesh(size, (1,) * dimensions)
    fields = {
        name: getattr(MATERIAL, name) * generator.uniform(0.8, 1.2, mesh.nvertices)
        for name in FIELD_PARAMETERS
    }
    potential = Potential(RIGS[kind](mesh), replace(MATERIAL, well=well), fields)
    space = potential.space
    state, previous = space.undeformed() + amount * generator.standard_normal((2, space.size))
    state[space.nonlocal_dofs.start :] -= generator.uniform(
        0, 0.5, space.size - space.nonlocal_dofs.start
    )
    potential.begin_step(previous, DURATION)
    potential.contact.move_to(0.02)
    return potential, fields, state, previous


@pytest.mark.parametrize("well", [None, TABLE])
@pytest.mark.parametrize(
    ("kind", "n"), [*((kind, 2) for kind in RIGS), ("compression", 3), ("rigid", 3)]
)
def test_derivatives_match_finite_differences(kind, n, well):
    potential, _, state, _ = disturbed(kind, 1 / 8 if n == 2 else 1 / 3, 3e-4, n, well)
    gradient = potential.evaluate(state)[1]
    tangent = potential.space.pattern.matrix(potential.tangent(state))
    for direction in 1e-7 * np.random.default_rng(1).standard_normal((3, len(state))):
        ahead, behind = potential.evaluate(state + direction), potential.evaluate(state - direction)
        assert (ahead[0] - behind[0]) / 2 == pytest.approx(gradient @ direction, rel=1e-5)
        assert (ahead[1] - behind[1]) / 2 == pytest.approx(tangent @ direction, rel=1e-5, abs=1e-13)


@pytest.mark.parametrize(
    ("size", "quadratic", "linear", "order"),
    [
        (1 / 7, skfem.ElementTriP2, skfem.ElementTriP1, 4),
        (1 / 2, skfem.ElementTetP2, skfem.ElementTetP1, 5),
    ],
)
def test_compiled_assembly_matches_plain_forms(size, quadratic, linear, order):
    potential, fields, state, previous = disturbed("compression", size, 1e-3, linear().dim)
    mesh, dofs = potential.space.mesh, potential.space.nonlocal_dofs
    vector = skfem.Basis(mesh, skfem.ElementVector(quadratic()), intorder=order)
    assert (vector.W > 0).all()
    scalar = vector.with_element(linear())
    mu, kappa, alpha, beta = (scalar.interpolate(fields[name]) for name in FIELD_PARAMETERS)
    u, ratio = vector.interpolate(state[: dofs.start]), scalar.interpolate(state[dofs])
    c, diffusion, drag = MATERIAL.c, 2 * MATERIAL.nonlocal_length**2, MATERIAL.eta / DURATION
    F = grad(u) + identity(u)
    J, H, y = det(F), transpose(inv(F)), 1 - ratio
    well, pressure = y**2 / 2 - beta * y, kappa * np.log(J) - mu + 2 * c * (J - ratio) * J
    lag = ratio - scalar.interpolate(previous[dofs])

    forces = skfem.LinearForm(lambda v, _: ddot(mu * F + pressure * H, grad(v))).assemble(vector)
    micro = skfem.LinearForm(
        lambda q, _: (
            (-alpha * well * (y - beta) - 2 * c * (J - ratio) + drag * lag) * q
            + diffusion * dot(grad(ratio), grad(q))
        )
    ).assemble(scalar)
    uu = skfem.BilinearForm(
        lambda w, v, _: (
            mu * ddot(grad(w), grad(v))
            + (kappa + 2 * c * (2 * J - ratio) * J) * ddot(H, grad(w)) * ddot(H, grad(v))
            - pressure * np.einsum("il...,kl...,kj...,ij...", H, grad(w), H, grad(v))
        )
    ).assemble(vector)
    uj = skfem.BilinearForm(lambda q, v, _: -2 * c * J * q * ddot(H, grad(v))).assemble(
        scalar, vector
    )
    jj = skfem.BilinearForm(
        lambda p, q, _: (
            (alpha * ((y - beta) ** 2 + well) + 2 * c + drag) * p * q
            + diffusion * dot(grad(p), grad(q))
        )
    ).assemble(scalar)

    assert potential.evaluate(state)[1] == pytest.approx(np.append(forces, micro), abs=1e-10)
    tangent = potential.space.pattern.matrix(potential.tangent(state))
    assert abs(tangent - skfem.bmat([[uu, uj], [uj.T, jj]])).max() < 1e-9


def test_the_mediums_density_is_the_papers():
    F, ratio, p = np.array([[1.1, 0.3], [-0.1, 0.4]]), 0.7, 0.05
    J, tau = np.linalg.det(F), (F[0, 1] - F[1, 0]) / np.trace(F)
    expected = (
        J ** (-2 / 3) * ((F**2).sum() + 1) - 3 + 3 * (tau - p) ** 2 + 2 * (J - ratio) ** 2
    ) / 2
    rig = RIGS["medium"](unstructured_mesh(1 / 8))
    space, state = rig.space, np.full(rig.space.size, p)
    space.displacement(state)[:], state[space.nonlocal_dofs] = (
        space.nodes.T @ (F - np.eye(2)).T,
        ratio,
    )
    area = volumes(space.mesh.p.T, space.mesh.t.T)[space.medium_elements].sum()
    energy = rig.region.add_gradient(medium_law(rig.medium), state, np.zeros(space.size))
    assert energy / area == pytest.approx(0.1 * expected, rel=1e-13)


def test_the_compiled_well_is_the_tables():
    """Its slope is a g(y/b), with linear ends."""
    material = replace(MATERIAL, well=TABLE, eta=0.0)
    rig, a, b = RIGS["compression"](unstructured_mesh(1 / 3)), 1.3, 0.8
    potential = Potential(rig, material, {"alpha": a * material.alpha, "beta": b * material.beta})

    def slope(y):
        state = rig.space.undeformed()
        state[rig.space.nonlocal_dofs] -= y
        return -potential.evaluate(state)[1][rig.space.nonlocal_dofs].sum() - 2 * material.c * y

    assert [slope(b * y) for y, _ in TABLE] == pytest.approx([a * g for _, g in TABLE], abs=1e-9)
    for beyond in ([-0.3, -0.2, -0.1], [0.5, 0.7, 0.9]):
        rises = np.diff([slope(y) for y in beyond])
        assert rises[0] == pytest.approx(rises[1]) and rises[0] > 0


def test_an_inverted_element_has_infinite_energy():
    potential, _, state, _ = disturbed("compression", 1 / 4, 0.2)
    assert potential.evaluate(state)[0] == np.inf
