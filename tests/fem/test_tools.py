from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from fem.material.constants import Material
from fem.mesh.generated import cylinder, grid
from fem.mesh.simplices import simplex_mesh
from fem.nonlinear.equilibrium import Equilibrium
from fem.nonlinear.newton import Point
from fem.nonlinear.path import station_times, stations
from fem.nonlinear.potential import Potential
from fem.nonlinear.settings import Settings
from fem.nonlinear.solve import solve
from fem.rigs import rig_named
from fem.rigs.distance_grid import DistanceGrid
from fem.rigs.pose import pose
from fem.rigs.tools import SetupError, Support, Surface, Tool
from tests.support import FOAM

ELASTIC = Material(kappa=1.0, alpha=0.0, eta=0.0, c=1e-6, d=0.0)
PLANE_MODULUS = 8 / 3  # E / (1 − ν²), for μ = λ = 1
BONDED, FLOOR = Support(), Support("floor", friction=0.5)
PAD = grid((3.0, 1.0, 3.0), (6, 2, 6))


def pressed(mesh, tool, x, material=FOAM, support=BONDED, **options):
    response = solve(rig_named("tool", mesh, tool=tool, support=support), material, x, **options)
    assert response.status == "ok", response.message
    return response


def half_space(radii, depths):
    """A cylinder with rings at these radii, and layers at these depths."""
    rings, layers = len(radii) - 1, len(depths) - 1
    mesh = cylinder((2.0, 1.0), (2 * rings, layers))
    x, y, z = mesh.p - [[1], [0], [1]]
    radius = np.hypot(x, z)
    ring = np.round(rings * radius / radius.max()).astype(int)
    scale = np.asarray(radii)[ring] / np.maximum(radius, 1e-9)
    height = -np.asarray(depths)[np.round((1 - y) * layers).astype(int)]
    return simplex_mesh(np.c_[scale * x, height, scale * z], mesh.t.T)


def ball(radius, count=1500):
    turn, y = np.arange(count) * np.pi * (3 - np.sqrt(5)), np.linspace(-1, 1, count)
    points = radius * np.c_[np.sqrt(1 - y**2) * np.cos(turn), y, np.sqrt(1 - y**2) * np.sin(turn)]
    return Surface(points, ConvexHull(points).simplices)  # wound at random


@pytest.mark.long
def test_a_sphere_follows_hertz():
    radii = [0, 0.3, 0.6, 0.85, 1.1, 1.6, 2.8, 5.5, 12, 28, 70, 200]
    mesh, radius, depth = half_space(radii, [0, 0.4, 1.1, 2.6, 6, 14, 34, 80, 200]), 100.0, 0.01
    tool = Tool("sphere", radius, pressure_area=np.pi * 0.5**2)
    settings = Settings(linear="cholesky")
    response = pressed(mesh, tool, np.array([0, depth / 2, depth]), ELASTIC, settings=settings)
    force = 4 / 3 * PLANE_MODULUS * np.sqrt(radius) * depth**1.5
    assert response.force[-1] == pytest.approx(force, rel=0.03)
    assert response.contact_area[-1] == pytest.approx(np.pi * radius * depth, rel=0.1)
    within_half = force * (1 - 0.75**1.5) / tool.pressure_area
    assert response.peak_pressure[-1] == pytest.approx(within_half, rel=0.05)


@pytest.mark.long
def test_a_flat_punch_follows_boussinesq():
    radii = [0, 0.55, 0.85, 0.95, 1.01, 1.15, 1.7, 3.5, 8, 20, 60, 200]
    mesh = half_space(radii, [0, 0.1, 0.4, 1.2, 3.2, 8, 22, 65, 200])
    settings = Settings(linear="cholesky")
    x = np.array([0, 0.005, 0.01])
    response = pressed(mesh, Tool("disc", 1.0), x, ELASTIC, settings=settings)
    assert response.force[-1] == pytest.approx(2 * PLANE_MODULUS * 0.01, rel=0.03)


def test_a_light_touch_on_a_large_part_needs_no_tighter_tolerance():
    mesh, x = half_space([0, 0.5, 1.2, 4, 20], [0, 0.7, 4, 20]), stations([0.01], 0.0025)
    default, tight = (
        pressed(mesh, Tool("sphere", 100.0), x, ELASTIC, settings=Settings(tolerance=each)).force
        for each in (1e-4, 1e-7)
    )
    assert default == pytest.approx(tight, rel=0.01) and tight[1] > 0


def test_the_peak_pressure_at_a_sharp_edge_converges_with_the_mesh():
    def peak(count):
        mesh = grid((2.0, 0.5), (4 * count, count))
        tool = Tool("disc", 0.47, pressure_area=0.25)
        return pressed(mesh, tool, np.array([0, 0.02]), ELASTIC).peak_pressure[-1]

    assert [peak(8), peak(16)] == pytest.approx([peak(32)] * 2, rel=0.04)


@pytest.mark.parametrize(
    "settings", [{"linear": "amg"}, {"linear": "two_level"}, {"strategy": "staggered"}]
)
def test_every_solver_carries_a_light_touch_with_friction(settings):
    mesh, tool = grid((3.0, 1.0), (12, 4)), Tool("roller", 0.5, friction=0.3)
    other, direct = (
        pressed(mesh, tool, stations([0.004], 0.001), support=FLOOR, settings=Settings(**each))
        for each in (settings, {"linear": "cholesky"})
    )
    assert other.force == pytest.approx(direct.force, rel=0.01) and direct.force[1] > 0


def test_a_ball_of_triangles_is_the_exact_ball():
    x, surface = stations([0.5], 0.1), ball(0.8)
    exact = pressed(PAD, Tool("sphere", 0.8, position=(0.2, -0.1), friction=0.3), x)
    meshed = pressed(PAD, Tool("surface", surface=surface, position=(1.7, 1.4), friction=0.3), x)
    assert meshed.force == pytest.approx(exact.force, rel=0.02)


def test_an_open_surface_is_the_solid_that_it_sweeps():
    whole = ball(1.0, 4000)
    bowl = Surface(whole.vertices, whole.triangles[whole.vertices[whole.triangles, 1].max(1) < 0])
    points = np.random.default_rng(0).normal(size=(3, 300))
    points[1] = -np.abs(points[1]) - 0.5
    points *= np.linspace(0.97, 1.03, 300) / np.linalg.norm(points, axis=0)
    grid = DistanceGrid(bowl, np.full(3, -9.0), np.full(3, 9.0))
    gap, normal = grid.distance(points)
    assert gap == pytest.approx(np.linalg.norm(points, axis=0) - 1, abs=3e-3)
    assert normal == pytest.approx(points / np.linalg.norm(points, axis=0), abs=0.05)
    above, beside, below = grid.distance(np.array([[0, 3, 0], [4, 3, 0], [0, -5, 0.0]]).T)[0]
    assert above < 0 and (beside, below) == pytest.approx((3, 4), abs=0.15)


@pytest.mark.parametrize(
    "tool", [Tool("sphere", 1), Tool("roller", 1), Tool("disc", 1, 0.3), Tool("plate")]
)
@pytest.mark.parametrize("n", [2, 3])
def test_each_shapes_distance_outline_and_underside_agree(tool, n):
    points = np.random.default_rng(0).uniform(-1.5, 1.5, (n, 200))
    gap, normal = tool.distance(points)
    for axis, step in enumerate(1e-6 * np.eye(n)[..., None]):
        assert (tool.distance(points + step)[0] - gap) / 1e-6 == pytest.approx(
            normal[axis], abs=1e-4
        )
    vertices = tool.outline(np.ones(n))[0].T
    lower = vertices[:, vertices[1] < (1e-9 if tool.shape == "plate" else 0.29)]
    assert lower.size and tool.distance(lower)[0] == pytest.approx(0, abs=1e-12)
    assert tool.underside(lower) == pytest.approx(lower[1], abs=1e-9)


@pytest.mark.parametrize("n", [2, 3])
def test_frictions_derivatives_match_finite_differences(n):
    mesh = grid((2.0, 1.0, 2.0)[:n], (4, 2, 4)[:n])
    rig = rig_named("tool", mesh, tool=Tool("disc", 0.6, 0.2, friction=0.4), support=FLOOR)
    potential, noise = Potential(rig, ELASTIC, {}), np.random.default_rng(0).standard_normal
    state = rig.space.undeformed() + 1e-3 * noise(rig.space.size)
    potential.contact.move_to(0.01)
    potential.contact.settle(state)  # gives the friction its bound
    state = state + 3e-4 * noise(len(state))
    gradient = potential.evaluate(state)[1]
    tangent = rig.space.pattern.matrix(potential.tangent(state))
    for direction in 1e-9 * noise((2, len(state))):
        ahead, behind = potential.evaluate(state + direction), potential.evaluate(state - direction)
        assert (ahead[0] - behind[0]) / 2 == pytest.approx(gradient @ direction, rel=1e-4)
        bend = (ahead[1] - behind[1]) / 2
        assert np.linalg.norm(bend - tangent @ direction) < 1e-4 * np.linalg.norm(bend)


@pytest.mark.parametrize("friction", [0.1, 0.3])
def test_a_block_on_a_floor_slips_at_its_coefficient_of_friction(friction):
    """Its top is pressed and dragged sideways."""
    rig = rig_named(
        "tool",
        grid((4.0, 1.0), (8, 2)),
        tool=Tool("plate"),
        support=Support("floor", None, friction),
    )
    space, ratios, slips = rig.space, [], []
    top, bottom = (space.side(1, far) for far in (True, False))
    rig.fixed[np.append(space.dofs(top, 0), space.dofs(top, 1))] = True
    potential = Potential(rig, ELASTIC, {})
    equilibrium = Equilibrium(potential, Settings(tolerance=1e-7), np.inf, lambda: None)
    state = space.undeformed()
    for shift in np.arange(60) * 0.002:
        potential.begin_step(state, 0.01)
        potential.contact.move_to(0.0)
        state = state.copy()
        space.displacement(state)[top] = shift, -0.03
        state, _, gradient = equilibrium.find([Point.at(potential, state)])
        potential.end_step(state)
        along, down = space.displacement(gradient)[top].sum(axis=0)
        ratios.append(-along / down)
        slips.append(space.displacement(state)[bottom, 0].mean())
    assert ratios[-1] == pytest.approx(friction, rel=0.01) and max(ratios) < 1.01 * friction
    assert np.diff(slips)[-1] == pytest.approx(0.002, rel=0.01)
    held = np.flatnonzero(np.array(ratios) < 0.5 * friction)
    assert len(held) > 1 and abs(slips[held[-1]]) < 0.25 * 0.002 * held[-1]


@pytest.mark.parametrize("n", [2, 3])
def test_a_plate_on_a_frictionless_floor_gives_the_table(n):
    mesh, x = grid((2.0, 1.0, 2.0)[:n], (4, 2, 4)[:n]), stations([0.4], 0.1)
    response = pressed(mesh, Tool("plate"), x, support=Support("floor"), snapshots=[4])
    area, unit, snapshot = 2.0 ** (n - 1), response.stress_unit, response.snapshots[4]
    assert response.force[[1, 4]] * unit / area == pytest.approx([0.08, 0.19], rel=0.01)
    assert response.peak_pressure[4] * unit == pytest.approx(0.19, rel=0.02)
    assert response.contact_area[1:] == pytest.approx(area, rel=0.01)
    assert response.largest_strain == pytest.approx(x, abs=2e-3)
    assert snapshot.pressure * unit == pytest.approx(0.19 * (mesh.p[1] == 1), abs=0.004)
    for tensor, yy in ((snapshot.stress * unit, -0.19), (snapshot.strain, -0.4)):
        assert np.abs(tensor - [0, yy, 0, 0, 0, 0]).max() < 0.003


def test_the_stress_across_plane_strain_is_that_of_a_confined_solid():
    x, rubber = np.array([0, 0.1]), replace(ELASTIC, kappa=3.0)
    flat, solid = (
        solve(rig_named("confined_compression", grid((1,) * n, (2,) * n)), rubber, x, snapshots=[1])
        for n in (2, 3)
    )
    side = 3 * np.log(0.9) / 0.9
    expected = [side, side + 0.9 - 1 / 0.9, side, 0, 0, 0]
    for response in (flat, solid):
        assert np.abs(response.snapshots[1].stress - expected).max() < 1e-3


def test_rough_platens_grip_like_bonded_ones_and_never_pull():
    slow = replace(FOAM, kappa=0.3, relaxation=[[1, 3.0]])
    mesh, x = grid((3.0, 1.0), (12, 4)), stations([0.3, 0, 0.3], 0.01)
    rough, bonded, slipping = (
        solve(rig_named("unconfined_compression", mesh, platens=platens), material, x).force
        for platens, material in (("rough", slow), ("bonded", slow), ("frictionless", slow))
    )
    assert rough[:31] == pytest.approx(bonded[:31], rel=0.01)
    assert slipping[30] < 0.98 * rough[30]
    assert bonded.min() < 0 <= rough.min() and np.isfinite(rough).all()


def test_a_test_turns_at_its_max_force_and_holds_there():
    x = stations([0.6, 0, 0.6], 0.05, holds=True)
    rig = rig_named("confined_compression", grid((1.0, 1.0), (2, 2)))
    unit = solve(rig, FOAM, x[:2]).stress_unit
    response = solve(rig, FOAM, x, times=station_times(x, 0.1, 5), max_force=0.17 / unit)
    turn = response.displacement.max()
    assert response.force.max() * unit == pytest.approx(0.17, rel=1e-3) and 0.3 < turn < 0.4
    assert response.displacement == pytest.approx(np.minimum(x, turn), abs=1e-3)
    assert response.time[-1] == pytest.approx(3 * turn / 0.1 + 3 * 5, abs=0.02)
    assert response.force == pytest.approx(solve(rig, FOAM, response.displacement).force, abs=2e-3)


def test_every_specimen_under_a_tool_turns_near_its_max_force():
    mesh, x = grid((3.0, 1.0), (9, 3)), stations([0.7, 0], 0.02)
    rig = rig_named("tool", mesh, tool=Tool("roller", 0.8, friction=0.5), support=FLOOR)
    for factors in np.random.default_rng(0).uniform(0.7, 1.3, (6, mesh.nvertices)):
        response = solve(rig, FOAM, x, fields={"mu": FOAM.mu * factors}, max_force=1.2)
        assert response.status == "ok" and response.displacement.max() < 0.7
        assert response.force.max() == pytest.approx(1.2, rel=5e-3)


def test_first_touch_is_exact_on_a_slope():
    points = PAD.p.T * [1, 1, 1]
    points[:, 1] *= 1 + 0.2 * points[:, 0]
    touching = pose(simplex_mesh(points, PAD.t.T), Tool("sphere", 0.5), BONDED)
    assert touching.origin == pytest.approx(
        [1.5, 1.3 + 0.5 * (np.hypot(1, 0.2) - 1), 1.5], abs=1e-3
    )


def test_a_named_surface_is_bonded():
    mesh = grid((2.0, 1.0), (4, 2)).with_boundaries({"Wall": lambda x: x[0] == 0})
    shelf = pressed(
        mesh, Tool("roller", 0.3), stations([0.1], 0.05), support=Support(surface="wall")
    )
    pad = pressed(mesh, Tool("roller", 0.3), stations([0.1], 0.05))
    assert 0 < shelf.force[-1] < 0.6 * pad.force[-1]


def dome():
    points = PAD.p.T.copy()
    points[:, 1] += 0.2 * ((points[:, ::2] - 1.5) ** 2).sum(axis=1)
    return simplex_mesh(points, PAD.t.T)


def two_bodies():
    points = np.vstack([PAD.p.T, PAD.p.T + [0, 2, 0]])  # noqa: RUF005
    return simplex_mesh(points, np.vstack([PAD.t.T, PAD.t.T + PAD.nvertices]))


SMALL = ball(0.2, 50)


@pytest.mark.parametrize(
    ("mesh", "tool", "support", "words"),
    [
        (PAD, Tool("sphere", 0.5, position=(5, 0)), BONDED, r"misses.*\[0, 0\] would centre"),
        (PAD, Tool("surface", surface=SMALL, position=(-3, 0)), BONDED, r"\[1.49\d, 1.5\]"),
        (
            PAD,
            Tool("surface", surface=Surface(SMALL.vertices + 0.5, SMALL.triangles)),
            BONDED,
            "starts inside",
        ),
        (PAD, Tool("plate"), Support(surface="shell"), "no surface 'shell'"),
        (dome(), Tool("plate"), BONDED, "nothing holds the part.*floor"),
        (two_bodies(), Tool("plate"), FLOOR, "nothing holds the body"),
        (grid((1.0, 1.0), (2, 2)), Tool("surface", surface=SMALL), BONDED, "needs a 3D part"),
    ],
)
def test_a_wrong_set_up_is_refused_with_no_solve(mesh, tool, support, words):
    with pytest.raises(SetupError, match=words):
        pose(mesh, tool, support)
