"""The CPU time of a plan's measures per link and failure, and how far its unavailabilities are from a simulation.

    python benchmarks/markov.py [NETWORK_OR_PLAN]

A network gets shortest routes, a shortest restoration route per demand and cut, and the capacity that these need.
For ten times the demands, each is divided into ten. Without an argument only the simulation runs.
"""

import sys
import time
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from scipy import stats

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # The simulator lives with the tests.

import survplan
from survplan.evaluation.markov.measures import MarkovModels
from survplan.model.design import Plan
from survplan.model.markov.settings import MarkovSettings
from survplan.runs.reading import load
from survplan.runtime.clock import Deadline
from tests.evaluation.markov.plan_simulation import simulate_unavailability
from tests.evaluation.markov.plans import plan_markov, shortest_plan, with_links
from tests.support import random_network

SWITCH_SECONDS = 2.0


def divided(plan: Plan, parts: int) -> Plan:
    """The same flows, as ``parts`` times as many demands."""
    records, copies = plan.records, range(parts)
    demands = [replace(d, id=f"{d.id}/{i}", volume=d.volume / parts) for d in plan.network.demands for i in copies]
    works, moves = (
        tuple(replace(x, demand=f"{x.demand}/{i}", amount=x.amount / parts) for x in items for i in copies)
        for items in (records.works, records.moves)
    )
    network = replace(plan.network, demands=tuple(demands))
    return replace(plan.answering(network=network), records=replace(records, works=works, moves=moves))


def speed(plan: Plan) -> None:
    print("| Demands | Working paths | Backups | Failures | CPU seconds | Ratio |\n" + "|---" * 6 + "|")
    seconds = []
    for parts in (1, 10):
        case = divided(plan, parts)
        start = time.process_time()
        models = MarkovModels(case, MarkovSettings())
        models.add_links()
        models.add_failures(Deadline())
        seconds.append(time.process_time() - start)
        counts = (case.network.demands, case.records.works, case.records.moves, models.result.failures)
        print(f"| {' | '.join(f'{len(x):,}' for x in counts)} | {seconds[-1]:.2f} | {seconds[-1] / seconds[0]:.1f} |")


def small_plans() -> list[tuple[str, str, Plan]]:
    """One network of 8 nodes, 12 links and 12 demands, protected in four ways, each with its policy."""
    network = random_network(3, 8, 4, 12)
    optimised = survplan.plan(network, s_min=1, gap=0, time_limit=30, threads=1, evaluate=False).plan
    return [
        ("none", "none", shortest_plan(network, "none")),
        ("dedicated", "planned", shortest_plan(network, "dedicated")),
        ("shortest restoration", "planned", shortest_plan(network, "restoration")),
        ("least-cost restoration", "planned", optimised),
        ("least-cost restoration", "restore", optimised),
    ]


def accuracy() -> None:
    """Each row follows 400,000 cuts."""
    print("\n| Backups | Policy | Link down | Computed | Simulated (95 %) | Ratio | Per demand |\n" + "|---" * 7 + "|")
    settings = MarkovSettings(
        detection_seconds=0, protection_seconds=SWITCH_SECONDS, restoration_seconds=SWITCH_SECONDS
    )
    for (name, policy, plan), mtbf in product(small_plans(), (4_000, 400)):
        network = with_links(plan.network, mtbf_hours=mtbf, mttr_hours=12)
        plan, hours = plan.answering(network=network), 400_000 * mtbf / len(network.links)
        batches = simulate_unavailability(plan, SWITCH_SECONDS / 3600, hours, seed=1, restores=policy == "restore")
        found = plan_markov(plan, settings, policy=policy)
        volumes = np.array([demand.volume for demand in network.demands])
        simulated, computed = batches @ volumes / volumes.sum(), found.network["unavailability"]
        ratios = [found.demands[demand.id].unavailability for demand in network.demands] / batches.mean(axis=0)
        print(
            f"| {name} | `{policy}` | {12 / (mtbf + 12):.1%} | {computed:.3g} "
            f"| {simulated.mean():.3g} ± {2 * stats.sem(simulated) / simulated.mean():.1%} "
            f"| {computed / simulated.mean():.2f} | {ratios.min():.2f} to {ratios.max():.2f} |"
        )


if __name__ == "__main__":
    for source in map(load, sys.argv[1:]):
        speed(source if isinstance(source, Plan) else shortest_plan(source))
    accuracy()
