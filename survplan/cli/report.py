"""``survplan report``."""

from pathlib import Path
from typing import Annotated

import typer

from survplan.cli.console import JsonFlag, show, show_json
from survplan.cli.flags import output_flag


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="What plan, evaluate, sweep, run or compare wrote with -o.")
    ],
    formats: Annotated[
        list[str] | None,
        typer.Option(
            "--format", metavar="KINDS", help="Any of html, pdf, xlsx, csv, with commas.", show_default="html"
        ),
    ] = None,
    output: Annotated[Path | None, output_flag("Another folder for the report.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Make a report from stored results, with no new solve: a page, a PDF, a workbook or CSV tables."""
    from survplan.api.reporting import report

    files = report(folder, format=formats or "html", output=output)
    if as_json:
        show_json({"files": [str(path) for path in files]})
        return
    tables = [path for path in files if path.suffix == ".csv"]
    lines = [f"Written: {path}" for path in files if path not in tables]
    if tables:
        lines.append(f"Written: {len(tables) - 1} tables, listed in {tables[-1]}")
    show("\n".join(lines))
