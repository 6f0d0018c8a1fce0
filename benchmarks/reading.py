"""How reading grows with its input: one network, then ten disjoint copies of it, in each of three formats.

    python benchmarks/reading.py path/to/sndlib/native/brain.txt

Time is the least CPU time of three reads. Memory is the peak that tracemalloc sees in a fourth.
"""

import logging
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path
from typing import Any

from survplan.api.converting import convert
from survplan.model.network import Network
from survplan.runs.reading import read

FILES = {"SNDlib native": "net.txt", "JSON": "net.json", "CSV folder": "net"}
COPIES = 10


def copies(network: Network, count: int) -> Network:
    """Nodes, links and demands, ``count`` times over."""

    def renamed(item: Any, copy: int) -> Any:
        keys = [key for key in ("id", "source", "target") if hasattr(item, key)]
        return replace(item, **{key: f"{getattr(item, key)}_{copy}" for key in keys})

    sections: dict[str, Any] = {
        section: tuple(renamed(item, copy) for copy in range(count) for item in getattr(network, section))
        for section in ("nodes", "links", "demands")
    }
    return Network(name=network.name, unit=network.unit, **sections)


def measure(path: Path) -> tuple[float, float]:
    """Seconds and megabytes."""
    times = []
    for _ in range(3):
        start = time.process_time()
        read(path)
        times.append(time.process_time() - start)
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak / 1e6


def main(source: str) -> None:
    logging.getLogger("survplan").setLevel(logging.ERROR)
    network = read(source)
    print(f"{network.name}: {len(network.demands):,} demands\n")
    print(f"| Format | Seconds | MB | Time, {COPIES} copies | Memory, {COPIES} copies |\n|---|---|---|---|---|")
    for name, file in FILES.items():
        figures = []
        for count in (1, COPIES):
            with tempfile.TemporaryDirectory() as folder:
                convert(copies(network, count), Path(folder, file))
                figures.append(measure(Path(folder, file)))
        (seconds, memory), (more_seconds, more_memory) = figures
        ratios = f"× {more_seconds / seconds:.1f} | × {more_memory / memory:.1f}"
        print(f"| {name} | {seconds:.2f} | {memory:.0f} | {ratios} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) == 2 else sys.exit(__doc__))
