"""Users' metrics and samplers, and CVs by parameter."""

import hashlib
import json
import pydoc
import textwrap
import tomllib

import numpy as np
import pytest

import crushband
from crushband import Campaign, InputError
from ensemble.analysis.results import contents_of
from ensemble.campaign.campaign_warnings import campaign_warnings
from ensemble.campaign.error_messages import known_keys
from ensemble.campaign.plan import quiet_plan
from ensemble.campaign.sources import fingerprint
from ensemble.replay import replay
from ensemble.running.runner import checked_plan
from ensemble.specimen import Specimen
from ensemble.store.damage import StoreWarning
from tests.support import saved, tiny

MINE = """
    import pathlib
    import numpy as np

    with open({log!r}, "a") as log:
        log.write("x")

    def weibull(points, rng):
        return {{"mu": 0.5 + rng.weibull(3, len(points))}}

    def last(specimen):
        return {metric}
"""
LAST = "float(specimen.force[-1])"
SHORT = {"loading.path": [0.1], "loading.output_step": 0.01, "heterogeneity.length_ratio": None}
SCALE = 3.0


def write_mine(folder, metric=LAST):
    text = textwrap.dedent(MINE).format(log=str(folder / "log"), metric=metric)
    (folder / "mine.py").write_text(text)
    return text


def own_campaign(folder, settings=None):
    own = {"heterogeneity.sampler": "mine.py:weibull", "metrics.last": "mine.py:last"}
    return Campaign.from_toml(saved(tiny(SHORT | own | (settings or {})), folder))


def values(results, name="last"):
    contents = contents_of(results)
    return contents.metric_values(name, 0, contents.finished(0))


def specimen(campaign, index=0):
    return Specimen(quiet_plan(campaign).cases[0], index, {})


def test_a_store_has_the_values_and_the_text_and_runs_it_only_when_trusted(run, tmp_path, cli):
    text = write_mine(tmp_path)
    results = run(own_campaign(tmp_path))
    force = results.dataset["force"].values[0]
    assert values(results) == pytest.approx(force[:, -1]) and np.ptp(force[:, -1]) > 0
    kept = json.loads(results.dataset.attrs["sources"])["mine.py"]
    assert kept == {"text": text, "sha256": hashlib.sha256(text.encode()).hexdigest()}

    # In a process that has not loaded it yet, and with another file of that name at hand.
    from ensemble.campaign.own_code import _module

    _module.cache_clear()
    (tmp_path / "mine.py").write_text("raise SystemExit")
    (tmp_path / "log").unlink()
    for command in (["stats"], ["status"], ["verify"], ["export", "--metrics", "m.csv"]):
        assert cli(command[0], "store.zarr", *command[1:])[0] == 0
    stored = crushband.open(tmp_path / "store.zarr")
    restated = stored.campaign.with_settings({"heterogeneity.sampler": "mine.py:weibull"})
    for attempt in (lambda: replay(stored, 0, 1), lambda: run(restated, "other.zarr")):
        with pytest.raises(InputError, match=r"mine\.py:\w+ is code from a store.*--trust"):
            attempt()
    assert not (tmp_path / "log").exists()
    assert replay(stored, 0, 1, trust=True).response.force == pytest.approx(force[1])
    more = run(stored.campaign.trusted().with_settings({"realizations": 5}))
    assert values(more) == pytest.approx(more.dataset["force"].values[0, :, -1])


def test_a_metric_that_fails_is_mended_with_no_new_solve(run, tmp_path):
    write_mine(tmp_path, "1 / int(specimen.realization != 2)")
    with pytest.raises(InputError, match=r"metrics\.last: for realization 2.*ZeroDivisionError"):
        run(own_campaign(tmp_path, {"realizations": 3}))
    before = crushband.open(tmp_path / "store.zarr")
    seconds = float(before.dataset["wall_time"][0, 2])
    with pytest.warns(StoreWarning, match="has not been computed for 1 finished"):
        values(before)
    write_mine(tmp_path, f"2 * {LAST}  # in the same file as the sampler")
    after = run(own_campaign(tmp_path, {"realizations": 3}))
    assert values(after) == pytest.approx(2 * after.dataset["force"].values[0, :, -1])
    assert float(after.dataset["wall_time"][0, 2]) == seconds

    for file in (tmp_path / "store.zarr/metrics").rglob("*.npz"):
        file.write_bytes(file.read_bytes()[:-20])
    with pytest.raises(InputError, match="is damaged in metrics"):
        crushband.open(tmp_path / "store.zarr")
    with pytest.warns(StoreWarning, match="being mended"):
        assert values(run(own_campaign(tmp_path, {"realizations": 3}))) == pytest.approx(
            values(after)
        )

    (tmp_path / "mine.py").write_text(write_mine(tmp_path).replace("weibull(3", "weibull(4"))
    with pytest.raises(InputError, match=r"differs in heterogeneity\.sampler"):
        run(own_campaign(tmp_path))


def test_a_sampler_that_fails_on_a_worker_names_the_specimen(run):
    def rare(points, rng):
        return {"mu": np.full(len(points), 1.0 if rng.random() < 0.8 else -1.0)}

    def fails(index):
        try:
            return not specimen(campaign, index).fields
        except InputError:
            return True

    campaign = tiny(SHORT | {"heterogeneity.sampler": rare, "realizations": 12})
    bad = [str(index) for index in range(12) if fails(index)]
    assert bad and "0" not in bad
    with pytest.raises(InputError, match=rf"realization ({'|'.join(bad)}), .*rare gave mu the"):
        run(campaign)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return {'mu': points[:, 5]}", r"realization 0, mine.py:f raised IndexError.*line 3"),
        ("raise SystemExit", "raised SystemExit"),
        ("return points[:, 0]", "return a dict"),
        ("return {'E': points[:, 0] + 1}", "choose from mu"),
        ("return {'mu': points + 1}", r"gave mu the shape \(25, 2\)"),
        ("return {'mu': 2.0}", r"the shape \(\)"),
        ("return {'mu': points[:, 0]}", "the factor 0, which is not positive"),
        ("return {'mu': points[:, 0] * np.nan}", "the factor nan"),
        ("return {'mu': 1 + np.random.rand(len(points))}", "from its argument rng"),
        ("pass\nimport helpers_of_mine", "ModuleNotFoundError.*as it was loaded"),
        ("pass\ng = f\ndel f", "has no function f; choose from g"),
        ("return (", "is not Python"),
    ],
)
def test_a_bad_sampler_is_refused_before_any_solve(tmp_path, body, message):
    (tmp_path / "mine.py").write_text(f"import numpy as np\ndef f(points, rng):\n    {body}\n")
    campaign = Campaign.from_toml(
        saved(tiny(SHORT | {"heterogeneity.sampler": "mine.py:f"}), tmp_path)
    )
    with pytest.raises(InputError, match=f"heterogeneity.sampler: .*{message}"):
        checked_plan(campaign)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"metrics.sag": "mine.py"}, "metrics.sag: .*names no function"),
        ({"metrics.sag": "absent.py:sag"}, "metrics.sag: .*absent.py cannot be read"),
        ({"metrics.modulus": lambda specimen: 1}, "crushband uses that name"),
        ({"metrics.sag": lambda specimen: pytest.approx(np, SHORT, len(RANDOM))}, "uses RANDOM"),
        ({"heterogeneity.cv": {"mu": 10}}, "heterogeneity.cv.mu: 10 would be"),
        ({"heterogeneity.cv": {"nu": 0.1}}, "heterogeneity.cv.nu: must be 'mu'"),
        ({"heterogeneity.cv": {"mu": 0.1}, "heterogeneity.parameters": ["beta"]}, "leaves out"),
    ],
)
def test_bad_input_names_the_key(settings, message):
    with pytest.raises(InputError, match=message):
        quiet_plan(tiny(settings))


RANDOM = np.random.default_rng(0)


def stretched(x):
    return SCALE * x


def test_python_functions_travel_as_text_with_what_they_use(run):
    shift, pair = np.array([1.0, 2.0]), (lambda s: s.force.max(), lambda s: stretched(s.force[1]))
    metrics = {f"at_{k}": lambda s, k=k: s.force[k] + shift.sum() for k in (2, 3)}
    metrics |= {"most": pair[0], "first": pair[1]}
    results = run(tiny(SHORT | {"metrics": metrics, "realizations": 2}))
    force = results.dataset["force"].values[0].T
    expected = [force[2] + 3, force[3] + 3, force.max(axis=0), 3 * force[1]]
    assert np.array([values(results, name) for name in metrics]) == pytest.approx(
        np.array(expected)
    )


def test_a_sampler_repeats_with_the_seed_and_may_ask_for_the_cv():
    def noisy(points, rng, cv, length, unasked=1):
        return {"beta": np.exp(cv * rng.standard_normal(len(points))), "mu": length + points[:, 1]}

    campaign = tiny({"heterogeneity.sampler": noisy, "sweep.heterogeneity.cv": [0.01, 0.02]})
    cases = quiet_plan(campaign).cases
    faint, strong, other = (Specimen(cases[c], i, {}).fields for c, i in ((0, 1), (1, 1), (1, 2)))
    assert np.log(strong["beta"] / 0.5) == pytest.approx(2 * np.log(faint["beta"] / 0.5))
    assert not np.allclose(strong["beta"], other["beta"]) and (faint["kappa"] == 1).all()
    assert faint["mu"] == pytest.approx(0.5 + cases[0].geometry.points[:, 1])
    deaf = campaign.with_settings({"heterogeneity.sampler": lambda points, rng, cv=1: {}})
    assert "heterogeneity.cv has no effect" in str(campaign_warnings(deaf, quiet_plan(deaf).cases))


def test_a_fingerprint_follows_only_what_the_function_uses():
    text = "import math\nK = 2\ndef h(x): return K * x\ndef f(x): return h(x)\ndef g(x): return 1\n"
    same = [f"# note\n{text}", text.replace("return 1", "return 2"), text + "import os\nJ = 3\n"]
    other = [text.replace("K = 2", "K = 3"), text + "K += 1\n", text.replace("K * x", "K + x")]
    assert {fingerprint(each, "f") for each in same} == {fingerprint(text, "f")}
    assert fingerprint(text, "f") not in {fingerprint(each, "f") for each in other}


def test_each_parameter_has_its_own_cv_and_the_draw_that_it_had():
    exact = {"heterogeneity.normalization": "exact"}
    own = tiny(exact | {"heterogeneity.cv": {"mu": "10%", "beta": 0.05}})
    own = Campaign(**tomllib.loads(own.to_toml()))
    assert specimen(own).realized_cv == pytest.approx([0.1, 0, 0, 0.05])
    assert specimen(own).fields["mu"] == pytest.approx(specimen(tiny(exact)).fields["mu"])
    swept = quiet_plan(tiny(exact | {"sweep.heterogeneity.cv.beta": ["1%", 0.2]})).cases
    assert Specimen(swept[1], 0, {}).realized_cv == pytest.approx([0.1, 0.1, 0.1, 0.2])
    law = {"distribution": "uniform", "lower": 0.1, "upper": 0.3}
    (case,) = quiet_plan(own.with_settings({"uncertain.heterogeneity.cv.mu": law})).cases
    assert Specimen(case, 0, {"heterogeneity.cv.mu": 0.25}).realized_cv[0] == pytest.approx(0.25)


def test_help_is_a_manual_of_every_table_with_an_example_that_runs():
    text = pydoc.render_doc(Campaign, renderer=pydoc.plaintext)
    assert len(text.splitlines()) < 130 and "model_" not in text and "with_settings" in text
    assert all(f" {key}" in text for key in known_keys(Campaign) if "." not in key)
    example = Campaign.__doc__[Campaign.__doc__.index("    campaign = ") :].split("    results")[0]
    scope = {"crushband": crushband}
    exec(textwrap.dedent(example), scope)
    assert len(quiet_plan(scope["campaign"]).cases) == 2
