"""NetGraph's YAML scenarios, as far as they list their nodes and links one by one."""

import re
from typing import Any

from survplan.formats.draft import Draft, UniqueIds, number, scaled, whole
from survplan.formats.options import ReadOptions
from survplan.formats.source import Source
from survplan.formats.yaml_tree import Block, parse_yaml
from survplan.model.checks import MOST_ITEMS
from survplan.model.network import Demand, Link, Node
from survplan.model.rules import shown

_GENERATORS = {"blueprint", "template", "nodes", "pattern", "expand", "node_rules", "link_rules"}
_UNEXPANDED = "generates or changes nodes or links, which is not supported; list them one by one."


def read(source: Source, options: ReadOptions) -> Draft:
    """An entry has its capacity in each direction, and its cost is a routing metric."""
    data = parse_yaml(source)
    if not isinstance(data, Block) or not isinstance(data.get("network"), Block):
        raise source.error('it has no section "network".')
    draft, network = Draft.for_file(source), data["network"]
    draft.header["link_model"] = "bidirected"
    _refuse_generators(network, _GENERATORS - {"nodes"}, draft)
    _add_nodes(_block(network.get("nodes"), "nodes", draft), draft)
    _add_links(_blocks(network.get("links"), "links", draft), draft)
    _note_groups(data.get("risk_groups"), draft)
    if options.demands is None:
        _add_demands(_demand_set(_block(data.get("demands"), "demands", draft), options.demand_set, draft), draft)
    draft.ignore("sections", (key for key in data if key not in ("network", "demands", "risk_groups", "seed")))
    return draft


def _block(value: Any, what: str, draft: Draft) -> Block:
    if value is not None and not isinstance(value, Block):
        draft.problem(what, f"found {shown(value)}; give a mapping.")
    return value if isinstance(value, Block) else Block()


def _blocks(value: Any, what: str, draft: Draft) -> list[Block]:
    return [_block(entry, what, draft) for entry in _list(value)]


def _list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _refuse_generators(entry: Block, keys: set[str], draft: Draft) -> None:
    for key in sorted(keys & set(entry)):
        draft.problem(entry.place, f'"{key}" {_UNEXPANDED}')


def _disabled(entry: Block) -> bool:
    return str(entry.get("disabled")).lower() in ("true", "yes")


def _add_nodes(nodes: Block, draft: Draft) -> None:
    memberships, ignored = [], []
    for name, value in nodes.items():
        entry = _block(value, f"node {shown(name)}", draft)
        _refuse_generators(entry, _GENERATORS | {"count"}, draft)
        attrs = _block(entry.get("attrs"), entry.place, draft)
        coords = _list(attrs.get("coords"))
        y, x = coords if len(coords) == 2 else (attrs.get("lat"), attrs.get("lon"))
        draft.add(Node(id=name, x=number(x), y=number(y)), entry.place or nodes.place)
        memberships += [(group, name, entry.place) for group in _list(entry.get("risk_groups"))]
        ignored += [key for key in (*entry, *attrs) if key not in ("attrs", "coords", "lat", "lon", "risk_groups")]
    draft.points_as_degrees()
    draft.add_to_groups(memberships, "nodes")
    draft.ignore("keys of nodes", ignored)


def _add_links(entries: list[Block], draft: Draft) -> None:
    known = ("source", "target", "capacity", "cost", "count", "risk_groups", "disabled", "attrs", "distance_km")
    unique, memberships, ignored = UniqueIds(), [], []
    for entry in (entry for entry in entries if not _disabled(entry)):
        _refuse_generators(entry, _GENERATORS, draft)
        attrs = _block(entry.get("attrs"), entry.place, draft)
        count = whole(entry.get("count", 1))
        if not isinstance(count, int) or not 1 <= count <= min(1000, MOST_ITEMS["links"] - len(draft.links)):
            draft.problem(entry.place, f"count is {shown(count)}; give a whole number from 1 to 1000.")
            continue
        ends: dict[str, Any] = {key: entry.get(key) for key in ("source", "target")}
        sizes = {"installed": number(entry.get("capacity", 1)), "length_km": number(attrs.get("distance_km"))}
        for _ in range(count):
            name = unique(*ends.values())
            draft.add(Link(id=name, igp_metric=number(entry.get("cost")) or None, **ends, **sizes), entry.place)
            memberships += [(group, name, entry.place) for group in _list(entry.get("risk_groups"))]
        ignored += [key for key in (*entry, *attrs) if key not in known]
    draft.add_to_groups(memberships)
    draft.ignore("disabled links", (entry.place for entry in entries if _disabled(entry)))
    draft.ignore("keys of links", ignored)


def _note_groups(declared: Any, draft: Draft) -> None:
    used = {group.id for group in draft.risk_groups}
    entries = [entry if isinstance(entry, Block) else {"name": entry} for entry in _list(declared)]
    names = (str(entry.get("name")) for entry in entries)
    draft.ignore("risk groups that no link or node names", (name for name in names if name not in used))
    draft.ignore("keys of risk groups", (key for entry in entries for key in entry if key not in ("name", "attrs")))


def _demand_set(sets: Block, wanted: str | None, draft: Draft) -> list[Block]:
    if wanted is not None and wanted not in sets:
        draft.problem("demands", f"there is no set {shown(wanted)}; choose from {', '.join(map(shown, sets))}.")
    chosen = wanted or ("default" if "default" in sets else next(iter(sets), ""))
    others = (name for name in sets if name != chosen)
    draft.ignore(f"the demand sets other than {shown(chosen)} (--demand-set picks one)", others)
    return _blocks(sets.get(chosen), "demands", draft)


def _add_demands(entries: list[Block], draft: Draft) -> None:
    """With ``mode: pairwise``, an entry's volume is split evenly over its pairs of nodes."""
    unique, pooled = UniqueIds(), []
    nodes = dict.fromkeys(node.id for node in draft.nodes)
    for entry in entries:
        sources, targets = (_matching(entry.get(key), nodes, entry.place, draft) for key in ("source", "target"))
        if len(sources) * len(targets) > MOST_ITEMS["demands"] - len(draft.demands):
            draft.problem(entry.place, f"it makes more than the limit of {MOST_ITEMS['demands']:,} demands.")
            return
        pairs = [(source, target) for source in sources for target in targets if source != target]
        if len(pairs) > 1 and entry.get("mode") != "pairwise":
            pooled.append(entry.place)
        for source, target in pairs:
            volume = scaled(number(entry.get("volume")), 1 / len(pairs))
            draft.add(Demand(id=unique(source, target), source=source, target=target, volume=volume), entry.place)
    if pooled:
        draft.assume(f"{len(pooled)} demands between groups of nodes are split evenly over the pairs, not pooled.")
    known = ("source", "target", "volume", "mode", "attrs")
    draft.ignore("keys of demands", (key for entry in entries for key in entry if key not in known))


def _matching(pattern: Any, nodes: dict[str, None], place: str, draft: Draft) -> list[str]:
    """The node of that name, else those that match it as a regular expression."""
    if isinstance(pattern, str) and pattern in nodes:
        return [pattern]
    try:
        if isinstance(pattern, str) and _is_quick(pattern):
            return [name for name in nodes if re.match(pattern, name[:200])] or [pattern]
    except re.error:
        pass
    draft.problem(place, f"found {shown(pattern)}; give a node, or a simple regular expression for nodes.")
    return []


def _is_quick(pattern: str) -> bool:
    """A repeated group, or many repeats or choices, could keep a match going for years."""
    repeats, choices = len(re.findall(r"[*+{]", pattern)), len(re.findall(r"[(?]", pattern))
    odd = re.search(r"\)[*+{]|\(\?[^:]|\\[0-9]|\{[0-9,]{6}|\[\[|--|&&|~~|\|\|", pattern)
    return len(pattern) <= 200 and repeats <= 2 and choices <= 4 and not odd
