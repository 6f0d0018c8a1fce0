"""Cost, bound and time of the planner, beside the textbook baseline. Prints the tables of docs/benchmarks.md.

    python benchmarks/planner.py SNDLIB_FOLDER [job] [full] [partial] [backbones] [small]

The problem is an SNDlib network with no model file: all single link failures, scheme path, stub release. Every
plan is verified again from its file. With all parts it takes about 40 minutes, and it needs an idle machine.
"""

import argparse
import json
import logging
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from backbones import gabriel
from textbook import textbook_cost

import survplan

FULL = ("polska", "nobel-germany", "nobel-us", "france", "geant", "nobel-eu", "pioro40", "germany50")
TARGETS = ({"s_min": 1.0}, {"s_min": 0.5}, {"d_min": 0.9}, {"b_avg": 0.7}, {"a_avg": 0.98})
BASELINES: dict[str, float | None] = {}
Row = tuple[object, ...]


def plan(network: survplan.Network, **options: Any) -> survplan.Result:
    with tempfile.TemporaryDirectory() as folder:
        result = survplan.plan(network, failures="links", evaluate=False, output=folder, **options)
        if not survplan.verify(Path(folder) / "plan.json").ok:
            raise SystemExit(f"The plan for {network.name} failed verification.")
    return result


def baseline(path: Path, measure: str, value: float) -> float | None:
    """The textbook's cost. Each takes a minute, so with ``--keep`` they are stored for the next run."""
    key = f"{path.stem} {measure} {value:g}"
    if key not in BASELINES:
        BASELINES[key] = textbook_cost(survplan.read(path), {measure: value}, 60)
    return BASELINES[key]


def against(cost: float, textbook: float | None) -> Row:
    return ("no plan", "") if textbook is None else (f"{textbook:,.0f}", f"{cost / textbook:.4f}")


def job(folder: Path) -> Iterator[Row]:
    """The whole command on germany50, with its defaults."""
    yield "Cost", "Gap", "Optimisation", "Whole command", "Peak memory"
    with tempfile.TemporaryDirectory() as output:
        command = [sys.executable, "-m", "survplan", "plan", str(folder / "germany50.txt"), "-o", output, "--json"]
        started = time.monotonic()
        result = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        seconds = time.monotonic() - started
    memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    yield (
        f"{result['cost']:,.0f}",
        f"{result['gap']:.2%}",
        f"{result['seconds']:.1f} s",
        f"{seconds:.1f} s",
        f"{memory:.0f} MB",
    )


def full(folder: Path) -> Iterator[Row]:
    """S_min = 1 in 60 s."""
    yield "Network", "Nodes/links/demands", "Cost", "Bound", "Gap", "Seconds", "Textbook, 60 s", "Cost ratio"
    for name in FULL:
        network = survplan.read(folder / f"{name}.txt")
        result, size = plan(network, s_min=1), f"{len(network.nodes)}/{len(network.links)}/{len(network.demands)}"
        figures = f"{result.cost:,.0f}", f"{result.bound:,.0f}", f"{result.gap:.2%}", f"{result.seconds:.1f}"
        yield name, size, *figures, *against(result.cost, baseline(folder / f"{name}.txt", "s_min", 1.0))


def partial(folder: Path) -> Iterator[Row]:
    """6 s of survplan against 60 s of the baseline, on 12 to 28 nodes."""
    yield "Network", "Target", "Cost, 6 s", "Gap", "Textbook, 60 s", "Cost ratio"
    for name in FULL[:6]:
        for target in TARGETS:
            ((measure, value),), path = target.items(), folder / f"{name}.txt"
            result = plan(survplan.read(path), time_limit=6, **target)
            figures = f"{result.cost:,.0f}", f"{result.gap:.2%}"
            yield name, f"{measure} = {value:g}", *figures, *against(result.cost, baseline(path, measure, value))


def backbones(_folder: Path) -> Iterator[Row]:
    """Generated backbones in 30 s, on seeds that were not used for tuning."""
    yield "Nodes/links", "Module sizes", "Modules per link", "S_min = 1: gap", "Seconds", "D_min = 0.9: gap", "Seconds"
    for sizes in (1, 2):
        for nodes in (15, 20, 25, 30, 35):
            network = gabriel(nodes, 100 + sizes, sizes=sizes)
            results = [plan(network, time_limit=30, **target) for target in ({"s_min": 1}, {"d_min": 0.9})]
            modules = sum(bought.count for link in results[0].plan.modules.values() for bought in link)
            figures = [text for result in results for text in (f"{result.gap:.2%}", f"{result.seconds:.1f}")]
            yield f"{nodes}/{len(network.links)}", sizes, f"{modules / len(network.links):.1f}", *figures


def small(folder: Path) -> Iterator[Row]:
    """The path cases of optima.json, two folders above SNDlib's, with a gap of 0."""
    reference = json.loads((folder.parents[2] / "reference" / "optima.json").read_text(encoding="utf-8"))
    network, cases = survplan.read(reference["network"]), [c for c in reference["cases"] if c["scheme"] == "path"]
    options = [{"failures": c["failures"], "stub_release": c["stub_release"], **c["targets"]} for c in cases]
    results = [survplan.plan(network, gap=0, time_limit=30, evaluate=False, **given) for given in options]
    proven = sum(r.status == "optimal" and abs(r.cost - c["cost"]) < 1e-6 for r, c in zip(results, cases, strict=True))
    yield "Cases", "Proven at the true optimum", "Longest"
    yield len(cases), proven, f"{max(result.seconds for result in results):.1f} s"


def main() -> None:
    parts = {part.__name__: part for part in (job, full, partial, backbones, small)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="SNDlib's networks in the native format")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; default: all")
    parser.add_argument("--keep", type=Path, metavar="FILE", help="store the baseline's costs here, and reuse them")
    arguments = parser.parse_args()
    if arguments.keep and arguments.keep.exists():
        BASELINES.update(json.loads(arguments.keep.read_text()))
    logging.getLogger("survplan").setLevel(logging.ERROR)
    survplan.plan(gabriel(15, 0), b_avg=0.7, time_limit=2)  # Compiles the kernels.
    for part in (parts[name] for name in arguments.parts or parts):
        print(f"\n{part.__doc__}\n")
        for number, row in enumerate(part(arguments.folder.resolve())):
            print("| " + " | ".join(map(str, row)) + " |" + ("" if number else "\n|" + "---|" * len(row)), flush=True)
            if arguments.keep:
                arguments.keep.write_text(json.dumps(BASELINES))


if __name__ == "__main__":
    main()
