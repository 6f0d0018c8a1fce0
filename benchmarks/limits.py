"""The planner under tight limits on every demand's length, at S_min = 1 against single link failures.

    python benchmarks/limits.py [--scheme S] [--work-limit N] [NETWORK ...]

A working path may be 1.3 times the shortest. In a failure, a route may be 1.15 times the longest of the shortest paths
that the failures leave. Each plan gets 30 s on two threads, so it needs an idle machine for under 3 minutes.
"""

import logging
import time
from argparse import ArgumentParser
from dataclasses import replace
from functools import partial
from pathlib import Path

import networkx as nx
from backbones import gabriel
from tables import figures, plan

import survplan
from survplan.model.network import link_lengths

NETWORKS = {
    "backbone": partial(survplan.read, Path(__file__).parents[1] / "instances" / "backbone.json"),
    "gabriel20": partial(gabriel, 20, 1),
    "gabriel25": partial(gabriel, 25, 2, sizes=2),
    "gabriel30": partial(gabriel, 30, 3),
    "gabriel30b": partial(gabriel, 30, 4, sizes=2),
}


def tightly_limited(network: survplan.Network) -> survplan.Network:
    def distances(dead: str | None) -> dict[str, dict[str, float]]:
        links = zip(network.links, link_lengths(network)[0], strict=True)
        graph = nx.MultiGraph((link.source, link.target, {"weight": km}) for link, km in links if link.id != dead)
        return dict(nx.all_pairs_dijkstra_path_length(graph))

    normal, failed = distances(None), [distances(link.id) for link in network.links]

    def limited(demand: survplan.Demand) -> survplan.Demand:
        most = 1.3 * normal[demand.source][demand.target]
        left = max(km[demand.source][demand.target] for km in failed)
        return replace(demand, max_km=most, max_km_failed=max(1.15 * left, most))

    return replace(network, demands=tuple(map(limited, network.demands)))


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", help=f"any of {', '.join(NETWORKS)}; default: all")
    parser.add_argument("--scheme", default="path")
    parser.add_argument("--work-limit", type=int, help="on one thread, in place of the 30 s")
    given = parser.parse_args()
    logging.getLogger("survplan.progress").propagate = False
    limit = {"work_limit": given.work_limit, "threads": 1} if given.work_limit else {"time_limit": 30, "threads": 2}
    print("| Network | Nodes | Cost | Bound | Gap | Seconds | CPU seconds |\n" + "|---" * 7 + "|")
    for name in given.networks or NETWORKS:
        network, started = tightly_limited(NETWORKS[name]()), time.process_time()
        result = plan(network, scheme=given.scheme, s_min=1, **limit)
        row = name, len(network.nodes), *figures(result), f"{time.process_time() - started:.1f}"
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


if __name__ == "__main__":
    main()
