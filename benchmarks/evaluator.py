"""All single and double link failures under ``restore`` and ``reroute``, against a fresh compact LP per state.

    python benchmarks/evaluator.py NETWORK [--every N] [--headroom 1.3]

Each link gets ``headroom`` times its load under shortest-path routing. survplan's time is the CPU time of the whole
command on one thread, start-up included, with its kernels already compiled. The baseline builds and solves one HiGHS
model per state, with a flow per source and arc. It solves every Nth state, and its time is scaled up to all of them.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from itertools import chain, combinations
from pathlib import Path

import numpy as np

from survplan.evaluation.as_built import bare_plan
from survplan.evaluation.liew_lu.goodness import goodness_of
from survplan.evaluation.liew_lu.policies.rerouting import Reroute, Restore
from survplan.evaluation.liew_lu.traffic import DesignTraffic
from survplan.formats.network_json import network_to_dict
from survplan.graph.rerouting.highs_flow import compact_lp
from survplan.model.network import Network, Route
from survplan.model.problem import Problem
from survplan.runs.reading import read
from survplan.runtime.files import json_text

POLICIES = {"restore": Restore, "reroute": Reroute}
SAME = 1e-9


def tight(network: Network, headroom: float) -> Network:
    """The network with its shortest routes given, and capacity in proportion to their load."""
    network = replace(network, links=tuple(replace(link, installed=0.0) for link in network.links))
    works = bare_plan(Problem(network=network)).records.works
    load: Counter[str] = Counter()
    for work in works:
        load.update(dict.fromkeys(work.links, work.amount))
    routes = {work.demand: (Route(links=work.links, flow=work.amount),) for work in works}
    return replace(
        network,
        links=tuple(replace(link, installed=headroom * load[link.id]) for link in network.links),
        demands=tuple(replace(demand, routes=routes.get(demand.id, ())) for demand in network.demands),
    )


def run_command(path: Path, policy: str, max_failures: int) -> tuple[float, dict]:
    """CPU seconds and result of ``survplan evaluate``."""
    flags = f"--policy {policy} --max-failures {max_failures} --link-probability 0.01 --threads 1 --no-markov --json"
    command, before = [sys.executable, "-m", "survplan", "evaluate", str(path), *flags.split()], os.times()
    done = subprocess.run(command, capture_output=True, check=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    after = os.times()
    seconds = after.children_user + after.children_system - before.children_user - before.children_system
    return seconds, json.loads(done.stdout)["survivability"]


def compare(network: Network, path: Path, name: str, every: int) -> str:
    """One row of the table."""
    traffic = DesignTraffic(bare_plan(Problem(network=network)), goodness_of(network, "traffic"))
    policy, links = POLICIES[name](traffic), range(len(network.links))
    states = list(chain(combinations(links, 1), combinations(links, 2)))
    dead = np.array([[link in state for link in links] for state in states])

    run_command(path, name, 1)  # Compiles the kernels, if need be.
    policy.answer(dead[:1], math.inf)
    command_seconds, result = run_command(path, name, 2)
    start = time.process_time()
    ours = traffic.value(policy.answer(dead, math.inf).shares)
    solve_seconds = time.process_time() - start

    problem = policy.pose(dead[::every])
    start = time.process_time()
    carried = [compact_lp(traffic.graph, policy.pieces, *state) for state in zip(*problem[:2], strict=True)]
    baseline_seconds = (time.process_time() - start) * len(states) / len(carried)
    difference = np.abs(traffic.value(traffic.shares(problem.need - carried)) - ours[::every]).max()

    reported = np.array(result["function"])[:, 0]
    if difference > SAME or result["states"] != len(states) + 1 or max(abs(reported - s).min() for s in ours) > SAME:
        raise SystemExit(f"{name}: the values differ, by up to {difference:.2g} from the compact LP")
    return (
        f"| `{name}` | {len(states):,} | {command_seconds:.1f} s | {baseline_seconds:.0f} s ({len(carried):,} solved) "
        f"| {baseline_seconds / command_seconds:.0f} | {baseline_seconds / solve_seconds:.0f} | {difference:.0e} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("network", help="such as SNDlib's germany50.txt")
    parser.add_argument("--every", type=int, default=20, help="the baseline solves every Nth state")
    parser.add_argument("--headroom", type=float, default=1.3, help="capacity over shortest-path load")
    given = parser.parse_args()
    network = tight(read(given.network, fill_lengths=True), given.headroom)
    print(f"{len(network.nodes)} nodes, {len(network.links)} links, {len(network.demands)} demands\n")
    print("| Policy | States | survplan | Compact LP | Ratio | Ratio, solving alone | Largest difference in S |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "network.json"
        path.write_text(json_text(network_to_dict(network)), encoding="utf-8")
        for name in POLICIES:
            print(compare(network, path, name, given.every), flush=True)


if __name__ == "__main__":
    main()
