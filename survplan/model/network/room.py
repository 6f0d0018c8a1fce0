"""Which links can carry anything, given their own limits and those of the switches at their ends."""

import math

from survplan.model.network.network import Link, Network


def switch_room(network: Network) -> dict[str, float]:
    """For each node whose switch cannot grow: what the installed links leave of it, which may be under 0."""
    sizes = {v.id: v.switching_capacity for v in network.nodes if v.switching_capacity is not None and not v.modules}
    room = dict(sizes)
    for link in network.links:
        for end in {link.source, link.target} & room.keys():
            room[end] -= link.installed
    return {node: 0.0 if abs(left) <= 1e-12 * sizes[node] else left for node, left in room.items()}


def usable_links(network: Network, *, fractional: bool = False) -> list[bool]:
    """Per link: whether it has capacity, or can be given some. ``fractional`` allows any part of a module."""
    room = switch_room(network)

    def can_grow(link: Link) -> bool:
        left = min(room.get(link.source, math.inf), room.get(link.target, math.inf))
        if fractional:
            return bool(link.modules) and link.max_modules != 0 and link.max_capacity != 0 and left > 0
        return any(module.capacity <= left * (1 + 1e-9) for module in link.offers)

    return [link.installed > 0 or can_grow(link) for link in network.links]
