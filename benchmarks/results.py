"""CPU seconds of the steps that follow the search: second stage and verifier.

    python benchmarks/results.py NETWORK [SECONDS]

The network is planned once per target, for SECONDS (default 10) on one thread.
"""

import sys
import time
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

import survplan
from survplan.planning.finish.second_stage import second_stage
from survplan.verifier.measures import cosares_measures
from survplan.verifier.verdict import verify_plan

TARGETS = {"s_min": 0.5, "d_min": 0.9, "b_avg": 0.7, "a_avg": 0.98}


def timed(step: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.process_time()
    return step(*arguments), time.process_time() - start


def first_stage(network: survplan.Network, seconds: float, **target: Any) -> survplan.Plan:
    with patch("survplan.planning.planner.all_passes", lambda _task: []):
        return survplan.plan(network, time_limit=seconds, threads=1, best_effort=True, evaluate=False, **target).plan


def main(source: str, seconds: str = "10") -> None:
    network = survplan.read(source)
    second_stage(first_stage(survplan.read("example"), 1, s_min=0.5))  # Compiles.
    print("| Target | A_avg before | A_avg after | Second stage (s) | Moves | Verifier (s) |\n" + "|---" * 6 + "|")
    for name, value in TARGETS.items():
        first = first_stage(network, float(seconds), **{name: value})
        plan, improving = timed(second_stage, first)
        verdict, verifying = timed(verify_plan, plan)
        if not verdict.ok:
            sys.exit(verdict.violations[0])
        print(
            f"| {name} = {value} | {cosares_measures(first).S.a_avg:.4f} | {verdict.measures.S.a_avg:.4f} "
            f"| {improving:.2f} | {len(plan.records.moves):,} | {verifying:.3f} |"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
