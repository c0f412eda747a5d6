"""The fit of the memory, on a simulated lab whose law is written apart from the product's."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import crushband
from benchmarks.cyclic_lab import AREA, HEIGHT, Foam, run_test, write_tests
from ensemble.inverse.calibration.memory import report
from ensemble.inverse.calibration.memory.check import Checked
from ensemble.inverse.calibration.memory.extension import MemoryFit
from ensemble.inverse.calibration.memory.records import UNRECORDED, record_of
from ensemble.inverse.calibration.series import read_series
from ensemble.notes import of_severity

FOAM = Foam()
SIZE = {"height": f"{HEIGHT}mm", "area": f"{AREA}mm2", "quiet": True}
CSV = {"delimiter": ",", "comments": ""}
QUICK = {
    "realizations": 8,
    "material.nonlocal_length": HEIGHT / 2,
    "loading.output_step": 0.02 * HEIGHT,
    "solver.max_step": 0.02,
    "heterogeneity.cv": 0,
}


def lab(folder, foam=FOAM, specimens=3, **drive):
    files = write_tests(folder, foam, np.random.default_rng(0), specimens, rows=200, **drive)
    crushband.import_tests(files, folder / "tests.zarr", **SIZE)
    return folder / "tests.zarr"


def one_test(folder, strain, stress, time=None):
    columns = {"Displacement (mm)": HEIGHT * strain, "Force (N)": AREA * stress}
    if time is not None:
        columns["Time (s)"] = time
    rows, file = np.transpose(list(columns.values())), folder / "test.csv"
    np.savetxt(file, rows, header=",".join(columns), **CSV)
    crushband.import_tests(file, folder / "test.zarr", toe=False, **SIZE)
    return folder / "test.zarr"


def ramps(*turns, rate=0.1):
    strain = np.interp(np.arange(200 * len(turns) + 1) / 200, range(len(turns) + 1), [0, *turns])
    return np.cumsum(np.abs(np.diff(strain, prepend=0))) / rate, strain


def fitted(stores, cycles, settings=None):
    """The part, the series that it hands on, and what it says with no finite element solve."""
    series, units = read_series(stores, [], settings or {})
    part = MemoryFit(cycles, units, settings or {})
    series = part.series(series)
    said = report.outcome(Checked(part.tests, part.fit, cycles), {}, "MPa")
    findings, warnings = (of_severity(said.notes, each) for each in ("finding", "warning"))
    return part, series, SimpleNamespace(findings=findings, warnings=warnings, tables=said.tables)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return lab(tmp_path_factory.mktemp("cycles"), cycles=4)


@pytest.mark.filterwarnings("ignore::ensemble.campaign.files.CampaignWarning")
def test_a_calibration_predicts_later_cycles_and_writes_the_tests_own_loading(store, client):
    found = crushband.calibrate(
        store, store.parent / "fit", cycles=2, settings=QUICK, client=client, progress=False
    )
    table, loading = found.tables["cycles"], found.campaign.loading
    assert sorted(set(table.cycle[table.is_predicted])) == [3, 4]
    assert table.error.max() < 0.02 and (table.loss - table.measured_loss).abs().max() < 0.02
    for name, truth in (("floor", FOAM.floor), ("shape", FOAM.shape)):
        assert found.constants.estimate[f"material.unloading_{name}"] == pytest.approx(truth, 0.05)
    assert loading.cycles == 4 and loading.path == pytest.approx([12, 0], abs=0.15)
    assert loading.speed == pytest.approx(12 / 2, rel=0.15) and not loading.hold
    assert {"material.relaxation", "scatter.softening"} <= set(found.campaign.samples)
    assert any("fresh finite element specimens lose" in each for each in found.findings)
    assert not any(
        "off by" in each or "of their work" in each or "set of" in each for each in found.warnings
    )
    assert "Predicting cycles 3 and 4" in (found.folder / "report.html").read_text("utf-8")


def test_the_skeleton_is_fitted_to_what_one_speed_would_have_given(tmp_path):
    time, travel, force = run_test(FOAM, np.random.default_rng(0), cycles=2, toe=0, noise=0)
    store = one_test(tmp_path, travel / HEIGHT, force / AREA, time)
    (read,), (_, (steady,), _) = read_series([store], [], {})[0], fitted([store], 2)
    truth = FOAM.stress(steady.strain * HEIGHT / steady.settings["loading.speed"], steady.strain)
    before, after = (np.linalg.norm(each.mean - truth) for each in (read, steady))
    assert after < before / 4


def test_single_loadings_at_other_speeds_fix_the_spectrum(tmp_path):
    foam = replace(FOAM, shares=(0.6, 0.6, 0.3, 0.05, 0.05, 0.05, 0.05))
    slow = lab(tmp_path / "slow", foam, cycles=2, period=100)
    fast = lab(tmp_path / "fast", foam, cycles=0.5, period=0.05)
    time, strain = ramps(0.5, rate=24)
    errors = []
    for stores in ([slow], [slow, fast]):
        part, _, outcome = fitted(stores, 2)
        ramp = record_of("", 0, time, strain, strain, np.ones(len(time)))
        slowly = part.fit.stress(0, ramp.at_rate(0.012))[-1] / foam.stress(2000 * time, strain)[-1]
        errors.append(
            abs(part.fit.stress(0, ramp)[-1] / foam.stress(time, strain)[-1] / slowly - 1)
        )
    assert errors[1] < 0.05 and errors[0] > 0.15
    assert any("fitted as one foam" in each for each in outcome.findings)


def test_with_no_times_it_fits_softening_alone_unless_it_is_given_a_speed(tmp_path):
    time, strain = ramps(0.6, 0)
    store = one_test(tmp_path, strain, replace(FOAM, shares=(0,) * 7).stress(time, strain))
    part, (series,), outcome = fitted([store], 1)
    truth = {"material.unloading_floor": FOAM.floor, "material.unloading_shape": FOAM.shape}
    assert part.held() == pytest.approx(truth, rel=0.02) and "loading.speed" not in series.settings
    assert any("softening alone" in each for each in outcome.findings) and not any(
        "keep a set" in each for each in outcome.warnings
    )
    assert "material.relaxation" in fitted([store], 1, {"loading.speed": 2})[0].held()
    with pytest.raises(crushband.InputError, match="needs the tests' times"):
        fitted([store], 1, {"material.relaxation": [[1, 0.1]]})


def test_a_set_is_warned_of_and_its_loop_keeps_its_area(tmp_path):
    _, strain = ramps(0.5, 0.25)
    stress = np.tanh(strain / 0.04) + strain
    stress[200:] = stress[200] * np.maximum((strain[200:] - 0.3) / 0.2, 0) ** 2
    outcome = fitted([one_test(tmp_path, strain, stress)], 1)[2]
    work = 0.04 * np.log(np.cosh(0.5 / 0.04)) + 0.5**2 / 2
    assert outcome.tables["cycles"].loss[0] == pytest.approx(1 - 1.5 * 0.2 / 3 / work, abs=0.02)
    assert any("keep a set of 0.3" in each for each in outcome.warnings)


def test_the_foams_floor_is_its_specimens_even_near_its_bound(tmp_path):
    foam = replace(FOAM, floor=0.03, shape=8, shares=(0,) * 7)
    generator, files = np.random.default_rng(0), []
    for number, plateau in enumerate((0.03, 0.06, 0.1, 0.2)):
        _, travel, force = run_test(replace(foam, plateau=plateau), generator, 1, toe=0, noise=1e-3)
        files.append(tmp_path / f"{number}.csv")
        np.savetxt(files[-1], np.c_[travel, force], header="Travel (mm),Force (N)", **CSV)
    crushband.import_tests(files, tmp_path / "tests.zarr", toe=False, **SIZE)
    floor, shape = fitted([tmp_path / "tests.zarr"], 1)[0].held().values()
    assert floor == pytest.approx(0.03, abs=0.01) and shape == pytest.approx(8, rel=0.1)


def test_later_cycles_that_go_deeper_extend_the_loading_curve(tmp_path):
    time, strain = ramps(0.3, 0, 0.6, 0)
    store = one_test(tmp_path, strain, FOAM.stress(time, strain), time)
    (series,) = fitted([store], 2)[1]
    truth = FOAM.stress(series.strain / 0.1, series.strain)
    assert series.strain[-1] > 0.59 and series.mean[4:] == pytest.approx(truth[4:], rel=0.02)
    assert any("extrapolates" in each for each in fitted([store], 1)[2].warnings)


def test_cycles_that_the_machine_did_not_record_still_relax_the_foam():
    time, strain = ramps(*[0.5, 0.1] * 30, rate=1)
    cycle, stress = 1 + np.arange(len(time)).clip(1) // 400.001, FOAM.stress(time, strain)
    kept = (cycle == 1) | (cycle == 30)
    record = record_of("", 0, time[kept], strain[kept], stress[kept], cycle[kept])
    assert record.cycles == [1, 30] and (record.cycle == UNRECORDED).any()
    assert np.isnan(record.stress[record.cycle == UNRECORDED]).all()
    last = record.cycle == 30
    assert FOAM.stress(record.time + 1e-9 * np.arange(len(last)), record.strain)[
        last
    ] == pytest.approx(record.stress[last], abs=0.005 * stress.max())


def test_a_hold_alone_fixes_the_relaxation_that_it_sees(tmp_path):
    time = np.linspace(0, 100, 4001)
    strain = np.minimum(time / 2, 0.5)
    part, _, outcome = fitted([one_test(tmp_path, strain, FOAM.stress(time, strain), time)], 1)
    shares = dict(part.held()["material.relaxation"])
    assert [shares[1], shares[10]] == pytest.approx([0.08, 0.08], rel=0.2)
    assert any("softening is a guess" in each for each in outcome.warnings)


def test_a_hold_is_found_and_a_sinusoid_has_none():
    time = np.linspace(0, 20, 2001)
    held = np.interp(time, [0, 5, 15, 20], [0, 0.5, 0.5, 0])
    for strain, hold in ((held, 10), (np.sin(np.pi * time / 20) ** 2 / 2, 0)):
        record = record_of("", 0, time, strain, strain, np.ones(len(time)))
        assert record.hold == pytest.approx(hold, abs=0.2)


@pytest.mark.parametrize(("cycles", "words"), [(0, "1 or more"), (5, "the tests have 4")])
def test_a_wrong_number_of_cycles_is_refused(store, cycles, words):
    with pytest.raises(crushband.InputError, match=words):
        fitted([store], cycles)


def test_one_loading_at_one_speed_is_refused(tmp_path):
    time, strain = ramps(0.6)
    with pytest.raises(crushband.InputError, match="show no memory"):
        fitted([one_test(tmp_path, strain, FOAM.stress(time, strain), time)], 1)
