"""NGSolve: Newton on the compiled energy, with its sparse Cholesky refactored in place."""

import netgen.meshing as meshing
import ngsolve as ng
import numpy as np
from driver import DIMENSIONS, MAX_ITERATIONS, TOLERANCE, drive, specimen

ng.SetNumThreads(1)
points, cells = specimen["points"], specimen["cells"].astype(np.int32)
# Netgen takes triangles anticlockwise, and tetrahedra left-handed.
turned = (np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) < 0) == (DIMENSIONS == 2)
cells[turned, :2] = cells[turned, 1::-1]
raw = meshing.Mesh(dim=DIMENSIONS)
raw.AddPoints(np.pad(points, ((0, 0), (0, 3 - DIMENSIONS))))
raw.AddElements(dim=DIMENSIONS, index=raw.AddRegion("solid", dim=DIMENSIONS), data=cells, base=0)
facets = np.vstack([np.delete(cells, corner, axis=1) for corner in range(DIMENSIONS + 1)])
for axis, name in enumerate("xyz"[:DIMENSIONS]):
    side = np.ascontiguousarray(
        facets[np.isclose(abs(points[facets, axis].mean(axis=1) - 0.5), 0.5)]
    )
    raw.AddElements(
        dim=DIMENSIONS - 1, index=raw.AddRegion(name, dim=DIMENSIONS - 1), data=side, base=0
    )
mesh = ng.Mesh(raw)

linear = ng.H1(mesh, order=1)
mu, kappa, alpha, beta = fields = [ng.GridFunction(linear) for _ in range(4)]
for field, values in zip(fields, specimen["fields"], strict=True):
    field.vec.FV().NumPy()[:] = values
c, d, eta, length = map(float, specimen["constants"])
space = ng.VectorH1(mesh, order=2, **{f"dirichlet{a}": a for a in "xyz"[:DIMENSIONS]}) * linear
state, previous, squeeze = (ng.GridFunction(space) for _ in range(3))
state.components[1].Set(1)
squeeze.components[0].Set(ng.CF((0, -ng.y, 0)[:DIMENSIONS]))
squeeze.components[1].Set(-1)
u, ratio = space.TrialFunction()
F = ng.Id(DIMENSIONS) + ng.Grad(u)
J = ng.Det(F)
dt = ng.Parameter(1)
log_j, y, lag = ng.log(J), 1 - ratio, ratio - previous.components[1]
well, mismatch = y * (y / 2 - beta), J - ratio
# Products in place of powers, and the gradient term as a plain form, halve NGSolve's time.
density = (
    mu / 2 * (ng.InnerProduct(F, F) - DIMENSIONS - 2 * log_j)
    + kappa / 2 * log_j * log_j
    + alpha / 2 * well * well
    + c * mismatch * mismatch
    + eta / (2 * dt) * lag * lag
)
form = ng.BilinearForm(space, symmetric=True)
measure = ng.dx(
    intrules={ng.TRIG: ng.IntegrationRule(ng.TRIG, 4), ng.TET: ng.IntegrationRule(ng.TET, 5)}
)
form += ng.Variation(density.Compile(realcompile=True, wait=True) * measure)
form += 2 * d * length**2 * ng.grad(ratio) * ng.grad(space.TestFunction()[1]) * measure
form.AssembleLinearization(state.vec)
inverse = form.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")
free = np.array(list(space.FreeDofs()))
residual = state.vec.CreateVector()
values, forces, slope = (each.FV().NumPy() for each in (state.vec, residual, squeeze.vec))


def solve(guess: np.ndarray, last: np.ndarray, depth: float, duration: float) -> tuple | None:
    values[:], previous.vec.FV().NumPy()[:] = guess, last
    dt.Set(duration)
    norms = []
    for _ in range(MAX_ITERATIONS + 1):
        form.Apply(state.vec, residual)
        norms.append(np.linalg.norm(forces[free]))
        if not np.isfinite(norms[-1]):
            break
        if norms[-1] < TOLERANCE:
            return values.copy(), forces[~free] @ slope[~free]
        form.AssembleLinearization(state.vec)
        inverse.Update()
        state.vec.data -= inverse * residual
    return None


drive(values.copy(), slope, solve)
