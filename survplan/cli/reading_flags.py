"""The flags of every command that reads a network."""

from typing import Annotated, Any

import typer

NetworkArgument = Annotated[
    str, typer.Argument(metavar="NETWORK", help="A network file, a folder of CSV tables, or 'example'.")
]


def _reading(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Reading the network")


def reading_flags(
    link_model: Annotated[str | None, _reading("NAME", "undirected, bidirected or directed.")] = None,
    sndlib_model: Annotated[str | None, _reading("MODEL", "Letters such as U-U-M-N-C-A-N-S, or a model file.")] = None,
) -> dict[str, Any]:
    """The keyword options of ``read`` that were given."""
    return {name: value for name, value in locals().items() if value not in (None, False)}
