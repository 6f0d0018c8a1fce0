"""The flags of the commands that make many plans."""

from pathlib import Path
from typing import Annotated, Any

import typer

from survplan.cli.console import NoEvaluateFlag
from survplan.cli.groups import panel

_many = panel("Many runs")
SchemesFlag = Annotated[str | None, _many("Each scheme on its own. Part mixes with semicolons: 'path,aps;1+1'.", "A,B")]


def study_flags(
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="DIR",
            help="Where the files go. A rerun goes on from what it holds.",
            show_default="./NAME-COMMAND",
        ),
    ] = None,
    workers: Annotated[int | None, _many("Processes that share the cores.", "N", show_default="1")] = None,
    scheduler: Annotated[str | None, _many("Run the cases on this Dask scheduler.", "ADDRESS")] = None,
    no_evaluate: NoEvaluateFlag = False,
) -> dict[str, Any]:
    """As keyword arguments of ``sweep``, ``run`` and ``compare``."""
    return {"output": output, "workers": workers, "scheduler": scheduler} | ({"evaluate": False} if no_evaluate else {})
