"""What the planner's benchmarks share: a plan that is verified from its file, and parts that print tables."""

import argparse
import logging
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import survplan

Row = tuple[object, ...]
Part = Callable[[argparse.Namespace], Iterator[Row]]


class Progress(logging.Handler):
    """The (seconds, cost, bound) of the live line, up to the end of the first search."""

    def __init__(self) -> None:
        super().__init__()
        self.points: list[tuple[float, ...]] = []
        self._ended = False

    def emit(self, record: logging.LogRecord) -> None:
        self._ended |= record.getMessage().startswith("Restoring all")
        found = re.match(r"cost (\S+)  bound (\S+)  gap \S+  (\S+) s", record.getMessage())
        if found and not self._ended:
            self.points.append(tuple(float(found[i].replace(",", "")) for i in (3, 1, 2)))


def plan(network: Any, progress: Progress | None = None, **options: Any) -> survplan.Result:
    """Against single link failures, unless told otherwise."""
    logger, progress = logging.getLogger("survplan.progress"), progress or Progress()
    logger.setLevel(logging.INFO)
    logger.addHandler(progress)
    try:
        with tempfile.TemporaryDirectory() as folder:
            result = survplan.plan(network, evaluate=False, output=folder, **{"failures": "links", **options})
            if not survplan.verify(Path(folder) / "plan.json").ok:
                raise SystemExit(f"The plan for {result.plan.network.name} failed verification.")
    finally:
        logger.removeHandler(progress)
    return result


def figures(result: survplan.Result) -> Row:
    """Cost, bound, gap and seconds."""
    return f"{result.cost:,.0f}", f"{result.bound:,.0f}", f"{result.gap:.2%}", f"{result.seconds:.1f}"


def main(parser: argparse.ArgumentParser, *parts: Part) -> None:
    named = {part.__name__: part for part in parts}
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.add_argument("folder", type=Path, help="SNDlib's networks in the native format")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(named)}; default: all")
    given = parser.parse_args()
    logging.getLogger("survplan").setLevel(logging.ERROR)
    logging.getLogger("survplan.progress").propagate = False
    plan("example", scheme="path,ring", b_avg=0.7, time_limit=1)  # Compiles and loads the kernels.
    for part in (named[name] for name in given.parts or named):
        print(f"\n{part.__doc__}\n")
        for number, row in enumerate(part(given)):
            print("| " + " | ".join(map(str, row)) + " |" + ("" if number else "\n|" + "---|" * len(row)), flush=True)
