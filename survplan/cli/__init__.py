"""The ``survplan`` command. Each subcommand is a module here with a ``command``: a function or a Typer group."""

import atexit
import gc
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from survplan import __version__
from survplan.cli.console import INTERRUPTED, fail, give_up, show, show_json, showing_progress
from survplan.model.errors import InputError, SurvplanError
from survplan.runtime.clock import terminating_like_ctrl_c
from survplan.runtime.files import NO_ROOM
from survplan.runtime.garbage import few_full_collections

COMMANDS = (
    "plan",
    "evaluate",
    "tune",
    "verify",
    "sweep",
    "run",
    "compare",
    "report",
    "info",
    "convert",
    "export",
    "init",
    "markov",
)
BAD_USAGE = "The command line cannot be read; standard error says why."


def _show_version(asked: bool) -> None:
    if asked:
        show(f"survplan {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find the cheapest network that survives the failures you name, and see how it behaves when things break."""


def _application(arguments: Sequence[str]) -> typer.Typer:
    """Only the command that is asked for gets imported."""
    app = typer.Typer(callback=_root, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    for name in [arguments[0]] if arguments and arguments[0] in COMMANDS else COMMANDS:
        command = import_module(f"survplan.cli.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit with its code."""
    if arguments is None:
        atexit.register(gc.freeze)  # Python's last search for cycles would visit all of numba's objects.
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # A legacy code page must not choke on a node's name.
    try:
        with terminating_like_ctrl_c(), showing_progress(), few_full_collections():
            _application(arguments)(arguments, prog_name="survplan")
    except SurvplanError as error:
        fail(error, as_json="--json" in arguments)
        sys.exit(error.exit_code)
    except OSError as error:  # From a library: the help on its way out, or a temporary file.
        if error.errno not in NO_ROOM:
            raise
        problem = f"Cannot write {error.filename or 'the output or a temporary file'}: {error.strerror}."
        fail(InputError(problem), as_json="--json" in arguments)
        give_up(sys.stdout)
        sys.exit(InputError.exit_code)
    except SystemExit as stop:
        if stop.code == InputError.exit_code and "--json" in arguments:  # The parser has explained on standard error.
            show_json({"status": "error", "problems": [BAD_USAGE], "error": BAD_USAGE})
        raise
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
