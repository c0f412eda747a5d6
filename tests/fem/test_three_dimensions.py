from dataclasses import replace

import numpy as np
import pytest

from benchmarks.common import random_fields
from crushband import Material, UniformPath
from fem.mesh.generated import grid, structured_mesh, unstructured_mesh
from fem.mesh.simplices import simplex_mesh
from fem.nonlinear.path import stations
from fem.nonlinear.settings import Settings
from fem.nonlinear.solve import solve
from fem.rigs.confined_compression import ConfinedCompression
from fem.rigs.indentation import RigidIndentation

CUBE = (1.0, 1.0, 1.0)


def extruded(mesh, depth):
    """Three tetrahedra for each triangle. Sorted corners make neighbours' faces match."""
    (a, b, c), count = np.sort(mesh.t, axis=0), mesh.nvertices
    points = np.vstack([np.c_[mesh.p.T, np.full(count, z)] for z in (0, depth)])
    cells = [
        (a, b, c, c + count),
        (a, b, b + count, c + count),
        (a, a + count, b + count, c + count),
    ]
    return simplex_mesh(points, np.hstack(cells).T)


def test_a_slab_with_extruded_fields_gives_the_plane_strain_curve():
    mesh, material, x = (
        structured_mesh(1 / 8),
        Material(nonlocal_length=1 / 8),
        stations([0.8], 0.005),
    )
    fields, depth = random_fields(mesh, 0.5), 0.02
    plane = solve(ConfinedCompression(mesh), material, x, fields=fields).force
    twice = {name: np.tile(values, 2) for name, values in fields.items()}
    slab = solve(ConfinedCompression(extruded(mesh, depth)), material, x, fields=twice).force
    assert slab / depth == pytest.approx(plane, rel=0.01)


def test_a_uniform_box_follows_the_closed_form():
    material, x = Material(eta=0.0, nonlocal_length=1.0), stations([0.5], 0.05)
    force = solve(ConfinedCompression(grid((3.0, 2.0, 0.5), (2, 2, 2))), material, x).force
    assert force / 1.5 == pytest.approx(UniformPath(material).pressure(1 - x / 2), abs=2e-4)


def test_both_linear_solvers_carry_a_cycle():
    mesh, x = unstructured_mesh(1 / 3, CUBE), stations([0.7, 0.4], 0.02)
    rig, material, fields = (
        ConfinedCompression(mesh),
        Material(nonlocal_length=1 / 3),
        random_fields(mesh, 1),
    )
    direct, iterative = (
        solve(
            rig, material, x, fields=fields, settings=Settings(name, max_step=0.02), snapshots=[35]
        )
        for name in ("cholesky", "amg")
    )
    assert iterative.counts.krylov_iterations > 0
    assert iterative.force == pytest.approx(direct.force, abs=2e-3)
    deepest = direct.snapshots[35]
    sizes = np.abs(np.linalg.det(mesh.p.T[mesh.t.T[:, 1:]] - mesh.p.T[mesh.t.T[:, :1]]))
    assert np.average(deepest.volume_ratio, weights=sizes) == pytest.approx(0.3)


def test_a_sphere_follows_hertz():
    # The force goes with the contact's radius a alone: F = 4 E* a³ / 3R, and the surface at 2a
    # lies a known height above the pole.
    half = np.array([0.025, 0.05, 0.075, 0.1, 0.2, 0.5])
    across, up = 0.5 + np.r_[-half[::-1], 0, half], 1 - np.array([1, 0.4, 0.15, 0.06, 0.02, 0])
    rig, states = (
        RigidIndentation(type(grid(CUBE, (2, 2, 2))).init_tensor(across, up, across), 1.0),
        [],
    )
    material = replace(Material(), alpha=0.0, kappa=3.0, eta=0.0, d=0.0, c=1e-3)
    x, settings = np.array([0, 0.0025]), Settings(tolerance=1e-7)
    force = solve(rig, material, x, settings=settings, observe=lambda _, s: states.append(s)).force[
        -1
    ]
    poisson = material.kappa / (2 * (material.kappa + material.mu))
    reach = np.cbrt(3 * force * (1 - poisson) / (8 * material.mu))
    places, sinking = rig.space.nodes.T, -rig.space.displacement(states[-1])[:, 1]
    line = np.flatnonzero(np.isclose(places[:, 1:], [1, 0.5]).all(axis=1))
    line = line[np.argsort(places[line, 0])]
    pole, beside = np.interp([0.5, 0.5 + 2 * reach], places[line, 0], sinking[line])
    assert abs(x[-1] - pole) < 0.01 * half[0]
    assert pole - beside == pytest.approx(reach**2 * (4 / 3 - np.sqrt(3) / np.pi), rel=0.02)
