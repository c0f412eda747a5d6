"""FEniCS: Newton on the differentiated energy, with MUMPS."""

import dolfin as df
import numpy as np
from driver import DIMENSIONS, MAX_ITERATIONS, TOLERANCE, drive, specimen

df.set_log_level(40)
df.parameters["form_compiler"].update(
    {"quadrature_degree": 4, "cpp_optimize_flags": "-O3 -march=native"}
)
mesh, editor = df.Mesh(), df.MeshEditor()
editor.open(mesh, "triangle" if DIMENSIONS == 2 else "tetrahedron", DIMENSIONS, DIMENSIONS)
editor.init_vertices(len(specimen["points"]))
editor.init_cells(len(specimen["cells"]))
for index, point in enumerate(specimen["points"]):
    editor.add_vertex(index, point)
for index, cell in enumerate(specimen["cells"].astype(np.uintp)):
    editor.add_cell(index, cell)
editor.close()

linear = df.FunctionSpace(mesh, "P", 1)
mu, kappa, alpha, beta = fields = [df.Function(linear) for _ in range(4)]
for field, values in zip(fields, specimen["fields"], strict=True):
    field.vector()[:] = values[df.dof_to_vertex_map(linear)]
c, d, eta, length = (df.Constant(value) for value in specimen["constants"])
elements = [df.VectorElement("P", mesh.ufl_cell(), 2), df.FiniteElement("P", mesh.ufl_cell(), 1)]
space = df.FunctionSpace(mesh, df.MixedElement(elements))
state = df.interpolate(df.Constant((0,) * DIMENSIONS + (1,)), space)
previous = state.copy(True)
u, ratio = df.split(state)
F = df.Identity(DIMENSIONS) + df.grad(u)
J = df.det(F)
dt, plate = df.Constant(1), df.Constant(0)
energy = (
    mu / 2 * (df.inner(F, F) - DIMENSIONS - 2 * df.ln(J))
    + kappa / 2 * df.ln(J) ** 2
    + alpha / 2 * ((1 - ratio) ** 2 / 2 - beta * (1 - ratio)) ** 2
    + c * (J - ratio) ** 2
    + d * length**2 * df.dot(df.grad(ratio), df.grad(ratio))
    + eta / (2 * dt) * (ratio - df.split(previous)[1]) ** 2
) * df.dx
residual = df.derivative(energy, state)
tangent = df.derivative(residual, state)
top = df.DirichletBC(space.sub(0).sub(1), plate, "near(x[1], 1)")
supports = [
    *(
        df.DirichletBC(space.sub(0).sub(axis), 0, f"near(x[{axis}], 0) || near(x[{axis}], 1)")
        for axis in range(0, DIMENSIONS, 2)
    ),
    df.DirichletBC(space.sub(0).sub(1), 0, "near(x[1], 0)"),
    top,
]
problem = df.NonlinearVariationalProblem(residual, state, supports, tangent)
top_dofs = list(top.get_boundary_values())
df.assemble(residual), df.assemble(tangent)  # compiles the forms, outside the timing
solvers = []


def solve(guess: np.ndarray, last: np.ndarray, depth: float, duration: float) -> tuple | None:
    if not solvers:
        solvers.append(df.NonlinearVariationalSolver(problem))
        solvers[0].parameters["newton_solver"].update(
            {
                "absolute_tolerance": TOLERANCE,
                "relative_tolerance": 1e-9,
                "maximum_iterations": MAX_ITERATIONS,
                "linear_solver": "mumps",
            }
        )
    state.vector()[:], previous.vector()[:] = guess, last
    dt.assign(duration)
    plate.assign(-depth)
    try:
        solvers[0].solve()
    except RuntimeError:
        solvers.clear()  # MUMPS stays failed once it has met a NaN
        return None
    return state.vector()[:], -df.assemble(residual)[:][top_dofs].sum()


squeeze = df.interpolate(df.Expression((*("0", "-x[1]", "0")[:DIMENSIONS], "-1"), degree=1), space)
drive(state.vector()[:], squeeze.vector()[:], solve)
