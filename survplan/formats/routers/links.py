"""Circuits as the links of a network."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from survplan.formats.arcs import join_opposites
from survplan.formats.draft import Draft, UniqueIds
from survplan.formats.options import ReadOptions
from survplan.formats.routers.circuits import Circuit, End
from survplan.formats.routers.database import AdjacencyEntry
from survplan.formats.tables.units import RATES, rate_name
from survplan.model.errors import some_of
from survplan.model.network import Link, Node

_UNUSABLE = 2**24 - 1
"""IS-IS leaves an adjacency with this metric out of its shortest paths."""


def add_links(circuits: Sequence[Circuit], draft: Draft, options: ReadOptions) -> None:
    """Parallel links are told apart by the address at their source, which is the same in the next dump."""
    pairs = [pair for circuit in circuits for pair in _pairs(circuit, draft)]
    unusable = [sum(end.adjacency.metric == _UNUSABLE for end in pair) for pair in pairs]
    for ways, fate in ((2, "both ways are left out"), (1, "one way keep it as a last resort, though routers never do")):
        if names := [f"{a.router}-{b.router}" for (a, b), n in zip(pairs, unusable, strict=True) if n == ways]:
            draft.assume(f"Links with the maximum metric, {_UNUSABLE:,}, {fate}: {some_of(names)}.")
    pairs = [pair for pair, n in zip(pairs, unusable, strict=True) if n < 2]
    unit = rate_name(options.unit or "") or "Gb/s"
    parallel, unique = Counter((a.router, b.router) for a, b in pairs), UniqueIds()
    for a, b in pairs:
        mark = (a.adjacency.address or a.adjacency.index) if parallel[a.router, b.router] > 1 else ""
        for near, far in ((a, b), (b, a)):
            own, other = near.adjacency, far.adjacency
            bits = own.bits_per_second or other.bits_per_second or 0.0
            link = Link(
                id=unique(near.router, f"{far.router}/{mark}" if mark else far.router),
                source=near.router,
                target=far.router,
                igp_metric=float(own.metric or 0),
                installed=float(f"{bits / RATES[unit]:.6g}"),  # Routers send it with 7 digits.
                delay_ms=own.delay_ms or other.delay_ms,
            )
            draft.add(link, own.place)
    if sized := sum(link.installed > 0 for link in draft.links) // 2:
        draft.header["unit"] = unit
        draft.assume(f"The TE bandwidth is taken for the installed capacity, on {sized} of {len(pairs)} links.")
    join_opposites(draft, options, [n // 2 for n in range(len(draft.links))])


def _pairs(circuit: Circuit, draft: Draft) -> list[tuple[End, End]]:
    """A LAN of more than two routers is a node. Leaving it costs nothing, but a metric must be above 0.

    So a part of each router's metric moves to the way out, and every path across the LAN keeps its length.
    """
    if len(circuit.ends) == 2:
        return [(circuit.ends[0], circuit.ends[1])]
    name, place = circuit.lan, circuit.ends[0].adjacency.place
    name = UniqueIds(draft.ids("nodes"))(name)
    draft.add(Node(id=name, igp_lan=True), place)
    out = 1 if all((end.adjacency.metric or 0) > 1 for end in circuit.ends) else 0.5
    draft.assume(
        f"{name} joins {len(circuit.ends)} routers, and is read as a node. {out} of each router's metric is put on the "
        "way out of it, so that paths keep their lengths."
    )
    way_out = End(name, AdjacencyEntry(place, "", out))
    return [(End(v, replace(own, metric=max((own.metric or 0) - out, 0))), way_out) for v, own in circuit.ends]
