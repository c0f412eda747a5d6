"""Meshes of triangles or tetrahedra: generated, or read from a file."""
