"""One-way links that are the two directions of one fibre."""

from collections import defaultdict, deque
from collections.abc import Hashable, Sequence

from survplan.formats.draft import Draft, UniqueIds
from survplan.model.network import Link, RiskGroup


def opposites(links: Sequence[Link], circuits: Sequence[Hashable] | None = None) -> list[tuple[int, int]]:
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
    """Make each pair a risk group."""
    unique = UniqueIds(group.id for group in draft.risk_groups)
    for pair in pairs:
        ids = tuple(draft.links[e].id for e in pair)
        draft.add(RiskGroup(id=unique("+".join(map(str, ids))), links=ids), draft.places["links"][pair[0]])
    draft.assume(f"Opposite links are taken to share a fibre: each of the {len(pairs)} pairs is a risk group.")
