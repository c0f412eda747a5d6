import json
import os
import pickle
import re
import shutil
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

import crushband
from ensemble.campaign.plan import make_plan
from ensemble.replay import replay
from ensemble.store.damage import StoreWarning
from ensemble.store.files import metadata
from ensemble.store.layout import RESULTS, Record, of_version
from ensemble.store.location import Location
from ensemble.store.reading.reader import Contents
from ensemble.store.writing.writer import Writer
from tests.support import DATA, assert_same_store, saved, tiny


def extend(store, campaign):
    """All that a run does to a store before it solves."""
    writer = Writer(Location(store), make_plan(campaign))
    writer.close()
    return writer


def test_plain_xarray_reads_it_without_warnings(swept_store):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        dataset = xr.open_zarr(swept_store).load()
    assert dataset["force"].dims == ("case", "realization", "step")
    assert dataset["heterogeneity.cv"].values.tolist() == [0.01, 0.1]
    assert (dataset["status"] == 1).all() and (dataset["wall_time"] > 0).all()
    assert dataset.attrs["crushband_format_version"] == 4
    assert json.loads(dataset.attrs["versions"])[0]["zarr"] == zarr.__version__
    top = dataset["points"][0, :, 1] == 1
    assert dataset["deformation"][0, :, 0, :, 1].values[:, top] == pytest.approx(-0.4)


def test_a_store_of_format_version_1_opens_and_extends(run, tmp_path):
    store = shutil.copytree(DATA / "format-1.zarr", tmp_path / "store.zarr")
    results = crushband.open(store)
    assert results.status()[["finished", "failed"]].values.tolist() == [[3, 0], [3, 0]]
    expected = np.loadtxt(DATA / "format-1-force.csv", delimiter=",")
    assert results.dataset["force"].values.reshape(6, -1) == pytest.approx(expected, abs=1e-8)
    held = of_version(RESULTS, 1).keys() - {"message"}
    assert all(results.dataset[name].notnull().all() for name in held)
    assert (results.dataset["message"] == "").all()
    assert (results.statistics()["n"].sel(metric="plateau_slope", statistic="mean") == 3).all()
    more = run(results.campaign.with_settings({"realizations": 4}))
    assert more.status()["finished"].tolist() == [4, 4]


def test_format_1_takes_newer_keys_at_their_defaults_and_refuses_other_values(tmp_path):
    store = shutil.copytree(DATA / "format-1.zarr", tmp_path / "store.zarr")
    before = crushband.open(store)
    expected = before.dataset.load()
    with pytest.raises(crushband.InputError, match=r"heterogeneity.aspect \(stored 1.0, now 2.0"):
        extend(store, before.campaign.with_settings({"heterogeneity.aspect": 2}))
    defaults = {"heterogeneity.aspect": 1, "loading.platens": "frictionless"}
    extend(store, before.campaign.with_settings(defaults | {"sampling.control_variates": True}))
    xr.testing.assert_equal(crushband.open(store).dataset[list(expected)].load(), expected)


def test_a_store_of_format_version_2_opens_and_extends(run, tmp_path):
    results = crushband.open(shutil.copytree(DATA / "format-2.zarr", tmp_path / "store.zarr"))
    expected = np.loadtxt(DATA / "format-2-force.csv", delimiter=",")
    assert results.dataset["force"].values.reshape(6, -1) == pytest.approx(expected, abs=1e-6)
    contents = Contents(Location(tmp_path / "store.zarr"))
    assert [case.geometry.cells.shape[1] for case in contents.cases] == [3, 4]
    assert contents.cheap_curves(0, "example-1")[0][-1] == 1
    more = run(results.campaign.with_settings({"specimen.dimensions": 2, "realizations": 4}))
    assert more.status()["finished"].tolist() == [4, 3]
    assert crushband.verify(tmp_path / "store.zarr").empty
    for each in (contents, Contents(Location(tmp_path / "store.zarr"))):
        assert "no lateral strain" in each.lacks
        assert np.isnan(each.read("energy_shares", 0, [0])).tolist() == [[True] * 3]
    assert more.dataset["lateral_strain"][0, :, 1].notnull().values.tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize("name", ["format-1.zarr", "format-2.zarr"])
@pytest.mark.parametrize("victim", ["time/0", "checksums/1", ".zattrs", ".zmetadata"])
def test_a_migration_that_is_cut_short_loses_nothing(tmp_path, monkeypatch, name, victim):
    store, put = shutil.copytree(DATA / name, tmp_path / name), Location.put
    before = crushband.open(store)
    expected = before.dataset.load()

    def full_disk(self, file, content):
        if file.startswith(victim):
            raise OSError(28, "No space left on device")
        put(self, file, content)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(Location, "put", full_disk)
        extend(store, before.campaign)
    with warnings.catch_warnings(action="ignore", category=StoreWarning):
        xr.testing.assert_equal(crushband.open(store).dataset.load(), expected)
        extend(store, before.campaign)
    after = crushband.open(store).dataset
    assert after.attrs["crushband_format_version"] == 4 and crushband.verify(store).empty
    xr.testing.assert_equal(after[list(expected)].load(), expected)


def test_a_pull_with_holds_keeps_its_times_cycles_widths_and_states(run, tmp_path):
    loading = {"kind": "unconfined_compression", "platens": "bonded", "path": [-0.04, 0]}
    loading |= {"cycles": 2, "speed": 0.01, "hold": 5, "output_step": 0.02, "snapshots": [-0.04]}
    results = run(tiny({"loading": loading, "realizations": 1}))
    data = xr.open_zarr(tmp_path / "store.zarr").isel(case=0, realization=0)
    assert data["time"][-1] == pytest.approx(4 * (4 + 5))
    assert data["cycle"].values[[1, -1]].tolist() == [1, 2]
    assert data["force"].values[2] < 0 and data["lateral_strain"].values[2] < -0.01
    assert data["energy_shares"].sel(state="tension") > 0.5
    assert Contents(Location(tmp_path / "store.zarr")).lacks == ""
    replay(results, 0, 0).save(tmp_path / "series.pvd")
    moments = re.findall(r'timestep="(.+?)"', (tmp_path / "series.pvd").read_text())
    assert np.array(moments, float) == pytest.approx(data["time"].values)


def test_a_drop_may_change_unless_it_sets_the_speed(tmp_path):
    drop = tiny({"units": {}, "specimen.depth": 1, "impact": {"mass": 1, "height": 100}})
    extend(tmp_path / "a", drop)
    extend(tmp_path / "a", drop.with_settings({"impact.mass": 2}))
    assert crushband.open(tmp_path / "a").campaign.impact.mass == 2
    with pytest.raises(crushband.InputError, match=r"differs in impact\.height"):
        extend(tmp_path / "a", drop.with_settings({"impact.height": 200}))
    for height in (100, 200):
        extend(tmp_path / "b", drop.with_settings({"loading.speed": 5, "impact.height": height}))


def test_a_store_of_format_version_3_opens_and_takes_more(tmp_path):
    store = shutil.copytree(DATA / "format-3.zarr", tmp_path / "store.zarr")
    extend(store, crushband.open(store).campaign.with_settings({"realizations": 3}))
    expected = np.loadtxt(DATA / "format-3-force.csv", delimiter=",")
    for each in (DATA / "format-3.zarr", store):
        data = crushband.open(each).dataset.isel(realization=[0, 1]).load()
        assert data["force"].values.reshape(4, -1) == pytest.approx(expected, abs=1e-7)
        assert data["time"][0, -1] == pytest.approx(4 * (3 + 2)) and data["cycle"][0, -1] == 2
        assert (data["energy_shares"].sel(state="compression") > 0.9).all()
        assert data["lateral_strain"].notnull().all()


def test_a_store_begun_without_shear_viscosity_resumes_without_it_and_says_so(run, tmp_path):
    store = shutil.copytree(DATA / "format-3.zarr", tmp_path / "store.zarr")
    before = crushband.open(store)
    expected = before.dataset.load()
    as_written = before.campaign.with_settings({"material.shear_viscosity": None})
    for count in (3, 4):  # the second finds format 4
        with pytest.warns(StoreWarning, match="without the shear viscosity"):
            data = run(as_written.with_settings({"realizations": count})).dataset.load()
    kept = data[list(expected.drop_vars("planned"))].isel(realization=[0, 1])
    xr.testing.assert_equal(kept, expected.drop_vars("planned"))
    assert (data["viscous_share"][:, 2:] == 0).all() and data["viscous_share"][:, :2].isnull().all()
    assert data.attrs["first_format_version"] == 3 and crushband.verify(store).empty
    assert (run(as_written, "new.zarr").dataset["viscous_share"] > 0).all()
    with pytest.raises(crushband.InputError, match=r"shear_viscosity \(stored 0.0, now 1.0"):
        run(as_written.with_settings({"material.shear_viscosity": 1}))


def test_a_store_of_format_version_4_opens_and_takes_more(tmp_path):
    store = shutil.copytree(DATA / "format-4.zarr", tmp_path / "store.zarr")
    extend(store, crushband.open(store).campaign.with_settings({"realizations": 3}))
    expected = np.loadtxt(DATA / "format-4-force.csv", delimiter=",")
    for each in (DATA / "format-4.zarr", store):
        contents = Contents(Location(each))
        data = contents.dataset.isel(realization=[0, 1]).load()
        assert data["force"].values.reshape(4, -1) == pytest.approx(expected, abs=1e-7)
        assert all(data[name].notnull().any() for name in RESULTS.keys() - {"inputs"})
        assert contents.metric_values("early", 1, [0, 1]) == pytest.approx(expected[2:, 1])
        assert list(contents.cases[0].foams) == ["firm", "soft"] and crushband.verify(each).empty


def test_a_store_that_names_code_without_its_text_cannot_have_a_file_run(tmp_path):
    store = shutil.copytree(DATA / "format-4.zarr", tmp_path / "store.zarr")
    entries = metadata.read(Location(store)).entries
    entries[".zattrs"]["sources"] = "{}"
    metadata.publish(Location(store), entries)
    with pytest.raises(crushband.InputError, match=r"is damaged.*mine\.py"):
        crushband.open(store)


def test_the_saved_campaign_numbers_the_cases_of_an_extended_sweep_as_the_store_does(tmp_path):
    for cvs, betas in (([0.1, 0.2], [0.5]), ([0.05], [0.4]), ([0.05, 0.1, 0.2], [0.4, 0.5])):
        sweep = {"sweep.heterogeneity.cv": cvs, "sweep.material.beta": betas}
        stored = [case.values for case in extend(tmp_path / "a", tiny(sweep)).cases]
        again = crushband.Campaign.from_toml(
            saved(crushband.open(tmp_path / "a").campaign, tmp_path)
        )
        assert [case.values for case in make_plan(again).cases][: len(stored)] == stored
    assert [tuple(each.values()) for each in stored[:3]] == [(0.1, 0.5), (0.2, 0.5), (0.05, 0.4)]


def test_only_the_chosen_realizations_are_solved_and_they_are_the_same(run):
    short = {"loading.path": [0.1]}
    chosen = run(tiny(short | {"sampling.chosen": [1, 3]})).dataset.load()
    assert chosen["status"].values.tolist() == [[0, 1, 0, 1]]
    assert np.array_equal(
        run(tiny(short), "all.zarr").dataset["force"][0, 1::2], chosen["force"][0, 1::2]
    )


def test_a_measured_store_of_format_version_3_opens():
    contents = Contents(Location(DATA / "format-3-measured.zarr"))
    case, whole = contents.cases[0], contents.measurement(0, 0).whole
    assert (case.test, case.density, case.diameter, case.speed) == ("tension", 31, 11.3, 2)
    assert set(whole.cycle) == {1, 10} and whole.time[-1] == 24.5
    assert contents.read("lateral_strain", 1, [0])[0, 5] == pytest.approx(0.1)


def test_a_measured_store_of_format_version_2_opens():
    results = crushband.open(DATA / "format-2-measured.zarr")
    assert results.status()["finished"].tolist() == [2, 1]
    stress = results.dataset["stress"].isel(step=5).values  # 50% strain, on straight curves
    assert stress == pytest.approx(np.array([[1, np.nan], [2.5, np.nan]]), nan_ok=True)
    raw = Contents(Location(DATA / "format-2-measured.zarr")).measurement(0, 1).raw
    assert raw["force"][-1] == pytest.approx(2.2 * 0.45 * 300)


def test_a_2d_store_takes_a_3d_case(tmp_path):
    store, flat = tmp_path / "store.zarr", tiny({"sweep.specimen.dimensions": [2]})
    writer = Writer(Location(store), make_plan(flat))
    moved = np.random.default_rng(0).random((1, 25, 2))
    writer.commit([Record(0, 1, "self_contact", {"deformation": moved})])
    writer.close()
    assert crushband.open(store).dataset["triangles"].dims == ("case", "triangle", "corner")
    both = tiny({"sweep.specimen.dimensions": [2, 3]})
    extend(store, both)
    contents = Contents(Location(store))
    assert [c.geometry for c in contents.cases] == [c.geometry for c in make_plan(both).cases]
    assert contents.failed(0).tolist() == [1]
    assert contents.read("deformation", 0, [1])[0, :, :25, :2] == pytest.approx(moved)
    plain = xr.open_zarr(store)
    assert plain["cells"].dims == ("case", "cell", "corner") and "triangle" not in plain.dims


@pytest.mark.parametrize("key", ["heterogeneity.cv", "material.beta"])
def test_a_value_from_arange_is_the_typed_one(tmp_path, key):
    values = np.arange(0.1, 0.35, 0.1)
    assert values[2] != 0.3
    extend(tmp_path / "swept", tiny({f"sweep.{key}": values}))
    assert extend(tmp_path / "swept", tiny({f"sweep.{key}": [0.3, 0.3000001]})).wanted == [2, 3]
    extend(tmp_path / "fixed", tiny({key: values[2]}))
    assert extend(tmp_path / "fixed", tiny({key: 0.3})).wanted == [0]


def test_format_1_opens_with_the_twin_cases_that_rounding_gave_it(tmp_path):
    store, twins = tmp_path / "store.zarr", [0.1, 0.1 + 2e-17]
    shutil.copytree(DATA / "format-1.zarr", store)
    for file in (store / ".zattrs", store / ".zmetadata"):
        file.write_text(file.read_text().replace("[0.01, 0.1]", str(twins)))
    texts = [json.dumps({"heterogeneity.cv": value}) for value in twins]
    zarr.open_array(store / "swept_values")[:] = np.array(texts, object)
    zarr.open_array(store / "heterogeneity.cv")[:] = twins
    results = crushband.open(store)
    assert results.status()["finished"].tolist() == [3, 3]
    assert extend(store, results.campaign).wanted == [0]
    assert crushband.open(store).statistics()["heterogeneity.cv"].values.tolist() == twins


def test_an_extension_that_would_pass_the_limits_leaves_the_store_as_it_was(tmp_path, monkeypatch):
    monkeypatch.setattr("ensemble.campaign.campaign.MAX_CASES", 2)
    extend(tmp_path / "store", tiny({"sweep.seed": [1, 2]}))
    with pytest.raises(crushband.InputError, match=r"holds already.*3 cases is past the limit"):
        extend(tmp_path / "store", tiny({"sweep.seed": [3]}))
    assert len(crushband.open(tmp_path / "store").status()) == 2


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    extend("~/store", tiny())
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
    assert crushband.open(Path("~/store")).campaign.name == "tiny"


@pytest.mark.parametrize(
    "name", ["x::a.zarr", "memory::a", "file:a", "data:a,b", "a[12]*?{b}", "a%20b#c", "~no one"]
)
def test_a_local_path_is_taken_as_it_is_written(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    writer = Writer(Location(name), make_plan(tiny()))
    writer.commit([Record(0, 1, "error", {"message": name})])
    writer.close()
    assert os.listdir() == [name]
    dataset = pickle.loads(pickle.dumps(crushband.open(f"file://{tmp_path / name}").dataset))
    assert dataset["message"][0, 1] == name and crushband.verify(name).empty


@pytest.mark.parametrize("name", ["format-1.zarr", "format-2-measured.zarr"])
@pytest.mark.parametrize("in_a_folder", [True, False])
def test_a_zipped_store_opens_and_is_not_written_to(tmp_path, name, in_a_folder):
    place = (DATA, name) if in_a_folder else (DATA / name,)
    file = shutil.make_archive(tmp_path / "store", "zip", *place)
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr(f"__MACOSX/{name}/._.zmetadata", b"\0\5")
    dataset = pickle.loads(pickle.dumps(crushband.open(file).dataset))
    xr.testing.assert_identical(dataset.load(), crushband.open(DATA / name).dataset.load())
    assert crushband.verify(file).empty
    with pytest.raises(crushband.InputError, match="unzip it"):
        extend(file, tiny())
    Path(file).write_bytes(Path(file).read_bytes()[:-100])
    with pytest.raises(crushband.InputError, match="not a whole zip file"):
        crushband.open(file)


@pytest.mark.parametrize("at_the_top_only", [True, False])
def test_a_copy_without_dot_files_says_so(tmp_path, at_the_top_only):
    store = shutil.copytree(DATA / "format-1.zarr", tmp_path / "store.zarr")
    for file in list(store.glob(".*") if at_the_top_only else store.rglob(".*")):
        file.unlink()
    zipped = shutil.make_archive(tmp_path / "store", "zip", store)
    for use in (crushband.open, crushband.verify, lambda path: extend(path, tiny())):
        with pytest.raises(crushband.InputError, match="without its hidden dot files"):
            use(store)
    with pytest.raises(crushband.InputError, match="without its hidden dot files"):
        crushband.open(zipped)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("name", ["format-1.zarr", "format-2-measured.zarr", "unfinished"])
def test_the_dataset_saves_as_netcdf_and_zarr(tmp_path, name):
    if name == "unfinished":  # and with no inputs or snapshots
        writer = Writer(Location(tmp_path / name), make_plan(tiny({"loading.snapshots": []})))
        writer.commit([Record(0, 1, "error", {"message": "µ is too small"})])
        writer.close()
    store = (tmp_path if name == "unfinished" else DATA) / name
    expected = crushband.open(store).dataset.load()
    crushband.open(store).dataset.to_netcdf(tmp_path / "copy.nc")
    crushband.open(store).dataset.to_zarr(tmp_path / "copy.zarr")
    for copy in (xr.load_dataset(tmp_path / "copy.nc"), xr.open_zarr(tmp_path / "copy.zarr")):
        xr.testing.assert_equal(copy.load(), expected)
        assert copy.attrs == expected.attrs
    with pytest.raises(crushband.InputError, match=r"xarray\.open_zarr"):
        crushband.open(tmp_path / "copy.zarr")


@pytest.mark.skipif(os.name != "posix", reason="folders cannot be synced")
def test_a_status_is_written_only_when_its_data_would_outlast_a_power_cut(tmp_path, monkeypatch):
    writer, events = Writer(Location(tmp_path / "store"), make_plan(tiny())), []
    fsync, replace = os.fsync, Path.replace

    def noting_sync(descriptor):
        fsync(descriptor)
        events.append(("sync", os.fstat(descriptor).st_ino))

    def noting_rename(path, target):
        events.append(("rename", path.stat().st_ino))
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", noting_sync)
        patch.setattr(Path, "replace", noting_rename)
        writer.commit([Record(0, 0, "ok", {"force": np.ones(41)})])
    writer.close()

    def when(event, name):
        return events.index((event, (tmp_path / "store" / name).stat().st_ino))

    for name in ("force", "checksums"):
        order = [when("sync", f"{name}/0.0.0"), when("rename", f"{name}/0.0.0"), when("sync", name)]
        assert order == sorted(order) and order[-1] < when("rename", "status/0.0")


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


@pytest.mark.parametrize("victim", ["force/.zarray", "material/0", "status/0"])
def test_a_write_that_fails_partway_loses_nothing(run, tmp_path, monkeypatch, victim):
    original, begun = Location.put, set()

    def full_disk(self, key, value):
        begun.add(key)
        if key.startswith(victim) and ("status" not in victim or "force/0.0.0" in begun):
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


@pytest.mark.filterwarnings("ignore:.*being mended")
@pytest.mark.long
def test_an_object_store(client, run, tmp_path, monkeypatch):
    import fsspec
    from aiobotocore.httpsession import AIOHTTPSession
    from botocore.exceptions import EndpointConnectionError
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    options = {"endpoint_url": f"http://127.0.0.1:{server.get_host_and_port()[1]}"}
    options["config_kwargs"] = {"retries": {"total_max_attempts": 1}}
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
        fsspec.filesystem("s3").rm_file("bucket/store.zarr/force/0.0.0")
        with pytest.raises(crushband.InputError, match="damaged in force"):
            crushband.open(url)

        async def unplugged(session, request):
            if request.method == failing:
                raise EndpointConnectionError(endpoint_url=options["endpoint_url"])
            return await send(session, request)

        def commit_unplugged(writer, records):
            with monkeypatch.context() as patch:
                patch.setattr(AIOHTTPSession, "send", unplugged)
                commit(writer, records)

        commit, send = Writer.commit, AIOHTTPSession.send
        monkeypatch.setattr(Writer, "commit", commit_unplugged)
        for failing in ("GET", "PUT"):  # noqa: B007
            with pytest.raises(crushband.RunStopped, match="Could not connect"):
                crushband.run(tiny(), url, client=client, progress=False)
    finally:
        server.stop()
