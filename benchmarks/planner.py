"""Cost, bound and time of the planner. Prints the tables of docs/benchmarks.md, and draws its plot.

    python benchmarks/planner.py SNDLIB_FOLDER [job] [minute] [seeds] [second] [growth] [every]

The problem is a network with no model file: all single link failures, scheme path, stub release. Every plan is
verified again from its file. It needs an idle machine, for 20 minutes and 30 more for the textbook's costs.
"""

import json
import math
import subprocess
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from statistics import median

from backbones import gabriel, zoo
from matplotlib.figure import Figure
from tables import Progress, Row, figures, main, plan
from textbook import textbook_cost

import survplan

SMALL = ("polska", "nobel-germany", "nobel-us", "france", "geant", "nobel-eu")
TARGETS = (("s_min", 1.0), ("s_min", 0.5), ("d_min", 0.9), ("b_avg", 0.7), ("a_avg", 0.98))
SEEDS = (0, 1, 2)
PLOT = Path(__file__).parents[1] / "docs" / "progress.svg"
METER = """
import os, subprocess, sys, time
started = time.monotonic()
_, code, usage = os.wait4(subprocess.Popen(sys.argv[1:], stderr=subprocess.DEVNULL).pid, 0)
print(code, time.monotonic() - started, usage.ru_maxrss, file=sys.stderr)
"""
"""A process starts with its parent's peak memory, so commands are measured from a small one."""


def baseline(given: Namespace, name: str, measure: str, value: float) -> float | None:
    """The textbook's cost. Each takes a minute, so with ``--keep`` they are stored for the next run."""
    kept = json.loads(given.keep.read_text()) if given.keep and given.keep.exists() else {}
    if (key := f"{name} {measure} {value:g}") not in kept:
        kept[key] = textbook_cost(survplan.read(given.folder / f"{name}.txt"), {measure: value}, 60)
        if given.keep:
            given.keep.write_text(json.dumps(kept))
    return kept[key]


def command(*arguments: object) -> tuple[dict, float, float]:
    """``survplan plan`` in a new process: its result, seconds and peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "survplan", "plan", *map(str, arguments), "-o", f"{folder}/plan", "--json"]
        done = subprocess.run([sys.executable, "-c", METER, *line], capture_output=True, text=True, check=True)
        code, seconds, kilobytes = map(float, done.stderr.split())
        if not code and not survplan.verify(f"{folder}/plan/plan.json").ok:
            raise SystemExit(f"The plan for {arguments[0]} failed verification.")
        return json.loads(done.stdout), seconds, kilobytes / 1024


def job(given: Namespace) -> Iterator[Row]:
    """The whole command on germany50, with its defaults."""
    yield "Cost", "Bound", "Gap", "Optimisation", "Whole command", "Peak memory"
    result, seconds, memory = command(given.folder / "germany50.txt")
    times = f"{result['seconds']:.1f} s", f"{seconds:.1f} s"
    yield f"{result['cost']:,.0f}", f"{result['bound']:,.0f}", f"{result['gap']:.2%}", *times, f"{memory:.0f} MB"


def minute(given: Namespace) -> Iterator[Row]:
    """60 s each. benchmarks/gaps.py has the other targets."""
    yield "Network", "Nodes/links/demands", "Target", "Cost", "Bound", "Gap", "Seconds"
    real = [survplan.read(given.folder / f"{name}.txt") for name in ("germany50", "pioro40", "india35", "norway")]
    mapped = [zoo(given.zoo / "Geant2012.graphml", 1)] if given.zoo else []
    made = product([gabriel(28, 301), *mapped, gabriel(45, 302, sizes=2)], (TARGETS[0], TARGETS[2]))
    traces = {}
    for network, (measure, value) in [*product(real, TARGETS[:1]), *made]:
        progress, size = Progress(), f"{len(network.nodes)}/{len(network.links)}/{len(network.demands):,}"
        yield network.name, size, f"{measure} = {value:g}", *figures(plan(network, progress, **{measure: value}))
        traces |= {network.name: progress.points} if network in real else {}
        if len(traces) == len(real) and network in real:
            draw(traces)


def draw(traces: dict[str, list[tuple[float, ...]]]) -> None:
    figure = Figure(figsize=(9, 2.6), layout="constrained")
    for axes, (name, points) in zip(figure.subplots(1, len(traces), sharey=True), traces.items(), strict=True):
        seconds, costs, bounds = zip(*points, strict=True)
        for label, values, colour in (("cost", costs, "#0072b2"), ("bound", bounds, "#d55e00")):
            axes.step(seconds, [100 * value / costs[-1] for value in values], colour, where="post", label=label)
        axes.set(title=name, xlabel="Seconds", xscale="log", xlim=(0.1, 60), ylim=(85, 115))
    figure.axes[0].set_ylabel("% of the final cost")
    figure.axes[0].legend(frameon=False)
    figure.savefig(PLOT, metadata={"Date": None})


def seeds(given: Namespace) -> Iterator[Row]:
    """20 s with each of three seeds."""
    yield "Network", "Target", "Costs", "Gaps"
    germany, made = survplan.read(given.folder / "germany50.txt"), gabriel(36, 303, sizes=2, modules=5)
    for network, (measure, value) in [(germany, TARGETS[0]), *product([made], TARGETS[:2])]:
        runs = [plan(network, time_limit=20, seed=seed, **{measure: value}) for seed in SEEDS]
        costs, gaps = sorted(run.cost for run in runs), sorted(run.gap for run in runs)
        spreads = f"{costs[0]:,.0f} to {costs[-1]:,.0f}", f"{gaps[0]:.2%} to {gaps[-1]:.2%}"
        yield network.name, f"{measure} = {value:g}", *spreads


def second(given: Namespace) -> Iterator[Row]:
    """The cost after 1 s, over the textbook's after 60 s: the median of three seeds, and how many of them cost more."""
    yield "Network", *(f"{measure} = {value:g}" for measure, value in TARGETS)
    for name in SMALL:
        network, cells = survplan.read(given.folder / f"{name}.txt"), []
        for measure, value in TARGETS:
            if (textbook := baseline(given, name, measure, value)) is None:
                cells.append("no textbook plan")
                continue
            ratios = [plan(network, time_limit=1, seed=seed, **{measure: value}).cost / textbook for seed in SEEDS]
            dearer = sum(ratio > 1 + 1e-9 for ratio in ratios)
            cells.append(f"{median(ratios):.4f}" + f" ({dearer})" * bool(dearer))
        yield name, *cells


def growth(_given: Namespace) -> Iterator[Row]:
    """Generated backbones at S_min = 1, each as a command of its own."""
    yield "Nodes/links/demands", "Limit", "First plan", "Gap", "Optimisation", "Whole command", "Peak memory"
    for nodes, limit in ((25, 10), (50, 10), (100, 20)):
        network, first = gabriel(nodes, 203, demands=min(25 * nodes, nodes * (nodes - 1) // 2)), Progress()
        plan(network, first, s_min=1, time_limit=nodes / 100)
        with tempfile.TemporaryDirectory() as folder:
            survplan.convert(network, f"{folder}/network.json")
            result, seconds, memory = command(f"{folder}/network.json", "--time-limit", limit, "--no-evaluate")
        times = f"{result['seconds']:.1f} s", f"{seconds:.1f} s"
        size = f"{nodes}/{len(network.links)}/{len(network.demands):,}"
        yield size, f"{limit} s", f"{first.points[0][0]:.1f} s", f"{result['gap']:.2%}", *times, f"{memory:,.0f} MB"


def every(given: Namespace) -> Iterator[Row]:
    """Each SNDlib network as a command, with best effort and 3 s. One that misses S_min = 1 runs again, lower."""
    yield "Network", "S_min", "Gap", "Optimisation", "Whole command"
    for path in sorted(given.folder.glob("*.txt")):
        flags, target = ("--best-effort", "--time-limit", 3, "--no-evaluate"), 1.0
        result, seconds, _ = command(path, *flags)
        if result["status"] == "unreachable":
            yield path.stem, 1, "out of reach", "", f"{seconds:.1f} s"
            target = math.floor(1000 * result["reachable"]["s_min"]) / 1000
            result, seconds, _ = command(path, *flags, "--s-min", target)
        yield path.stem, f"{target:g}", f"{result['gap']:.1%}", f"{result['seconds']:.1f} s", f"{seconds:.1f} s"


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, metavar="FILE", help="store the textbook's costs here, and reuse them")
    parser.add_argument("--zoo", type=Path, metavar="FOLDER", help="the Topology Zoo's GraphML files")
    main(parser, job, minute, seeds, second, growth, every)
