"""Files that are easy to read wrongly without noticing, and others of each kind."""

import json
import re
import zipfile

import numpy as np
import openpyxl
import pytest

import crushband
from crushband import InputError
from tests.ensemble.lab.foam import (
    AREA,
    FORCE,
    HEIGHT,
    TIME,
    TRAVEL,
    measured,
    plain,
    rows,
    stress_at,
    table,
    write,
)
from tests.support import ROOT

FOLDER = ROOT / "tests/data/lab-faults"
ANSWERS = json.loads((FOLDER / "answers.json").read_text())
KEYS = {"why", "options", "may_ask_for", "refused_with", "has_limit_load"}
KEYS |= {"specimens", "strains", "stresses"}
T, X, F = TIME, TRAVEL, FORCE
STRAIN, STRESS = X / HEIGHT, F / AREA
NOISY = F + np.random.default_rng(0).normal(0, 2, len(F))


def assert_is_the_foam(specimens, count=1):
    assert len(specimens) == count
    at = np.array([0.03, 0.3, 0.65])
    found = np.interp(at, specimens[0].strain, specimens[0].stress)
    np.testing.assert_allclose(found, stress_at(at), rtol=0.015)


def sheet(columns):
    return [list(columns), *zip(*columns.values(), strict=True)]


@pytest.mark.parametrize("name", ANSWERS)
def test_a_file_gives_its_answer(name, cli, tmp_path):
    answer = ANSWERS[name]
    assert answer.keys() <= KEYS
    options = answer["options"] + answer.get("may_ask_for", [])
    code, said, error = cli("import", FOLDER / name, "--out", "s.zarr", *options)
    if "refused_with" in answer:
        assert code and answer["refused_with"] in error
        return
    results = crushband.open(tmp_path / "s.zarr")
    if "has_limit_load" in answer:
        assert results.metrics().has_limit_load.item() == answer["has_limit_load"]
    store = results.dataset
    strain, stress = store.strain.values[0], store.stress.values[0]
    assert len(stress) == answer["specimens"], said
    found = np.interp(answer["strains"], strain, stress.mean(axis=0))
    np.testing.assert_allclose(found, answer["stresses"], rtol=0.03)


def test_a_dimension_comes_only_from_a_column_whose_meaning_is_known(tmp_path):
    with pytest.raises(InputError, match="area is not known"):
        measured(FOLDER / "rheometer.csv", height=None, area=None)
    for name in ("Flexure stress (MPa)", "Oil pressure (MPa)", "N1 (MPa)", "Hoop stress (MPa)"):
        file = write(
            tmp_path / "pad.csv", table({"Travel (mm)": X, "Force (N)": F, name: 2 * STRESS})
        )
        with pytest.raises(InputError, match="area is not known"):
            measured(file, area=None)
        assert not measured(file)[0].flags


def test_a_normal_stress_is_the_curve_only_if_it_is_named(tmp_path):
    file = write(tmp_path / "pad.csv", table({"Gap (mm)": 25 - X, "Normal stress (MPa)": STRESS}))
    with pytest.raises(InputError, match=r"2F/A.*--force 2"):
        measured(file)
    assert_is_the_foam(measured(file, force="2"))


RAW = {"Travel (mm)": X, "Force (N)": NOISY}
TWICE = {
    "side by side, rounded and with other signs": "Travel (mm),Force (N),Travel (in),Force (kN)\n"
    + rows(X, NOISY, np.round(-X / 25.4, 4), np.round(-NOISY / 1e3, 2)),
    "with two gauges of travel": "Travel (mm),Force (N),Travel (mm),Force (N)\n"
    + rows(X, NOISY, 0.97 * X, NOISY),
    "pasted twice": table(RAW) * 2,
    "under two names": "Specimen,Travel (mm),Force (N)\n"
    + rows("A", X, NOISY)
    + rows("B", X, NOISY),
    "on two sheets": {"Data": sheet(RAW), "Data (2)": sheet(RAW)},
    "reduced on another sheet": {
        "Plot": sheet({"Strain (%)": 100 * STRAIN, "Stress (kPa)": 1e3 * NOISY / AREA}),
        "Raw": sheet(RAW),
    },
    "thinned out": {"Raw": sheet(RAW), "Plot": sheet({k: v[::3] for k, v in RAW.items()})},
}


@pytest.mark.parametrize("layout", TWICE)
def test_a_test_that_is_written_twice_counts_once(layout, tmp_path):
    pads = measured(write(tmp_path / "pad.dat", TWICE[layout]))
    assert_is_the_foam(pads)
    assert pads[0].name == "pad" and "same test written again" in pads[0].corrections[0]


def test_a_second_export_of_a_test_counts_once(tmp_path, capsys):
    files = {"a.csv": table(RAW), "a.xlsx": {"Data": sheet(RAW)}, "copy.csv": table(RAW)}
    for name, content in (files | {"b.csv": table(RAW | {"Force (N)": 1.01 * NOISY})}).items():
        write(tmp_path / "tests" / name, content)
    crushband.import_tests(tmp_path / "tests", tmp_path / "s.zarr", height="25mm", area="25cm2")
    said = " ".join(capsys.readouterr().out.split())
    assert "holds 2 specimens" in said and "copy.csv, which is the test" in said


def step(travel, force, start=0):
    time = start + np.arange(len(travel)) / 2
    return sheet({"Step time (s)": time, "Gap (mm)": 25 - travel, "Axial force (N)": force})


UP, DOWN = step(X, F), step(X[::-1], F[::-1] / 2)
HOLD = step(np.full(60, X[-1]), F[-1] * np.linspace(1, 0.5, 60))
LOOP = np.r_[X, X[::-1]], np.r_[F, F[::-1] / 2]
SOFTER = step(X, 0.9 * F), step(X[::-1], 0.4 * F[::-1])
STEPS = {
    "any names": ({"Tabelle1": UP, "Tabelle2": HOLD, "Tabelle3": DOWN}, [1]),
    "an approach first": ({"A": step(np.linspace(-3, 0, 50), np.zeros(50)), "B": UP}, [1]),
    "two cycles": (
        {"Axial - 1": UP, "Axial - 2": DOWN, "Axial - 3": SOFTER[0], "Axial - 4": SOFTER[1]},
        [2],
    ),
    "a cycle on each": ({"Cycle 1": step(*LOOP), "Cycle 2": step(LOOP[0], 0.9 * LOOP[1])}, [2]),
    "a clock that runs on": ({"A": step(*LOOP), "B": step(LOOP[0], 0.9 * LOOP[1], 141)}, [2]),
    "blocks of one text": (
        "Sample name,pad\n"
        + "".join(
            f"[step]\nAxial - {k + 1}\n" + rows(*zip(*lines, strict=True))
            for k, lines in enumerate([UP, DOWN, *SOFTER])
        ),
        [2],
    ),
    "a rheometer's intervals, for two specimens": (
        "".join(
            f"Interval and data points:,{k % 4 + 1},141\n" + rows(*zip(*lines, strict=True))
            for k, lines in enumerate([UP, DOWN, *SOFTER, *SOFTER])
        ),
        [2, 1],
    ),
    "side by side": (
        "Loading,,,Unloading,,\n" + rows(*zip(*UP, strict=True), *zip(*DOWN, strict=True)),
        [1],
    ),
    "two specimens in steps": (
        {"S1 load": UP, "S1 unload": DOWN, "S2 load": SOFTER[0], "S2 unload": SOFTER[1]},
        [1, 1],
    ),
    "two specimens' loops": ({"S1": step(*LOOP), "S2": step(LOOP[0], 0.9 * LOOP[1])}, [1, 1]),
    "a thin one after a thick one": ({"A": UP, "B": step(17.5 + X / 4, F)}, [1, 1]),
}


@pytest.mark.parametrize("layout", STEPS)
def test_sheets_are_joined_if_they_are_steps(layout, tmp_path):
    book, cycles = STEPS[layout]
    pads = measured(write(tmp_path / "pad.xlsx", book))
    assert_is_the_foam(pads, len(cycles))
    assert [pad.details["cycles"] for pad in pads] == cycles
    assert (np.diff(pads[0].whole.time) > 0).all()


def test_sheets_that_are_named_as_cycles_number_them(tmp_path):
    book = {f"Cycle {n}": step(LOOP[0], LOOP[1] / n**0.1) for n in (1, 10, 100)}
    (pad,) = measured(write(tmp_path / "pad.xlsx", book))
    assert set(pad.history.cycle) == {1, 10, 100}


def test_specimens_that_may_be_one_test_are_flagged(tmp_path):
    other = F + np.random.default_rng(1).normal(0, 2, len(F))
    text = "A:Travel (mm),A:Load (N),B:Travel (mm),B:Load (N)\n" + rows(X, NOISY, X, other)
    assert "second gauge" in measured(write(tmp_path / "pad.csv", text))[1].flags[0]
    text = rows(*zip(*step(*LOOP), *step(LOOP[0], 0.9 * LOOP[1])[1:], strict=True))
    text = text.replace("Step time", "Time")
    assert "headed Cycle" in measured(write(tmp_path / "pad.csv", text))[1].flags[0]


def test_an_unloading_alone_is_no_specimen(tmp_path):
    with pytest.raises(InputError, match="an unloading"):
        measured(write(tmp_path / "down.xlsx", {"Axial - 2": DOWN}))
    write(tmp_path / "up.xlsx", {"Axial - 1": UP})
    assert [pad.name for pad in measured(tmp_path)] == ["up"]


def edited(path, book, edit):
    opened = openpyxl.load_workbook(write(path, book))
    edit(opened)
    opened.save(path)
    return path


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_named_and_left_out(state, tmp_path):
    def hide(book):
        book["old"].sheet_state = state

    old = sheet({"Travel (mm)": X, "Force (N)": 2 * F})
    pads = measured(edited(tmp_path / "pad.xlsx", {"new": sheet(RAW), "old": old}, hide))
    assert_is_the_foam(pads)
    assert "hidden in the workbook: sheet 'old'" in pads[0].corrections[0]
    with pytest.raises(InputError, match="unhide the sheet 'old'"):
        measured(edited(tmp_path / "pad.xlsx", {"notes": [["none"]], "old": old}, hide))


def test_a_specimen_in_hidden_columns_is_named_and_left_out(tmp_path):
    def hide(book):
        book["Data"].column_dimensions["B"].hidden = True

    book = {"Data": sheet({"Travel (mm)": X, "Sample 1 (N)": 2 * F, "Sample 2 (N)": F})}
    pads = measured(edited(tmp_path / "pad.xlsx", book, hide))
    assert_is_the_foam(pads)
    assert "hidden in the workbook: column 2 'Sample 1 (N)'" in pads[0].corrections[0]


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("True strain (mm/mm)", -np.log1p(-STRAIN)),
        ("Hencky strain (%)", 100 * np.log1p(-STRAIN)),
        ("Strain (log)", np.log1p(-STRAIN)),
        ("ln(h/h0)", np.log1p(-STRAIN)),
        ("Logarithmic compressive axial strain", -np.log1p(-STRAIN)),
        ("log_strain", -np.log1p(-STRAIN)),
        ("Wahre Dehnung [-]", -np.log1p(-STRAIN)),
        ("Déformation logarithmique", -np.log1p(-STRAIN)),
        ("Stretch", 1 - STRAIN),
        ("Stretch ratio (-)", 1 - STRAIN),
        ("λ", 1 - STRAIN),
        ("h/h0", 1 - STRAIN),
        ("Relative height (%)", 100 * (1 - STRAIN)),
    ],
)
def test_another_measure_of_strain_is_converted(heading, values, tmp_path):
    file = write(tmp_path / "pad.csv", table({heading: values, "Stress (MPa)": STRESS}))
    for pads in (measured(file), measured(file, displacement="1", toe=False)):
        assert_is_the_foam(pads)
        assert "converted to engineering strain" in pads[0].corrections[0] and not pads[0].flags


def test_engineering_strain_is_preferred_and_true_stress_is_flagged(tmp_path):
    columns = {"Log strain": -np.log1p(-STRAIN), "Natural rubber strain": STRAIN}
    columns |= {"True stress (MPa)": STRESS}
    (pad,) = measured(write(tmp_path / "pad.csv", table(columns)), force="3")
    assert "strain is column 2 'Natural rubber strain'" in pad.details["understood"]
    assert "'True stress' is taken for engineering stress" in pad.flags[0]
    text = "Strain measure,Hencky\n" + table({"Strain": STRAIN, "Stress (MPa)": STRESS})
    assert "speaks of logarithmic" in measured(write(tmp_path / "pad.csv", text))[0].flags[0]


@pytest.mark.parametrize(
    ("heading", "scale", "style"),
    [
        ("Strain (%)", 1, "0%"),
        ("Strain (%)", 1, "#,##0.000 %;[Red]-0.0%"),
        ("Strain", 1, "0.0%"),
        ("Strain (%)", 100, '0.0"%"'),
        ("Strain (%)", 100, r"0.0\%"),
        ("Strain (%)", 100, "0.00%"),
    ],
)
def test_a_percent_is_divided_once(heading, scale, style, tmp_path):
    def show(book):
        for cell in book["Data"]["A"][2:]:
            cell.number_format = style

    book = {"Data": sheet({heading: scale * STRAIN, "Travel (mm)": X, "Force (N)": F})}
    file = edited(tmp_path / "pad.xlsx", book, show)
    assert_is_the_foam(measured(file, displacement="1"))
    assert heading == "Strain" or measured(file, height=None)[0].height == pytest.approx(HEIGHT)


def test_a_percent_in_an_open_document_is_divided_once(tmp_path):
    def cell(kind, value):
        return f'<table:table-cell office:value-type="{kind}" office:value="{value}"/>'

    headings = "".join(
        f'<table:table-cell office:value-type="string"><text:p>{name}</text:p></table:table-cell>'
        for name in ("Strain (%)", "Stress (MPa)")
    )
    lines = [cell("percentage", e) + cell("float", s) for e, s in zip(STRAIN, STRESS, strict=True)]
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    body = "".join(f"<table:table-row>{line}</table:table-row>" for line in [headings, *lines])
    with zipfile.ZipFile(tmp_path / "pad.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    assert_is_the_foam(measured(tmp_path / "pad.ods"))


FORMULAS = [f"=A{row + 2}*2" for row in range(len(X))]


@pytest.mark.parametrize("saved", [None, b"0"], ids=["nothing", "zeros"])
def test_formulas_that_were_never_calculated_are_named(saved, tmp_path):
    file = write(tmp_path / "pad.xlsx", {"Data": sheet({"Travel (mm)": X, "Force (N)": FORMULAS})})
    if saved:
        with zipfile.ZipFile(file) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        with zipfile.ZipFile(file, "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>" + saved + b"</v>", part))
    with pytest.raises(
        InputError, match=r"formulas .* line 2, column 2; open the file in a spread"
    ):
        measured(file)


def test_formulas_elsewhere_are_flagged_and_in_text_are_named(tmp_path):
    pads = measured(write(tmp_path / "pad.xlsx", {"Data": sheet(RAW | {"Stress (MPa)": FORMULAS})}))
    assert_is_the_foam(pads)
    assert "Formulas with no saved value" in pads[0].flags[0]
    with pytest.raises(InputError, match="formulas"):
        measured(write(tmp_path / "pad.csv", table({"Travel (mm)": X, "Force (N)": FORMULAS})))


def test_a_flag_of_every_specimen_is_said_once(tmp_path, capsys):
    for k in (1, 2, 3):
        lines = plain(1 + k / 100).splitlines()
        lines[20 * k] = lines[20 * k].split(",")[0] + ",9000"
        write(tmp_path / f"tests/{k}.csv", "\n".join(lines))
    crushband.import_tests(tmp_path / "tests", tmp_path / "s.zarr", height="25mm", area="25cm2")
    said = capsys.readouterr().out
    assert said.count("Check") == 1 and "every specimen, such as 1: The force spikes" in said
