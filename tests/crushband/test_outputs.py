"""No command loses a user's file, or an output when the disk is full."""

import ast
import errno
import shutil

import pytest
import typer

import crushband
from crushband._cli import app
from ensemble import outputs
from tests.support import ROOT, saved, tiny

STORE, TESTS = "own.zarr", "tests.zarr"
WRITERS = [
    f"bands {STORE} --kind pointwise --out out/band.csv",
    f"bands {STORE} --kind pointwise --out out/band.png",
    f"plot {STORE} --out out/plot.pdf",
    f"report {STORE} --out out/report.html",
    f"export {STORE} --curves out/curves.csv --metrics out/metrics.csv --fields out/fields",
    f"replay {STORE} --out out --animation out/replay.gif",
    f"deck {STORE} --to abaqus --out out",
    f"accuracy {STORE} --refine step --out out",
    "card foam/campaign.toml --to lsdyna --out out/model.k --plot out/card.svg",
    "run foam/campaign.toml --dry-run --plot out/set-up.png",
    "tail foam/campaign.toml --metric peak_force --share 0.2 --solves 20 --out out",
    f"cushion {TESTS} --drop 100mm --out out/cushion.csv",
]
OTHERS = {"status", "verify", "stats", "studies", "import", "init"}
"""They write no file, or only a store, or refuse to where there is one."""
SLOW = {"calibrate", "design", "findings", "sensitivity"}
"""The scan of the source covers these."""
FOAM = {
    "realizations": 3,
    "units": {},
    "specimen": {"height": 10},
    "material": {"skeleton": [[0, 0], [0.1, 0.1], [0.6, 0.3]], "density": 50},
    "units.density": "kg/m3",
    "mesh.size": 5,
    "loading": {"strain": 0.3, "output_step": 0.5},
}


@pytest.fixture(scope="module")
def inputs(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    (folder / "foam").mkdir()
    saved(tiny(FOAM), folder / "foam")
    crushband.run(tiny(FOAM), folder / STORE, client=client, progress=False)
    crushband.import_tests(ROOT / "examples/foam-tests", folder / TESTS, quiet=True)
    return folder


def files_in(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and ".zarr" not in str(file))
    return {file: file.read_bytes() for file in files if file.name != ".crushband-outputs"}


def test_every_command_is_accounted_for():
    names = set(typer.main.get_command(app).commands)
    assert names == {line.split()[0] for line in WRITERS} | OTHERS | SLOW


@pytest.mark.long
@pytest.mark.parametrize("line", WRITERS, ids=lambda line: line.split()[0])
def test_a_command_loses_nothing(cli, client, inputs, tmp_path, monkeypatch, line):
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)
    words, out = line.split(), tmp_path / "out"
    words += ["--scheduler", client.scheduler.address] * (words[0] in ("tail", "accuracy"))
    code, _, errors = cli(*words)
    assert code == 0, errors
    written = files_in(out)
    assert written
    for file in written:
        file.write_text(f"my own {file.name}")
    own = files_in(out)

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(outputs, "sync", full)
        code, _, errors = cli(*words)
    assert code == 2 and "No space left on device; make room" in errors
    assert files_in(out) == own

    code, _, errors = cli(*words)
    kept = {file.with_stem(f"{file.stem}-before-1"): text for file, text in own.items()}
    assert code == 0 and kept.items() <= files_in(out).items()
    assert files_in(out).keys() == kept.keys() | written.keys()
    assert all(f"kept as {file.name}" in errors for file in kept)


WRITING_CALLS = {"write_text", "write_bytes", "savefig", "saving", "savetxt", "savez", "export"}
WRITING_CALLS |= {"to_csv", "to_netcdf", "to_excel", "to_parquet", "copyfile", "copy2", "move"}
NOT_FOR_THE_USER = (
    "ensemble/outputs.py",
    "ensemble/store/",
    "fem/mesh/cad/",  # the mesher's temporary files, and its cache
    "ensemble/running/cluster/batch_systems.py",  # a temporary job script
    "fem/kernel_cache.py",
)


def is_a_write(call):
    name = getattr(call.func, "attr", getattr(call.func, "id", ""))
    if name == "open":
        modes = [each.value for each in call.args if isinstance(each, ast.Constant)]
        return any(isinstance(mode, str) and mode.strip("b+") in ("w", "a", "x") for mode in modes)
    is_meshio = name == "write" and "Mesh" in ast.unparse(call.func)
    return isinstance(call.func, ast.Attribute) and (name in WRITING_CALLS or is_meshio)


def test_no_writer_bypasses_the_one_module():
    """Each call that writes a file does so in a function that has a scratch file or a buffer."""
    guarded, bare = 0, []
    for package in ("crushband", "ensemble", "fem", "studies", "uq"):
        for file in (ROOT / package).rglob("*.py"):
            name = file.relative_to(ROOT).as_posix()
            if name.startswith(NOT_FOR_THE_USER):
                continue
            for function in ast.walk(ast.parse(file.read_text("utf-8"))):
                calls = (each for each in ast.walk(function) if isinstance(each, ast.Call))
                if isinstance(function, ast.FunctionDef) and any(map(is_a_write, calls)):
                    signs = ("writing(", "BytesIO(", "StringIO(", ": TextIO", "TemporaryDirectory(")
                    if any(sign in ast.unparse(function) for sign in signs):
                        guarded += 1
                    else:
                        bare.append(f"{name}: {function.name}")
    assert guarded >= 4 and not bare
