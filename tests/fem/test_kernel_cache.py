import importlib
import itertools
import os
import sys
import tempfile
import time
from pathlib import Path

import numba
import numpy as np
import pytest

from fem import cache_folder, compiled, fingerprint
from fem.material.constants import Material
from fem.mesh.generated import structured_mesh
from fem.nonlinear.settings import Settings
from fem.nonlinear.solve import solve
from fem.rigs.confined_compression import ConfinedCompression
from tests.support import start

CALLER = """
from callee import factor
from fem.compiled import lean_kernel

@lean_kernel
def scaled(x):
    return factor() * x
"""
CALLEE = "from fem.compiled import inlined\n\n@inlined\ndef factor():\n    return {}\n"
HELPER = """
import numpy as np
from numba.extending import register_jitable
from fem.compiled import inlined

VALUE = {0}
TABLE = np.array([VALUE])
value = inlined(lambda: {0})
plain = register_jitable(lambda: {0})
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """The kernel, as a new process would import it."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "caller.py").write_text(CALLER)

    def fresh(factor=2, source=None):
        (tmp_path / "callee.py").write_text(source or CALLEE.format(factor))
        importlib.invalidate_caches()
        for name in ("caller", "callee"):
            sys.modules.pop(name, None)
        return importlib.import_module("caller").scaled

    return fresh


def test_a_kernel_is_kept_until_it_or_a_callee_changes_or_is_damaged(fresh, tmp_path):
    def outcome(factor):
        kernel = fresh(factor)
        return kernel(5), sum(kernel.stats.cache_hits.values())

    assert [outcome(2), outcome(2), outcome(3)] == [(10, 0), (10, 1), (15, 0)]
    for file in tmp_path.rglob("*.nbc"):
        file.write_bytes(file.read_bytes()[:-100])
    assert [outcome(2), outcome(2)] == [(10, 0), (10, 1)]


@pytest.mark.parametrize(
    "callee",
    [
        "import helper\n{}def factor():\n    return helper.value()",
        "import helper\n{}def factor():\n    return helper.VALUE",
        "from helper import TABLE\n{}def factor():\n    return TABLE[0]",
        "from helper import plain\n{}def factor():\n    return plain()",
    ],
)
def test_an_edited_helper_is_compiled_again_however_it_is_named(fresh, tmp_path, callee):
    source = "from fem.compiled import inlined\n" + callee.format("@inlined\n")

    def outcome(value):
        (tmp_path / "helper.py").write_text(HELPER.format(value))
        sys.modules.pop("helper", None)
        kernel = fresh(source=source)
        return kernel(5), sum(kernel.stats.cache_hits.values())

    assert [outcome(2), outcome(3), outcome(2)] == [(10, 0), (15, 0), (10, 1)]


def test_code_that_was_imported_before_an_edit_is_not_kept_as_the_new(fresh, tmp_path):
    old = fresh(2)
    (tmp_path / "callee.py").write_text(CALLEE.format(3))
    assert (old(5), fresh(3)(5)) == (10, 15)


def test_another_release_compiles_its_own(fresh, monkeypatch):
    fresh()(5)
    monkeypatch.setattr(fingerprint, "_release", lambda: "99")
    kernel = fresh()
    assert (kernel(5), sum(kernel.stats.cache_hits.values())) == (10, 0)


def test_nowhere_to_write_only_costs_time(fresh, tmp_path):
    (tmp_path / "cache").write_text("a file, so no folder can be made")
    assert fresh()(5) == 10


def test_a_full_disk_leaves_nothing_behind(fresh, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert fresh()(5) == 10
    assert not list((tmp_path / "cache/crushband").iterdir())


def test_a_read_only_install_with_no_home_uses_a_private_folder(tmp_path, monkeypatch):
    def homeless():
        raise RuntimeError("Could not determine home directory.")

    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.delenv(name, raising=False)
    (tmp_path / "install").write_text("")
    monkeypatch.setattr(Path, "home", homeless)
    monkeypatch.setattr(cache_folder, "__file__", str(tmp_path / "install/cache_folder.py"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = cache_folder.writable_cache_folder()
    assert folder.parent == tmp_path
    folder.chmod(0o777)  # now anyone could plant code there
    assert cache_folder.writable_cache_folder() is None


def test_cold_workers_share_a_cache(fresh, tmp_path):
    fresh()
    workers = [
        start("-c", f"from caller import *; print(scaled({x}))", cwd=tmp_path) for x in (5, 0.5)
    ]
    assert [each.communicate()[0] for each in workers] == ["10\n", "1.0\n"]
    kernel = fresh()
    assert (kernel(5), kernel(0.5), sum(kernel.stats.cache_hits.values())) == (10, 1.0, 2)


def test_only_one_of_two_cold_workers_compiles(fresh, tmp_path):
    fresh()
    code = "from caller import *; scaled(5); print(sum(scaled.stats.cache_hits.values()))"
    workers = [start("-c", code, cwd=tmp_path) for _ in range(2)]
    assert sorted(each.communicate()[0] for each in workers) == ["0\n", "1\n"]


def test_compiling_does_not_count_against_the_time_limit(monkeypatch):
    before = compiled.seconds_compiling()
    numba.njit(lambda: 1)()
    assert compiled.seconds_compiling() > before
    ticks = itertools.count(step=100.0)  # a clock on which all the time goes to compiling
    now = []
    monkeypatch.setattr(time, "monotonic", lambda: now.append(next(ticks)) or now[-1])
    monkeypatch.setattr(compiled, "seconds_compiling", lambda: now[-1])
    rig, x = ConfinedCompression(structured_mesh(0.5)), np.array([0, 0.1])
    assert solve(rig, Material(), x, settings=Settings(time_limit=1)).status == "ok"
