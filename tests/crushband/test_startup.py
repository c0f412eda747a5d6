"""What a new process imports, and what it leaves behind."""

import json

import pytest

from crushband._cli import app
from tests.support import DATA, start

COMMANDS = """
import contextlib, json, sys
from crushband._cli import main
for arguments in json.loads(sys.argv[1]):
    sys.argv[1:] = arguments
    try:
        with contextlib.redirect_stdout(sys.stderr):
            main()
    except SystemExit as stop:
        assert not stop.code, arguments
print(*sys.modules)
"""


def finish(*arguments, **options):
    process = start(*arguments, **options)
    output, errors = process.communicate(timeout=600)
    return process.returncode, output, errors


def imported_by(commands, folder):
    code, output, errors = finish("-c", COMMANDS, json.dumps(commands), cwd=folder)
    assert code == 0, errors
    return set(output.split())


def test_help_imports_no_numerical_library(tmp_path):
    names = [command.callback.__name__ for command in app.registered_commands]
    modules = imported_by([["--help"], ["--version"], *([n, "--help"] for n in names)], tmp_path)
    assert "typer" in modules
    assert not modules & {"numpy", "scipy", "pandas", "xarray", "dask", "numba"}


def test_queries_import_no_solver_and_no_scheduler(swept_store, tmp_path):
    queries = [["status"], ["verify"], ["stats"], ["export", "--curves", "a.csv"]]
    queries += [["bands", "--out", "b.csv"], ["plot"]]
    modules = imported_by([[*query, str(swept_store)] for query in queries], tmp_path)
    assert "xarray" in modules
    assert not modules & {"numba", "fem.nonlinear.solve", "pyamg", "distributed"}


@pytest.mark.parametrize("name", ["uq", "fem", "ensemble", "studies"])
def test_a_users_file_that_hides_a_package_is_named_and_not_run(tmp_path, name):
    (tmp_path / f"{name}.py").write_text("print('ran')")
    words = f"{tmp_path / name}.py hides crushband's own package `{name}`; rename it"
    code, output, errors = finish("-m", "crushband", "studies", cwd=tmp_path)
    assert (code, output) == (2, "") and errors.startswith(f"error: {words}")
    code, output, errors = finish("-c", "from crushband import study", cwd=tmp_path)
    assert (code, output) == (1, "") and words in errors.splitlines()[-1]


def test_a_file_that_hides_nothing_needed_does_no_harm(tmp_path):
    (tmp_path / "studies.py").touch()
    (tmp_path / "uq").mkdir()
    assert finish("-c", "from crushband import InputError", cwd=tmp_path)[0] == 0


def test_a_run_leaves_the_callers_environment_as_it_was(tmp_path):
    script = """
import os, sys
for name in ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "PYTHONHASHSEED", "MALLOC_TRIM_THRESHOLD_"):
    os.environ.pop(name, None)
before = dict(os.environ)
import crushband
from tests.support import tiny
crushband.run(tiny({"realizations": 1}), "store", progress=False)
assert dict(os.environ) == before, set(os.environ.items()) ^ set(before.items())
assert __file__ == "<stdin>"
"""
    with open(tmp_path / "script", "w+") as file:
        print(script, file=file, flush=True)
        file.seek(0)
        code, _, errors = finish("-", stdin=file, cwd=tmp_path)
    assert code == 0, errors


def test_a_tilde_is_the_home_folder(cli, tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir()
    monkeypatch.setenv("HOME", str(home))
    (home / "store").symlink_to(DATA / "format-1.zarr")
    (home / "cluster.toml").write_text("jobs = 7")
    assert cli("init", "~/foam.toml")[0] == 0
    assert "7 jobs of" in cli("run", "~/foam.toml", "--cluster=~/cluster.toml", "--dry-run")[1]
    assert cli("export", "~/store", "--curves=~/curves.csv")[0] == 0
    assert (home / "curves.csv").exists() and not (tmp_path / "~").exists()
