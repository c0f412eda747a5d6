import io
import json
import re
from xml.etree import ElementTree

import meshio
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from PIL import Image

import crushband
from ensemble.campaign.plan import make_plan
from ensemble.export import write_csv
from ensemble.store.location import Location
from ensemble.store.writing.writer import Writer
from tests.support import saved, tiny


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "absent.toml"], "absent.toml: no such"),
        (["run", "quickstrat"], "did you mean quickstart"),
        (["run", "quickstart", "--set", "material.bta=1"], "material.bta: unknown key"),
        (["run", "quickstart", "--set", "heterogeneity.cv=-0.1"], "heterogeneity.cv"),
        (["run", "quickstart", "--set", "mesh.file=absent.vtu"], "mesh.file"),
        (["run", "quickstart", "--set", "seed"], "key=value"),
        (["run", "quickstart", "--workers", "0"], "workers"),
        (["stats", "absent.zarr"], "no crushband store"),
        (["findings", "."], "has not been run"),
    ],
)
def test_bad_input_is_one_line_and_starts_nothing(cli, tmp_path, arguments, message):
    code, output, errors = cli(*arguments)
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "arguments",
    [
        "stats --level 95",
        "stats --metric slope",
        "stats --exceed plateau_force",
        "stats --baseline 7",
        "stats --window 0.5 0.2",
        "bands --kind means",
        "bands --out bands.docx",
        "bands --kind prediction --level 0.999",
        "plot --map",
        "replay --realization 40",
        "export",
        "export --curves .",
    ],
)
def test_bad_queries_are_one_line(cli, swept_store, arguments):
    code, _, errors = cli(*arguments.split(), swept_store)
    assert (code, errors.count("\n")) == (2, 1)


def test_init_and_dry_run(cli, tmp_path):
    assert cli("init")[0] == 0 and cli("init")[0] == 2
    code, output, _ = cli("run", "campaign.toml", "--dry-run")
    assert code == 0 and "9539" in output and "2 cases, 32 solves" in output
    assert [path.name for path in tmp_path.iterdir()] == ["campaign.toml"]


def test_failures_give_exit_code_1_and_are_listed(cli, client, tmp_path):
    campaign = saved(tiny({"solver.time_limit": 1e-9}), tmp_path)
    assert cli("run", campaign, "--scheduler", client.scheduler.address)[0] == 1
    assert "raise solver.time_limit" in cli("status", "campaign.zarr")[1]
    assert "4 of 4 realizations failed" in cli("stats", "campaign.zarr")[2]
    assert cli("report", "campaign.zarr")[0] == 0
    assert "timeout" in (tmp_path / "report.html").read_text()


def test_stats_formats_agree(cli, swept_store):
    extras = ("--exceed", "plateau_force=4", "--baseline", 0)
    table, csv, text = (
        cli("stats", swept_store, *extras, "--format", f)[1] for f in ("table", "csv", "json")
    )
    frame = pd.read_csv(io.StringIO(csv))
    rows = json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))
    assert frame["estimate"].values == pytest.approx(
        pd.DataFrame(rows)["estimate"].values, nan_ok=True
    )
    assert {"P(> 4)", "difference", "a_basis"} <= set(frame["statistic"])
    shown = float(re.search(r"initial_stiffness +40 +(\S+)", table)[1])
    assert max(map(len, table.splitlines())) <= 80
    assert shown == pytest.approx(frame["estimate"][0], rel=0.005)


def test_export(cli, swept_store, tmp_path):
    assert (
        cli("export", swept_store, "--curves", "c.csv", "--metrics", "m.csv", "--fields", "f")[0]
        == 0
    )
    curves, metrics = pd.read_csv(tmp_path / "c.csv"), pd.read_csv(tmp_path / "m.csv")
    dataset = crushband.open(swept_store).dataset
    assert list(curves)[:5] == ["case", "realization", "step", "displacement", "force"]
    assert list(curves)[-5:] == ["strain", "stress", "time", "cycle", "lateral_strain"]
    assert list(metrics).index("material.alpha") == list(metrics).index("densified_area") + 1
    assert list(metrics)[:3] == ["case", "realization", "status"]
    assert {"heterogeneity.cv", "material.alpha"} <= set(curves) & set(metrics)
    assert curves["force"].values == pytest.approx(dataset["force"].values.ravel())
    assert metrics["material.alpha"].values == pytest.approx(
        dataset["inputs"].values[..., 0].ravel()
    )
    (entry,) = ElementTree.parse(tmp_path / "f/case1_realization3.pvd").iter("DataSet")
    mesh = meshio.read(tmp_path / "f" / entry.get("file"))
    assert mesh.cell_data["J"][0].mean() == pytest.approx(0.6)


def test_csv_text_stays_text():
    out = io.StringIO()
    write_csv([pd.DataFrame({"file": ["=cmd()", "a,b"], "slope": [-1.0, 2.0]})], out)
    assert out.getvalue() == 'file,slope\n\'=cmd(),-1.0\n"a,b",2.0\n'


@pytest.mark.parametrize("kind", ["mean", "pointwise", "prediction", "tolerance", "boxplot"])
def test_bands(cli, swept_store, tmp_path, kind):
    for name in ("b.csv", "b.png"):
        assert cli("bands", swept_store, "--kind", kind, "--out", name)[0] == 0
    expected = crushband.open(swept_store).band(kind)["upper"].values.ravel()
    assert pd.read_csv(tmp_path / "b.csv")["upper"].values == pytest.approx(expected)
    assert np.array(Image.open(tmp_path / "b.png")).std() > 10


def test_plots_draw_on_the_users_axes_and_save_in_each_format(cli, swept_store, tmp_path):
    results, ax = crushband.open(swept_store), Figure().add_subplot()
    assert crushband.plot.trend(results, "plateau_force", "sd", ax=ax) is ax
    expected = results.metrics().groupby("case")["plateau_force"].std()
    assert ax.lines[0].get_ydata() == pytest.approx(expected.values)
    assert cli("plot", swept_store, "--out", "a.pdf")[0] == 0
    assert "material.alpha" in cli("sensitivity", swept_store, "--out", "a.svg")[1]
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    assert "<svg" in (tmp_path / "a.svg").read_text()


def test_the_report_is_self_contained_and_escapes_names(cli, swept_store, tmp_path):
    assert cli("report", swept_store)[0] == 0
    page = (tmp_path / "report.html").read_text()
    assert "<script" not in page and "<h1>&lt;script&gt;alert(1)&lt;/script&gt;</h1>" in page
    links = re.findall('(?:src|href)="([^"]*)', page)
    assert links and all(link.startswith(("data:", "#")) for link in links)
    titles = re.findall("<h2[^>]*>(.*?)<", page)
    assert titles[0] == "Findings" and {"Curves by case", "Specimens", "Sensitivity"} <= set(titles)


def test_queries_work_before_anything_has_finished(cli, tmp_path):
    writer = Writer(Location(tmp_path / "store"), make_plan(tiny()))
    assert json.loads(cli("status", "store", "--format", "json")[1])[0]["pending"] == 4
    for command in (["stats"], ["report"], ["export", "--curves", "c", "--metrics", "m"], ["plot"]):
        assert cli(*command, "store")[0] == 0
    writer.close()


def test_replay_repeats_the_stored_curve(cli, swept_store, tmp_path):
    code, output, _ = cli(
        "replay", swept_store, "--case", 1, "--realization", 7, "--animation", "a.gif"
    )
    assert code == 0 and "41 steps, within 0 of the stored curve" in output
    assert len(list((tmp_path / "replay/case1_realization7").iterdir())) == 41
    assert Image.open(tmp_path / "a.gif").n_frames == 41


def test_a_sharper_statistic_stands_beside_the_plain_one(cli, swept_store):
    query = ("stats", swept_store, "--control-variates", "--metric", "plateau_force")
    rows = cli(*query, "--statistic", "sd", "--exceed", "plateau_force=4", "--format", "csv")[1]
    names = {"sd", "controlled_sd", "controlled_mean", "P(> 4)", "controlled_P(> 4)"}
    assert set(pd.read_csv(io.StringIO(rows))["statistic"]) == names
    assert re.search("mean +controlled_mean", cli(*query)[1])


@pytest.mark.parametrize(
    ("memory", "code", "says"), [("16GB", 0, "cholesky"), ("4GB", 0, "amg"), ("1GB", 2, "need")]
)
def test_a_dry_run_picks_the_solver_that_fits_a_job(cli, tmp_path, memory, code, says):
    cube = {"specimen.dimensions": 3, "material.nonlocal_length": 1 / 24}
    cube["material.c"] = 1e5  # too stiff in volume for the two-level solver, which fits both
    (tmp_path / "cluster.toml").write_text(f'cores = 1\nmemory = "{memory}"')
    found = cli("run", saved(tiny(cube), tmp_path), "--cluster", "cluster.toml", "--dry-run")
    assert found[0] == code and says in found[1] + found[2]
