"""The frame of every report: blocks of content, and the one page that lays them out.

All text is plain and is escaped. Words between backticks are set as code.
"""

import base64
import io
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib import resources

import jinja2
from markupsafe import Markup, escape
from matplotlib.axes import Axes

from ensemble.notes import Note, Severity, as_notes
from ensemble.outputs import write_text
from ensemble.plots import canvas

_DPI = 150


@dataclass(frozen=True)
class Text:
    text: str
    quiet: bool = False


@dataclass(frozen=True)
class Bullets:
    """With no items it takes no room. `boxed` is for what a reader must not miss."""

    items: Sequence[str]
    title: str = ""
    quiet: bool = False
    boxed: bool = False


@dataclass(frozen=True)
class Table:
    """The first column names the rows. An interval in brackets is set lighter than its estimate."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Picture:
    caption: str
    png: str
    inches: float


@dataclass(frozen=True)
class Grid:
    """Blocks side by side, in at most `columns` columns, and in fewer on a narrow screen."""

    blocks: Sequence["Block"]
    columns: int = 2


@dataclass(frozen=True)
class Section:
    """Left out if it has no blocks. A folded one opens with a click, and in print."""

    title: str
    blocks: Sequence["Block"]
    folded: bool = False

    @property
    def anchor(self) -> str:
        return re.sub(r"\W+", "-", self.title.lower())


Block = Text | Bullets | Table | Code | Picture | Grid | Section


def notes_block(notes: Sequence[Note]) -> Block:
    """Warnings stand in a box, findings under their title, and other notes in a plain list."""
    sentences, severities = [note.sentence for note in notes], {note.severity for note in notes}
    title = "Findings" if severities == {Severity.FINDING} else ""
    return Bullets(sentences, title, boxed=Severity.WARNING in severities)


def with_findings(figure: Block, findings: Iterable[str]) -> Grid:
    """How every report opens."""
    return Grid([figure, notes_block(as_notes(findings, Severity.FINDING))])


def chart(width: float = 5.4, height: float = 3.5) -> Axes:
    """Axes for one picture. At this size its text is legible on a phone and in half a page."""
    return canvas.panels(1, size=(width, height))[0]


def stress_chart(unit: str, *size: float) -> Axes:
    ax = chart(*size)
    ax.set(xlabel="Strain", ylabel=f"Stress ({unit})")
    return ax


def picture(ax: Axes, caption: str = "") -> Picture:
    """The whole figure that `ax` is on."""
    figure, image = canvas.figure_of(ax), io.BytesIO()
    figure.savefig(image, format="png", dpi=_DPI)
    return Picture(caption, base64.b64encode(image.getvalue()).decode(), figure.get_figwidth())


def render(title: str, subtitle: str, opening: Sequence[Block], sections: Sequence[Section]) -> str:
    """`opening` is the first screen. The list of contents and the sections follow it."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"prose": _prose, "cell": _cell, "kind": lambda b: type(b).__name__}
    folder = resources.files(__package__)
    return environment.from_string(folder.joinpath("page.html").read_text("utf-8")).render(
        title=title,
        subtitle=subtitle,
        opening=opening,
        sections=[section for section in sections if section.blocks],
    )


def write_page(
    path: str | os.PathLike[str],
    title: str,
    subtitle: str,
    opening: Sequence[Block],
    sections: Sequence[Section],
) -> None:
    """One HTML file that needs no network, no script and no other file."""
    write_text(path, render(title, subtitle, opening, sections))


def _prose(text: str) -> Markup:
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _cell(value: object) -> Markup:
    text = str(escape(value))
    return Markup(re.sub(r" (\[[^\[\]]+, [^\[\]]+\].*)$", r' <span class="range">\1</span>', text))
