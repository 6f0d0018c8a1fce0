"""A sweep against separate runs, and two workers against one.

python benchmarks/studies.py SNDLIB_FOLDER [--time-limit 60] [--vary s-min=0:1:0.1] [--only sweep|workers]
"""

import argparse
import logging
import time
from pathlib import Path
from statistics import fmean

import survplan
from survplan.studies.axes import axis_of


def timed(function, *arguments, **options):
    started = time.monotonic()
    return function(*arguments, **options), time.monotonic() - started


def sweep_against_separate_runs(network, vary, effort, **options):
    """Both get the same options, and so the same time limit and cores. Under a budget, values stand in for costs."""
    axis = axis_of(vary)
    study, seconds = timed(survplan.sweep, network, vary, effort=effort, **options)
    points, separate, total = [case.plan for case in study.cases.values()], [], 0.0
    for value in axis.values:
        there, own = axis.point(network, options, value)
        result, taken = timed(survplan.plan, there, **own)
        separate.append(result.plan)
        total += taken
    what = "cost" if points[0].value is None else "value"
    print(f"| {axis.name} | Sweep: {what} | Gap | Separate: {what} | Gap | Ratio |\n|---|---|---|---|---|---|")
    ratios = []
    for at, point, alone in zip(axis.values, points, separate, strict=True):
        assert survplan.verify(point).ok
        own, other = getattr(point, what), getattr(alone, what)
        ratios.append(own / other if other else 1.0)
        print(f"| {at:g} | {own:,.7g} | {point.gap:.2%} | {other:,.7g} | {alone.gap:.2%} | {ratios[-1]:.4f} |")
    figures = [[getattr(point, name) for point in points] for name in (what, "bound")]
    monotone = all(own in (sorted(own), sorted(own, reverse=True)) for own in figures)
    best, worst = sorted((min(ratios), max(ratios)), reverse=what == "value")
    gaps = [fmean(plan.gap for plan in plans) for plans in (points, separate)]
    print(f"\nSweep {seconds:.0f} s, separate runs {total:.0f} s: ratio {seconds / total:.2f}. Monotone: {monotone}.")
    print(f"Ratio of {what}s: mean {fmean(ratios):.4f}, best {best:.4f}, worst {worst:.4f}.")
    print(f"Mean gap: sweep {gaps[0]:.2%}, separate runs {gaps[1]:.2%}.\n")


def two_workers_against_one(network, steps, count):
    """Under a work limit both do the very same work, which the equal tables show."""
    cases = [{"name": "growth", "grid": {"scale_demand": [1 + n / 20 for n in range(1, count + 1)]}}]
    options = {"s_min": 0.5, "work_limit": steps, "threads": 1, "max_failures": 2}
    (one, slow), (two, quick) = (timed(survplan.run, network, cases, workers=n, **options) for n in (1, 2))
    print("| Cases | One worker | Two workers | Speed-up | Same results |\n|---|---|---|---|---|")
    print(f"| {count + 1} | {slow:.0f} s | {quick:.0f} s | {slow / quick:.2f} | {one.rows() == two.rows()} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--network", default="nobel-eu")
    parser.add_argument("--vary", default="s-min=0:1:0.1")
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--effort", type=float)
    parser.add_argument("--target", action="append", help="a fixed one, such as s_min=0.5")
    parser.add_argument("--maximize", help="for --vary budget=...")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-evaluate", action="store_true")
    parser.add_argument("--work-limit", type=int, default=150, help="of each case, for the workers")
    parser.add_argument("--cases", type=int, default=16)
    parser.add_argument("--only", choices=("sweep", "workers"))
    given = parser.parse_args()
    logging.getLogger("survplan").setLevel(logging.ERROR)
    network = survplan.read(next(given.folder.rglob(f"{given.network}.txt")))
    survplan.plan("example", s_min=0.5, time_limit=2, eval_time=1)  # So that neither side compiles.
    if given.only != "workers":
        options = {"time_limit": given.time_limit, "threads": given.threads, "seed": given.seed}
        options |= {name: value for name in ("target", "maximize") if (value := getattr(given, name))}
        sweep_against_separate_runs(network, given.vary, given.effort, evaluate=not given.no_evaluate, **options)
    if given.only != "sweep":
        two_workers_against_one(network, given.work_limit, given.cases)


if __name__ == "__main__":
    main()
