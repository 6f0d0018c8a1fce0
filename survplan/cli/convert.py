"""``survplan convert``."""

from typing import Annotated, Any

import typer

from survplan.cli.console import JsonFlag, show, show_json
from survplan.cli.flags import NetworkArgument, with_flags
from survplan.formats.options import READ_OPTIONS

_ENDINGS = "Ends in .json, .xlsx, .graphml, .geojson or .txt (SNDlib), or in nothing for a folder of CSV files."


@with_flags(*READ_OPTIONS.values())
def command(
    network: NetworkArgument,
    out: Annotated[str, typer.Argument(metavar="OUT", help=_ENDINGS)],
    options: dict[str, Any],
    to: Annotated[
        str | None, typer.Option(metavar="FORMAT", help="json, tables, xlsx, graphml, geojson or sndlib.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a network in another format, with any blanks filled."""
    from survplan.api.converting import convert

    written = convert(network, out, to=to, **options)
    counts = {section: len(getattr(written, section)) for section in ("nodes", "links", "demands")}
    if as_json:
        show_json({"written": out, **counts, "assumptions": written.assumptions})
    else:
        show(f"Wrote {out}: {', '.join(f'{count:,} {section}' for section, count in counts.items())}.")
