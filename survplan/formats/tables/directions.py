"""Whether rows that run opposite ways are the two directions of one thing. A table has no place to say so."""

import math
from collections import Counter, defaultdict
from dataclasses import replace

from survplan.formats.arcs import join_opposites, opposites
from survplan.formats.draft import Draft
from survplan.formats.options import ReadOptions
from survplan.formats.tables.headings import squeezed
from survplan.model.errors import some_of
from survplan.model.network import RULES, Link, is_name


def settle_link_model(draft: Draft, options: ReadOptions) -> None:
    """The flag decides, else the input's own statement, else the rows of its tables."""
    stated, chosen = draft.header.get("link_model"), options.link_model
    if stated is None and ("links", "source") in draft.columns:
        _join_links(draft, options)
    if chosen:
        draft.header["link_model"] = chosen
        if stated not in (None, chosen):
            draft.assume(f"Links are {chosen}, as asked, and not {stated} as in the input.")
    elif draft.tabled_demands and (draft.header.get("link_model") is None or options.demands is not None):
        _follow_traffic(draft)


def _join_links(draft: Draft, options: ReadOptions) -> None:
    """A link that is listed once each way would otherwise protect itself. A row on other fibres is another link."""
    if not all(is_name(link.source) and is_name(link.target) for link in draft.links):
        return
    routed = all(link.fibres and RULES["fibres"].allows(link.fibres) for link in draft.links)
    routes = [frozenset(link.fibres) for link in draft.links] if routed else None
    pairs = [(e, f) for e, f in opposites(draft.links, routes) if draft.links[e].source != draft.links[e].target]
    if not pairs:
        return
    paired = Counter(e for pair in pairs for e in pair)
    single = [str(link.id) for e, link in enumerate(draft.links) if e not in paired]
    twins = [
        f"{draft.links[e].id} and {draft.links[f].id}" for e, f in pairs if _are_alike(draft.links[e], draft.links[f])
    ]
    if not single and not options.link_model and (diverse := _diverse(draft, pairs)):
        draft.problem(
            "",
            f"{some_of(diverse, 3)} run opposite ways, but differ in length or risk groups, or ride other fibres; "
            "give --link-model undirected if each row is a link of its own, or bidirected if they are the two "
            "directions of one.",
        )
    elif options.link_model == "directed" or (not single and options.link_model != "undirected"):
        join_opposites(draft, options, routes)
    elif twins and not options.link_model and len(paired) <= len(single):
        draft.problem(
            "",
            f"{some_of(twins, 3)} differ only in direction; keep one if they are one link, "
            "or give --link-model undirected if each row is a link of its own.",
        )
    elif len(paired) > len(single) and not options.link_model:
        draft.problem(
            "",
            f"most links are listed in both directions, but not {some_of(single)}; list every link once or every link "
            "both ways, or give --link-model undirected if each row is a link of its own.",
        )
    else:
        names = some_of([f"{draft.links[e].id} and {draft.links[f].id}" for e, f in pairs], 3)
        draft.assume(
            f"Rows that run opposite ways are read as parallel links, which fail separately: {names}. "
            "If they are the two directions of one link, keep one."
        )


def _diverse(draft: Draft, pairs: list[tuple[int, int]]) -> list[str]:
    """The pairs that seem to take different routes. The two fibres of one cable may measure a little apart."""
    groups = defaultdict(set)
    for group in draft.risk_groups:
        for name in group.links if RULES["links"].allows(group.links) else ():
            groups[name].add(str(group.id))

    def differ(one: Link, other: Link) -> bool:
        a, b = one.length_km, other.length_km
        own, theirs = groups[str(one.id)], groups[str(other.id)]
        apart = isinstance(a, float) and isinstance(b, float) and not math.isclose(a, b, rel_tol=0.02)
        routes = [set(link.fibres) for link in (one, other) if link.fibres and RULES["fibres"].allows(link.fibres)]
        return apart or bool(own and theirs and own != theirs) or (len(routes) == 2 and routes[0] != routes[1])

    return [f"{draft.links[e].id} and {draft.links[f].id}" for e, f in pairs if differ(draft.links[e], draft.links[f])]


def _are_alike(one: Link, other: Link) -> bool:
    return replace(other, id=one.id, source=one.source, target=one.target, fibres=one.fibres) == one


def _follow_traffic(draft: Draft) -> None:
    """Adding up the two directions of traffic would double the bill, and taking circuits for one-way would halve it."""
    later = {
        name
        for period in draft.periods
        if isinstance(period.volumes, tuple)
        for name, volume in period.volumes
        if volume
    }
    named = [k for k in draft.demands if is_name(k.id) and is_name(k.source) and is_name(k.target)]
    pairs = {(k.source, k.target) for k in named if k.volume != 0 or k.id in later}
    answered = sum((b, a) in pairs for a, b in pairs)
    if answered < 2:
        return
    found = f"The table has traffic both ways between {answered // 2} of {len(pairs) - answered // 2} pairs of nodes"
    stated = draft.header.get("link_model")
    if stated == "undirected":
        draft.assume(f"{found}, and the network's undirected links add them up; --link-model bidirected does not.")
    elif stated is None and answered >= _share_that_shows_direction(draft) * len(pairs):
        draft.header["link_model"] = "bidirected"
        draft.assume(
            f"{found}, so links are read as bidirected: each direction may use the whole capacity. "
            "--link-model undirected adds the directions up."
        )
    elif stated is None:
        draft.assume(
            f"{found} only, so each row is read as a two-way circuit, on undirected links. "
            "--link-model bidirected reads each row as one direction."
        )


def _share_that_shows_direction(draft: Draft) -> float:
    """A square has a cell for each direction, while a list of circuits names either end first."""
    if draft.square_demands:
        return 1 / 3
    name, end = (squeezed(draft.columns.get(("demands", key), "")) for key in ("id", "source"))
    return 1.0 if name.startswith(("circuit", "service")) or end.startswith("a") or end.endswith("a") else 2 / 3
