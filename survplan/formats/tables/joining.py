"""Rows that add to the nodes and links of a network from elsewhere, such as its routers."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from survplan.formats.arcs import rename_links
from survplan.formats.draft import Draft, UniqueIds
from survplan.formats.network_json import item_from_dict
from survplan.formats.tables.periods import Entries, Entry
from survplan.model.errors import shown, some_of
from survplan.model.network import KnownIds, Link, Node, is_name

_NAMING = ("id", "source", "target", "risk_groups")


def join_nodes(entries: Entries, draft: Draft) -> None:
    """A row sets the values that it has on the node with its id. Any other row is a new node."""
    positions = {node.id: v for v, node in enumerate(draft.nodes) if is_name(node.id)}
    new = []
    for entry, place in entries:
        row = item_from_dict(Node, entry, draft, place)
        if is_name(row.id) and row.id in positions:
            _set(draft, "nodes", positions[row.id], row, set(entry), place)
        else:
            draft.add(row, place)
            new.append(str(row.id))
    if new:
        draft.assume(f"These sites of the table are not among the network's nodes, and are added: {some_of(new)}.")


def join_links(entries: Entries, draft: Draft) -> list[tuple[Any, Any, str]]:
    """A row sets the values that it has on its link, and gives it its id. Returns (group, link, place) for each group.

    Rows find their links by id, else by their ends in either order. A row with no link must be a candidate.
    """
    rows_of = _rows_by_link(entries, draft)
    taken, names, memberships = draft.ids("links"), {}, []
    uses = defaultdict(list)
    for e, rows in rows_of.items():
        uses[id(rows[0][0])].append(e)
    for e, rows in rows_of.items():
        for entry, place in reversed(rows):
            _set_link(draft, e, entry, place, is_one_way=len(rows) > 1)
        name = rows[0][0].get("id", "")
        if is_name(name) and name not in taken and len(uses[id(rows[0][0])]) == 1:
            taken.add(name)
            names[draft.links[e].id] = name
            draft.links[e] = replace(draft.links[e], id=name)
        memberships += [(g, draft.links[e].id, place) for entry, place in rows for g in entry.get("risk_groups", ())]
    rename_links(draft, names)
    if bare := [str(link.id) for e, link in enumerate(draft.links) if e not in rows_of]:
        draft.assume(f"These links have no row in the table, and stay as they are: {some_of(bare)}.")
    return memberships


def _rows_by_link(entries: Entries, draft: Draft) -> dict[int, Entries]:
    links, rows = defaultdict(list), defaultdict(list)
    for e, link in enumerate(draft.links):
        links[frozenset((str(link.source), str(link.target)))].append(e)
    for entry, place in entries:
        rows[frozenset((str(entry.get("source")), str(entry.get("target"))))].append((entry, place))
    nodes, unique = KnownIds("node", draft.ids("nodes")), UniqueIds(draft.ids("links"))
    found: dict[int, Entries] = {}
    for ends, own in rows.items():
        by_id = {str(draft.links[e].id): e for e in links[ends]}
        unnamed = []
        for entry, place in own:
            if faults := nodes.faults("", [str(entry.get(key, "")) for key in ("source", "target")]):
                draft.problem(place, faults[0][1])
            elif str(entry.get("id")) in by_id:
                found[by_id.pop(str(entry["id"]))] = [(entry, place)]
            elif entry.get("candidate") is True:
                name = entry.get("id") or unique(entry["source"], entry["target"])
                found[len(draft.links)] = [(entry, place)]
                draft.add(Link(id=name, source=entry["source"], target=entry["target"]), place)
            else:
                unnamed.append((entry, place))
        found |= _matched(unnamed, list(by_id.values()), draft) if unnamed else {}
    return found


def _matched(rows: Entries, links: list[int], draft: Draft) -> dict[int, Entries]:
    """For rows and links between the same two nodes."""
    first, place = rows[0]
    between = f"between {shown(first['source'])} and {shown(first['target'])}"
    ways = [[row for row in rows if (row[0]["source"] == first["source"]) == same] for same in (True, False)]
    if draft.header.get("link_model") == "directed":
        arcs = [[e for e in links if (draft.links[e].source == first["source"]) == same] for same in (True, False)]
        if all(len(way or ways[0]) == len(own) for way, own in zip(ways, arcs, strict=True) if own) and arcs[0]:
            pairs = (zip(own, way or ways[0], strict=False) for way, own in zip(ways, arcs, strict=True))
            return {e: [row] for way in pairs for e, row in way}
    if len(links) > 1:
        how = "take its one row each" if len(rows) == 1 else "take its rows in order"
        draft.assume(f"The {len(links)} parallel links {between} have other ids than in the table, and {how}.")
    if len(rows) == len(links):
        return {e: [row] for e, row in zip(links, rows, strict=True)}
    if len(ways[0]) == len(ways[1]) == len(links):
        return {e: [there, back] for e, there, back in zip(links, *ways, strict=True)}
    if links and len(rows) == 1:
        return dict.fromkeys(links, rows)
    if links:
        draft.problem(place, f"there are {len(rows)} rows and {len(links)} links {between}; give one row for each.")
    else:
        draft.problem(place, f"the network has no further link {between}; remove the row, or mark it as a candidate.")
    return {}


def _set_link(draft: Draft, e: int, entry: Entry, place: str, *, is_one_way: bool) -> None:
    """A lone metric holds both ways, unless the other way has a row of its own."""
    link, keys = draft.links[e], set(entry)
    row = item_from_dict(Link, {"id": link.id} | {k: v for k, v in entry.items() if k != "risk_groups"}, draft, place)
    is_turned = row.source != link.source
    if is_turned and isinstance(row.fibres, tuple):
        row = replace(row, fibres=row.fibres[::-1])
    if keys & {"igp_metric", "igp_metric_reverse"}:
        old = (link.igp_metric, link.igp_metric_reverse or link.igp_metric)
        given = (row.igp_metric, row.igp_metric_reverse or (None if is_one_way else row.igp_metric))
        there, back = (new or was for new, was in zip(given[:: -1 if is_turned else 1], old, strict=True))
        row = replace(row, igp_metric=there, igp_metric_reverse=None if back == there else back)
        keys |= {"igp_metric", "igp_metric_reverse"}
        draft.header["metrics_assumed"] = False
        if any(was not in (None, new) for was, new in zip(old, (there, back), strict=True)) and not is_one_way:
            draft.assume("Where the table and the network give a link different metrics, the table's are kept.")
    _set(draft, "links", e, row, keys, place)


def _set(draft: Draft, section: str, position: int, row: Any, keys: set[str], place: str) -> None:
    items = getattr(draft, section)
    items[position] = replace(items[position], **{key: getattr(row, key) for key in keys if key not in _NAMING})
    draft.places[section][position] = place
