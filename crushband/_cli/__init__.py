"""The command line. Results go to standard output, and everything else to standard error."""

import errno
import functools
import os
import re
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

import crushband
from crushband._cli import (
    design,
    drawing,
    exchange,
    further,
    inverse,
    lab,
    querying,
    running,
    stores,
)
from crushband._cli.output import tell
from crushband._shadows import Hidden, check_not_hidden


def _at_home(value: Any) -> Any:
    """A shell leaves `~` alone in quotes and after `--out=`, and on Windows everywhere."""
    if isinstance(value, list):
        return [_at_home(each) for each in value]
    if isinstance(value, Path):
        return Path(os.path.expanduser(value))
    is_path = isinstance(value, str) and re.match(r"~($|[\w.-]*[/\\])", value)
    return os.path.expanduser(value) if is_path else value


def _registered(command: Callable[..., None]) -> Callable[..., None]:
    """What every command does alike."""

    @functools.wraps(command)
    def registered(**arguments: Any) -> None:
        try:
            check_not_hidden()
        except Hidden as error:
            _fail(str(error), 2)
        from ensemble.running.stops import Interrupted, RunStopped
        from uq.errors import InputError

        try:
            command(**{name: _at_home(value) for name, value in arguments.items()})
        except Interrupted as stop:  # Typer would end it with no word of what was kept
            tell(str(stop))
            raise typer.Exit(128 + stop.number) from None
        except InputError as error:
            _fail(str(error), 2)
        except RunStopped as error:
            _fail(str(error), 3)

    return registered


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in (running, further, lab, querying, drawing, inverse, design, exchange, stores):
    for command in module.COMMANDS:
        app.command(cls=getattr(module, "PARSERS", {}).get(command))(_registered(command))


@app.callback(invoke_without_command=True)
def options(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Monte Carlo campaigns on foams and architected metamaterials."""
    if version:
        print(crushband.__version__)


def main() -> None:
    """Exit codes: 1 if solves failed, 2 for bad input, 3 if stopped, 4 for an objective not met."""
    warnings.showwarning = _show_warning
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a console without Greek letters
    try:
        app()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        fix = "make room, or give another path" if is_full else "check the path"
        _fail(f"{error.filename or 'output'}: {error.strerror or error}; {fix}", 2)


def _show_warning(message: object, *_: object, **__: object) -> None:
    from ensemble.notes import Note, Severity, show

    show([Note(str(message), Severity.WARNING)])


def _fail(message: str, code: int) -> NoReturn:
    tell("error: " + " ".join(message.split()))
    sys.exit(code)
