"""Which links can carry anything, given their own limits and those of the switches at their ends."""

from survplan.model.network.network import Network
from survplan.model.network.offers import Offer, offers_of


def switch_room(network: Network) -> dict[str, float]:
    """For each node whose switch cannot grow: what the installed links leave of it, which may be under 0."""
    return {r.owner: r.left for r in offers_of(network).resources if r.kind == "switch" and not r.extensions}


def usable_links(network: Network, *, fractional: bool = False) -> list[bool]:
    """Per link: whether it has capacity, or can be given some. ``fractional`` allows any part of a module."""

    def fits(offer: Offer) -> bool:
        return all(resource.has_room(amount, for_a_part=fractional) for resource, amount in offer.uses.items())

    offers = offers_of(network, fractional=fractional).offers
    return [link.installed > 0 or any(map(fits, offers[link.id])) for link in network.links]
