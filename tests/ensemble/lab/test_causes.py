"""What a record may hold besides its curve, each in many sizes, rates and amounts of noise."""

import numpy as np
import pytest

from crushband import InputError
from ensemble.campaign.units import METRES, PASCALS, standard_name
from ensemble.lab.reading.units import unit_of
from tests.ensemble.lab.foam import AREA, HEIGHT, measured, table, write
from tests.ensemble.lab.test_corrections import correct
from uq import metrics

AT = np.array([0.2, 0.4])
SEEDS = range(6)


def foam(strain):
    return 0.4 * (np.tanh(strain / 0.04) + 0.3 * strain + 6 * strain**4)


def stresses(curve, at=AT):
    return np.interp(at, curve.strain, curve.stress)


def stepped(random, overshoot):
    """Time, strain and stress of four steps, in each of whose holds a share of the load relaxes."""
    rate, wait, share = (
        10 ** random.uniform(-3, -0.5),
        random.uniform(2, 20),
        random.uniform(0.1, 0.4),
    )
    rows, held = int(random.integers(30, 300)), int(random.integers(20, 400))
    time, strain, lost = [0.0], [0.0], [0.0]
    for level in (0.13, 0.3, 0.47, 0.6):
        moves = np.linspace(0, level + overshoot - strain[-1], rows)[1:]
        time += list(time[-1] + moves / rate)
        lost += list(lost[-1] * np.exp(-moves / 0.012))
        strain += list(strain[-1] + moves)
        since = np.linspace(0, 1, held)[1:]
        time += list(time[-1] + since * wait * 0.15 / rate)
        strain += list(level + overshoot * np.exp(-15 * since))
        lost += list(share * (1 - np.exp(-5 * since)))
    return rate, np.array(time), np.array(strain), foam(np.array(strain)) * (1 - np.array(lost))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("overshoot", "jitter", "has_clock"),
    [(0, 0, True), (0, 0, False), (0, 5e-5, True), (0.004, 0, True), (0.002, 5e-5, True)],
)
def test_what_relaxes_in_a_hold_is_no_limit_load_and_no_time_in_motion(
    seed, overshoot, jitter, has_clock
):
    random = np.random.default_rng(seed)
    rate, time, strain, stress = stepped(random, overshoot)
    strain, stress = random.normal(strain, jitter), random.normal(stress, 3e-4)
    curve = correct(strain, stress, time=time if has_clock else None)
    np.testing.assert_allclose(stresses(curve), foam(AT), rtol=0.01)
    assert np.max(1 - curve.stress[9:] / np.maximum.accumulate(curve.stress)[9:]) < 0.02
    if has_clock:
        assert curve.strain_rate == pytest.approx(rate, rel=0.1)


def test_a_true_fall_in_a_stepped_test_is_still_a_limit_load():
    _, time, strain, stress = stepped(np.random.default_rng(0), 0)
    curve = correct(strain, stress * (1 - 0.3 * np.clip(20 * (strain - 0.2), 0, 1)), time=time)
    definition = metrics.Definition(window=(0.2, 0.4), is_measured=True)
    values = metrics.measure(curve.strain, curve.stress[None], definition).values
    assert values["limit_displacement"][0] == pytest.approx(0.2, abs=0.005)


@pytest.mark.parametrize("air", [1, 2, 3, 5, 7])
@pytest.mark.parametrize("rows", [30, 60, 150])
@pytest.mark.parametrize("shape", [lambda e: 0.7 * e + 2 * e**2, lambda e: np.expm1(4 * e), foam])
def test_an_approach_of_a_few_rows_is_found(air, rows, shape):
    random = np.random.default_rng(air * rows)
    strain = (np.arange(rows + air) - air + random.uniform()) * 0.6 / rows
    stress = random.normal(shape(np.maximum(strain, 0)), 2e-4 * shape(0.4))
    np.testing.assert_allclose(stresses(correct(strain + 3, stress)), shape(AT), rtol=0.03)


TRAVEL = np.linspace(0, 15, 120)
PAD = table({"Travel (mm)": TRAVEL, "Load (N)": AREA * foam(TRAVEL / HEIGHT)})


@pytest.mark.parametrize(
    ("counter", "count", "growth"),
    [
        ("Blow", 3, 0),
        ("Schlag Nr.", 10, 0.1),
        ("Ütés", 6, 0.3),
        (None, 5, 0.01),
        ("Cycle", 500, 0),
        ("No.", 60, 0),
    ],
)
def test_a_table_of_peaks_is_no_curve(tmp_path, counter, count, growth):
    rise = np.random.default_rng(0).normal(1 + growth * np.arange(count), 0.003)
    columns = {counter: 1.0 + np.arange(count)} if counter else {}
    write(tmp_path / "results.csv", table(columns | {"Load (N)": 900 * rise, "Weg (mm)": 8 * rise}))
    write(tmp_path / "pad.csv", PAD)
    assert [each.name for each in measured(tmp_path)] == ["pad"]
    with pytest.raises(InputError, match="row of results"):
        measured(tmp_path / "results.csv")


@pytest.mark.parametrize(
    "line",
    [
        "Drop height (mm),760",
        "Fallhöhe [mm]: 48",
        "Hauteur de chute,48,mm",
        "Altura de caída: 48 mm",
        "Impactor height (mm),48",
        "Launch height (mm),48\nThickness (mm),25",
    ],
)
def test_a_height_that_is_not_the_specimens_is_not_taken(tmp_path, line):
    with pytest.raises(InputError, match="height is not known"):
        measured(write(tmp_path / "a.csv", f"{line}\n{PAD}"), height=None)
    both = write(tmp_path / "b.csv", f"{line}\nSpecimen height (mm),25\n{PAD}")
    assert [(each.height, each.flags) for each in measured(both, height=None)] == [(25, ())]


def test_a_height_of_something_unknown_is_flagged(tmp_path):
    (one,) = measured(write(tmp_path / "a.csv", f"Puck height (mm),25\n{PAD}"), height=None)
    assert one.height == 25 and "'Puck height'" in one.flags[0]


@pytest.mark.parametrize("noise", [0, 0.3])
@pytest.mark.parametrize("columns", [("Time (s)", "Cycle"), ("Time (s)",), ("Cycle",)])
@pytest.mark.parametrize("last", [range(37, 41), range(39, 41)])
def test_files_that_share_rows_are_one_test(tmp_path, noise, columns, last):
    time = np.arange(40 * 50) / 50
    cycle, strain = 1 + time // 1, 0.25 * (1 - np.cos(2 * np.pi * time))
    load = np.random.default_rng(0).normal(AREA * foam(strain) * cycle**-0.03, noise)
    every = {"Time (s)": time, "Cycle": cycle, "Travel (mm)": HEIGHT * strain, "Load (N)": load}
    for name, cycles in (("z", [1, 2, 3, 20, 39, 40]), ("a", last)):
        kept = np.isin(cycle, cycles)
        own = {key: every[key][kept] for key in (*columns, "Travel (mm)", "Load (N)")}
        write(tmp_path / f"{name}.csv", table(own))
    (one,) = measured(tmp_path)
    assert len(one.raw["force"]) == 50 * len({1, 2, 3, 20, *last})
    np.testing.assert_allclose(stresses(one), foam(AT), rtol=0.02)


def reduced(path, strain, stress, **options):
    text = table({"Strain": strain, "Stress (MPa)": stress})
    return measured(write(path / "table.csv", text), None, None, **options)[0]


@pytest.mark.parametrize("rows", [25, 400])
@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_sorted_table_is_read_from_zero_on_either_side(tmp_path, rows, noise):
    pressed, pulled = np.linspace(-0.6, 0, rows), np.linspace(0, 0.45, rows)[1:]
    strain = np.r_[pressed, pulled]
    stress = np.random.default_rng(0).normal(np.r_[-foam(-pressed), np.tanh(3 * pulled)], noise)
    one = reduced(tmp_path, pressed, stress[:rows])
    np.testing.assert_allclose(stresses(one), foam(AT), rtol=0.02)
    for way in (1, -1):
        both = strain[::way], stress[::way]
        np.testing.assert_allclose(stresses(reduced(tmp_path, *both)), foam(AT), rtol=0.02)
        pull = reduced(tmp_path, *both, test="tension")
        np.testing.assert_allclose(stresses(pull), np.tanh(3 * AT), rtol=0.02)
    with pytest.raises(InputError, match="both compression and tension"):
        reduced(tmp_path, -strain, -stress)  # compression is positive
    with pytest.raises(InputError, match="unloading"):
        reduced(tmp_path, -pressed, -stress[:rows])


def test_a_sorted_table_may_leave_out_its_origin(tmp_path):
    pressed = np.linspace(-0.6, -0.01, 60)
    one = reduced(tmp_path, pressed, -foam(-pressed))
    np.testing.assert_allclose(stresses(one), foam(AT), rtol=0.02)


@pytest.mark.parametrize("noise", [0, 2e-3])
@pytest.mark.parametrize(
    "branches",
    [
        [(70, 1), (70, 0.5)],
        [(200, 1), (130, 0.85)],
        [(30, 1), (45, 0.6)],
        [(80, 1), (81, 0.5), (82, 0.8), (83, 0.45)],
    ],
)
def test_branches_that_were_sorted_together_are_refused(tmp_path, branches, noise):
    strain = np.concatenate([np.linspace(0, 0.7, rows) for rows, _ in branches])
    stress = foam(strain) * np.concatenate([np.full(*each) for each in branches])
    order = np.argsort(strain, kind="stable")
    with pytest.raises(InputError, match="sorted by strain"):
        reduced(tmp_path, strain[order], np.random.default_rng(0).normal(stress, noise)[order])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("rows", [30, 300])
def test_noise_alone_is_not_taken_for_two_branches(tmp_path, seed, rows):
    strain = np.linspace(0, 0.7, rows)
    stress = np.random.default_rng(seed).normal(foam(strain), 0.02)
    assert reduced(tmp_path, strain, stress).strain[-1] > 0.6


@pytest.mark.parametrize(
    "names",
    [
        ("Yer değiştirme", "Kuvvet", "Gerilme", "Birim şekil"),
        ("Μετατόπιση", "Δύναμη", "Τάση", "Παραμόρφωση"),
        ("변위", "하중", "응력", "변형률"),
        ("Siirtymä", "Voima", "Puristusjännitys", "Puristuma"),
    ],
)
@pytest.mark.parametrize(("unit", "size"), [("mm/mm", 1), ("%", 100)])
def test_units_name_the_columns_in_any_language(tmp_path, names, unit, size):
    strain = TRAVEL / HEIGHT
    values = TRAVEL, AREA * foam(strain), 1000 * foam(strain), size * strain
    headings = [f"{n} ({u})" for n, u in zip(names, ("mm", "N", "kPa", unit), strict=True)]
    columns = list(zip(headings, values, strict=True))
    (one,) = measured(write(tmp_path / "a.csv", table(dict(columns))), None, None)
    assert (one.height, one.area) == (HEIGHT, AREA)
    (one,) = measured(write(tmp_path / "b.csv", table(dict(columns[2:]))), None, None)
    np.testing.assert_allclose(stresses(one), foam(AT), rtol=0.01)


@pytest.mark.parametrize("unit", ["V", "mV", "°C", "counts"])
def test_a_number_does_not_make_a_curve_of_another_sheet(tmp_path, unit):
    rows = list(zip(TRAVEL.tolist(), (AREA * foam(TRAVEL / HEIGHT)).tolist(), strict=True))
    logger = [(f"A ({unit})", f"B ({unit})"), *((k / 500, k / 7) for k in range(500))]
    book = write(tmp_path / "a.xlsx", {"log": logger, "pad": [("Út", "Teher"), *rows]})
    (one,) = measured(book, displacement="1 [mm]", force="2 [N]")
    np.testing.assert_allclose(stresses(one), foam(AT), rtol=0.01)


@pytest.mark.parametrize("strain", [[0.25, 0.5], [0.05, 0.1, 0.25, 0.4, 0.65], np.arange(9) / 10])
def test_a_datasheet_keeps_its_points_where_they_are(tmp_path, strain):
    one = reduced(tmp_path, strain, foam(np.array(strain)))
    np.testing.assert_allclose(stresses(one, strain), foam(np.array(strain)), rtol=1e-6)
    assert one.details["datasheet_strains"] == [each for each in strain if each]


def test_units_are_compounded_and_stray_words_are_none():
    sizes = {"kN/cm²": 10, "lbf/ft2": 4.788026e-5, "hPa": 1e-4, "Millimetres": 1, "µm/mm": 1e-3}
    assert {word: unit_of(word).size for word in sizes} == pytest.approx(sizes)
    strays = ["at", "pin", "a", "are", "Nm", "Ft", "kg/m2", "mm/min", "Pas", "9**9**9", "point"]
    assert not any(map(unit_of, strays))
    assert standard_name("N/mm²", PASCALS) == "MPa" and standard_name("micron", METRES) == "µm"
    assert PASCALS[standard_name("bar", PASCALS)] == 1e5
    with pytest.raises(ValueError, match="not known"):
        standard_name("kg", METRES)
