import json

import pytest

from survplan.formats.network_json import network_to_dict
from survplan.model.network import Fibre, Link
from survplan.runs.reading import read
from tests.formats.helpers import refusal
from tests.support import shared

MODE = {"id": "400G", "capacity": 400, "width_ghz": 75, "reach_km": 600, "cost": 12, "regenerator_cost": 8}


def fibre(name, km, **more):
    return {"id": name, "source": name[0].upper(), "target": name[1].upper(), "length_km": km, **more}


def lightpath(*sections, start=0, link="AC"):
    return {"link": link, "mode": "400G", "sections": [{"fibres": s.split(), "start_ghz": start} for s in sections]}


def square(route=("ab", "bc"), **more):
    """A to C is 300 km by way of B, and 900 km by way of D."""
    fibres = [fibre("ab", 100, pair_cost=5), fibre("bc", 200), fibre("cd", 400), fibre("da", 500)]
    links = [{"id": "AC", "source": "A", "target": "C", "fibres": list(route)}]
    return {"fibres": fibres, "modes": [MODE], "links": links} | more


def test_a_fibre_map_needs_no_links():
    network = read(shared("cases/two-layers.json"))
    assert (len(network.fibres), len(network.modes), network.links, network.assumptions) == (26, 3, (), ())
    assert read(json.loads(json.dumps(network_to_dict(network)))) == network


def test_a_link_takes_route_length_and_capacity_from_the_layer_below():
    assumed = read(square(route=()))
    assert (assumed.links[0].fibres, assumed.links[0].length_km) == (("ab", "bc"), 300)
    assert "AC on ab + bc" in assumed.assumptions[0]
    lit = read(square(route=(), lightpaths=[lightpath("da", "cd"), lightpath("da", "cd", start=75)]))
    assert (lit.links[0].fibres, lit.links[0].length_km, lit.links[0].installed) == (("da", "cd"), 900, 800)
    assert read(network_to_dict(lit)) == lit


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (square(route=("bc", "ab")), 'fibre "bc" does not leave "A"'),
        (square(route=("ab",)), 'ends at "B", not at "C"'),
        (square(route=("ab", "bx")), 'no fibre "bx"'),
        (square(route=(), fibres=[fibre("ab", 1), fibre("cd", 1)]), 'no fibres lead from "A" to "C"'),
        (square(fibres=[fibre("ab", 1, pairs=2, max_pairs=1), fibre("bc", 1)]), "2 are lit"),
        (square(route=(), fibres=[]), "lit over fibres"),
        (square(link_model="directed"), "both directions"),
        (square(spectrum_ghz=50), "spectrum_ghz is only 50"),
        (
            square(lightpaths=[lightpath("ab bc"), lightpath("ab bc", start=74)]),
            '2 lightpaths use 74 GHz on fibre "ab"',
        ),
        (square(lightpaths=[lightpath("ab bc", start=4750)]), "ends at 4825 GHz"),
        (square(lightpaths=[lightpath("da", "cd")]), 'link "AC" rides ab, bc'),
        (square(route=(), lightpaths=[lightpath("da cd")]), "900 km long"),
        (square(lightpaths=[lightpath("ab bc", link="CA")]), 'lightpath number 1, link: there is no link "CA"'),
        (square(lightpaths=[lightpath("ab bc", start=-1)]), "sections[0].start_ghz: found -1"),
        (square(lightpaths=[lightpath()]), "one or more"),
        (square(risk_groups=[{"id": "duct", "fibres": ["zz"]}]), 'no fibre "zz"'),
    ],
)
def test_faults_of_the_fibre_layer(data, words):
    assert words in refusal(data)


def test_what_leans_on_a_fibre_or_site_goes_with_it():
    groups = [{"id": "duct", "fibres": ["ab", "da"]}, {"id": "lone", "fibres": ["ab"]}]
    network = read(square(lightpaths=[lightpath("ab bc")], risk_groups=groups))
    for changed in (network.remove_fibres(["ab"]), network.remove_nodes(["B"])):
        assert (changed.links, changed.lightpaths) == ((), ())
        assert [(group.id, group.fibres) for group in changed.risk_groups] == [("duct", ("da",))]
        assert "rode a removed fibre" in changed.assumptions[-1]


def test_changed_copies_keep_the_layers_in_step():
    network = read(square())
    assert network.change_fibres({"ab": {"length_km": 150}}).links[0].length_km == 350
    assert [f.pair_cost for f in network.reprice_fibres(2).fibres] == [10, None, None, None]
    assert (network.reprice_links(2).modes[0].cost, network.reprice_links(2).modes[0].regenerator_cost) == (24, 16)
    more = network.add_fibres([Fibre(id="bd", source="B", target="D", length_km=50)])
    assert more.add_links([Link(id="DB", source="D", target="B")]).links[1].fibres == ("bd",)
