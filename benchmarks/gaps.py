"""The gaps of the hard problems: partial targets, dense networks, 200 nodes and a target on E[S].

    python benchmarks/gaps.py SNDLIB_FOLDER [partial] [dense] [germany] [large] [mean] --zoo ZOO_FOLDER

Every plan is verified again from its file. It needs an idle machine, for 20 minutes. The generated networks are on
seeds that are kept out of tuning: to try an idea, give ``--draw`` for others.
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

from backbones import gabriel, zoo
from tables import Row, figures, main, plan

import survplan

HEAD = "Network", "Nodes/links/demands", "Target", "Cost", "Bound", "Gap", "Seconds"
BACKBONE = Path(__file__).parents[1] / "instances" / "backbone.json"


def row(given: Namespace, network: survplan.Network, seconds: float = 60, **problem: Any) -> Row:
    size = f"{len(network.nodes)}/{len(network.links)}/{len(network.demands):,}"
    asked = ", ".join(f"{name} = {value}" for name, value in problem.get("target", problem).items())
    return network.name, size, asked, *figures(plan(network, time_limit=seconds, seed=given.seed, **problem))


def partial(given: Namespace) -> Iterator[Row]:
    """Partial targets, 60 s each."""
    yield HEAD
    mapped = [zoo(given.zoo / "Geant2012.graphml", 1)] if given.zoo else []
    networks = gabriel(28, given.draw + 1), *mapped, gabriel(45, given.draw + 2, sizes=2)
    for network, target in product(networks, ({"s_min": 0.5}, {"b_avg": 0.7}, {"a_avg": 0.98})):
        yield row(given, network, **target)


def dense(given: Namespace) -> Iterator[Row]:
    """Many links and large modules, 60 s each."""
    yield HEAD
    yield row(given, gabriel(25, given.draw + 4, modules=1, links=55), s_min=1)
    for name in ("giul39", "dfn-bwin", "di-yuan"):
        yield row(given, survplan.read(given.folder / f"{name}.txt"), s_min=1)


def germany(given: Namespace) -> Iterator[Row]:
    """germany50 unprotected, 60 s. Its published optimum is 628,490."""
    yield HEAD
    yield row(given, survplan.read(given.folder / "germany50.txt"), scheme="none")


def large(given: Namespace) -> Iterator[Row]:
    """200 nodes with one and with two module sizes, 180 s each."""
    yield HEAD
    for sizes in (1, 2):
        yield row(given, gabriel(200, given.draw + 5, sizes=sizes, demands=5000), 180, s_min=1)


def mean(given: Namespace) -> Iterator[Row]:
    """A target on E[S], 60 s."""
    yield HEAD
    yield row(given, survplan.read(BACKBONE), target={"mean": 0.9995})


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--zoo", type=Path, metavar="FOLDER", help="the Topology Zoo's GraphML files")
    parser.add_argument("--draw", type=int, default=300, help="from which the generated networks' seeds are counted")
    parser.add_argument("--seed", type=int, default=0, help="of the search")
    main(parser, partial, dense, germany, large, mean)
