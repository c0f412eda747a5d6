import dataclasses
import shutil

import numpy as np
import pytest
import xarray as xr

import crushband
from ensemble.campaign.plan import make_plan
from ensemble.store.location import Location
from ensemble.store.measured import History, Measurement
from ensemble.store.reading.inspection import verify
from ensemble.store.reading.reader import Contents
from ensemble.store.writing.measured_writer import MeasuredWriter
from ensemble.store.writing.writer import Writer
from tests.support import DATA, tiny

GRID = np.linspace(0, 0.6, 7)


def specimen(name, density, height=20.0, area=100.0, modulus=2.0, end=0.6):
    """A simulated, linear specimen."""
    strain = np.linspace(0, end, 13)
    raw = {"travel (mm)": strain * (height or 1), "force": modulus * strain * (area or 1)}
    return Measurement(
        name, f"{name}.csv", {"density": density}, height, area, raw, strain, modulus * strain,
        corrections=("Trimmed 3 idle rows.", "Moved the toe by 0.1 mm."),
        details={"rows": np.int64(13)},
    )  # fmt: skip


def add(store, *new, grid=GRID):
    with MeasuredWriter(Location(store)) as writer:
        names = {each.name for each in new}
        everyone = [each for each in writer.specimens if each.name not in names] + list(new)
        stress = [np.interp(grid, each.strain, each.stress, right=np.nan) for each in everyone]
        writer.write(everyone, grid, np.array(stress))
    return Contents(Location(store))


def test_specimens_keep_their_own_sizes_rows_and_records(tmp_path):
    short = dataclasses.replace(specimen("µ b", 30, 30, 300, end=0.35), flags=("Ends early.",))
    contents = add(tmp_path / "lab.zarr", specimen("a", 30), short)
    case, rows = contents.cases[0], contents.finished(0)
    assert contents.is_measured and contents.campaign.name == "lab"
    assert (case.label, case.height, case.area) == ("density = 30", 25, 200)
    assert case.stations == pytest.approx(25 * GRID)
    stress = contents.read("force", 0, rows) * case.stress_per_force
    assert stress[0] == pytest.approx(2 * GRID)
    assert np.isnan(stress[1]).tolist() == [False] * 4 + [True] * 3
    assert contents.read("area", 0, rows).tolist() == [100, 300]
    assert contents.read("flags", 0, rows).tolist() == ["", "Ends early."]
    assert contents.read("inputs", 0, rows).shape == (2, 0)
    back = contents.measurement(0, 1)
    assert (back.name, back.corrections, back.details) == ("µ b", short.corrections, {"rows": 13})
    assert np.array_equal(back.raw["travel (mm)"], short.raw["travel (mm)"])
    plain = xr.open_zarr(tmp_path / "lab.zarr")
    assert plain["specimen"].values.tolist() == [["a", "µ b"]]
    assert np.array_equal(plain["stress"], contents.dataset["stress"], equal_nan=True)


def cycled(name, case=30, **others):
    """Two triangular cycles at 0.1 per second, of which the machine numbered the second 10."""
    loading = specimen(name, case)
    strain = np.tile(np.r_[loading.strain, loading.strain[-2::-1]], 2)
    history = History(np.arange(50) / 2, strain, 2 * strain, np.repeat([1, 10], 25), strain / 5)
    beside = {"time": 10 * loading.strain, "lateral_strain": loading.strain / 5}
    return dataclasses.replace(loading, history=history, strain_rate=0.1, **beside, **others)


def test_a_test_keeps_its_kind_its_shape_and_its_whole_history(tmp_path):
    first = cycled("a", test="tension", density=31.0, diameter=11.3, marks={"peak": [1, 2]})
    bare = dataclasses.replace(specimen("b", 30, end=0.35), test="tension")
    add(tmp_path / "lab", first)
    contents = add(tmp_path / "lab", bare)
    case, back = contents.cases[0], contents.measurement(0, 0)
    assert (case.test, case.density, case.speed, contents.lacks) == ("tension", 31, 2, "")
    assert (back.diameter, back.marks) == (11.3, {"peak": [1, 2]})
    assert np.array_equal(back.whole, first.history)
    assert contents.read("lateral_strain", 0, [0])[0] == pytest.approx(GRID / 5)
    assert contents.read("time", 0, [0])[0] == pytest.approx(10 * GRID)
    assert np.isnan(contents.read("lateral_strain", 0, [1])).all()
    whole = contents.measurement(0, 1).whole
    assert np.isnan(whole.time).all() and set(whole.cycle) == {1}
    assert contents.dataset["density"].values.tolist() == [30]
    assert contents.read("density", 0, [0]) == 31 == contents.dataset["specimen_density"][0, 0]
    with pytest.raises(crushband.InputError, match="a is a tension test and c is a compression"):
        add(tmp_path / "lab", specimen("c", 30))


def test_format_2_says_what_it_lacks_and_takes_more_specimens(tmp_path):
    store = shutil.copytree(DATA / "format-2-measured.zarr", tmp_path / "lab")
    before = Contents(Location(store))
    assert "import the test files again" in before.lacks
    assert (before.cases[0].test, before.cases[0].speed) == ("compression", None)
    assert np.isnan(before.read("lateral_strain", 0, [0])).all()
    old = before.measurement(0, 0)
    after = add(store, dataclasses.replace(cycled("new"), case=old.case))
    assert after.dataset.attrs["crushband_format_version"] == 4 and verify(store).empty
    assert np.array_equal(after.measurement(0, 0).stress, old.stress)
    flags = after.read("flags", 0, after.finished(0))
    assert ["Import its file again" in each for each in flags] == [True] * (len(flags) - 1) + [
        False
    ]


def test_a_size_that_one_specimen_lacks_is_unknown(tmp_path):
    case = add(tmp_path / "lab", specimen("a", 1), specimen("b", 1, height=None)).cases[0]
    assert (case.has_height, case.height, case.has_area, case.area) == (False, 1, True, 100)


@pytest.mark.parametrize("order", [(9, 30, 100), ("9 kg", "30 kg", "100 kg")])
def test_importing_again_adds_specimens_and_puts_cases_in_rising_order(tmp_path, order):
    low, middle, high = order
    before = add(tmp_path / "lab", specimen("c", high, modulus=5), specimen("a", low))
    longer = np.linspace(0, 0.8, 9)
    after = add(tmp_path / "lab", specimen("b", middle), specimen("d", high), grid=longer)
    assert after.dataset["density"].values.tolist() == list(order)
    assert after.dataset["specimen"].values.tolist() == [["a", ""], ["b", ""], ["c", "d"]]
    assert after.raw["planned"].values.tolist() == [1, 1, 2]
    assert after.read("stress", 2, [0])[0, :6] == pytest.approx(5 * longer[:6])
    assert before.read("stress", 1, [0])[0] == pytest.approx(5 * GRID)
    assert verify(tmp_path / "lab").empty


def test_measured_and_simulated_stores_refuse_each_other(tmp_path):
    add(tmp_path / "lab", specimen("a", 1))
    Writer(Location(tmp_path / "model"), make_plan(tiny())).close()
    with pytest.raises(crushband.InputError, match="holds measurements"):
        Writer(Location(tmp_path / "lab"), make_plan(tiny()))
    with pytest.raises(crushband.InputError, match="holds a simulated campaign"):
        add(tmp_path / "model", specimen("a", 1))
    with pytest.raises(crushband.InputError, match="same --case-by"):
        add(tmp_path / "lab", dataclasses.replace(specimen("b", 1), case={}))


@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.parametrize("victim", ["specimens/", "stress/.zarray", "flags/0", ".zmetadata"])
def test_an_import_that_is_cut_short_loses_nothing(tmp_path, monkeypatch, victim, is_first):
    store, original = tmp_path / "lab", Location.put
    if not is_first:
        add(store, specimen("a", 2))

    def full_disk(self, name, content):
        if name.startswith(victim) and b"importing" not in content:
            raise OSError(28, "No space left on device")
        original(self, name, content)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(Location, "put", full_disk)
        add(store, specimen("b", 1))
    if not is_first and victim != "specimens/":
        with pytest.raises(crushband.InputError, match="cut short"):
            Contents(Location(store))
    names = add(store, specimen("b", 1)).dataset["specimen"].values.ravel().tolist()
    assert names == (["b"] if is_first else ["b", "a"])
    assert verify(store).empty


def test_importing_mends_the_arrays_and_asks_for_lost_rows(tmp_path):
    store = tmp_path / "lab"
    whole = add(store, specimen("a", 1), specimen("b", 1, modulus=3)).dataset
    shutil.rmtree(store / "stress")
    with pytest.raises(crushband.InputError, match=r"damaged in stress.*import its test files"):
        Contents(Location(store))
    xr.testing.assert_identical(add(store).dataset, whole)
    for file in (store / "specimens").iterdir():
        file.write_bytes(file.read_bytes().replace(b"NUMPY", b"NUMPZ"))
    assert verify(store)["variable"].tolist() == ["specimens"] * 2
    with pytest.raises(crushband.InputError, match=r"lost the rows of b; import b\.csv again"):
        add(store, specimen("a", 1))
    mended = add(store, specimen("a", 1), specimen("b", 1, modulus=3))
    xr.testing.assert_identical(mended.dataset, whole)
    assert verify(store).empty
