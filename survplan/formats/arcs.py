"""One-way links that are the two directions of one fibre."""

import math
from collections import defaultdict, deque
from collections.abc import Hashable, Sequence
from dataclasses import replace

from survplan.formats.draft import Draft, UniqueIds
from survplan.formats.options import ReadOptions
from survplan.model.network import Fibre, Link, RiskGroup, fields_of


def opposites(links: Sequence[Link | Fibre], circuits: Sequence[Hashable] | None = None) -> list[tuple[int, int]]:
    """The positions of links that run opposite ways. Parallel ones pair up in order, within one circuit if given."""
    waiting: dict[Hashable, deque[int]] = defaultdict(deque)
    pairs = []
    for e, link in enumerate(links):
        circuit = circuits[e] if circuits else None
        if partners := waiting[link.target, link.source, circuit]:
            pairs.append((partners.popleft(), e))
        else:
            waiting[link.source, link.target, circuit].append(e)
    return sorted(pairs)


def group_opposites(draft: Draft, pairs: Sequence[tuple[int, int]]) -> None:
    """Make each pair a risk group, which never fails if its links never do."""
    unique = UniqueIds(group.id for group in draft.risk_groups)
    for pair in pairs:
        ids = tuple(draft.links[e].id for e in pair)
        never = all(draft.links[e].failure_probability == 0 for e in pair)
        group = RiskGroup(id=unique("+".join(map(str, ids))), links=ids, failure_probability=0.0 if never else None)
        draft.add(group, draft.places["links"][pair[0]])
    draft.assume(f"Opposite links are taken to share a fibre: each of the {len(pairs)} pairs is a risk group.")


def join_opposites(draft: Draft, options: ReadOptions, circuits: Sequence[Hashable] | None = None) -> Draft:
    """Make each pair of one-way links one bidirected link, which fails as one.

    If some link has no opposite, or the user asks for directed links, all stay one-way and each pair is a risk group.
    """
    draft.header["link_model"] = "bidirected" if draft.modes else "directed"
    draft.build()  # A fault in either direction is reported before one of the two goes.
    pairs = opposites(draft.links, circuits)
    single = len(draft.links) - 2 * len(pairs)
    if single or options.link_model == "directed":
        draft.header["link_model"] = "directed"
        if single:
            draft.assume(f"{single} of {len(draft.links)} one-way links have no opposite, so all links stay directed.")
        if pairs:
            group_opposites(draft, pairs)
        return draft
    arcs = draft.take("links")
    for first, second in pairs:
        draft.add(_both_ways(arcs[first][0], arcs[second][0]), arcs[first][1])
    rename_links(draft, {arcs[second][0].id: arcs[first][0].id for first, second in pairs})
    draft.header["link_model"] = "bidirected"
    draft.assume(f"{len(arcs)} one-way links are paired into {len(pairs)} bidirected links, each failing as one.")
    _note_differences(
        draft,
        [(arcs[first][0], replace(arcs[second][0], fibres=arcs[second][0].fibres[::-1])) for first, second in pairs],
    )
    return draft


def _both_ways(link: Link, back: Link) -> Link:
    """Each direction keeps its metric."""
    metric = link.igp_metric or back.igp_metric_reverse or back.igp_metric
    reverse = back.igp_metric or link.igp_metric_reverse
    return replace(
        link,
        installed=min(link.installed, back.installed),
        delay_ms=max((ms for ms in (link.delay_ms, back.delay_ms) if ms is not None), default=None),
        igp_metric=metric,
        igp_metric_reverse=None if reverse == metric else reverse,
        fibres=link.fibres or back.fibres[::-1],
    )


def rename_links(draft: Draft, names: dict[str, str]) -> None:
    """Change the ids by which groups, routes, standby and lightpaths name links. Several may become one."""

    def renamed(links: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(names.get(link, link) for link in links))

    draft.risk_groups = [replace(group, links=renamed(group.links)) for group in draft.risk_groups]
    draft.demands = [
        replace(
            demand,
            routes=tuple(replace(route, links=renamed(route.links)) for route in demand.routes),
            admissible=tuple(map(renamed, demand.admissible)),
        )
        for demand in draft.demands
    ]
    draft.standby = [
        replace(aps, links=renamed(aps.links), protects=aps.protects and names.get(aps.protects, aps.protects))
        for aps in draft.standby
    ]
    draft.lightpaths = [replace(own, link=names.get(own.link, own.link)) for own in draft.lightpaths]
    draft.wavelengths = [replace(own, link=names.get(own.link, own.link)) for own in draft.wavelengths]


def _note_differences(draft: Draft, pairs: Sequence[tuple[Link, Link]]) -> None:
    for field in fields_of(Link):
        count = sum(_differ(getattr(a, field.name), getattr(b, field.name)) for a, b in pairs)
        if count and not field.required and not field.name.startswith("igp_metric"):
            kept = {"installed": "the smaller", "delay_ms": "the larger"}.get(field.name, "the first")
            draft.assume(
                f"The two directions of {count} links differ in {field.key}, and {kept} is kept; "
                "--link-model directed keeps both."
            )


def _differ(a: object, b: object) -> bool:
    return not math.isclose(a, b) if isinstance(a, float) and isinstance(b, float) else a != b
