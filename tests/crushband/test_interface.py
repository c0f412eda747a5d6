import ast

import pytest

import crushband
from tests.support import ROOT

MAY_IMPORT = {
    "fem": set(),
    "uq": set(),
    "ensemble": {"fem", "uq"},
    "studies": {"ensemble", "fem", "uq"},
    "crushband": {"studies", "ensemble", "fem", "uq"},
}


def test_released_names_stay():
    released = (
        "Campaign InputError Material Results RunStopped UniformPath band open report run study"
    )
    assert all(callable(getattr(crushband, name)) for name in released.split())
    plots = "bands convergence curves deformed heat_map material_field sensitivity trend"
    assert all(callable(getattr(crushband.plot, name)) for name in plots.split())


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_run_one_way(package):
    imported = set()
    for file in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = (
                    [node.module]
                    if isinstance(node, ast.ImportFrom)
                    else [n.name for n in node.names]
                )
                imported |= {name.split(".")[0] for name in names}
    assert imported & set(MAY_IMPORT) <= MAY_IMPORT[package] | {package}
    assert package not in ("fem", "uq") or not imported & {"dask", "distributed", "zarr"}
