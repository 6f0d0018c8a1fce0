"""The flags of every command that reads a network."""

from typing import Annotated, Any

import typer

from survplan.cli.groups import panel

NetworkArgument = Annotated[
    str, typer.Argument(metavar="NETWORK", help="A network file, a folder of CSV tables, or 'example'.")
]
Text = str | None
_reading, _filling = panel("Reading the network"), panel("Filling blanks")


def reading_flags(
    link_model: Annotated[Text, _reading("undirected, bidirected or directed.", "NAME")] = None,
    sndlib_model: Annotated[Text, _reading("Letters such as U-U-M-N-C-A-N-S, or a model file.", "MODEL")] = None,
    unit: Annotated[Text, _reading("The unit of volumes and capacities that state none, such as Gb/s.", "UNIT")] = None,
    input_format: Annotated[Text, _reading("The format, where its content does not show it.", "NAME")] = None,
    encoding: Annotated[Text, _reading("The text encoding, such as cp1250.", "NAME")] = None,
    decimal: Annotated[Text, _reading("point or comma: what 1,234 means in a table.", "MARK")] = None,
    layer: Annotated[Text, _reading("The layer of a Net2Plan file.", "NAME")] = None,
    demand_set: Annotated[Text, _reading("The demand set of a NetGraph file.", "NAME")] = None,
    demands: Annotated[Text, _filling("Demands from a file, or gravity or uniform.", "FILE")] = None,
    total_demand: Annotated[float | None, _filling("The sum of made-up demands.", "VOLUME")] = None,
    risk_groups: Annotated[Text, _filling("More risk groups, from a file.", "FILE")] = None,
    modules: Annotated[
        list[str] | None,
        _filling("A module for links that have none. Repeat it for more sizes.", "SIZE:COST[:PER_KM]", flag="--module"),
    ] = None,
    matrices: Annotated[
        list[str] | None,
        _filling("Other volumes that a plan must carry too. Repeat it for more.", "FILE", flag="--matrix"),
    ] = None,
    max_hops: Annotated[int | None, _filling("The most links on a working path.", "N")] = None,
    max_km: Annotated[float | None, _filling("The longest working path.", "KM")] = None,
    max_modules: Annotated[int | None, _filling("The most modules on a link.", "N")] = None,
    fill_lengths: Annotated[
        bool, _filling("Store great-circle lengths where none is given.", flag="--fill-lengths")
    ] = False,
    keep_installed: Annotated[
        bool, _filling("Topology Zoo speeds are installed capacity.", flag="--keep-installed")
    ] = False,
) -> dict[str, Any]:
    """The keyword options of ``read`` that were given."""
    return {name: value for name, value in locals().items() if value is not None and value is not False and value != []}
