from fem.linear.cholesky import Cholesky
def linear_solver(name, rig, free, memory):
    if name=="amg":
        from fem.linear.multigrid import Multigrid
        return Multigrid(rig.space, free)
    return Cholesky(rig.space.fronts, rig.precision)
