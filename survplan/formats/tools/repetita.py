"""REPETITA's .graph and .demands files, where nodes are named by position and traffic is in kbit/s."""

import glob
from dataclasses import replace
from typing import Any

from survplan.formats.arcs import join_opposites
from survplan.formats.draft import Draft, UniqueIds, number, scaled
from survplan.formats.options import ReadOptions
from survplan.formats.sizes import refuse_oversize
from survplan.formats.source import Source
from survplan.formats.tool_draft import ToolDraft
from survplan.model.errors import shown
from survplan.model.network import Demand, Link, Node, great_circle_km

UNIT = "kb/s"
_LAYOUTS = {"NODES": "label x y", "EDGES": "label src dest weight bw delay", "DEMANDS": "label src dest bw"}
_LIGHT_KM_PER_MS = 299.8
_LONGEST_MS = 500


def read(source: Source, options: ReadOptions) -> Draft:
    """A .graph file, with the demands of the one NAME.*.demands beside it unless others are given."""
    draft = ToolDraft.for_file(source)
    sections = _sections(source, draft, "")
    if "NODES" not in sections:
        raise source.error("it holds no graph; give the .graph file, and a .demands file with --demands.")
    draft.header["unit"] = UNIT
    for (label, x, y), place in sections["NODES"]:
        draft.add(Node(id=label, x=number(x), y=number(y)), place)
    draft.points_as_degrees()
    unique = UniqueIds()
    for (label, *ends, weight, capacity, delay), place in sections.get("EDGES", ()):
        link = Link(id=unique(label), **_ends(ends, draft), installed=number(capacity), igp_metric=number(weight))
        draft.add(replace(link, delay_ms=number(delay)), place)
    _settle_delays(draft)
    beside = sorted(source.path.parent.glob(f"{glob.escape(source.path.stem)}.*demands"))
    if options.demands is None and len(beside) == 1:
        draft.assume(f"The demands are those of {beside[0].name}.")
        add_demands(Source(beside[0], options.encoding), draft)
    elif options.demands is None:
        draft.ignore("demand files (--demands picks one)", (path.name for path in beside))
    return join_opposites(draft, options)


def _settle_delays(draft: Draft) -> None:
    """The format's unit is µs, but its own Rocketfuel files, which have no coordinates, are in ms.

    Its files from the Topology Zoo have a third of the time that light takes in fibre.
    """
    nodes = {node.id: node for node in draft.nodes}
    timed = [(link, link.delay_ms) for link in draft.links if isinstance(link.delay_ms, float)]
    known = [(link, delay) for link, delay in timed if link.source in nodes and link.target in nodes]
    spans = [(km, delay) for e, delay in known if (km := great_circle_km(nodes[e.source], nodes[e.target]))]
    if 2 * sum(km > delay / 1000 * _LIGHT_KM_PER_MS for km, delay in spans) > len(spans):
        draft.change("links", delay_ms=None)
        draft.assume("The file's delays are ignored, as in µs they are faster than light; the lengths give the delays.")
    elif not spans and all(delay < _LONGEST_MS for _, delay in timed):
        draft.assume(f"The file's delays are all under {_LONGEST_MS}, and are taken to be in ms.")
    else:
        draft.links = [replace(link, delay_ms=scaled(link.delay_ms, 1e-3)) for link in draft.links]


def add_demands(source: Source, draft: Draft, factor: float = 1.0) -> None:
    """Add a .demands file to the draft of its graph. ``factor`` converts from ``UNIT`` to the draft's unit."""
    refuse_oversize(source, "repetita")
    unique = UniqueIds()
    sections = _sections(source, draft, f"{source.path.name}, ")
    if "DEMANDS" not in sections:
        raise source.error('it has no line "DEMANDS n".')
    for (label, *ends, volume), place in sections["DEMANDS"]:
        draft.add(Demand(id=unique(label), **_ends(ends, draft), volume=scaled(number(volume), factor)), place)
    draft.drop_local_demands()


def _ends(positions: list[str], draft: Draft) -> dict[str, Any]:
    def node(text: str) -> str:
        known = text.isdecimal() and len(text) < 10 and int(text) < len(draft.nodes)
        return draft.nodes[int(text)].id if known else f"at position {text}"

    return {"source": node(positions[0]), "target": node(positions[1])}


def _sections(source: Source, draft: Draft, prefix: str) -> dict[str, list[tuple[list[str], str]]]:
    sections: dict[str, list[tuple[list[str], str]]] = {}
    announced, found, name = {}, {}, ""
    for count, line in enumerate(source.text.split("\n"), 1):
        words, place = line.split(), f"{prefix}line {count}"
        if len(words) == 2 and words[0] in _LAYOUTS:
            name = words[0]
            sections[name], announced[name], found[name] = [], (words[1], place), 0
        elif words and words != _LAYOUTS.get(name, "").split():
            found[name] = found.get(name, 0) + 1
            if name and len(words) == len(_LAYOUTS[name].split()):
                sections[name].append((words, place))
            else:
                draft.problem(place, f'found {shown(line)}; give "{_LAYOUTS.get(name, "NODES n")}".')
    for name, (size, place) in announced.items():
        if size != str(found[name]):
            draft.problem(place, f"it announces {shown(size)} {name.lower()}, but {found[name]} follow.")
    return sections
