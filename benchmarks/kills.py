"""SIGKILL the driver or a worker at random moments, and check the store after each kill."""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import xarray as xr
import zarr

import crushband

CAMPAIGN = """
[material]
nonlocal_length = 0.34
[loading]
path = [0.6]
output_step = 0.05
[solver]
max_step = 0.05
[heterogeneity]
"""


def start(stack: ExitStack, *arguments: object) -> subprocess.Popen:
    command = [sys.executable, "-m", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


def snapshot(store: Path) -> xr.Dataset:
    return crushband.open(store).dataset.load()


def finished(store: Path) -> int:
    return np.count_nonzero(zarr.open_array(store / "status", mode="r")[:])


def assert_kept(before: xr.Dataset, after: xr.Dataset) -> None:
    """Equal wall times show that nothing finished was solved again."""
    done = {"realization": np.flatnonzero(before["status"][0])}
    per_realization = [name for name in before if "realization" in before[name].dims]
    xr.testing.assert_equal(before[per_realization].isel(done), after[per_realization].isel(done))


def main(kills: int, folder: Path, stack: ExitStack) -> None:
    generator, store, address = np.random.default_rng(0), folder / "killed", folder / "dask.json"
    (folder / "campaign.toml").write_text(CAMPAIGN)
    local = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")
    local += ("--scheduler-file", address)
    start(stack, "dask", "scheduler", "--port", 0, *local)
    while not address.exists():
        time.sleep(0.1)

    def new_worker() -> subprocess.Popen:
        return start(stack, "dask", "worker", "--nthreads", 1, "--no-nanny", *local)

    def new_driver(out: Path, count: int) -> subprocess.Popen:
        arguments = ("--out", out, "--scheduler", address, "--set", f"realizations={count}")
        return start(stack, "crushband", "run", folder / "campaign.toml", *arguments)

    worker, count = new_worker(), 10
    new_driver(store, count).wait()
    before, driver, worker_kills = snapshot(store), None, 0
    for _ in range(kills):
        if driver is None or driver.poll() is not None:
            # Each start also extends the store, so kills land in resizing as well as in writes.
            count = max(count + 1, int((before["status"] > 0).sum()) + 150)
            touched, driver = (store / ".zmetadata").stat().st_mtime_ns, new_driver(store, count)
            while (store / "case/0").stat().st_mtime_ns <= touched and driver.poll() is None:
                time.sleep(0.01)
        if generator.random() < 0.75:  # the other kills fall while the run starts up
            while finished(store) <= (before["status"] > 0).sum() and driver.poll() is None:
                time.sleep(0.05)
        time.sleep(generator.uniform(0, 0.6))
        if generator.random() < 0.2:
            worker.kill()
            worker, worker_kills = new_worker(), worker_kills + 1
        else:
            driver.kill()
            driver.wait()
        assert crushband.verify(store).empty
        after = snapshot(store)
        assert_kept(before, after)
        before = after
    driver.kill()
    driver.wait()
    assert new_driver(store, count).wait() == new_driver(folder / "clean", count).wait() == 0
    assert_kept(before, snapshot(store))
    ours, clean = (snapshot(each).drop_vars("wall_time") for each in (store, folder / "clean"))
    xr.testing.assert_identical(ours, clean)
    print(
        f"{kills - worker_kills} driver kills and {worker_kills} worker kills, with "
        f"{int((before['status'] > 0).sum())} realizations stored between them: all {count} equal "
        "an uninterrupted run's, and none that had been stored was solved again"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as processes:
        main(parser.parse_args().kills, Path(scratch), processes)
