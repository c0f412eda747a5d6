"""STEP, STL and OBJ files as meshes, with the extra `crushband[cad]`. Read `meshing.py` first."""
