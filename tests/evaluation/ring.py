"""A ring whose lengths, delays and failure data can be added up by hand."""

from dataclasses import replace

from survplan.model.network import Demand, Link, Network, Node
from tests.verifier.hand_plans import move, plan_of, work

KM = {"AB": 100, "BC": 200, "CD": 300, "DA": 400}
DOWN = {"AB": 0.001, "BC": 0.004, "CD": 0.002, "DA": 0.003}
"""Shares of time."""


def ring(*, links=None, installed=10, **promises):
    """10 from A to C: 300 km and 1.5 ms by B, or 700 km and 3.5 ms by D. ``links`` has changes, by id."""
    built = (
        Link(
            id=e, source=e[0], target=e[1], length_km=km, installed=installed, mtbf_hours=1 / DOWN[e] - 1, mttr_hours=1
        )
        for e, km in KM.items()
    )
    return Network(
        nodes=tuple(Node(id=name) for name in "ABCD"),
        links=tuple(replace(link, **(links or {}).get(link.id, {})) for link in built),
        demands=(Demand(id="AC", source="A", target="C", volume=10, **promises),),
    )


def by_b(network, *, backup=True, **settings):
    """Works by B, and with a ``backup`` goes by D in either failure on the way."""
    moves = [move("AC", "AB", "DA CD", 10), move("AC", "BC", "DA CD", 10)]
    return plan_of(network, [work("AC", "AB BC", 10)], moves if backup else (), **settings)
