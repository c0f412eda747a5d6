import re
import shutil

import numpy as np
import pytest
from peers import with_calculix
from scipy import special, stats

import crushband
from ensemble.exchange.hyperfoam.formula import Hyperfoam
from tests.support import DATA, ROOT

SHOE = ROOT / "examples/shoe-foam.toml"
WELL = [[0, 0], [0.04, 0.016], [0.1, 0.028], [0.3, 0.04], [0.7, 0.06]]
RELAXING = {"material.relaxation": [[10, 0.2], [0.1, 0.3]], "loading.speed": 5}


def shoe(settings=None):
    return crushband.Campaign.from_toml(SHOE).with_settings(settings or {})


def keywords(text):
    """Each keyword line of a card, and the rows of numbers under it."""
    found = {}
    for line in text.splitlines():
        if not line.startswith("*"):
            found[next(reversed(found))].append([float(field) for field in line.split(",")])
        elif not line.startswith("**"):
            found[line] = []
    return found


def hyperfoam_in(text):
    ((line, rows),) = [each for each in keywords(text).items() if "HYPERFOAM" in each[0]]
    terms, values = int(re.search(r"N=(\d)", line)[1]), np.concatenate(rows)
    assert [len(row) for row in rows] == {2: [6], 3: [8, 1]}[terms]
    nu = values[2 * terms :]
    return Hyperfoam(values[: 2 * terms : 2], values[1 : 2 * terms : 2], nu / (1 - 2 * nu))


def curve(card, state):
    return card.curves[card.curves["state"] == state]


@pytest.fixture(scope="module")
def bulging(tmp_path_factory):
    file = tmp_path_factory.mktemp("card") / "foam.inp"
    return crushband.card(shoe({"material.well": WELL}), file, to="calculix"), file


def test_the_written_constants_give_the_stresses_and_errors_that_were_said(bulging):
    card, file = bulging
    foam, errors = hyperfoam_in(file.read_text()), card.errors.set_index("state")["rms"]
    free = curve(card, "free compression")
    plateau = free["law"][free["strain"].between(0.2, 0.4)].mean()
    assert {*errors.index} == {"free compression", "confined compression", "tension", "unloading"}
    for state in errors.index:
        said = curve(card, state)
        stress = foam.uniaxial(said["strain"].to_numpy(), "confined" not in state).stress
        assert stress == pytest.approx(said["card"], rel=1e-6, abs=1e-9)
        off = ((stress - said["law"]) / np.maximum(said["law"].abs(), plateau))[1:]
        off = off[len(off) // 2 :] if state == "unloading" else off
        assert np.sqrt(np.mean(off**2)) == pytest.approx(errors[state], rel=0.02)
    assert errors["free compression"] < 0.04
    assert keywords(card.text)["*DENSITY"] == [[pytest.approx(1.2e-10, abs=0)]]


def test_calculix_gets_no_keyword_that_it_would_pass_over(bulging):
    card, _ = bulging
    assert len(keywords(card.text)) == 3
    assert any("no memory" in note for note in card.notes)
    assert any(warning.startswith("in unloading") for warning in card.warnings)
    assert not any("compression" in warning for warning in card.warnings)


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
@pytest.mark.parametrize("state", ["free compression", "confined compression", "tension"])
def test_calculix_gives_the_stresses_that_were_said(bulging, state):
    card, file = bulging
    said = curve(card, state)[::5]
    run = with_calculix.one_element(file, said["strain"].iloc[-1], "confined" not in state, 20)
    assert run.force == pytest.approx(said["card"].to_numpy(), rel=1e-3, abs=1e-9)


def test_one_term_is_written_as_two(tmp_path):
    strain = np.arange(-10, 36) / 50
    skeleton = np.column_stack([strain, 1 / (1 - strain) - (1 - strain) ** 7])
    card = crushband.card(shoe({"material.skeleton": skeleton}), tmp_path / "a", to="calculix")
    foam = hyperfoam_in(card.text)
    assert (foam.mu.sum(), foam.alpha[foam.mu.argmax()]) == pytest.approx((4, 8), rel=0.02)


def test_the_mullins_effect_follows_our_unloading(tmp_path):
    card = crushband.card(SHOE, tmp_path / "foam.inp", to="abaqus")
    ((r, m, beta),) = keywords(card.text)["*MULLINS EFFECT"]
    share = np.linspace(0.05, 1, 20)
    assert m == 0 and r > 1
    assert 1 - special.erf((1 - share) / beta) / r == pytest.approx(0.6 + 0.4 * share**3, abs=0.025)
    assert card.errors.set_index("state")["rms"]["unloading"] < 0.03


def test_the_prony_series_has_our_slow_and_sudden_stress(tmp_path):
    campaign = shoe(RELAXING | {"material.unloading_floor": 1})
    found = keywords((card := crushband.card(campaign, tmp_path / "a", to="abaqus")).text)
    g, k, seconds = np.transpose(found["*VISCOELASTIC, TIME=PRONY"])
    assert (g / (1 - g.sum()), seconds) == (pytest.approx([0.3, 0.2]), pytest.approx([0.1, 10]))
    assert (g == k).all() and any(line.endswith("MODULI=LONG TERM") for line in found)
    slow = hyperfoam_in(card.text).uniaxial(np.array([0.25, 0.55]), True).stress
    assert slow == pytest.approx([0.132, 0.29], rel=0.04)
    assert card.errors.set_index("state")["rms"]["hold"] < 0.04


def test_a_viscoelastic_card_says_what_each_kind_of_step_gives(tmp_path):
    settings = {"material.relaxation": [[1, 3]], "loading.speed": 5, "material.unloading_floor": 1}
    card = crushband.card(shoe(settings), tmp_path / "a", to="abaqus")
    ((g, _, seconds),) = keywords(card.text)["*VISCOELASTIC, TIME=PRONY"]
    loop = curve(card, "unloading")
    # The hereditary integral of Abaqus's manual, over the instantaneous Kirchhoff stress.
    time = np.linspace(0, loop["time"].iloc[-1], 4001)
    strain = np.interp(time, loop["time"], loop["strain"])
    sudden = hyperfoam_in(card.text).uniaxial(strain, True).stress / (1 - g)
    for at in (1000, 2000, 3000, 3800):
        past = (sudden * (1 - strain) * np.exp((time - time[at]) / seconds))[: at + 1]
        relaxed = sudden[at] - g / seconds * np.trapezoid(past, time[: at + 1]) / (1 - strain[at])
        said = loop.iloc[at // 20][["card", "static", "long_term"]].tolist()
        assert said == pytest.approx([relaxed, sudden[at], (1 - g) * sudden[at]], rel=0.005)
    assert relaxed < 0  # where our own law has lifted off
    assert any("4 times the slow" in note and "*STATIC, LONG TERM" in note for note in card.notes)


def dyna_fields(card):
    lines = card.text.splitlines()
    rows = [at for at, line in enumerate(lines) if line.endswith((" DAMP", " REF"))]
    return {
        name: float(value)
        for at in rows
        for name, value in zip(lines[at][1:].split(), lines[at + 1].split(), strict=True)
    }


def test_ls_dyna_gets_no_zero_that_it_would_take_as_a_default(tmp_path):
    card = crushband.card(shoe({"material.unloading_floor": 0}), tmp_path / "a", to="lsdyna")
    assert 0 < dyna_fields(card)["HU"] <= 0.001
    assert card.errors.set_index("state")["rms"]["unloading"] < 0.002


def test_ls_dyna_chooses_a_time_step_that_is_stable_on_the_whole_curve(tmp_path):
    card = crushband.card(SHOE, tmp_path / "a", to="lsdyna")
    assert dyna_fields(card)["KCON"] == 0
    strain, stress = np.loadtxt(card.text.split("STRESS\n")[1].splitlines()[:-1]).T
    offered = float(re.search(r"KCON = (\S+) allows", " ".join(card.notes))[1])
    assert offered >= (np.diff(stress) / np.diff(strain))[strain[1:] <= 0.9].max()


@pytest.mark.parametrize("solver", ["lsdyna", "calculix"])
def test_a_card_claims_no_data_past_its_tests(tmp_path, solver):
    campaign = DATA / "campaign-faults/short-tests.toml"
    card = crushband.card(campaign, tmp_path / "a", to=solver, mass_density="65kg/m3")
    (note,) = [note for note in card.notes if "no data" in note]
    assert note.startswith("past a strain of 0.2 ") and "past a strain of 0.2 " in card.text


@pytest.mark.parametrize(("rates", "words"), [(None, "no test"), ([0.01], "0.01"), ([200], None)])
def test_a_card_from_a_slow_test_knows_nothing_of_a_crash(tmp_path, rates, words):
    tests = {"specimens": 5, "loadings": ["unconfined_compression"], "strains": [0.6]}
    card = crushband.card(
        shoe({"calibration": tests | {"strain_rates": rates}}), tmp_path / "a", to="lsdyna"
    )
    said = [words in note for note in card.notes if "knows nothing of crash speeds" in note]
    assert said == [True] * bool(words) and ("knows nothing" in card.text) == bool(words)


def test_abaqus_standard_gets_the_loop_of_the_campaigns_speed(tmp_path):
    card = crushband.card(shoe(RELAXING), tmp_path / "a", to="abaqus")
    assert not any("VISCO" in line for line in keywords(card.text))
    assert hyperfoam_in(card.text).uniaxial(np.array([0.25]), True).stress > 1.15 * 0.132
    explicit = re.sub(r"(?m)^\*\* ", "", card.text[card.text.index("** *MATERIAL") :])
    assert {"*MULLINS EFFECT", "*VISCOELASTIC, TIME=PRONY"} <= set(keywords(explicit))


def test_ls_dyna_finds_each_value_in_its_columns(tmp_path):
    card = crushband.card(SHOE, tmp_path / "foam.k", to="lsdyna", name="PAD")
    lines = [line for line in card.text.splitlines() if not line.startswith("$")]
    assert max(map(len, card.text.splitlines())) <= 80
    assert lines[:3] == ["*KEYWORD", "*MAT_LOW_DENSITY_FOAM_TITLE", "PAD"] and lines[-1] == "*END"
    first, second, heading = ([float(f) for f in re.findall(".{10}", lines[i])] for i in (3, 4, 7))
    _, density, modulus, curve_id, _, floor, _, _ = first
    assert (density, floor, second[0], curve_id) == (1.2e-10, 0.6, 3, heading[0])
    strain, stress = np.array([(line[:20], line[20:]) for line in lines[8:-1]], float).T
    assert modulus == pytest.approx(stress[1] / strain[1], rel=0.02)
    assert np.interp([0.1, 0.4, 0.55], strain, stress) == pytest.approx([0.083, 0.19, 0.29], 0.01)
    slopes = (np.diff(stress) / np.diff(strain))[strain[1:] > 0.58]
    assert strain[-1] == 0.99 and stress[-1] > 500 * 0.35
    assert (np.diff(slopes) > 0).all() and (slopes[1:10] / slopes[:9]).max() < 1.06
    assert card.errors["rms"].max() < 0.002


@pytest.mark.parametrize(
    ("units", "given", "written"),
    [
        ({"units.length": "m", "units.stress": "Pa"}, "0.065 g/cm³", 65),
        ({"units.length": "mm", "units.stress": "GPa"}, "65kg/m3", 65e-15),
        ({"units.length": "in", "units.stress": "psi"}, "1 lb/in3", 1 / 386.089),
    ],
)
def test_mass_is_in_the_unit_that_goes_with_the_others(tmp_path, units, given, written):
    card = crushband.card(shoe(units), tmp_path / "a", to="lsdyna", mass_density=given)
    row = card.text.split("DAMP\n")[1]
    assert float(row[10:20]) == pytest.approx(written, rel=1e-3, abs=0)
    assert f"Units: {', '.join(units.values())} and s." in card.text


def test_a_quantile_holds_both_scatter_and_uncertainty(tmp_path):
    share = 0.05
    unknown = {"distribution": "uniform", "lower": 0.75, "upper": 1.25}
    campaign = shoe({"scatter.stress": 0.1, "uncertain.material.stress_scale": unknown})
    middle, chosen = (
        curve(crushband.card(campaign, tmp_path / "a", to="lsdyna", quantile=q), "free compression")
        for q in (None, share)
    )
    ratios = (chosen["card"] / middle["card"])[1:]
    below = stats.norm.cdf(np.log(ratios.mean() / np.linspace(0.75, 1.25, 300)) / 0.1).mean()
    assert np.ptp(ratios) < 1e-6
    assert below == pytest.approx(share, abs=2.5 * np.sqrt(share * (1 - share) / 400))


def test_a_load_drop_is_filled_at_the_same_energy(tmp_path):
    well = [[0, 0], [0.05, 0.03], [0.15, -0.02], [0.4, -0.02], [0.7, 0.05]]
    settings = {"material.well": well, "material.unloading_floor": 1}
    card = crushband.card(shoe(settings), tmp_path / "a", to="lsdyna")
    free = curve(card, "free compression")
    assert np.diff(free["law"]).min() < 0 <= np.diff(free["card"]).min()
    assert free["card"].sum() == pytest.approx(free["law"].sum(), rel=0.005)
    assert any("load drops" in note for note in card.notes)
    assert any("no Poisson effect" in note for note in card.notes)


def test_a_card_reaches_as_far_as_the_tests_and_warns_past_their_speed(tmp_path):
    tests = {"specimens": 5, "loadings": ["unconfined_compression", "tension"]}
    tests |= {"strains": [0.68, 0.3], "strain_rates": [0.01, 0.01]}
    campaign = shoe({"calibration": tests, "loading.speed": 200})
    card = crushband.card(campaign, tmp_path / "a", to="lsdyna")
    assert list(card.errors["strain"][:3]) == pytest.approx([0.68, 0.68, 0.3])
    assert any("1,000 times faster" in warning for warning in card.warnings)


@pytest.mark.parametrize("solver", ["calculix", "lsdyna"])
def test_a_users_words_stay_words(tmp_path, solver):
    evil = "7 Poron é,\n*STEP\r$"
    card = crushband.card(shoe({"name": evil * 20}), tmp_path / "a", to=solver, name=evil)
    live = [line for line in card.text.splitlines() if not line.startswith(("** ", "$"))]
    assert card.text.isascii()
    assert {line.split("=")[-1] for line in live if "STEP" in line} == {"FOAM_7_Poron_e_STEP"}


def test_the_command_prints_the_errors_and_draws_them(cli, tmp_path):
    settings = ["--set", "material.relaxation=[[1, 0.3]]", "--plot", "new/foam.png"]
    code, output, errors = cli("card", SHOE, "--to", "calculix", "--out", "foam.inp", *settings)
    assert code == 0 and len(re.findall(r"\d+% +[\d.]+% +[-+][\d.]+%", output)) == 5
    assert "strain rate of 0.05/s" in output and "warning: in unloading" in errors
    assert (tmp_path / "new/foam.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([SHOE, "--to", "ansys"], "to: 'ansys' is not known"),
        ([SHOE, "--name", "泡沫"], "no Latin letter"),
        ([SHOE, "--quantile", "5"], "between 0 and 1"),
        ([SHOE, "--quantile", "1e-6"], "too rare"),
        ([SHOE, "--quantile", "0.05", "--set", "scatter.stress=0"], "add [scatter]"),
        ([SHOE, "--mass-density", "65"], "as in 65kg/m3"),
        ([SHOE, "--mass-density", "6,5kg/m3"], "as in 65kg/m3"),
        ([SHOE, "--mass-density", "65 stones"], "'stones' is not known"),
        ([SHOE, "--plot", "foam.jpg"], "end the name with"),
        ([SHOE, "--set", "sweep.material.stress_scale=[1,2]"], "--set material.stress_scale=1"),
        (["quickstart"], "LS-DYNA needs one"),
        (["quickstart", "--mass-density", "1"], "no card for LS-DYNA can stand for it"),
        (["quickstart", "--set", "material.alpha=3000"], "carries no load"),
    ],
)
def test_what_cannot_be_written_is_refused_with_the_reason(cli, tmp_path, arguments, words):
    code, _, errors = cli("card", "--to", "lsdyna", "--out", "foam.k", *arguments)
    assert code == 2 and words in errors and not (tmp_path / "foam.k").exists()
