"""NetGraph's YAML scenarios, as far as they list their nodes and links one by one."""

import re
from typing import Any

from survplan.formats.delay_attributes import with_delays
from survplan.formats.draft import Draft, UniqueIds, number, scaled, whole
from survplan.formats.options import ReadOptions
from survplan.formats.source import Source
from survplan.formats.tool_draft import ToolDraft, is_disabled
from survplan.formats.tools.netgraph_groups import Member, add_groups, listed
from survplan.formats.tools.yaml_tree import YamlMap, parse_yaml
from survplan.model.errors import shown
from survplan.model.network import MOST_ITEMS, Demand, Link, Node

_GENERATORS = {"blueprint", "template", "nodes", "pattern", "expand", "node_rules", "link_rules"}
_OWN_KEYS: dict[str, Any] = {"disabled": "false", "risk_groups": []}
_LINK_DEFAULTS = {"capacity": "1", "cost": "1"}
_UNEXPANDED = "generates or changes nodes or links, which is not supported; list them one by one."


def read(source: Source, options: ReadOptions) -> Draft:
    """An entry has its capacity in each direction, and its cost is a routing metric."""
    data = parse_yaml(source)
    if not isinstance(data, YamlMap) or not isinstance(data.get("network"), YamlMap):
        raise source.error('it has no section "network".')
    draft, network = ToolDraft.for_file(source), data["network"]
    draft.header["link_model"] = "bidirected"
    _refuse_generators(network, _GENERATORS - {"nodes"}, draft)
    members = _add_nodes(_block(network.get("nodes"), "nodes", draft), draft)
    members += _add_links(_blocks(network.get("links"), "links", draft), draft)
    disabled = add_groups(data.get("risk_groups"), members, draft)
    disabled += [member for member in members if is_disabled(member.values)]
    nodes, links = ({member.id for member in disabled if member.scope == scope} for scope in ("node", "link"))
    if options.demands is None:
        entries = _demand_set(_block(data.get("demands"), "demands", draft), options.demand_set, draft)
        _add_demands(entries, nodes, draft)
    draft.leave_out(nodes, links)
    draft.ignore("sections", (key for key in data if key not in ("network", "demands", "risk_groups", "seed")))
    return draft


def _block(value: Any, what: str, draft: Draft) -> YamlMap:
    if value is not None and not isinstance(value, YamlMap):
        draft.problem(what, f"found {shown(value)}; give a mapping.")
    return value if isinstance(value, YamlMap) else YamlMap()


def _blocks(value: Any, what: str, draft: Draft) -> list[YamlMap]:
    return [_block(entry, what, draft) for entry in listed(value)]


def _number(text: Any) -> Any:
    """YAML spells two numbers ``.inf`` and ``.nan``."""
    return number(re.sub(r"(?i)^\+?\.(?=inf$|nan$)", "", text) if isinstance(text, str) else text)


def _refuse_generators(entry: YamlMap, keys: set[str], draft: Draft) -> None:
    for key in sorted(keys & set(entry)):
        draft.problem(entry.place, f'"{key}" {_UNEXPANDED}')


def _add_nodes(nodes: YamlMap, draft: Draft) -> list[Member]:
    known = ("attrs", "coords", "lat", "lon", "risk_groups", "disabled")
    members, ignored = [], []
    for name, value in nodes.items():
        entry = _block(value, f"node {shown(name)}", draft)
        _refuse_generators(entry, _GENERATORS | {"count"}, draft)
        attrs = _block(entry.get("attrs"), entry.place, draft)
        coords = listed(attrs.get("coords"))
        y, x = coords if len(coords) == 2 else (attrs.get("lat"), attrs.get("lon"))
        draft.add(Node(id=name, x=_number(x), y=_number(y)), entry.place or nodes.place)
        members.append(Member("node", name, attrs | _OWN_KEYS | entry | {"name": name}, entry.place))
        ignored += [key for key in (*entry, *attrs) if key not in known]
    draft.points_as_degrees()
    draft.ignore("keys of nodes", ignored)
    return members


def _add_links(entries: list[YamlMap], draft: Draft) -> list[Member]:
    known = ("source", "target", *_LINK_DEFAULTS, *_OWN_KEYS, "count", "attrs", "distance_km", "delay_ms")
    unique, members, ignored = UniqueIds(), [], []
    for entry in entries:
        _refuse_generators(entry, _GENERATORS, draft)
        attrs = _block(entry.get("attrs"), entry.place, draft)
        count = whole(entry.get("count", 1))
        if not isinstance(count, int) or not 1 <= count <= min(1000, MOST_ITEMS["links"] - len(draft.links)):
            draft.problem(entry.place, f"count is {shown(count)}; give a whole number from 1 to 1000.")
            continue
        values = attrs | _OWN_KEYS | _LINK_DEFAULTS | entry
        ends: dict[str, Any] = {key: entry.get(key) for key in ("source", "target")}
        sizes = {"installed": values["capacity"], "igp_metric": values["cost"], "length_km": attrs.get("distance_km")}
        renamed = with_delays("links", attrs, draft)
        sizes["delay_ms"] = renamed.get("delay_ms")
        for _ in range(count):
            link = Link(id=unique(*ends.values()), **ends, **{key: _number(size) for key, size in sizes.items()})
            draft.add(link, entry.place)
            members.append(Member("link", link.id, values, entry.place))
        ignored += [key for key in (*entry, *renamed) if key not in known]
    draft.ignore("keys of links", ignored)
    draft.header["metrics_assumed"] = not any("cost" in entry for entry in entries)
    return members


def _demand_set(sets: YamlMap, wanted: str | None, draft: Draft) -> list[YamlMap]:
    if wanted is not None and wanted not in sets:
        draft.problem("demands", f"there is no set {shown(wanted)}; choose from {', '.join(map(shown, sets))}.")
    chosen = wanted or ("default" if "default" in sets else next(iter(sets), ""))
    others = (name for name in sets if name != chosen)
    draft.ignore(f"the demand sets other than {shown(chosen)} (--demand-set picks one)", others)
    return _blocks(sets.get(chosen), "demands", draft)


def _add_demands(entries: list[YamlMap], disabled: set[str], draft: Draft) -> None:
    """An entry's volume is split evenly over its pairs of nodes. Disabled nodes get a share only if all are."""
    unique, pooled = UniqueIds(), []
    nodes = dict.fromkeys(node.id for node in draft.nodes)
    for entry in entries:
        if "expand" in entry:
            draft.problem(entry.place, '"expand" generates demands, which is not supported; list them one by one.')
            continue
        ends = (_matching(entry.get(key), nodes, entry.place, draft) for key in ("source", "target"))
        sources, targets = ([name for name in names if name not in disabled] or names for names in ends)
        if len(sources) * len(targets) > MOST_ITEMS["demands"] - len(draft.demands):
            draft.problem(entry.place, f"it makes more than the limit of {MOST_ITEMS['demands']:,} demands.")
            return
        pairs = [(source, target) for source in sources for target in targets if source != target]
        if len(pairs) > 1 and entry.get("mode") != "pairwise":
            pooled.append(entry.place)
        attrs = with_delays("demands", _block(entry.get("attrs"), entry.place, draft), draft)
        limits = {key: number(attrs.get(key)) for key in ("max_delay_ms", "max_delay_ms_failed")}
        for source, target in pairs:
            volume = scaled(number(entry.get("volume")), 1 / len(pairs))
            demand = Demand(id=unique(source, target), source=source, target=target, volume=volume, **limits)
            draft.add(demand, entry.place)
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
