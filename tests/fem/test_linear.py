import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import spsolve

from benchmarks.scaling import two_phase_iterations
from fem.discrete.coarsening import coarsening
from fem.discrete.sparsity import coupling
from fem.linear.cholesky import Cholesky
from fem.linear.elimination import analyse
from fem.linear.multigrid import Multigrid
from fem.linear.pattern import Pattern
from fem.material.constants import Material
from fem.mesh.generated import unstructured_mesh
from fem.nonlinear import choice
from fem.nonlinear.potential import Potential
from fem.nonlinear.tangent import Tangent
from fem.rigs.compression import ConfinedCompression


@given(st.integers(1, 300), st.integers(0, 200), st.sampled_from([np.float32, np.float64]))
def test_cholesky_solves_any_pattern(size, elements, dtype):
    generator = np.random.default_rng(size)
    graph = coupling(size, [generator.integers(size, size=(4, elements))])
    node_of = generator.permutation(np.repeat(np.arange(size), generator.integers(1, 4, size)))
    pattern, places = Pattern(graph[node_of][:, node_of]), generator.random((size, 2))
    fronts, size = analyse(pattern, node_of, graph, places), len(node_of)
    values = generator.standard_normal(len(pattern.rows))
    values[pattern.diagonal] = 1 + abs(pattern.matrix(values)).sum(axis=1)
    solver, right_side = Cholesky(fronts, dtype), generator.standard_normal(size)
    assert solver.update(values)
    expected = np.linalg.solve(pattern.matrix(values).toarray(), right_side)
    assert solver.solve(right_side) == pytest.approx(expected, abs=100 * float(np.finfo(dtype).eps))
    values[pattern.diagonal[size // 2]] *= -1
    assert not solver.update(values)


@pytest.mark.parametrize("strain", [0.0, 0.5])
def test_multigrid_solves_a_definite_tangent_and_sees_an_indefinite_one(strain):
    rig = ConfinedCompression(unstructured_mesh(1 / 12))
    solver, free = Multigrid(rig.space.pattern, coarsening(rig.space), ~rig.fixed), ~rig.fixed
    tangent = Tangent(Potential(rig, Material(nonlocal_length=1 / 12), {}), solver, free)
    state = rig.safe_guess(rig.space.undeformed(), 0.0, strain)
    values, right_side = tangent.values(state), np.sin(np.arange(len(free))) * free
    solution = solver.solve(right_side, 1e-10) if solver.update(values) else None
    if strain:
        assert solution is None
        assert tangent.refresh(state, right_side) @ right_side > 0  # shifted into a descent
    else:
        assert solution == pytest.approx(
            spsolve(rig.space.pattern.matrix(values), right_side), abs=1e-6
        )


def test_multigrid_needs_few_iterations_with_two_phases():
    iterations, dense_share = two_phase_iterations(32)
    assert 0.1 < dense_share < 0.9
    assert iterations <= 60


@pytest.mark.parametrize(
    ("amg_bytes", "memory", "chosen"), [(1, 9, "cholesky"), (1, 2, "amg"), (7, 2, "cholesky")]
)
def test_auto_takes_multigrid_only_to_fit_in_memory(monkeypatch, amg_bytes, memory, chosen):
    monkeypatch.setattr(choice, "peak_bytes", lambda name, _: amg_bytes if name == "amg" else 5)
    assert choice.choose(10_000, memory) == chosen
