"""Noticing a user's own file that has the name of one of our packages."""

import importlib.util
from pathlib import Path

PACKAGES = ("studies", "ensemble", "fem", "uq")


def check_not_hidden(package: str = "studies") -> None:
    """Raise if `package`, or one that it imports, would be found elsewhere. Runs no user's file."""
    needed = PACKAGES[PACKAGES.index(package) :] if package in PACKAGES[:2] else (package,)
    for name in needed:
        spec = importlib.util.find_spec(name)
        if spec is None or spec.origin is None:
            continue
        found, ours = Path(spec.origin), Path(__file__).parent.parent / name / "__init__.py"
        if ours.exists() and not (found.exists() and found.samefile(ours)):
            culprit = found.parent if found.stem == "__init__" else found
            raise Hidden(
                f"{culprit} hides crushband's own package `{name}`; rename it, say to "
                f"my_{culprit.name}"
            )


class Hidden(ImportError):
    """Not an InputError, whose own home may be what is hidden."""
