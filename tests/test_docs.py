import re
import shlex

import pytest
import typer

import crushband
from crushband._cli import app
from ensemble.campaign.error_messages import known_keys
from ensemble.inverse.design.specification import read_specification
from ensemble.store import layout
from tests import examples
from tests.examples import PAGES
from tests.support import ROOT
from uq import metrics

COMMANDS = typer.main.get_command(app).commands


def text(name):
    return (ROOT / "docs" / f"{name}.md").read_text("utf-8")


@pytest.mark.examples
@pytest.mark.filterwarnings("ignore:elements of")
def test_the_examples_run(client, tmp_path):
    failures = examples.run_pages(PAGES, tmp_path, client)
    assert not failures, "\n".join(failures)
    law = crushband.open(sorted(tmp_path.glob("sag-?.zarr"))).scaling_law("sag", "sd")
    assert law["lower"].item() < -0.5 < law["upper"].item() < 0 and law["n"].item() == 32
    assert "tabular" in (tmp_path / "sag.tex").read_text("utf-8")


def test_an_example_that_fails_is_noticed(client, tmp_path):
    lines = ["crushband stats absent.zarr", "make clean", "false", "python absent.py"]
    page = tmp_path / "page.md"
    page.write_text("```console\n" + "".join(f"$ {line}\noutput\n" for line in lines) + "```\n")
    assert len(examples.run_pages([page], tmp_path, client)) == len(lines)


def test_no_example_escapes_the_gate():
    """A block runs, or says that it does not. A command that only is shown must still parse."""
    blocks = [block for page in PAGES for block in examples.blocks(page)]
    assert {block.language for block in blocks} <= examples.RUN | examples.SHOWN
    assert {"lint", "test", "test-long", "test-examples"} <= examples.gate_targets()
    typed = [block for block in blocks if block.language in ("console", "sh")]
    assert len(typed) > 20 and all(block.commands for block in typed)

    texts = "".join(block.code for block in blocks if block.language == "text")
    shown = re.findall(r"^(?:\$ )?crushband (.*)", texts.replace("\\\n", " "), re.M)
    assert shown
    for name, *words in (shlex.split(line, comments=True) for line in shown):
        flags = {flag for each in COMMANDS[name].params for flag in each.opts}
        assert {word.partition("=")[0] for word in words if word.startswith("--")} <= flags


def test_the_example_campaigns_are_valid(cli):
    files = list(ROOT.glob("examples/*.toml"))
    assert files and all(cli("run", file, "--dry-run")[0] == 0 for file in files)
    designs = [crushband.Campaign.from_toml(file) for file in ROOT.glob("examples/design/*.toml")]
    assert designs and all(read_specification(each).wishes for each in designs)


def test_the_reference_is_complete():
    keys = list(known_keys(crushband.Campaign))
    leaves = [key for key in keys if not any(other.startswith(f"{key}.") for other in keys)]
    assert not [key for key in leaves if f"`{key}`" not in text("campaign")]
    assert not [name for name in layout.RESULTS | layout.CASES if f"`{name}`" not in text("store")]
    assert not [name for name in metrics.NAMES if f"`{name}`" not in text("statistics")]
    assert not [name for name in crushband.__all__ if f"`{name}" not in text("commands")]
    for name, command in COMMANDS.items():
        (line,) = re.findall(rf"^\| `{name}[ `].*", text("commands"), re.M)
        flags = [flag for each in command.params for flag in each.opts if flag.startswith("--")]
        assert not [flag for flag in flags if f"`{flag}`" not in line]


def test_links_lead_somewhere():
    link = re.compile(r"\]\((?!https://)([^)#]*)#?([^)]*)\)")
    links = [(page, *each) for page in PAGES for each in link.findall(page.read_text("utf-8"))]
    assert len(links) > 100
    broken = []
    for page, name, anchor in links:
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{page.name}: {name}#{anchor}")
    assert not broken


def anchors(page):
    titles = re.findall("^#+ (.*)", page.read_text("utf-8"), re.M)
    return [re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) for title in titles]
