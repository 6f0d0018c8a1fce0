"""The keyword options of ``read``. Each is also a flag of every command that takes a network."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from survplan.model.flags import Flag, flag, flags_of, given_options
from survplan.model.network.rules import Amount, LinkModel, Name, Size
from survplan.model.validation import check_fields, one_of, whole

LIMITS = {"max_hops": "demands", "max_km": "demands", "max_modules": "links"}
"""Options that set a field on each item of a section that leaves it blank."""
_reading, _filling = partial(Flag, panel="Reading the network"), partial(Flag, panel="Filling blanks")
_Mark = Annotated[str, one_of(["point", "comma"])]
_MODULE = "A module for links that have none. Repeat it for more sizes."
_TABLES = "A workbook, folder or CSV file whose tables join the network. Repeat it for more."
_MATRIX = "Other volumes that a plan must carry too. Repeat it for more."


@dataclass(frozen=True, slots=True, kw_only=True)
class ReadOptions:
    """How to read a file, and how to fill what it leaves blank."""

    link_model: Annotated[LinkModel | None, _reading("undirected, bidirected or directed.", "NAME")] = None
    sndlib_model: Annotated[Any, _reading("Letters such as U-U-M-N-C-A-N-S, or a model file.", "MODEL", files=True)] = (
        None
    )
    unit: Annotated[
        Name | None, _reading("The unit of volumes and capacities that state none, such as Gb/s.", "UNIT")
    ] = None
    input_format: Annotated[Name | None, _reading("The format, where its content does not show it.", "NAME")] = None
    encoding: Annotated[Name | None, _reading("The text encoding, such as cp1250.", "NAME")] = None
    decimal: Annotated[_Mark | None, _reading("point or comma: what 1,234 means in a table.", "MARK")] = None
    layer: Annotated[Name | None, _reading("The layer of a Net2Plan file.", "NAME")] = None
    demand_set: Annotated[Name | None, _reading("The demand set of a NetGraph file.", "NAME")] = None
    igp_instance: Annotated[Name | None, _reading("The IS-IS tag or OSPF process of a router dump.", "NAME")] = None
    igp_area: Annotated[Name | None, _reading("The IS-IS level or OSPF area of a router dump.", "NAME")] = None
    partial_dump: Annotated[bool, _reading("Read a router dump that lacks some of its routers.")] = False
    demands: Annotated[Any, _filling("Demands from a file, or gravity or uniform.", "FILE", files=True)] = None
    total_demand: Annotated[Size | None, _filling("The sum of made-up demands.", "VOLUME")] = None
    risk_groups: Annotated[Any, _filling("More risk groups, from a file.", "FILE", files=True)] = None
    tables: Annotated[Any, _filling(_TABLES, "PATH", repeated=True, files=True)] = ()
    fibres: Annotated[Any, _filling("The fibres under the links, from a file.", "FILE", files=True)] = None
    modes: Annotated[Any, _filling("Modes from a table, or GNPy's equipment file.", "FILE", files=True)] = None
    modules: Annotated[Any, _filling(_MODULE, "SIZE:COST[:PER_KM]", repeated=True, joint=":")] = ()
    matrices: Annotated[Any, _filling(_MATRIX, "FILE", repeated=True, files=True)] = ()
    max_hops: Annotated[Annotated[int, whole(1, 1e6)] | None, _filling("The most links on a demand's path.", "N")] = (
        None
    )
    max_km: Annotated[Amount | None, _filling("The longest path of a demand.", "KM")] = None
    max_modules: Annotated[Annotated[int, whole(0, 1e9)] | None, _filling("The most modules on a link.", "N")] = None
    fill_lengths: Annotated[bool, _filling("Store great-circle lengths where none is given.")] = False
    keep_installed: Annotated[bool, _filling("Topology Zoo speeds are installed capacity.")] = False

    def __post_init__(self) -> None:
        check_fields(self, "Cannot use these options", flag)

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "ReadOptions":
        """From the keywords of ``read``."""
        return cls(**given_options(options, READ_OPTIONS))


READ_OPTIONS = flags_of(ReadOptions)
