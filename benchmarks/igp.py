"""Plans and metrics for shortest-path routing: ``python benchmarks/igp.py [plans] [tune] [large] [--seconds 60]``.

Run it from the top of the checkout, with the folder of public data beside it. The exit status is 1 if a figure misses
its mark. Peak memory is that of the whole process, so ``large`` goes first.
"""

import argparse
import random
import resource
import sys
import time
from pathlib import Path

import networkx as nx

import survplan
from survplan.model.network import Demand, Link, Network, Node
from survplan.model.problem import Problem, SearchOptions
from survplan.planning.igp.tuning import tune_metrics

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
CARRIER = {"failures": "links,groups,nodes", "max_utilization": 0.8, "max_utilization_failed": 0.8}
TRIAL = {"nobel-germany": 296_940, "nobel-eu": 1_569_960, "germany50": 1_099_470}
"""Costs from a plain annealing of one metric per link. The mark is 2 % under them."""
PINNED = {"carrier": 397_600, "nobel-germany": 265_450, "nobel-eu": 1_403_600, "germany50": 829_350}
REPETITA = {"AttMpls": 0.95, "Geant2012": 0.905, "rf1755_real_hard": 0.915}


def row(good: bool, *cells: object) -> bool:
    print("| " + " | ".join(map(str, (*cells, "met" if good else "MISSED"))) + " |", flush=True)
    return good


def heading(*names: str) -> None:
    print("\n| " + " | ".join((*names, "Seconds", "Mark")) + " |\n" + "|---" * (len(names) + 2) + "|")


def plans(seconds: float) -> list[bool]:
    heading("Network", "Kept metrics", "Tuned", "Mark for tuned", "Bound", "Over pinned paths")
    cases = {"carrier": (ROOT / "tests" / "cases" / "carrier.json", CARRIER, 560_000 - 1)}
    cases |= {name: (DATA / "sndlib" / "native" / f"{name}.txt", {}, 0.98 * cost) for name, cost in TRIAL.items()}
    marks = []
    for name, (file, settings, mark) in cases.items():
        asked = {"scheme": "igp", "s_min": 1, "evaluate": False, "time_limit": seconds, **settings}
        kept, tuned = (survplan.plan(survplan.read(file), metrics=metrics, **asked) for metrics in ("keep", "tune"))
        good = kept.plan.status == "optimal" and tuned.plan.cost <= mark
        good &= name != "carrier" or kept.plan.cost == 786_400
        costs = (f"{cost:,.0f}" for cost in (kept.plan.cost, tuned.plan.cost, mark, tuned.plan.bound))
        marks.append(row(good, name, *costs, f"{tuned.plan.cost / PINNED[name] - 1:.1%}", f"{tuned.seconds:.1f}"))
    return marks


def tuned(network: Network, seconds: float, *failures: str) -> tuple[float, float, list[str]]:
    """The fullest link, the seconds taken, and the cells of a row."""
    problem, started = Problem(network=network, scheme="igp", failures=failures), time.monotonic()
    found = tune_metrics(problem, SearchOptions(time_limit=seconds))
    changed = sum(found.metrics[link] != pair for link, pair in found.start.items())
    cells = [network.name, f"{found.worst:.4f}", f"{found.bound:.4f}", f"{changed} of {len(found.start)}"]
    return found.worst, time.monotonic() - started, cells


def tune(seconds: float) -> list[bool]:
    heading("Network, no failure", "Fullest link", "Bound", "Links changed", "Mark for it")
    marks, folder = [], DATA / "peers" / "repetita"
    for name, mark in REPETITA.items():
        worst, took, cells = tuned(
            survplan.read(folder / f"{name}.graph", demands=folder / f"{name}.0000.demands"), seconds
        )
        marks.append(row(worst <= mark, *cells, mark, f"{took:.1f}"))
    return marks


def backbone(nodes: int, seed: int = 0) -> Network:
    """Random sites, each linked to its three nearest and round a tour, with traffic between all by their sizes."""
    rng = random.Random(seed)
    at = [complex(rng.uniform(0, 3000), rng.uniform(0, 2000)) for _ in range(nodes)]
    whole = nx.Graph((u, v, {"weight": abs(at[u] - at[v])}) for u in range(nodes) for v in range(u))
    graph = nx.Graph(nx.utils.pairwise(nx.approximation.greedy_tsp(whole)))
    graph.add_edges_from((u, v) for u in whole for v in sorted(whole[u], key=lambda v: whole[u][v]["weight"])[:3])
    size = [rng.lognormvariate(0, 1) for _ in range(nodes)]
    links = (
        Link(id=f"L{u}-{v}", source=f"n{u}", target=f"n{v}", installed=4000, igp_metric=1 + abs(at[u] - at[v]) // 10)
        for u, v in graph.edges
    )
    pairs = ((u, v) for u in range(nodes) for v in range(nodes) if u != v)
    demands = (Demand(id=f"d{u}-{v}", source=f"n{u}", target=f"n{v}", volume=size[u] * size[v] / 5) for u, v in pairs)
    sites = tuple(Node(id=f"n{v}") for v in range(nodes))
    return Network(
        name=f"{nodes} nodes", nodes=sites, links=tuple(links), demands=tuple(demands), link_model="bidirected"
    )


def large(seconds: float) -> list[bool]:
    heading("Network, single links", "Fullest link", "Bound", "Links changed", "Before", "Peak MB")
    network = backbone(300)
    before = tuned(network, 1e-3, "links")[0]
    worst, took, cells = tuned(network, seconds, "links")
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    good = worst < before and took <= seconds + 2 and megabytes <= 2000
    return [row(good, *cells, f"{before:.4f}", f"{megabytes:.0f}", f"{took:.1f}")]


def main() -> int:
    parts = {"large": large, "plans": plans, "tune": tune}
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--seconds", type=float, default=60.0)
    asked = parser.parse_args()
    marks = [mark for name, part in parts.items() if name in (asked.parts or parts) for mark in part(asked.seconds)]
    return int(not marks or not all(marks))


if __name__ == "__main__":
    sys.exit(main())
