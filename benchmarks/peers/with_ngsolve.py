"""NGSolve: Newton on the compiled energy, with its sparse Cholesky refactored in place."""

import netgen.meshing as meshing
import ngsolve as ng
import numpy as np
from driver import MAX_ITERATIONS, TOLERANCE, drive, specimen

ng.SetNumThreads(1)
points, triangles = specimen["points"], specimen["triangles"].astype(np.int32)
clockwise = np.linalg.det(points[triangles[:, 1:]] - points[triangles[:, :1]]) < 0
triangles[clockwise] = triangles[clockwise, ::-1]
raw = meshing.Mesh(dim=2)
raw.AddPoints(np.column_stack([points, np.zeros(len(points))]))
raw.AddElements(dim=2, index=raw.AddRegion("solid", dim=2), data=triangles, base=0)
for name, axis, value in (("left", 0, 0), ("right", 0, 1), ("bottom", 1, 0), ("top", 1, 1)):
    side = np.flatnonzero(np.isclose(points[:, axis], value))
    side = side[np.argsort(points[side, 1 - axis])].astype(np.int32)
    edges = np.column_stack([side[:-1], side[1:]])
    raw.AddElements(dim=1, index=raw.AddRegion(name, dim=1), data=edges, base=0)
mesh = ng.Mesh(raw)

linear = ng.H1(mesh, order=1)
mu, kappa, alpha, beta = fields = [ng.GridFunction(linear) for _ in range(4)]
for field, values in zip(fields, specimen["fields"], strict=True):
    field.vec.FV().NumPy()[:] = values
c, d, eta, length = map(float, specimen["constants"])
space = ng.VectorH1(mesh, order=2, dirichletx="left|right", dirichlety="bottom|top") * linear
state, previous, squeeze = (ng.GridFunction(space) for _ in range(3))
state.components[1].Set(1)
squeeze.components[0].Set(ng.CF((0, -ng.y)))
squeeze.components[1].Set(-1)
u, ratio = space.TrialFunction()
F = ng.Id(2) + ng.Grad(u)
J = ng.Det(F)
dt = ng.Parameter(1)
log_j, y, lag = ng.log(J), 1 - ratio, ratio - previous.components[1]
well, mismatch = y * (y / 2 - beta), J - ratio
# Products in place of powers, and the gradient term as a plain form, halve NGSolve's time.
density = (
    mu / 2 * (ng.InnerProduct(F, F) - 2 - 2 * log_j)
    + kappa / 2 * log_j * log_j
    + alpha / 2 * well * well
    + c * mismatch * mismatch
    + eta / (2 * dt) * lag * lag
)
form = ng.BilinearForm(space, symmetric=True)
measure = ng.dx(intrules={ng.TRIG: ng.IntegrationRule(ng.TRIG, 4)})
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
        if norms[-1] < TOLERANCE * max(1, norms[0]):
            return values.copy(), forces[~free] @ slope[~free]
        form.AssembleLinearization(state.vec)
        inverse.Update()
        state.vec.data -= inverse * residual
    return None


drive(values.copy(), slope, solve)
