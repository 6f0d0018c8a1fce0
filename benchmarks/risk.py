"""The cost of a target on E[S], against the cheapest S_min or D_min plan that reaches the same E[S].

    python benchmarks/risk.py [NETWORK] [SECONDS] [E[S] ...]

NETWORK defaults to instances/backbone.json, under its own hazard. Each plan for E[S] gets SECONDS (default 60), and so
does each step of the bisection on S_min and on D_min. Every E[S] is the evaluator's guaranteed lower bound, after a
quarter of that time.
"""

import logging
import sys
from functools import cache
from pathlib import Path

import survplan

BACKBONE = str(Path(__file__).parents[1] / "instances" / "backbone.json")
MEANS = ("0.999", "0.9999", "0.99997")
STEPS = 5


@cache
def planned(source: str, seconds: float, name: str, value: float) -> tuple[survplan.Result, float]:
    result = survplan.plan(source, target={name: value}, time_limit=seconds, eval_time=seconds / 4, markov=False)
    assert result.survivability is not None
    return result, result.survivability.mean_bounds[0]


def cheapest_by(source: str, seconds: float, measure: str, least: float) -> str:
    """Bisect on the measure for the cheapest plan that reaches that E[S]."""
    low, high, reaching = 0.0 if measure == "s_min" else 0.5, 1.0, []
    for step in range(STEPS + 1):
        value = (low + high) / 2 if step else 1.0
        result, mean = planned(source, seconds, measure, value)
        if mean >= least:
            high = value
            reaching.append((result.cost, value, mean))
        elif not step:
            return f"none: at 1, {result.cost:,.0f} gives {mean:.6f}"
        else:
            low = value
    cost, value, mean = min(reaching)
    return f"{cost:,.0f} at {value:.3f}, giving {mean:.6f}"


def main(source: str = BACKBONE, seconds: str = "60", *means: str) -> None:
    logging.getLogger("survplan").setLevel(logging.ERROR)
    print("| E[S] asked | Guaranteed | Cost | Bound | Cheapest by S_min | Cheapest by D_min |\n" + "|---" * 6 + "|")
    for least in map(float, means or MEANS):
        result, mean = planned(source, float(seconds), "mean", least)
        others = " | ".join(cheapest_by(source, float(seconds), measure, least) for measure in ("s_min", "d_min"))
        print(f"| {least} | {mean:.6f} | {result.cost:,.0f} | {result.bound:,.0f} | {others} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
