import json
import shutil
import threading
import warnings

import numpy as np
import pytest
import xarray as xr
import zarr

import crushband
from ensemble.campaign.plan import make_plan
from ensemble.store.damage import StoreWarning
from ensemble.store.files.cheap_cache import keep_cheap_curves
from ensemble.store.layout import Record
from ensemble.store.location import Location
from ensemble.store.reading import inspection
from ensemble.store.reading.inspection import verify
from ensemble.store.reading.reader import Contents
from ensemble.store.writing.writer import Writer
from tests.support import DATA, assert_same_store, tiny

HARMS = {
    "missing": lambda file: file.unlink(),
    "empty": lambda file: file.write_bytes(b""),
    "truncated": lambda file: file.write_bytes(file.read_bytes()[:-3]),
    "garbled": lambda file: file.write_bytes(file.read_bytes()[::-1]),
}
pytestmark = pytest.mark.filterwarnings("ignore::ensemble.campaign.files.CampaignWarning")
STORES = ["format-1.zarr", "format-2.zarr", "format-2-measured.zarr", "format-4.zarr"]


def copy(name, folder):
    return shutil.copytree(DATA / name, folder / "store.zarr")


def files_of(store):
    found = (path for path in sorted(store.rglob("*")) if path.is_file())
    return [path for path in found if path.name not in (".crushband", ".lock")]


def complaint(store):
    """What a reader says as it opens the store."""
    with warnings.catch_warnings(), pytest.raises((crushband.InputError, StoreWarning)) as told:
        warnings.simplefilter("error", StoreWarning)
        Contents(Location(store))
    return str(told.value)


def record(case, index, status="ok", level=1.0):
    force = level * np.arange(1.0, 42) + index
    return Record(case, index, status, {"force": force, "message": status, "wall_time": level})


@pytest.mark.parametrize("name", STORES)
def test_harm_to_any_file_is_named_by_readers_and_by_verify(tmp_path, name):
    store = copy(name, tmp_path)
    assert verify(store).empty
    described = (store, store / "force", store / "status")
    files = [file for file in files_of(store) if file.name[0] != "." or file.parent in described]
    files = [file for file in files if not file.name.startswith("0.0")]
    # A store may lack these: a run computes its metrics again, and CPU times are only a record.
    files = [file for file in files if file.relative_to(store).parts[0] not in ("cpu", "metrics")]
    assert len(files) > 10
    for number, file in enumerate(files):
        whole, path = file.read_bytes(), file.relative_to(store)
        # Every chunk goes missing, and the other harms take turns.
        turn = list(HARMS)[1 + number % 3]
        for harm in {turn} if file.name[0] == "." or "cheap" in path.parts else {"missing", turn}:
            HARMS[harm](file)
            assert verify(store)["file"].tolist() == [path.as_posix()], harm
            assert f"damaged in {path.parts[0]} " in complaint(store), harm
            file.write_bytes(whole)


def test_no_flipped_bit_changes_what_format_2_gives(tmp_path):
    store, generator = copy("format-2.zarr", tmp_path), np.random.default_rng(0)
    expected = Contents(Location(store)).raw.load()
    chunks = [file for file in files_of(store) if file.name[0] != "."]
    assert len(chunks) > 10
    for file in [*chunks, *[store / ".zmetadata"] * 10]:
        whole = file.read_bytes()
        flipped = bytearray(whole)
        flipped[generator.integers(len(whole))] ^= 1 << generator.integers(8)
        file.write_bytes(flipped)
        if verify(store).empty:  # a spare bit of the compressor's
            xr.testing.assert_identical(Contents(Location(store)).raw.load(), expected)
        file.write_bytes(whole)


@pytest.mark.parametrize("name", STORES[:2])
def test_statistics_refuse_a_lost_curve_and_outlive_a_lost_picture(cli, tmp_path, name):
    store = copy(name, tmp_path)
    whole = cli("stats", store, "--format", "csv")[1]
    shutil.rmtree(store / "deformation")
    code, output, errors = cli("stats", store, "--format", "csv")
    assert (code, output) == (0, whole) and "damaged in deformation" in errors
    assert cli("export", store, "--fields", "fields")[0] == 2
    (store / "force/1.0.0").unlink()
    for command in ("status", "stats", "bands", "report", "verify"):
        code, output, errors = cli(command, store)
        assert code == 2 and "force/1.0.0 is missing" in errors, command
    assert "deformation/1.0.0.0.0" in output


def test_a_variable_too_large_to_survey_is_checked_when_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(inspection, "_SMALL", 0)
    store = copy("format-2.zarr", tmp_path)
    HARMS["truncated"](store / "force/0.0.0")
    results = crushband.open(store)
    for read in (results.statistics, results.dataset["force"].compute):
        with pytest.raises(crushband.InputError, match=r"force/0\.0\.0 is cut short"):
            read()
    HARMS["empty"](store / "force/0.0.0")
    assert "force/0.0.0 is empty" in complaint(store)


def test_an_older_copy_of_a_chunk_costs_only_the_realizations_that_it_lacks(run, tmp_path):
    store = tmp_path / "store.zarr"
    run(tiny({"realizations": 2}))
    older = (store / "force/0.0.0").read_bytes()
    before = run(tiny()).dataset.load()
    (store / "force/0.0.0").write_bytes(older)
    assert verify(store)[["variable", "realizations"]].values.tolist() == [["force", 2]]
    with pytest.warns(StoreWarning, match="solve again: 2, of which 1 stay pending"):
        run(tiny({"realizations": 3}))
    after = run(tiny()).dataset.load()
    assert (after["wall_time"] == before["wall_time"]).values.tolist() == [[1, 1, 0, 0]]
    xr.testing.assert_identical(after.drop_vars("wall_time"), before.drop_vars("wall_time"))


def test_a_run_mends_a_store_that_has_lost_every_chunk(run, tmp_path):
    campaign = tiny({"realizations": 2, "sweep.material.nonlocal_length": [0.34, 0.25]})
    run(campaign, "clean.zarr")
    store = shutil.copytree(tmp_path / "clean.zarr", tmp_path / "store.zarr")
    for number, file in enumerate(files_of(store)):
        if file.name != ".zmetadata":
            list(HARMS.values())[number % 4](file)
    with pytest.warns(StoreWarning, match="being mended"):
        run(campaign)
    assert verify(store).empty
    assert_same_store(store, tmp_path / "clean.zarr")
    plain = xr.open_zarr(store).drop_vars("checksums")
    xr.testing.assert_equal(plain.load(), crushband.open(store).dataset.load())


@pytest.mark.parametrize("name", STORES[:2])
@pytest.mark.parametrize("harm", ["missing", "truncated"])
def test_what_the_campaign_gives_is_rebuilt_with_no_solve(tmp_path, name, harm):
    store = copy(name, tmp_path)
    before = crushband.open(store)
    expected = before.dataset.load()
    victims = [".zmetadata", "points/1.0.0", "displacement/0.0", "swept_values/0", "planned/0"]
    for file in [*victims, "step/0"]:
        HARMS[harm](store / file)
    assert set(victims) < set(verify(store)["file"])
    with pytest.warns(StoreWarning, match="being mended$"):
        Writer(Location(store), make_plan(before.campaign)).close()
    assert verify(store).empty
    xr.testing.assert_equal(crushband.open(store).dataset[list(expected)].load(), expected)


def test_the_variables_of_format_3_are_checked_and_mended(tmp_path):
    store = copy("format-3.zarr", tmp_path)
    before = crushband.open(store)
    times = before.dataset["time"].values
    zarr.open_array(store / "cycle")[0, -1] = 1
    lost = ["energy_shares/0.0.0", "lateral_strain/0.0.0", "state/0", "time/1.0"]
    for file in lost:
        (store / file).unlink()
    assert set(verify(store)["file"]) == {*lost, "cycle/0.0"}
    with pytest.warns(StoreWarning, match="solve again: 2$"):
        Writer(Location(store), make_plan(before.campaign)).close()
    assert verify(store).empty
    assert np.array_equal(crushband.open(store).dataset["time"], times)


def test_a_run_mends_format_1_and_gives_it_checksums(run, tmp_path):
    store = copy("format-1.zarr", tmp_path)
    before = crushband.open(store).dataset.load()
    (store / "force/1.0.0").unlink()
    with pytest.warns(StoreWarning, match="solve again: 3$"):
        after = run(crushband.open(DATA / "format-1.zarr").campaign).dataset.load()
    xr.testing.assert_equal(after[list(before)].isel(case=0), before.isel(case=0))
    assert after["force"].values == pytest.approx(before["force"].values, rel=0.02)
    shutil.copy(store / "dense_area/1.0.0", store / "dense_area/0.0.0")
    shutil.copy(store / "force/1.0.0", store / "force/0.0.0")
    assert "force/0.0.0 does not hold what was written" in complaint(store)


def as_format_1(store):
    """Drop what later formats added."""
    added = ["checksums", "state", "time", "cycle", "lateral_strain", "energy_shares"]
    for name in added:
        shutil.rmtree(store / name)
    whole = json.loads((store / ".zmetadata").read_text())
    entries = {k: v for k, v in whole["metadata"].items() if k.partition("/")[0] not in added}
    entries[".zattrs"]["crushband_format_version"] = 1
    del entries[".zattrs"]["cases"]
    (store / ".zattrs").write_text(json.dumps(entries[".zattrs"]))
    (store / ".zmetadata").write_text(json.dumps({"metadata": entries}))


@pytest.mark.parametrize("version", [1, 3])
def test_lost_fields_of_a_mesh_come_back_only_from_the_same_file(run, tmp_path, version):
    file, store = tmp_path / "mesh.vtu", tmp_path / "store.zarr"
    text = (DATA / "unstructured_cyclic/specimen.vtu").read_text()
    file.write_text(text)
    campaign = tiny({"mesh.file": file, "loading.path": [0.02], "realizations": 1})
    before = run(campaign).dataset.load()
    if version == 1:
        as_format_1(store)
    kept = list(crushband.open(store).dataset)
    (store / "mesh_fields/0.0.0").unlink()
    assert "damaged in mesh_fields" in complaint(store)
    file.write_text(text.replace('Name="mu"', 'Name="unused"'))
    with pytest.raises(crushband.InputError, match=r"lost the mesh.*restore mesh\.file"):
        run(campaign)
    file.write_text(text)
    with pytest.warns(StoreWarning, match="being mended$"):
        xr.testing.assert_equal(run(campaign).dataset[kept].load(), before[kept])


def test_format_1_tells_a_lost_part_of_a_mesh_from_padding_that_it_never_wrote(tmp_path):
    store = tmp_path / "store.zarr"
    for lengths in ([0.5], [0.25, 0.34]):  # 8 triangles to a chunk, then 32 and 18
        campaign = tiny({"sweep.material.nonlocal_length": lengths})
        Writer(Location(store), make_plan(campaign)).close()
    as_format_1(store)
    for file in store.glob("triangles/0.[123].0"):
        file.unlink()
    assert verify(store).empty
    (store / "triangles/1.3.0").unlink()
    assert verify(store)["file"].tolist() == ["triangles/1.3.0"]
    with pytest.warns(StoreWarning, match="being mended$"):
        Writer(Location(store), make_plan(campaign)).close()
    assert len(Contents(Location(store)).cases[1].geometry.cells) == 32


def test_a_wild_coordinate_in_format_1_is_named(tmp_path):
    store = copy("format-1.zarr", tmp_path)
    zarr.open_array(store / "points")[1, 3, 1] = 1e200
    assert "damaged in points" in complaint(store)


def test_results_that_nothing_describes_are_not_written_over(tmp_path):
    store = copy("format-2.zarr", tmp_path)
    (store / ".zmetadata").unlink()
    (store / ".zattrs").write_bytes(b"")
    before = [file.read_bytes() for file in files_of(store)]
    assert ".zmetadata is missing" in complaint(store)
    with pytest.raises(crushband.InputError, match="nothing says what its results are of"):
        Writer(Location(store), make_plan(tiny()))
    assert [file.read_bytes() for file in files_of(store)] == before


def test_a_live_writer_raises_no_false_alarm(tmp_path):
    location, stop = Location(tmp_path / "store"), threading.Event()
    Writer(location, make_plan(tiny({"realizations": 1}))).close()
    alarms, reads = [], []

    def read():
        while not stop.is_set():
            try:
                alarms.extend(verify(location.name)["file"])
                reads.append(Contents(location).raw.load())
            except Exception as error:
                alarms.append(error)

    reader = threading.Thread(target=read)
    reader.start()
    try:
        for count in (2, 3, 4):
            writer = Writer(location, make_plan(tiny({"realizations": count})))
            for level, status in enumerate(["diverged", "timeout", "self_contact", "ok"]):
                writer.commit([record(0, count - 1, status, level)])
            writer.close()
    finally:
        stop.set()
        reader.join()
    assert reads and not alarms


@pytest.mark.parametrize("moment", ["force/0", "checksums/0", "status/0"])
def test_a_failure_that_is_being_solved_again_is_no_damage(tmp_path, monkeypatch, moment):
    location, original = Location(tmp_path / "store"), Location.put
    writer = Writer(location, make_plan(tiny()))
    writer.commit([record(0, 0), record(0, 1, "diverged")])
    opened = Contents(location)

    def stall(self, name, content):
        if name.startswith(moment) and not writer.status[0, 1]:
            raise OSError("stalled")
        original(self, name, content)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="stalled"):
        patch.setattr(Location, "put", stall)
        writer.commit([record(0, 1, level=2)])
    assert opened.read("force", 0, [0, 1])[0, 0] == 1 and verify(location.name).empty
    writer.close()


def test_cheap_curves_are_kept_by_model_and_a_damaged_file_is_left_out(tmp_path):
    location = Location(tmp_path / "store")
    writer = Writer(location, make_plan(tiny()))
    first = record(0, 0)
    first.cheap = "cheap-1", {0: np.ones(3, "f4"), 2**31: np.zeros(3, "f4")}
    writer.commit([first])
    writer.close()
    keep_cheap_curves(location, 0, "cheap-1", {1: np.full(3, 2, "f4")})
    contents = Contents(location)
    kept = {index: curve[0] for index, curve in contents.cheap_curves(0, "cheap-1").items()}
    assert kept == {0: 1, 1: 2, 2**31: 0} and not contents.cheap_curves(0, "cheap-2")
    HARMS["truncated"](tmp_path / "store/cheap/cheap-1/0/0.npz")
    with pytest.warns(StoreWarning, match="computed again"):
        assert list(contents.cheap_curves(0, "cheap-1")) == [2**31]
    with pytest.warns(StoreWarning, match="being mended$"):
        Writer(location, make_plan(tiny())).close()
    assert verify(location.name).empty
