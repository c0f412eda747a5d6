"""Writing the campaign that a calibration or a design ends in."""

import json
import textwrap
from pathlib import Path

import tomli_w

from ensemble.campaign.campaign import Campaign, as_tables
from ensemble.outputs import write_text

_HEADER = "# Written by crushband."
_LISTS = {
    "material": ("skeleton", "well", "relaxation"),
    "family": ("densities", "strains", "exponents", "errors"),
}


def write_campaign(campaign: Campaign, folder: Path, comment: str) -> Path:
    """`folder`/campaign.toml, with a table of samples last and a line for each of its rows.

    A different file that is already there is kept beside it, since it may hold a user's edits.
    """
    tables = as_tables(campaign.with_settings({"uncertain.samples": None}))
    usual = as_tables(Campaign())
    for name in ("grading", "solver", "sampling", "sweep", "uncertain"):
        if tables.get(name) == usual.get(name):
            tables.pop(name, None)
    if tables["loading"]["medium"] == usual["loading"]["medium"]:
        del tables["loading"]["medium"]
    lists = {
        table: "".join(
            f"{name} = {_lines(items)}\n" for name in names if (items := tables[table].pop(name, 0))
        )
        for table, names in _LISTS.items()
        if table in tables
    }
    text = tomli_w.dumps(tables)
    for table, lines in lists.items():
        text = text.replace(f"\n[{table}]\n", f"\n[{table}]\n{lines}", 1)
    if campaign.samples:
        columns = (f'"{key}" = {_lines(column)}\n' for key, column in campaign.samples.items())
        text += "\n[uncertain.samples]\n" + "".join(columns)
    notes = textwrap.wrap(comment, 98)
    text = "\n".join([_HEADER, *(f"# {line}" for line in notes), "", text])
    path = folder / "campaign.toml"
    write_text(path, text, keep_earlier=True)
    return path


def _lines(items: list) -> str:
    if isinstance(items[0], list | tuple):
        lines = [f"{json.dumps(item)}," for item in items]
    else:
        lines = textwrap.wrap(json.dumps(items)[1:-1], 96, break_on_hyphens=False)
    return "[\n" + "".join(f"    {line}\n" for line in lines) + "]"
