"""Runs in the background, on real workers."""

import os
import signal
import threading

import pytest
from distributed import LocalCluster

import crushband
from tests.support import assert_same_store, finished, start, tiny, wait_until

ENDLESS = {"realizations": 5000}


def test_a_job_gives_what_a_run_gives(client, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    job = crushband.submit(tiny(), "job.zarr", client=client)
    monkeypatch.chdir("/")
    assert job.result().status()["finished"].tolist() == [4]
    assert job.status()["state"].tolist() == ["finished"] and "4 finished" in repr(job)
    assert not job.cancel()
    run(tiny())
    assert_same_store(tmp_path / "job.zarr", tmp_path / "store.zarr")


@pytest.fixture
def ctrl_c():
    """Python's own handler, which another test's import of dask_jobqueue would have replaced."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_a_job_can_be_watched_queried_and_cancelled(client, run, tmp_path, ctrl_c):
    store = tmp_path / "store.zarr"
    job = crushband.submit(tiny(ENDLESS), store, client=client)
    try:
        assert job.status()["pending"].sum() > 4000
        with pytest.raises(crushband.InputError, match="another run is writing"):
            crushband.submit(tiny(ENDLESS), store, client=client)
        with pytest.raises(TimeoutError):
            job.result(timeout=0)
        wait_until(lambda: job.status()["finished"].sum() >= 3)
        assert crushband.open(store).statistics()["n"].max() >= 3

        threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
        with pytest.raises(KeyboardInterrupt):
            job.result()
        assert job.state == "running"
    finally:
        assert job.cancel()
    with pytest.raises(crushband.RunStopped, match="cancelled"):
        job.result()
    kept = finished(store)
    assert 3 <= kept < 5000
    assert run(tiny({"realizations": kept + 2})).status()["finished"].sum() >= kept + 2


def test_a_fault_is_said_at_once_and_raised_by_result(tmp_path, caplog):
    with pytest.raises(crushband.InputError, match="give a Campaign"):
        crushband.submit("campaign.toml", tmp_path)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **options) as empty:
        job = crushband.submit(tiny(), tmp_path, client=empty, wait=0)
        with pytest.raises(crushband.RunStopped, match="no workers"):
            job.result()
    assert job.state == "stopped" and "the job has stopped" in caplog.text


SCRIPT = """
import signal
import time
import crushband

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell ignores it
    campaign = crushband.Campaign(realizations=5000, mesh={"size": 0.25}, heterogeneity={})
    job = crushband.submit(campaign, "store.zarr", workers=1)
    try:
        job.result()
    except KeyboardInterrupt:
        before = job.status()["finished"].sum()
        while job.status()["finished"].sum() < before + 3:
            time.sleep(0.1)
"""


@pytest.mark.long
def test_ctrl_c_spares_a_jobs_workers_and_leaving_python_cancels_it(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    script = start("script.py", cwd=tmp_path, start_new_session=True)
    try:
        wait_until(lambda: finished(tmp_path / "store.zarr"))
        os.killpg(script.pid, signal.SIGINT)
        errors = script.communicate(timeout=120)[1]
    finally:
        script.kill()
    assert script.returncode == 0 and "the job was cancelled" in errors
    assert "Traceback" not in errors and "trying again" not in errors
    assert crushband.verify(tmp_path / "store.zarr").empty
    assert not (tmp_path / "store.zarr/.lease").exists()


PROFILED = """
import faulthandler, gc, sys, threading, time
from ensemble.running.profiler import prevent_profiler_deadlock

if sys.argv[1] == "guarded":
    prevent_profiler_deadlock()
faulthandler.dump_traceback_later(float(sys.argv[2]), exit=True)

def start_threads():
    while True:
        (thread := threading.Thread(target=int)).start()
        thread.join()

threading.Thread(target=start_threads, daemon=True).start()
gc.callbacks.append(lambda *_: time.sleep(1e-4))  # like Dask's, it lets go of the GIL
gc.set_threshold(1)
for _ in range(300):
    frames = (lambda: sys._current_frames())()
    time.sleep(1e-4)
assert gc.isenabled() and frames[threading.get_ident()].f_code.co_name == "<lambda>"
gc.callbacks.clear()
"""


def test_profiling_cannot_freeze_a_process():
    process = start("-c", PROFILED, "guarded", 100)
    assert (process.communicate()[1], process.returncode) == ("", 0)
