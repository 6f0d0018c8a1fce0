"""Planning over periods. Prints the tables of docs/periods.md.

    python benchmarks/periods.py SNDLIB_FOLDER [backbones] [memory] [--seconds 120] [--all]

Traffic grows by 30 % a period, at a discount of 8 % and a price decline of 10 %. The target is S_min = 1 under single
link failures, with scheme path. Every result is verified again from its folder. It needs an idle machine, for
under 6 minutes, or 14 with --all.
"""

import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from backbones import gabriel
from planner import command
from tables import Row, figures, main

import survplan
from survplan.model.results.periods import OtherWay

BACKBONE = Path(__file__).parents[1] / "instances" / "backbone.json"
FORECAST = {"growth": 0.3, "discount": 0.08, "price_decline": 0.1}


def backbones(given: Namespace) -> Iterator[Row]:
    """Five periods."""
    yield "Network", "Nodes", "Present value", "Bound", "Gap", "Seconds", "Saves on year by year", "On all at once"
    networks = [survplan.read(BACKBONE), survplan.read(given.folder / "nobel-eu.txt")]
    if given.all:
        networks += [survplan.read(given.folder / "norway.txt"), gabriel(25, 1, modules=1.5)]
        networks += [gabriel(25, 1, sizes=2, modules=1.5), gabriel(30, 2, sizes=2)]
    for network in networks:
        with tempfile.TemporaryDirectory() as folder:
            asked = {"scheme": "path", "failures": "links", "s_min": 1, "best_effort": True, "evaluate": False}
            result = survplan.plan(network, periods=5, time_limit=given.seconds, output=folder, **asked, **FORECAST)
            if not survplan.verify(folder).ok:
                raise SystemExit(f"The plan for {network.name} failed verification.")
        others = result.horizon.year_by_year, result.horizon.all_at_once
        yield network.name, len(network.nodes), *figures(result), *map(saving, others)


def saving(way: OtherWay | None) -> str:
    return "no plan" if way is None else f"{way.saving_share:.1%}" + " (cut short)" * way.cut_short


def memory(given: Namespace) -> Iterator[Row]:
    """The whole command on backbone.json, in a tenth of the time, with 10 % growth."""
    yield "Periods", "Gap", "Peak memory"
    for periods in (1, 2, 5, 10, 20) if given.all else (1, 2, 5, 10):
        flags = "--periods", periods, "--growth", 0.1, "--discount", 0.08, "--time-limit", given.seconds / 10
        result, _, megabytes = command(BACKBONE, "--scheme", "path", "--failures", "links", "--no-evaluate", *flags)
        yield periods, f"{result['gap']:.2%}", f"{megabytes:.0f} MB"


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=120.0, help="the time limit for each backbone")
    parser.add_argument("--all", action="store_true", help="six backbones in place of two, and up to 20 periods")
    main(parser, backbones, memory)
