"""The failures that a plan is made for."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations

from survplan.model.errors import InputError
from survplan.model.network import Network
from survplan.model.values import is_several


@dataclass(frozen=True, slots=True, kw_only=True)
class Failure:
    """Links and nodes that are dead at once. A dead node takes its links with it; ``links`` need not list those.

    Only a listed failure has ``fibres``, as the links that ride them depend on the plan. ``within`` puts those in.
    """

    id: str
    links: tuple[str, ...] = ()
    nodes: tuple[str, ...] = ()
    weight: float = 1.0
    fibres: tuple[str, ...] = ()

    def within(self, network: Network) -> "Failure":
        """With the links that ride its fibres or pass its sites, in place of the fibres."""
        if not network.fibres:
            return self
        under = (*network.links_on(self.fibres), *network.links_through(self.nodes))
        return replace(self, links=tuple(dict.fromkeys((*self.links, *under))), fibres=())

    @property
    def most_on_a_path(self) -> int:
        """How many links of one simple path it can kill; at least 1, so that it can divide."""
        return max(len(self.links) + 2 * len(self.nodes), 1)

    def dead_links(self, network: Network) -> frozenset[str]:
        """The named links, and those of the named nodes."""
        if not self.nodes:
            return frozenset(self.links)
        touching = (link.id for link in network.links if link.source in self.nodes or link.target in self.nodes)
        return frozenset(self.links).union(touching)


def _links(network: Network) -> Iterator[Failure]:
    return (Failure(id=f"link:{link.id}", links=(link.id,)) for link in network.links)


def _fibres(network: Network) -> Iterator[Failure]:
    return (Failure(id=f"fibre:{fibre.id}", links=network.links_on([fibre.id])) for fibre in network.fibres)


def _nodes(network: Network) -> Iterator[Failure]:
    """A node is the whole site, so the links that pass it optically fail too."""
    return (
        Failure(id=f"node:{node.id}", links=network.links_through([node.id]), nodes=(node.id,))
        for node in network.nodes
    )


def _groups(network: Network) -> Iterator[Failure]:
    for group in network.risk_groups:
        under = (
            e for e in (*network.links_on(group.fibres), *network.links_through(group.nodes)) if e not in group.links
        )
        links = (*group.links, *dict.fromkeys(under))
        yield Failure(id=f"group:{group.id}", links=links, nodes=group.nodes, weight=group.weight)


def _link_pairs(network: Network) -> Iterator[Failure]:
    return (Failure(id=f"pair:{a.id}+{b.id}", links=(a.id, b.id)) for a, b in combinations(network.links, 2))


FAILURE_KINDS: dict[str, Callable[[Network], Iterator[Failure]]] = {
    "links": _links,
    "fibres": _fibres,
    "nodes": _nodes,
    "groups": _groups,
    "link-pairs": _link_pairs,
}
DEFAULT_FAILURES = ("links", "groups")
NO_FAILURES = "none"


def default_failures(network: Network) -> tuple[str, ...]:
    """The kinds that are planned for if none is named."""
    return ("fibres", "groups") if network.fibres else DEFAULT_FAILURES


def failure_kinds(given: str | Iterable[str]) -> tuple[str, ...]:
    """Kinds from a list or from ``"links,nodes"``, each once. ``none`` stands for no kind."""
    names = given if is_several(given) else str(given).split(",")
    kinds = tuple(dict.fromkeys(kind for name in names if (kind := str(name).strip())))
    if NO_FAILURES in kinds and len(kinds) > 1:
        raise InputError(f"--failures is {','.join(kinds)}; {NO_FAILURES} goes with no other kind.")
    return () if NO_FAILURES in kinds else kinds


def failure_set(network: Network, kinds: Iterable[str] = DEFAULT_FAILURES) -> tuple[Failure, ...]:
    """Every failure of the named kinds, in a fixed order."""
    wanted = set(kinds)
    return tuple(failure for kind, make in FAILURE_KINDS.items() if kind in wanted for failure in make(network))
