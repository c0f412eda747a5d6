"""One specimen: material, meshes, assembly, solvers, loading and contact."""
