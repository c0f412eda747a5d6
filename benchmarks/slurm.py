"""A campaign through real SLURM jobs that hit their walltime, then damaged, mended and reported.

It must give the numbers of an undisturbed local run. It needs root, and Debian's slurm-wlm, gmsh
and iproute2. It takes about six minutes, since SLURM's shortest walltime is one.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import one_node
import xarray as xr

import crushband

GEOMETRY = """\
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1};
Physical Surface("foam") = {1};
Mesh.MeshSizeMax = 0.06;
"""
CAMPAIGN = """\
name = "through SLURM"
mesh = { file = "pad.msh" }
material = { nonlocal_length = 0.06 }
heterogeneity = { cv = 0.1 }
"""
WORKERS = 2


def command(*arguments: object, code: int = 0, says: str = "") -> str:
    words = ["crushband", *map(str, arguments)]
    print("$", *words, flush=True)
    done = subprocess.run([sys.executable, "-m", *words], capture_output=True, text=True)
    print(done.stderr, end="", flush=True)
    if done.returncode != code or says not in done.stderr or "Traceback" in done.stderr:
        raise SystemExit(f"expected exit code {code} and {says!r}, and got {done.returncode}")
    return done.stdout


def cluster(**changes: object) -> str:
    keys = {"cores": WORKERS, "memory": "4GB", "walltime": "00:01:00", "host": "127.0.0.1"}
    lines = [f"{key} = {value!r}\n" for key, value in (keys | changes).items()]
    Path("cluster.toml").write_text("".join(lines))
    return "cluster.toml"


def outlast_a_job(folder: Path, delay: float) -> list[str]:
    """Double the campaign until a job runs out of time on this machine. Returns `run`'s words."""
    for count in (32, 64, 128, 256, 512):
        run = ["run", "pad.toml", "--set", f"realizations={count}"]
        command(*run, "--out", "queued.zarr", "--cluster", cluster(prologue=[f"sleep {delay}"]))
        if "TIMEOUT" in one_node.endings(folder):
            return run
    raise SystemExit("no job reached its walltime; raise --delay")


def refusals(run: list[str]) -> None:
    def expect(code: int, says: str, **changes: object) -> None:
        options = ["--out", "none.zarr", "--wait", 120, "--cluster", cluster(**changes)]
        command(*run, *options, code=code, says=says)

    expect(2, "sbatch refused the job", queue="absent")
    expect(3, "never start", walltime="1-00:00:00")
    expect(3, "no such module", prologue=["echo no such module >&2", "exit 1"])


def damage(store: Path) -> None:
    """As a purge and a cut transfer leave it."""
    lost, cut = (min((store / name).glob("[0-9]*")) for name in ("force", "dense_area"))
    lost.unlink()
    cut.write_bytes(b"")
    print(f"deleted {lost}, and emptied {cut}")


def check(folder: Path, delay: float) -> None:
    one_node.start(folder / "slurm")
    Path("pad.geo").write_text(GEOMETRY)
    Path("pad.toml").write_text(CAMPAIGN)
    subprocess.run(["gmsh", "-2", "-v", "1", "pad.geo"], check=True)
    refusals(["run", "pad.toml"])
    run = outlast_a_job(folder / "slurm", delay)
    command(*run, "--out", "local.zarr", "--workers", WORKERS)
    damage(Path("queued.zarr"))
    command("verify", "queued.zarr", code=2)
    command("stats", "queued.zarr", code=2, says="force")
    command(*run, "--out", "queued.zarr", "--cluster", cluster())
    command("verify", "queued.zarr")
    command("report", "queued.zarr", "--out", "report.html")

    stores = ("queued.zarr", "local.zarr")
    ours, local = (crushband.open(each).dataset.drop_vars("wall_time").load() for each in stores)
    xr.testing.assert_identical(ours, local)
    assert len({command("stats", each, "--format", "csv") for each in stores}) == 1
    assert "through SLURM" in Path("report.html").read_text("utf-8")
    assert not subprocess.check_output(["squeue", "-h", "-t", "pending,running"])
    endings = Counter(one_node.endings(folder / "slurm"))
    print(f"{ours.sizes['realization']} realizations equal the local run's, bit for bit.")
    print("SLURM's record of the jobs:", ", ".join(f"{n} {how}" for how, n in endings.items()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--delay", type=float, default=40, help="seconds that a job sleeps first")
    options = parser.parse_args()
    one_node.isolate()
    with tempfile.TemporaryDirectory() as name:
        os.chmod(name, 0o755)  # munged insists that everyone can reach its socket
        os.chdir(name)
        check(Path(name), options.delay)
