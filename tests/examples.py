"""Running the examples of the README and the manual, as a reader would type them.

To try some pages: python -m tests.examples FOLDER docs/tutorial.md docs/bands.md
"""

import glob
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import time
import warnings
from contextlib import chdir, nullcontext
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from crushband._cli import main
from ensemble.running.cluster import clients
from tests.support import ROOT

PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/*.md"), key=lambda page: (page.stem != "tutorial", page.stem)),
]
"""In the order in which they run, in one folder."""
RUN = {"console", "sh", "python"}
SHOWN = {"toml", "csv", "text", "py"}
"""These are only saved, if they have a title. `py` is for fragments."""
_BLOCK = re.compile(r'^( *)```(\S*)(?: title="(.*?)")?\n(.*?)^\1```$', re.M | re.S)
_SHELL_WORDS = {"&&", "||", "|", ">", ">>", "<", "&", ";", "2>"}


class Block(NamedTuple):
    language: str
    title: str
    code: str

    @property
    def commands(self):
        """Where lines start with "$ ", the others are their output."""
        lines = self.code.replace("\\\n", " ").splitlines()
        prompted = [line[2:] for line in lines if line.startswith("$ ")]
        return [line for line in prompted or lines if line.partition("#")[0].strip()]


def blocks(page):
    text = page.read_text("utf-8")
    matches = _BLOCK.findall(text)
    assert 2 * len(matches) == len(re.findall("^ *(?:```|~~~)", text, re.M)), f"{page}: odd fence"
    return [Block(*match[1:]) for match in matches]


def run_pages(pages, folder, client):
    """Returns the failures. Every local cluster is `client`, which saves starting each."""
    shutil.copytree(ROOT / "examples", folder / "examples", dirs_exist_ok=True)
    failures = []
    with chdir(folder), mock.patch.object(clients, "embedded", lambda _: nullcontext(client)):
        for page in pages:
            for name, step, argument in _steps(page):
                start = time.monotonic()
                try:
                    with warnings.catch_warnings():
                        step(argument)
                except (Exception, SystemExit) as error:
                    failures.append(f"{page.name}: {name}: {error!r}")
                print(f"[{time.monotonic() - start:.0f} s] {page.name}: {name}", file=sys.stderr)
    return failures


def _steps(page):
    for block in blocks(page):
        file = Path(block.title or f"example.{block.language}")
        if block.title or block.language == "python":
            file.write_text(block.code, "utf-8")
        if block.language == "python":
            yield str(file), _run_script, [str(file)]
        elif block.language in RUN:
            yield from ((line, _run_command, line) for line in block.commands)


def _run_command(line):
    words = shlex.split(line, comments=True)
    program, *arguments = [
        each for word in words for each in ("*" in word and sorted(glob.glob(word))) or [word]
    ]
    if program == "make":  # it would start these tests again, so the gate runs it beside them
        assert arguments and set(arguments) <= gate_targets(), "the gate does not run this"
    elif program not in ("crushband", "python") or _SHELL_WORDS & set(words):
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        subprocess.run(
            ["bash", "-eo", "pipefail", "-c", line], check=True, env=os.environ | {"PATH": path}
        )
    elif program == "python":
        _run_script(arguments)
    else:
        with mock.patch.object(sys, "argv", [program, *arguments]):
            try:
                main()
            except SystemExit as stop:
                assert not stop.code, f"exit code {stop.code}"


def _run_script(arguments):
    folder = str(Path(arguments[0]).parent.absolute())
    with mock.patch.multiple(sys, argv=arguments, path=[folder, *sys.path]):
        runpy.run_path(arguments[0], run_name="__main__")


def gate_targets():
    lines = re.findall("^make (.*)", (ROOT / ".ci/run").read_text("utf-8"), re.M)
    return {word for line in lines for word in line.split()}


if __name__ == "__main__":
    os.environ.setdefault("MPLBACKEND", "agg")
    chosen = [Path(name).absolute() for name in sys.argv[2:]] or PAGES
    with clients.embedded(2) as shared:
        failed = run_pages(chosen, Path(sys.argv[1]).absolute(), shared)
    sys.exit("\n".join(failed) or None)
