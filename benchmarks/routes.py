"""How short the planner's routes are: ``python benchmarks/routes.py [--all]``, from the top of the checkout.

Traffic-km of working paths are given over those of shortest paths. "Least" is a lower bound on what the plan's capacity
allows, from an LP that shares no code with the planner. That LP takes minutes on backbone.json, so it is solved there
only with ``--all``. The exit status is 1 if a plan misses its mark.
"""

import sys
import time
from pathlib import Path

from backbones import gabriel

import survplan
from survplan.verifier.ledger import Ledger

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT))

from tests.planning.finish.least_km import least_km, shortest_km, working_km  # noqa: E402

BACKBONE_COST, BACKBONE_STRETCH, MOST_OVER_LEAST = 4_452_800, 1.12, 1.02


def paths(plan: survplan.Plan) -> int:
    """To configure: each demand's different paths."""
    ledger = Ledger.of(plan)
    kinds = ((plan.records.works, ledger.work_routes), (plan.records.moves, ledger.move_routes))
    return len({(record.demand, routes.path(i)) for records, routes in kinds for i, record in enumerate(records)})


def measure(network: survplan.Network, *, bounded: bool) -> bool:
    """Print a row, and return whether the plan makes its marks."""
    started = time.monotonic()
    plan = survplan.plan(network, s_min=1, evaluate=False).plan
    seconds, km, shortest = time.monotonic() - started, working_km(plan), shortest_km(network)
    least = least_km(plan, close=3e-3) if bounded else None
    good = least is None or km <= MOST_OVER_LEAST * least
    if network.name == "backbone":
        good &= plan.cost == BACKBONE_COST and km <= BACKBONE_STRETCH * shortest
    against = "| |" if least is None else f"| {least / shortest:.3f} | {km / least - 1:.1%}"
    print(
        f"| {network.name} | {plan.cost:,.0f} | {km / shortest:.3f} {against} | {paths(plan):,} "
        f"| {seconds:.1f} | {'cut short' if plan.unfinished else 'met' if good else 'MISSED'} |",
        flush=True,
    )
    return good


def main() -> int:
    print("| Network | Cost | Traffic-km | Least | Over the least | Paths | Seconds | Mark |\n" + "|---" * 8 + "|")
    good = [measure(survplan.read(ROOT / "instances" / "backbone.json"), bounded="--all" in sys.argv)]
    others = [gabriel(12, 1, sizes=2), gabriel(15, 2), gabriel(18, 3, sizes=2), gabriel(20, 4, demands=120)]
    good += [measure(network, bounded=True) for network in others]
    return int(not all(good))


if __name__ == "__main__":
    sys.exit(main())
