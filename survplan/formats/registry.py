"""The tables of formats. A new one is a module, with ``read(source, options) -> Draft``, and a line below."""

import re
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

from survplan.formats.draft import Draft
from survplan.formats.options import ReadOptions
from survplan.formats.plan_json import is_plan
from survplan.formats.sizes import refuse_oversize
from survplan.formats.source import Source
from survplan.formats.tables.reading import SUFFIXES
from survplan.model.errors import InputError, did_you_mean
from survplan.model.problem import flag

Test = Callable[[Source], bool]


def _lazy(path: str) -> Callable[..., Any]:
    """A function of this package, whose module loads when it is first called."""
    module, _, name = path.rpartition(".")
    return lambda *arguments: getattr(import_module(f"survplan.formats.{module}"), name)(*arguments)


def text_has(pattern: str) -> Test:
    """Whether the first lines of a text file match."""

    def test(source: Source) -> bool:
        is_text = not source.is_folder and not source.is_workbook
        return is_text and re.search(pattern, source.text.lstrip()[:20_000], re.MULTILINE) is not None

    return test


is_json = text_has(r'\A(\[[\s\[\]{]|\{\s*["}\'/{])')


def _json(test: Callable[[Any], bool]) -> Test:
    return lambda source: is_json(source) and test(source.json)


def _is_gnpy(source: Source) -> bool:
    if not source.is_folder and source.is_workbook:
        return bool(_lazy("tools.gnpy_workbook.is_gnpy_workbook")(source))
    return is_json(source) and _lazy("tools.gnpy.topology_in")(source.json) is not None


def _is_arrow(source: Source) -> bool:
    return (source.path / "optical_topo.txt").is_file() if source.is_folder else _ARROW_HEADER(source)


_ARROW_HEADER = text_has(r"\A(to_node\s+from_node\s+metric|src\s+dst\s+index\s+capacity\s+fiberpath_index)")


class Reader(NamedTuple):
    """``suffixes`` serve for a file that passes no test, so that its own reader can say what is wrong with it.

    ``own_options`` are those that mean nothing in other formats.
    """

    module: str
    test: Test
    suffixes: tuple[str, ...] = ()
    own_options: tuple[str, ...] = ()


def _xml_has(pattern: str) -> Test:
    return text_has(rf"\A(?=<)[\s\S]*({pattern})")


_DUMP_JSON = text_has(r'\A\{\s*(?:"routerId": ?"[\d.]+",\s*)?"(?:ted|areas|routerLinkStates)":')
_DUMP_MARKS = (
    r"IS-IS .{0,80}(?i:level[- ][12]\)? link[- ]state database):?\s*\n|LSP ?ID +(?:LSP Seq|PduLen)|-\w\w +Sequence: 0x",
    r"OSPF(?:v?3)? (?:Router with ID|(?:link state )?database, )|LS Type: +[Rr]outer|bits 0x\w+, link count",
    r'TED database: \d|NodeID: .*\n.*Type: |"verticesCount":|"routerLinkStates":|"attPOl":',
)


def _is_dump(source: Source) -> bool:
    """A saved session may have much else before the database."""
    if source.is_folder or source.is_workbook or is_json(source):
        return _DUMP_JSON(source)
    return any(re.search(marks, source.text[:1_000_000]) for marks in _DUMP_MARKS)


READERS = {
    "routers": Reader("routers.reading", _is_dump, (), ("igp_instance", "igp_area", "partial_dump")),
    "plan": Reader("plan_json", _json(is_plan)),
    "arrow": Reader("tools.arrow", _is_arrow),
    "gnpy": Reader("tools.gnpy", _is_gnpy),
    "node-link": Reader("graphs.node_link", _json(_lazy("graphs.node_link.is_node_link"))),
    "json": Reader("network_json", is_json, (".json",)),
    "graphml": Reader("graphs.graphml", _xml_has(r"<(\w+:)?graphml\b"), (".graphml",)),
    "sndlib-xml": Reader("sndlib.xml", _xml_has(r"sndlib\.zib\.de/|<networkStructure"), (), ("sndlib_model",)),
    "net2plan": Reader("tools.net2plan", _xml_has(r"<network\b"), (".n2p",), ("layer",)),
    "sndlib": Reader("sndlib.native", text_has(r"\A\?SNDlib|^NODES *\("), (), ("sndlib_model",)),
    "gml": Reader("graphs.gml", text_has(r"^[ \t]{0,20}graph\s{0,20}\["), (".gml",)),
    "pyntm": Reader("tools.pyntm", text_has(r"^INTERFACES_TABLE")),
    "repetita": Reader("tools.repetita", text_has(r"\A(NODES|DEMANDS) +\d"), (".graph",)),
    "netgraph": Reader("tools.netgraph", text_has(r"^network:"), (".yaml", ".yml"), ("demand_set",)),
    "tables": Reader("tables.reading", lambda source: source.is_folder or source.is_workbook, SUFFIXES),
}
"""The first format whose test passes reads the file."""


class Writer(NamedTuple):
    """``write`` gives the content of a file or, for a folder, that of each of its files by name."""

    suffix: str
    write: Callable[..., Any]


WRITERS = {
    "json": Writer(".json", _lazy("network_json.write")),
    "tables": Writer("", _lazy("tables.writing.write_folder")),
    "xlsx": Writer(".xlsx", _lazy("tables.writing.write_workbook")),
    "graphml": Writer(".graphml", _lazy("graphs.graphml.write")),
    "geojson": Writer(".geojson", _lazy("geojson.write")),
    "sndlib": Writer(".txt", _lazy("sndlib.writer.write")),
}


def format_of(source: Source, options: ReadOptions) -> str:
    """The name of the format that a file is in, going by its content."""
    if is_json(source):
        refuse_oversize(source, "json")  # The tests below would parse it.
    name = options.input_format or next((name for name, reader in READERS.items() if reader.test(source)), None)
    name = name or next((name for name, own in READERS.items() if source.path.suffix.lower() in own.suffixes), None)
    if name is None:
        raise source.error(f"it is in none of the formats {', '.join(READERS)}; --input-format names one.")
    if name not in READERS:
        raise InputError(f'--input-format is "{name}"; choose from {", ".join(READERS)}.{did_you_mean(name, READERS)}')
    if name != "json":
        refuse_oversize(source, name)
    return name


def read_draft(source: Source, options: ReadOptions) -> Draft:
    """Read a file in any format."""
    name = format_of(source, options)
    refuse_foreign_options(name, options)
    draft: Draft = _lazy(f"{READERS[name].module}.read")(source, options)
    draft.assumptions[:0] = source.notes
    return draft


def refuse_foreign_options(name: str | None, options: ReadOptions) -> None:
    """An option for another format would have no effect, which its user would not expect."""
    own = READERS[name].own_options if name else ()
    for other, reader in READERS.items():
        for option in reader.own_options:
            if option not in own and getattr(options, option) not in (None, False):
                raise InputError(f"{flag(option)} is only for {other.partition('-')[0]} files, and this is not one.")
