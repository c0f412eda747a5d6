"""The bundled campaigns. The first line of each file describes it."""

from pathlib import Path

from ensemble.campaign.campaign import Campaign
from uq.errors import InputError, require_choice, suggest

_FOLDER = Path(__file__).parent / "campaigns"


def descriptions() -> dict[str, str]:
    files = sorted(_FOLDER.glob("*.toml"), key=lambda file: (file.stem != "quickstart", file.stem))
    return {file.stem: file.read_text("utf-8").split("\n")[0].removeprefix("# ") for file in files}


def study(name: str) -> Campaign:
    """A bundled campaign. `crushband studies` lists them."""
    require_choice("study", name, descriptions())
    return Campaign.from_toml(_FOLDER / f"{name}.toml")


def file_or_study(name: str) -> Campaign:
    if not Path(name).is_file() and name in descriptions():
        return study(name)
    if not Path(name).exists():
        hint = "check the path" if Path(name).suffix else suggest(name, descriptions())
        raise InputError(f"{name}: no such campaign file or bundled study; {hint}")
    return Campaign.from_toml(name)
