import ast

import pytest

import crushband
from ensemble import versions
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


def test_every_public_name_loads():
    assert all(getattr(crushband, name) for name in crushband.__all__)


def test_a_missing_pymetis_is_no_mismatch_but_a_missing_numba_is():
    ours = versions.installed() | {"pymetis": "2025.2"}
    assert not versions.mismatches(ours, ours | {"pymetis": versions.MISSING})
    assert "pymetis 2024.1" in versions.mismatches(ours, ours | {"pymetis": "2024.1"})
    assert "numba missing" in versions.mismatches(ours, ours | {"numba": versions.MISSING})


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
