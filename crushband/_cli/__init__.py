"""The command line. Results go to standard output, and everything else to standard error."""

import functools
import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any, NoReturn

import typer

import crushband
from crushband._cli import drawing, querying, running
from crushband._cli.output import tell


def _stoppable(command: Callable[..., None]) -> Callable[..., None]:
    """Typer would end any KeyboardInterrupt with 130 and no word of what was kept."""

    @functools.wraps(command)
    def stoppable(**arguments: Any) -> None:
        from ensemble.running.stops import Interrupted

        try:
            command(**arguments)
        except Interrupted as stop:
            tell(str(stop))
            raise typer.Exit(128 + stop.number) from None

    return stoppable


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (*running.COMMANDS, *querying.COMMANDS, *drawing.COMMANDS):
    app.command()(_stoppable(command))


@app.callback(invoke_without_command=True)
def options(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Monte Carlo campaigns on foams and architected metamaterials."""
    if version:
        print(crushband.__version__)


def main() -> None:
    """Exits with 0 if all is well, 1 if realizations failed, 2 for bad input and 3 if stopped."""
    warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a console without Greek letters
    try:
        app()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except crushband.InputError as error:
        _fail(str(error), 2)
    except OSError as error:
        _fail(f"{error.filename or 'output'}: {error.strerror or error}; check the path", 2)
    except crushband.RunStopped as error:
        _fail(str(error), 3)


def _fail(message: str, code: int) -> NoReturn:
    tell("error: " + " ".join(message.split()))
    sys.exit(code)
