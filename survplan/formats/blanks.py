"""Filling what a file leaves blank. Each function returns a changed copy whose ``assumptions`` say what was made up."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from itertools import combinations, permutations
from typing import Any, NamedTuple

from survplan.formats.modes import DEFAULTS_ASSUMED, without_defaults
from survplan.model.errors import InputError, shown, some_of
from survplan.model.network import MOST_ITEMS, RULES, Demand, Module, Network, link_lengths, links_over
from survplan.model.problem import failure_set
from survplan.model.validation import refuse


class Tariff(NamedTuple):
    """A module whose price grows with the length of its link."""

    capacity: float
    cost: float
    cost_per_km: float = 0.0

    def over(self, km: float) -> Module:
        return Module(capacity=self.capacity, cost=self.cost + self.cost_per_km * km)

    def __str__(self) -> str:
        per_km = f" plus {shown(self.cost_per_km)} per km" if self.cost_per_km else ""
        return f"{shown(self.capacity)} for {shown(self.cost)}{per_km}"


def _assuming(network: Network, sentences: Iterable[str], **changes: Any) -> Network:
    return replace(network, assumptions=tuple(dict.fromkeys([*network.assumptions, *sentences])), **changes)


def with_lengths(network: Network) -> Network:
    """Give each link that has no length the great circle between its ends, else the median of the others."""
    if all(link.length_km is not None for link in network.links):
        return network
    lengths, sentences = link_lengths(network)
    links = (
        e if e.length_km is not None else replace(e, length_km=km) for e, km in zip(network.links, lengths, strict=True)
    )
    return _assuming(network, sentences, links=tuple(links))


def with_limit(network: Network, section: str, field: str, limit: float) -> Network:
    """Set a limit on the links or demands that have none of their own. It is never looser than that in a failure."""

    def with_it(item: Any) -> Any:
        failed = getattr(item, f"{field}_failed", None)
        return replace(item, **{field: limit if failed is None else min(limit, failed)})

    items = getattr(network, section)
    bare = sum(getattr(item, field) is None for item in items)
    limited = tuple(with_it(item) if getattr(item, field) is None else item for item in items)
    sentence = (
        f"{field} is {shown(limit)} for the {bare} of {len(items)} {section} that have no such limit of their own."
    )
    lengths = link_lengths(network)[1] if field == "max_km" else ()
    return _assuming(network, [sentence, *lengths], **{section: limited})


def with_modules(network: Network, catalogue: Sequence[Any] | str) -> Network:
    """Tariff a catalogue on each link that has no modules.

    An entry is (capacity, cost), (capacity, cost, cost per km), or the same as text: "100:20000:40". A fibre map
    with no links gets one on each fibre. Modules take the place of the default modes.
    """
    entries = catalogue.split(",") if isinstance(catalogue, str) else catalogue
    offers = [_offer(entry) for entry in entries] if isinstance(entries, Sequence) else [_offer(entries)]
    if len({offer.capacity for offer in offers}) < len(offers):
        raise InputError("--module gives one capacity twice; keep the cheaper one.")
    if not network.links:
        network = _assuming(network, ["Each fibre is given a link."], links=links_over(network.fibres))
    if DEFAULTS_ASSUMED in network.assumptions:
        network = replace(network, modes=(), lightpaths=(), assumptions=without_defaults(network.assumptions))
    bare = sum(not link.modules for link in network.links)
    if not bare:
        raise InputError("--module is for links that have no modules, and every link of this network has its own.")
    lengths, sentences = link_lengths(network)
    links = tuple(
        link if link.modules else replace(link, modules=tuple(offer.over(km) for offer in offers))
        for link, km in zip(network.links, lengths, strict=True)
    )
    prices = "; ".join(map(str, offers))
    sentence = f"{bare} of {len(links)} links have no modules of their own, and are offered these: {prices}."
    uses_lengths = any(offer.cost_per_km for offer in offers)
    return _assuming(network, [sentence, *(sentences if uses_lengths else ())], links=links)


def _offer(entry: Any) -> Tariff:
    parts = entry.split(":") if isinstance(entry, str) else entry
    try:
        offer = Tariff(*map(float, parts))
        if RULES["capacity"].allows(offer.capacity) and all(map(RULES["cost"].allows, (offer.cost, offer.cost_per_km))):
            return offer
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(
        f"--module is {shown(entry)}; give CAPACITY:COST or CAPACITY:COST:COST_PER_KM, as in 100:20000:40."
    )


def with_uniform_demands(network: Network, total: float | None = None) -> Network:
    """Replace the demands by equal ones between all connected nodes. With no ``total``, each is 1."""
    return _with_demands(network, {node.id: 1.0 for node in network.nodes}, total, "equal for all pairs")


def with_gravity_demands(network: Network, total: float | None = None) -> Network:
    """Replace the demands by ones in proportion to the product of their ends' sizes. With no ``total``, they average 1.

    A node's size is its subscribers if every node has that figure, else its number of links or, with modes, of fibres.
    """
    if all(node.subscribers is not None for node in network.nodes):
        what, sizes = "subscribers", {node.id: node.subscribers or 0.0 for node in network.nodes}
    else:
        kind = "fibres" if network.modes else "links"
        degrees = Counter(end for e in getattr(network, kind) if e.source != e.target for end in (e.source, e.target))
        what, sizes = f"numbers of {kind}", {node.id: float(degrees[node.id]) for node in network.nodes}
    return _with_demands(network, sizes, total, f"in proportion to the product of their ends' {what}")


TRAFFIC_MODELS = {"gravity": with_gravity_demands, "uniform": with_uniform_demands}
_PAIR_LIMIT: ContextVar[tuple[Sequence[str], int] | None] = ContextVar("pair_limit", default=None)


@contextmanager
def within_pairs(kinds: Sequence[str], most: int) -> Iterator[None]:
    """Refuse made-up demands before they are made, if they and these kinds of failure make over ``most`` pairs."""
    token = _PAIR_LIMIT.set((kinds, most))
    try:
        yield
    finally:
        _PAIR_LIMIT.reset(token)


def _check_pairs(network: Network, demands: int, kinds: Sequence[str], most: int) -> None:
    """Pairs of links may be too many to list, and are then counted alone."""
    failures = math.comb(len(network.links), 2) if "link-pairs" in kinds else 0
    if failures * demands <= most:
        failures = len(failure_set(network, kinds))
    if failures * demands > most:
        raise InputError(
            f"Cannot make up demands for {network.name}: {failures:,} failures by {demands:,} demands is over "
            f"{most:,} pairs; choose a smaller set with --failures, or give fewer demands in a file."
        )


def _with_demands(network: Network, sizes: Mapping[str, float], total: float | None, rule: str) -> Network:
    """Undirected links get one demand per pair of nodes, and other links one each way."""
    from survplan.graph.weak_points import components

    if total is not None:
        refuse("Cannot make up demands", RULES["capacity"].problems("--total-demand", total))
    one_way = network.link_model != "undirected"
    joined = replace(network, links=links_over(network.fibres)) if network.modes else network
    parts = [[node for node in part if sizes[node] > 0] for part in components(joined)]
    count = sum(len(part) * (len(part) - 1) for part in parts) // (1 if one_way else 2)
    if not 0 < count <= MOST_ITEMS["demands"]:
        raise InputError(f"That makes {count:,} demands; it must be from 1 to {MOST_ITEMS['demands']:,}.")
    if limit := _PAIR_LIMIT.get():
        _check_pairs(network, count, *limit)
    pairs = [pair for part in parts for pair in (permutations if one_way else combinations)(part, 2)]
    largest = max(sizes.values())
    weights = [sizes[a] / largest * sizes[b] / largest for a, b in pairs]
    total = count if total is None else total
    scale = total / (sum(weights) or 1.0)
    names = [f"{a}/{b}" for a, b in pairs]
    if len(set(names)) < count or max(map(len, names)) > 100:
        names = [f"d{k}" for k in range(1, count + 1)]
    demands = tuple(
        Demand(id=name, source=a, target=b, volume=scale * weight)
        for name, (a, b), weight in zip(names, pairs, weights, strict=True)
    )
    sentence = f"The {count} demands are made up: {shown(float(total))} in all between connected nodes, {rule}."
    sentences = [sentence]
    if others := [matrix.id for matrix in network.matrices] + [period.id for period in network.periods]:
        sentences.append(
            f"These matrices and periods are left out, with the demands that they vary: {some_of(others)}."
        )
    return _assuming(network, sentences, demands=demands, matrices=(), periods=())
