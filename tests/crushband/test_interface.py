import ast
import graphlib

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


def imports_under(folder):
    for file in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{each.name}" for each in node.names)
            elif isinstance(node, ast.Import):
                yield from (each.name for each in node.names)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_run_one_way(package):
    imported = {name.split(".")[0] for name in imports_under(ROOT / package)}
    assert imported & set(MAY_IMPORT) <= MAY_IMPORT[package] | {package}
    assert package not in ("fem", "uq") or not imported & {"dask", "distributed", "zarr"}


@pytest.mark.parametrize("package", ["fem", "ensemble"])
def test_imports_run_one_way_among_folders(package):
    folders = {each.parent.name for each in (ROOT / package).glob("*/__init__.py")}
    uses = {
        folder: {
            name.split(".")[1]
            for name in imports_under(ROOT / package / folder)
            if name.startswith(f"{package}.")
        }
        & folders - {folder}
        for folder in folders
    }
    assert list(graphlib.TopologicalSorter(uses).static_order())
    assert not uses.get("linear")
