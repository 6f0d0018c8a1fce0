"""First fit and the exact assignment, against trying every frequency."""

import math
import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from survplan import Link
from survplan.model.network import check_network
from survplan.model.network.offers import offers_of
from survplan.model.problem import Problem
from survplan.planning.posing.units import Units
from survplan.planning.spectrum.assigning import assigned
from survplan.planning.spectrum.band import Band
from survplan.planning.spectrum.first_fit import first_fit
from survplan.planning.statement.catalogue import catalogue_of
from survplan.planning.statement.spectrum_tolls import SpectrumTolls
from tests.planning.optical.maps import cheapest_lighting, fibre_map, mode, random_map, simple_routes


def with_a_link_on_every_route(network):
    links = (
        Link(id=f"L{i}", source=a, target=b, fibres=tuple(fibre.id for fibre in route))
        for i, ((a, b), route) in enumerate(simple_routes(network))
    )
    return replace(network, links=(*network.links, *links))


def check_as_existing(network, found):
    """The checks on a network's own lightpaths share no code with the planner."""
    fibres = tuple(replace(fibre, pairs=fibre.pairs + found.pairs.get(fibre.id, 0)) for fibre in network.fibres)
    links = tuple(replace(link, installed=1e6) for link in network.links)
    check_network(replace(network, links=links, fibres=fibres, lightpaths=(*network.lightpaths, *found.lightpaths)))


@pytest.mark.parametrize("seed", range(40))
def test_the_assignment_costs_the_least_and_first_fit_no_less(seed):
    network = with_a_link_on_every_route(random_map(seed))
    offers = random.Random(seed).choices([o for own in offers_of(network).offers.values() for o in own], k=3)
    wanted, band = Counter((offer.link, offer.mode) for offer in offers), Band(network)
    routes = [[network.fibres[f] for f in band.wave(offer.link, offer.mode).fibres] for offer in offers]
    truth = cheapest_lighting(
        network, [(r, band.wave(o.link, o.mode).mode) for r, o in zip(routes, offers, strict=True)]
    )
    counts = {band.wave(*name): count for name, count in wanted.items()}

    found = assigned(band, wanted)

    assert (math.inf if found is None else found.cost + sum(offer.price for offer in offers)) == truth
    for each in filter(None, (found, found and first_fit(band, counts, band.least_pairs(counts)))):
        assert each.cost >= found.cost
        assert Counter((lightpath.link, lightpath.mode) for lightpath in each.lightpaths) == wanted
        check_as_existing(network, each)


@pytest.mark.parametrize(("width", "held_at", "fitting"), [(37.5, 12.5, 3), (33.3, 0.1, 4), (50, 0.000123, 2)])
def test_odd_widths_and_edges_never_overlap(width, held_at, fitting):
    """What is left of 170 GHz above an existing lightpath. The last edge is finer than any grid of slots."""
    network = fibre_map({"AB": 1}, {}, [mode("m", 10, 1, width=width)], spectrum=170, lit=[("AB", "m", held_at)])

    check_as_existing(network, assigned(Band(network), {("AB", "m"): fitting}))
    assert assigned(Band(network), {("AB", "m"): fitting + 1}) is None


@pytest.mark.parametrize(("pair_cost", "dearest"), [({}, math.inf), ({"AB": 40}, 1.2)])
def test_tolls_rise_on_a_full_fibre_up_to_its_share_of_a_pair(pair_cost, dearest):
    """A pair holds two lightpaths of 100, so each can be asked for 20 at most. The other fibre has room."""
    network = fibre_map({"AB": 1, "BC": 1}, {}, [mode("m", 10, 100)], spectrum=100, pair_cost=pair_cost)
    links = tuple(Link(id=name, source=name[0], target=name[1], fibres=(name,)) for name in ("AB", "BC"))
    tolls = SpectrumTolls(catalogue_of(Problem(network=replace(network, links=links)), Units(1, 1), 100))

    for _ in range(5):
        tolls.follow(np.array([30.0, 10.0]))

    assert (tolls.overfull, tolls.surcharge[1]) == (math.isinf(dearest), 1)
    assert tolls.surcharge[0] > 3 if math.isinf(dearest) else tolls.surcharge[0] == pytest.approx(dearest)
