"""Files that release 0.3 read wrongly, against their known answers."""

import json

import numpy as np
import pytest

import crushband
from tests.support import DATA

FILES = DATA / "lab-causes"
ANSWERS = json.loads((FILES / "answers.json").read_text())
REFUSED = {"fall-height.txt": "--height", "sorted-loop.csv": "alternate"}


def mean_of(results, metric):
    return results.statistics().sel(metric=metric, statistic="mean").estimate.item()


@pytest.mark.parametrize("name", ANSWERS)
def test_each_file_gives_its_answer(cli, name):
    answer = ANSWERS[name]
    code, _, errors = cli("import", FILES / name, "--out", "s.zarr", *answer["options"])
    if name in REFUSED:
        assert code == 2 and REFUSED[name] in errors
        if "may_ask_for" not in answer:
            assert REFUSED[name] in answer["may_refuse_with"]
            return
        code, _, errors = cli("import", FILES / name, "--out", "s.zarr", *answer["may_ask_for"])
    assert code == 0, errors
    results = crushband.open("s.zarr", strains=list(answer.get("stress_at", ())))
    data = results.dataset.isel(case=0)
    assert data.sizes["realization"] == answer["specimens"]
    mean = np.interp(answer["strains"], data["strain"], data["stress"].mean("realization"))
    np.testing.assert_allclose(mean, answer["stresses"], rtol=0.03)
    if "has_limit_load" in answer:
        assert results.metrics()["has_limit_load"].item() == answer["has_limit_load"]
    if "strain_rate" in answer:
        assert data["strain_rate"].item() == pytest.approx(answer["strain_rate"], rel=0.02)
    for strain, stress in answer.get("stress_at", {}).items():
        at = mean_of(results, f"stress_at_{float(strain):g}")
        assert at == pytest.approx(stress, rel=0.03)


def test_the_hold_is_not_the_pause_at_a_turn_and_its_length_is_said(cli):
    sizes = ("--height", "10mm", "--area", "400mm2")
    code, said, _ = cli("import", FILES / "pause.csv", "--out", "s.zarr", *sizes)
    assert code == 0 and "hold s" in said and "9.28" in said
    results = crushband.open("s.zarr")
    assert mean_of(results, "hold_relaxation") == pytest.approx(0.093, abs=0.002)
    assert mean_of(results, "hold_duration") == pytest.approx(9.3, abs=0.05)
    assert "hold_duration" in cli("stats", "s.zarr", "--metric", "hold_relaxation")[1]


def test_a_datasheet_is_known_as_one(cli):
    code, said, _ = cli("import", FILES / "datasheet.csv", "--out", "s.zarr")
    assert code == 0 and "It is a datasheet" in said and "assumed" in said
    assert mean_of(crushband.open("s.zarr"), "stress_at_0.25") == pytest.approx(0.145)
    assert "datasheet" in "".join(cli("stats", "s.zarr")[1:])


def test_the_last_cycles_join_the_log(tmp_path):
    sizes = {"height": "20mm", "diameter": "56mm", "quiet": True}
    results = crushband.import_tests(FILES / "last-cycles", tmp_path / "s.zarr", **sizes)
    cycles = [name for name in results.metrics() if name.startswith("peak_force_cycle")]
    assert len(cycles) == 16 and "peak_force_cycle_265" in cycles


@pytest.mark.parametrize(
    ("sheets", "names"),
    [(["pad 2"], ["pad 2"]), (["PAD*"], ["pad 1", "pad 2"]), (["2", "pad 1"], ["pad 1", "pad 2"])],
)
def test_sheets_are_chosen_by_name_pattern_or_place(cli, sheets, names):
    options = ANSWERS["logger-sheets.xlsx"]["options"] + [f"--sheet={each}" for each in sheets]
    code, said, _ = cli("import", FILES / "logger-sheets.xlsx", "--out", "s.zarr", *options)
    assert code == 0 and "logger 1" not in said
    assert crushband.open("s.zarr").dataset["specimen"].values.ravel().tolist() == names


@pytest.mark.parametrize(
    ("name", "sheet", "words"),
    [
        ("logger-sheets.xlsx", "pad 3", "choose from 'pad 1', 'pad 2', 'logger 1' and"),
        ("logger-sheets.xlsx", "logger 1", r"sensor's signal.*'Probe A \[mm\]'"),
        ("stepped.csv", "pad 1", "none of the files is a workbook"),
    ],
)
def test_a_sheet_that_will_not_do_is_refused(tmp_path, name, sheet, words):
    columns = {"displacement": "2 [mm]", "force": "3 [N]"}
    with pytest.raises(crushband.InputError, match=words):
        crushband.import_tests(FILES / name, tmp_path / "s.zarr", sheet=sheet, **columns)


def test_a_signal_is_read_if_it_is_named_with_its_true_unit():
    path = FILES / "logger-sheets.xlsx"
    rows = crushband.read_test(path, "Probe B [kN]", "Probe A [mm]", sheet="logger 1")
    assert rows["force"][0] == pytest.approx(197.675)
