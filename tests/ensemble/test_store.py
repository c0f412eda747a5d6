import json
import shutil
import socket
import time
import warnings

import numpy as np
import pytest
import xarray as xr
import zarr

import crushband
from ensemble.campaign.plan import make_plan
from ensemble.store import lock
from ensemble.store.layout import RESULTS
from ensemble.store.location import Location
from ensemble.store.writer import Writer
from tests.support import DATA, assert_same_store, tiny


def test_plain_xarray_reads_it_without_warnings(swept_store):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        dataset = xr.open_zarr(swept_store).load()
    assert dataset["force"].dims == ("case", "realization", "step")
    assert dataset["heterogeneity.cv"].values.tolist() == [0.01, 0.1]
    assert (dataset["status"] == 1).all() and (dataset["wall_time"] > 0).all()
    assert dataset.attrs["crushband_format_version"] == 2
    assert json.loads(dataset.attrs["versions"])[0]["zarr"] == zarr.__version__
    top = dataset["points"][0, :, 1] == 1
    assert dataset["deformation"][0, :, 0, :, 1].values[:, top] == pytest.approx(-0.4)


def test_a_store_of_format_version_1_opens_and_extends(run, tmp_path):
    store = shutil.copytree(DATA / "format-1.zarr", tmp_path / "store.zarr")
    results = crushband.open(store)
    assert results.status()[["finished", "failed"]].values.tolist() == [[3, 0], [3, 0]]
    expected = np.loadtxt(DATA / "format-1-force.csv", delimiter=",")
    assert results.dataset["force"].values.reshape(6, -1) == pytest.approx(expected, abs=1e-8)
    assert all(results.dataset[name].notnull().all() for name in RESULTS.keys() - {"message"})
    assert (results.dataset["message"] == "").all()
    assert (results.statistics()["n"].sel(metric="plateau_slope", statistic="mean") == 3).all()
    more = run(results.campaign.with_settings({"realizations": 4}))
    assert more.status()["finished"].tolist() == [4, 4]


def test_extending_solves_only_what_is_new(run, tmp_path):
    drawn = {"uncertain.material.mu": {"distribution": "normal", "mean": 1, "sd": 0.1}}
    drawn["sampling.design"] = "sobol"
    before = run(tiny(drawn | {"realizations": 3, "sweep.material.nonlocal_length": [0.34]}))
    times = before.dataset["wall_time"].values
    whole = tiny(drawn | {"realizations": 9, "sweep.material.nonlocal_length": [0.34, 0.2]})
    assert np.array_equal(run(whole).dataset["wall_time"][:1, :3], times)
    run(whole, "fresh.zarr")
    assert_same_store(tmp_path / "store.zarr", tmp_path / "fresh.zarr")
    assert run(before.campaign).status()["finished"].tolist() == [9, 9]


def test_cases_keep_their_numbers_when_a_sweep_grows_at_the_front(run):
    first = run(tiny({"sweep.loading.path": [[0.2]]})).dataset["force"].values
    grown = run(tiny({"sweep.loading.path": [[0.6, 0.0], [0.2]]})).dataset
    assert grown["loading.path"].values.tolist() == ["0.2", "0.6 0"]
    assert np.array_equal(grown["force"][0, :, :11], first[0])
    assert grown["force"][0, :, 11:].isnull().all() and grown["force"][1].notnull().all()


def test_other_physics_is_refused_with_the_keys(run):
    run(tiny())
    with pytest.raises(crushband.InputError, match=r"material.beta \(stored 0.5, now 0.4\), seed"):
        run(tiny({"material.beta": 0.4, "seed": 1, "name": "renamed"}))


def test_a_changed_mesh_file_is_refused_and_a_moved_one_is_not(run, tmp_path):
    text = (DATA / "unstructured_cyclic/specimen.vtu").read_text()
    (tmp_path / "moved.vtu").write_text(text)
    (tmp_path / "changed.vtu").write_text(text.replace('Name="mu"', 'Name="unused"'))

    def on(file):
        return run(tiny({"mesh.file": file, "loading.path": [0.02], "realizations": 1}))

    on(DATA / "unstructured_cyclic/specimen.vtu")
    assert on(tmp_path / "moved.vtu").status()["finished"].tolist() == [1]
    with pytest.raises(crushband.InputError, match=r"mesh\.file"):
        on(tmp_path / "changed.vtu")


def test_a_folder_that_is_no_store_is_left_alone(run, tmp_path):
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes/thesis.txt").write_text("mine")
    xr.Dataset({"a": 1}).to_zarr(tmp_path / "other", zarr_format=2)
    before = sorted(tmp_path.rglob("*"))
    for name in ("notes", "notes/thesis.txt", "other"):
        with pytest.raises(crushband.InputError, match="not a crushband store"):
            run(tiny(), name)
        with pytest.raises(crushband.InputError, match="no crushband store"):
            crushband.open(tmp_path / name)
    assert sorted(tmp_path.rglob("*")) == before


def test_a_newer_format_is_refused(tmp_path):
    store = shutil.copytree(DATA / "format-1.zarr", tmp_path / "store.zarr")
    for file in (store / ".zattrs", store / ".zmetadata"):
        file.write_text(file.read_text().replace('format_version": 1', 'format_version": 99'))
    with pytest.raises(crushband.InputError, match="upgrade crushband"):
        crushband.open(store)


@pytest.mark.parametrize("has_flock", [True, False])
def test_a_second_writer_is_refused(run, tmp_path, monkeypatch, has_flock):
    if not has_flock:
        monkeypatch.setattr(lock, "_native_lock", lambda _: None)
    first = Writer(Location(tmp_path / "store.zarr"), make_plan(tiny()))
    with pytest.raises(crushband.InputError, match="another run"):
        run(tiny())
    first.close()
    assert run(tiny()).status()["finished"].tolist() == [4]


@pytest.mark.parametrize(("host", "age"), [(socket.gethostname(), 0), ("elsewhere", 100)])
def test_a_dead_writers_lease_is_taken_over(tmp_path, monkeypatch, host, age):
    monkeypatch.setattr(lock, "_native_lock", lambda _: None)
    dead = {"host": host, "pid": 2**22 + 1, "id": "dead", "renewed": time.time() - age}
    (tmp_path / ".lease").write_text(json.dumps(dead))
    held = lock.WriterLock(Location(tmp_path))
    held.check()
    (tmp_path / ".lease").write_text(json.dumps(dead))
    with pytest.raises(OSError, match="taken the store over"):
        held.check()
    held.release()


@pytest.mark.parametrize("victim", ["force/.zarray", "material/0", "status/0"])
def test_a_write_that_fails_partway_loses_nothing(run, tmp_path, monkeypatch, victim):
    original, begun = Location.put, set()

    def full_disk(self, key, value):
        begun.add(key)
        if key.startswith(victim) and ("zarray" in victim or "force/0.0.0" in begun):
            raise OSError(28, "No space left on device")
        original(self, key, value)

    if "zarray" not in victim:
        run(tiny({"realizations": 2}))
    with monkeypatch.context() as patch:
        patch.setattr(Location, "put", full_disk)
        with pytest.raises(crushband.RunStopped, match=r"No space left.*same command"):
            run(tiny())
    if "zarray" not in victim:
        whole = crushband.open(tmp_path / "store.zarr").dataset["force"].notnull().any("step")
        assert whole.values.tolist() == [[True, True, False, False]]
    run(tiny())
    run(tiny(), "clean.zarr")
    assert_same_store(tmp_path / "store.zarr", tmp_path / "clean.zarr")


def test_an_object_store(client, run, tmp_path, monkeypatch):
    import fsspec
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    options = {"endpoint_url": f"http://127.0.0.1:{server.get_host_and_port()[1]}"}
    monkeypatch.setitem(fsspec.config.conf, "s3", options | {"key": "test", "secret": "test"})
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    try:
        fsspec.filesystem("s3").mkdir("bucket")
        url = "s3://bucket/store.zarr"
        crushband.run(tiny({"realizations": 2}), url, client=client, progress=False)
        first = Writer(Location(url), make_plan(tiny()))
        with pytest.raises(crushband.InputError, match="another run"):
            crushband.run(tiny(), url, client=client)
        first.close()
        crushband.run(tiny(), url, client=client, progress=False)
        run(tiny())
        assert_same_store(url, tmp_path / "store.zarr")
    finally:
        server.stop()
