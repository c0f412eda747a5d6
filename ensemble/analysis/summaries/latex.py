"""Tables as LaTeX that needs no package. Every cell is text, so users' names cannot be commands."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import pandas as pd

from ensemble.analysis.wording import number

_GREEK = {
    letter: unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA").lower()
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_GREEK |= {letter: _GREEK[letter.lower()].capitalize() for letter in "ΓΔΘΛΞΠΣΦΨΩ"}
_MATHEMATICS = {"<": "<", ">": ">", "|": "|", "²": "^2", "³": "^3", "∞": r"\infty", "×": r"\times"}
_MATHEMATICS |= {"±": r"\pm", "·": r"\cdot", "≤": r"\le", "≥": r"\ge", "−": "-", "ℓ": r"\ell"}
_MATHEMATICS |= {"µ": r"\mu", "°": r"^\circ"} | {k: f"\\{name}" for k, name in _GREEK.items()}
_ESCAPES = str.maketrans(
    {each: f"\\{each}" for each in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
        "–": "--",
        "…": r"\ldots{}",
        "\xa0": "~",
    }
    | {each: f"${name}$" for each, name in _MATHEMATICS.items()}
    | dict.fromkeys([*map(chr, range(32)), "\x7f", "\x85", "\u2028", "\u2029"], " ")
)


def text(value: object) -> str:
    signed = re.sub(r"(?<![^\s\[(])-(?=[\d∞])", "−", str(value))
    escaped = re.sub("-(?=-)", "-\ue000", signed).translate(_ESCAPES).replace("\ue000", "{}")
    escaped = re.sub(r"(?<!\\)\$\$", " ", escaped)  # neighbouring symbols share their dollars
    # After the \\ that ends a row, [ and * would be read as its arguments.
    return "{}" + escaped if escaped.lstrip().startswith(("[", "*")) else escaped


def table(
    header: Sequence[str], rows: Iterable[Sequence[object]], caption: Sequence[str] = ()
) -> str:
    """A tabular. With sentences for a caption, it stands in a table environment."""

    def line(cells: Sequence[object]) -> str:
        return " & ".join(map(text, cells)) + r" \\"

    body = [rf"\begin{{tabular}}{{{'l' * len(header)}}}", r"\hline", line(header), r"\hline"]
    body += [*map(line, rows), r"\hline", r"\end{tabular}"]
    if caption:
        words = rf"\caption{{{text(' '.join(caption))}}}"
        body = [r"\begin{table}", r"\centering", words, *body, r"\end{table}"]
    return "\n".join(body)


def of_frame(frame: pd.DataFrame) -> str:
    cells = frame.map(lambda cell: number(cell, 5) if isinstance(cell, float) else cell)
    return table(list(frame.columns), cells.to_numpy().tolist())
