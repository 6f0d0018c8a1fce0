"""``survplan init``."""

import shlex
from typing import Annotated

import typer

from survplan.cli.console import JsonFlag, show, show_json

_WHERE = "A folder for CSV files, or a file ending in .xlsx or .json."


def command(
    out: Annotated[str, typer.Argument(metavar="[OUT]", help=_WHERE)] = "my-network", as_json: JsonFlag = False
) -> None:
    """Write a small network to edit into your own."""
    from survplan.api.converting import write_template

    files = [str(path) for path in write_template(out)]
    if as_json:
        show_json({"written": out, "files": files})
    else:
        show(f"Wrote {', '.join(files)}.\nPut your own network there, then run: survplan plan {shlex.quote(out)}")
