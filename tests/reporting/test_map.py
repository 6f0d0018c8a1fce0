"""Coasts and borders, held against places whose whereabouts are known."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.path import Path

from survplan.reporting.explorer import TALLEST, WIDTH
from survplan.reporting.figures.layout import place_nodes
from survplan.reporting.figures.sheet import Sheet
from tests.support import small_network

PARIS, MADRID, BISCAY, CASPIAN = (2.35, 48.86), (-3.7, 40.4), (-5, 45.5), (51, 41.5)
TOKYO, DENVER, CHUKOTKA, PACIFIC = (139.7, 35.8), (-105, 39.7), (-175, 66.5), (-170, 20)


def sheet_of(places, **changes):
    network = small_network("AB BC", {"AB": 1})
    nodes = tuple(replace(node, lon=lon, lat=lat) for node, (lon, lat) in zip(network.nodes, places, strict=True))
    network = replace(network, nodes=nodes, **changes)
    return Sheet(network, place_nodes(network), WIDTH, TALLEST)


@pytest.mark.parametrize(
    "places", [(PARIS, MADRID, BISCAY), (PARIS, TOKYO, CASPIAN), (TOKYO, DENVER, PACIFIC), (CHUKOTKA, TOKYO, PACIFIC)]
)
def test_towns_are_on_land_and_the_sea_is_not(places):
    sheet = sheet_of(places)
    ashore = sum(Path(coast).contains_points(sheet.points) for coast in sheet.land.coasts) % 2

    assert ashore.tolist() == [1, 1, 0]
    assert sum(map(len, (*sheet.land.coasts, *sheet.land.borders))) < 30_000


def test_the_border_of_france_and_spain_runs_between_paris_and_madrid():
    sheet = sheet_of((PARIS, MADRID, BISCAY))

    assert sum(Path(border).intersects_path(Path(sheet.points[:2]), filled=False) for border in sheet.land.borders) == 1


def test_there_is_no_land_under_a_town_or_under_coordinates_that_are_no_degrees():
    assert sheet_of(np.add(PARIS, [(0, 0), (0.1, 0.1), (0.2, 0)]).tolist()).land is None
    assert sheet_of([(-30, 10), (-20, 0), (-30, -10)], coordinates_assumed=True).land is None
    assert sheet_of([PARIS, MADRID, (13.4, 52.5)], coordinates_assumed=True).land is not None
