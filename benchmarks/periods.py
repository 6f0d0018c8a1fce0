"""Planning over periods. Prints the tables of docs/periods.md.

    python benchmarks/periods.py SNDLIB_FOLDER [backbones] [memory]

Traffic grows by 30 % a period, at a discount of 8 % and a price decline of 10 %. The target is S_min = 1 under single
link failures, with scheme path. Every result is verified again from its folder. It needs an idle machine, for
20 minutes.
"""

import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from backbones import gabriel
from planner import command
from tables import Row, figures, main

import survplan

BACKBONE = Path(__file__).parents[1] / "instances" / "backbone.json"
FORECAST = {"growth": 0.3, "discount": 0.08, "price_decline": 0.1}


def backbones(given: Namespace) -> Iterator[Row]:
    """Five periods, in 120 s."""
    yield "Network", "Nodes", "Present value", "Bound", "Gap", "Seconds", "Saves on year by year", "On all at once"
    generated = gabriel(25, 1, modules=1.5), gabriel(25, 1, sizes=2, modules=1.5), gabriel(30, 2, sizes=2)
    for network in (
        survplan.read(BACKBONE),
        *generated,
        *(survplan.read(given.folder / f"{n}.txt") for n in ("norway", "nobel-eu")),
    ):
        with tempfile.TemporaryDirectory() as folder:
            asked = {"scheme": "path", "failures": "links", "s_min": 1, "best_effort": True, "evaluate": False}
            result = survplan.plan(network, periods=5, time_limit=120, output=folder, **asked, **FORECAST)
            if not survplan.verify(folder).ok:
                raise SystemExit(f"The plan for {network.name} failed verification.")
        others = result.horizon.year_by_year, result.horizon.all_at_once
        yield network.name, len(network.nodes), *figures(result), *(f"{way.saving_share:.1%}" for way in others)


def memory(_: Namespace) -> Iterator[Row]:
    """The whole command on backbone.json, in 30 s, with 10 % growth."""
    yield "Periods", "Gap", "Peak memory"
    for periods in (1, 2, 5, 10, 20):
        flags = "--periods", periods, "--growth", 0.1, "--discount", 0.08, "--time-limit", 30, "--no-evaluate"
        result, _, megabytes = command(BACKBONE, "--scheme", "path", "--failures", "links", *flags)
        yield periods, f"{result['gap']:.2%}", f"{megabytes:.0f} MB"


if __name__ == "__main__":
    main(ArgumentParser(description=__doc__), backbones, memory)
