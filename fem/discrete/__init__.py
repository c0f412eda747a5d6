"""The unknowns of a mesh, their sparsity, and compiled assembly."""
