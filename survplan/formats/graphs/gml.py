"""GML. networkx's reader refuses most of the Topology Zoo, for parallel links and repeated labels."""

import html
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from survplan.formats.draft import Draft
from survplan.formats.graphs.attributes import AttributedGraph, Edge, Vertex, graph_draft
from survplan.formats.graphs.drawings import place_on_screen
from survplan.formats.options import ReadOptions
from survplan.formats.source import DEEPEST_NESTING, Source
from survplan.formats.tool_draft import ToolDraft
from survplan.model.errors import shown

_TOKENS = re.compile(r'"[^"]*+"|#[^\n]*|[\[\]\n"]|[^\s\[\]"]+')
_ENTITY = re.compile(r"&#?\w{1,10};")


class _Pair(NamedTuple):
    key: str
    value: "str | list[_Pair]"
    line: int


def read(source: Source, options: ReadOptions) -> Draft:
    """The file's first graph."""
    pairs = _parse(source)
    graphs = [pair.value for pair in pairs if pair.key == "graph" and isinstance(pair.value, list)]
    if not graphs:
        raise source.error('it has no "graph [ ... ]".')
    draft = ToolDraft.for_file(source)
    draft.ignore("further graphs in the file", range(2, len(graphs) + 1))
    own = _attributes([pair for pair in graphs[0] if pair.key not in ("node", "edge")])
    graph = AttributedGraph(directed=own.get("directed") == "1", attributes=own)
    is_yed = str(_attributes(pairs).get("Creator")).startswith("yFiles")
    for key, value, line in graphs[0]:
        inner = value if isinstance(value, list) else []
        attributes = _attributes(inner)
        drawn = _attributes(next((p.value for p in inner if p.key == "graphics" and isinstance(p.value, list)), []))
        if key == "node" and attributes.get("isGroup") != "1":
            graph.vertices.append(Vertex(attributes.get("id"), place_on_screen(drawn) | attributes, f"line {line}"))
        elif key == "edge":
            edge = Edge(attributes.get("source"), attributes.get("target"), attributes, f"line {line}")
            graph.edges.append(edge.with_arrows(*_arrows(drawn)) if is_yed and drawn else edge)
    return graph_draft(graph, draft, options)


def _arrows(drawn: dict[str, Any]) -> tuple[bool, bool]:
    """At the source and at the target. yEd calls every graph directed, so these count."""
    return (
        drawn.get("sourceArrow", "none") != "none" or drawn.get("arrow") in ("first", "both"),
        drawn.get("targetArrow", "none") != "none" or drawn.get("arrow") in ("last", "both"),
    )


def _attributes(pairs: list[_Pair]) -> dict[str, Any]:
    """A nested list keeps only its name, for the notice."""
    return {key: value if isinstance(value, str) else None for key, value, _ in pairs}


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    line = 1
    for found in _TOKENS.finditer(text):
        token = found[0]
        if token[0] not in "#\n":
            yield token, line
        line += token.count("\n")


def _parse(source: Source) -> list[_Pair]:
    open_lists: list[list[_Pair]] = [[]]
    key = None
    for token, line in _tokens(source.text):
        if key is None and token == "]" and len(open_lists) > 1:
            open_lists.pop()
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key = token
        elif key is None or token in ("]", '"'):
            wanted = "a key" if key is None else f"a value for {shown(key)}"
            raise source.error(f"line {line}: found {shown(token)} where GML needs {wanted}.")
        else:
            value: str | list[_Pair] = [] if token == "[" else _text(token)
            open_lists[-1].append(_Pair(key, value, line))
            key = None
            if isinstance(value, list):
                open_lists.append(value)
            if len(open_lists) > DEEPEST_NESTING:
                raise source.error(f"line {line}: lists are nested over {DEEPEST_NESTING} deep.")
    if key is not None or len(open_lists) > 1:
        raise source.error("the file ends inside a list or after a key; it may have been cut short.")
    return open_lists[0]


def _text(token: str) -> str:
    return _ENTITY.sub(lambda found: html.unescape(found[0]), token.strip('"'))
