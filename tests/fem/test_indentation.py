import numpy as np
import pytest
import skfem

from fem.material.constants import Material, Medium
from fem.mesh.generated import structured_mesh, unstructured_mesh
from fem.nonlinear.path import stations
from fem.nonlinear.settings import Settings
from fem.nonlinear.solve import solve
from fem.rigs.indentation import RigidIndentation
from fem.rigs.medium import MediumIndentation


def surface(rig, state):
    """Points along the deformed top, many more than the contact uses."""
    s = np.linspace(0, 1, 41)[:, None, None]
    start, end, middle = (
        rig.space.nodes.T + state[: rig.space.nonlocal_dofs.start].reshape(-1, 2)
    )[rig.skin.nodes.T]
    return (
        start * (1 - s) * (1 - 2 * s) + end * s * (2 * s - 1) + middle * 4 * s * (1 - s)
    ).reshape(-1, 2)


def test_rigid_contact_matches_fenics_without_penetrating():
    rig, x, gaps = RigidIndentation(unstructured_mesh(1 / 24), 0.2), stations([0.6], 0.005), []

    def note_gap(step, state):
        gaps.append(np.linalg.norm(surface(rig, state) - [0.5, 1.2 - x[step]], axis=1).min() - 0.2)

    force = solve(rig, Material(nonlocal_length=1 / 24), x, observe=note_gap).force
    assert force[18::20] == pytest.approx([0.375, 1.063, 1.792, 2.205, 2.628, 3.022], rel=0.04)
    assert np.abs(gaps).max() < 0.01 / 24


def test_shallow_contact_follows_hertz():
    # In plane strain the depth depends on the far supports, but the surface under the disc does
    # not: F = π E* a² / 4R, and at x = 2a it lies a known height above its lowest point.
    radius, material = 1.0, Material(alpha=0.0, kappa=3.0, eta=0.0, d=0.0)
    graded = np.linspace(0, 1, 25) ** 2.5
    mesh = skfem.MeshTri.init_tensor(
        np.append(0.5 - graded[:0:-1] / 2, 0.5 + graded / 2), 1 - graded[::-1]
    )
    rig, states = RigidIndentation(mesh, radius), []
    x = np.array([0, 0.001, 0.002])
    settings = Settings(tolerance=1e-8)
    force = solve(rig, material, x, settings=settings, observe=lambda _, s: states.append(s)).force[
        -1
    ]
    poisson = material.kappa / (2 * (material.kappa + material.mu))
    half_width = np.sqrt(4 * force * radius / (np.pi * 2 * material.mu / (1 - poisson)))
    across, height = surface(rig, states[-1]).T
    order = np.argsort(across)
    rise = np.interp(0.5 + 2 * half_width, across[order], height[order]) - height.min()
    expected = half_width**2 / (2 * radius) * (4 - 2 * np.sqrt(3) + np.arccosh(2))
    assert rise == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(
    ("radius", "size"), [(0.1, 1 / 32), pytest.param(0.2, 1 / 24, marks=pytest.mark.long)]
)
def test_the_third_medium_stays_near_rigid_contact(radius, size):
    mesh, material = unstructured_mesh(size), Material(nonlocal_length=size)
    x = stations([3 * radius], 0.005)
    rigid = solve(RigidIndentation(mesh, radius), material, x).force
    medium = solve(MediumIndentation(mesh, radius, Medium()), material, x).force
    error = np.abs(medium[1:] / rigid[1:] - 1)
    assert abs(medium[0]) < 1e-3 * medium.max()
    assert error[: len(error) // 3].max() < 0.05
    assert error.max() < 0.10


@pytest.mark.parametrize("settings", [{"linear": "amg"}, {"strategy": "staggered"}])
@pytest.mark.parametrize("medium", [None, Medium()])
def test_every_solver_carries_both_contacts(medium, settings):
    mesh, material, x = (
        structured_mesh(1 / 10),
        Material(nonlocal_length=0.1),
        stations([0.04], 0.01),
    )
    rig = MediumIndentation(mesh, 0.3, medium) if medium else RigidIndentation(mesh, 0.3)
    force = solve(rig, material, x, settings=Settings(**settings)).force
    assert force == pytest.approx(solve(rig, material, x).force, abs=2e-3)


@pytest.mark.parametrize("radius", [0.25, 0.27, 0.29, 0.31, 0.33, 0.35])
def test_the_third_medium_has_one_state_at_first_touch_and_it_pushes(radius):
    rig, x = MediumIndentation(structured_mesh(1 / 10), radius, Medium()), stations([0.04], 0.01)
    forces = np.array(
        [
            solve(rig, Material(nonlocal_length=0.1), x, settings=Settings(**each)).force
            for each in ({}, {"linear": "amg"}, {"strategy": "staggered"})
        ]
    )
    assert np.ptp(forces, axis=0).max() < 2e-4
    assert (forces[:, 0] > 0).all()
