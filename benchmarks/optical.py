"""Plans in two layers at S_min = 1: the cost, the gap over the links considered, and what bypass saved.

    python benchmarks/optical.py [NAME ...] [--threads N]

Each case runs in a process of its own, so that its memory is its own. Those that need ../shared skip without it.
"""

import argparse
import resource
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from fibre_maps import continental, with_gravity

import survplan

SHARED = Path(__file__).resolve().parents[2] / "shared"
GERMANY, CONUS = SHARED / "cases/two-layers.json", SHARED / "data/peers/gnpy/CORONET_CONUS_Topology.json"


def conus() -> survplan.Network:
    """GNPy's map with the default modes, and 40 Tb/s."""
    return with_gravity(survplan.read(CONUS), 40_000, seed=1)


CASES = {
    "no-bypass": (GERMANY, partial(survplan.read, GERMANY), {"time_limit": 60, "max_bypass": 1}),
    "two-layers": (GERMANY, partial(survplan.read, GERMANY), {"time_limit": 60}),
    "continental-1": (None, partial(continental, 30, 1), {"time_limit": 120}),
    "continental-2": (None, partial(continental, 30, 2), {"time_limit": 120}),
    "conus": (CONUS, conus, {"time_limit": 170}),
}


def row(name: str, threads: int | None) -> str:
    _, make, options = CASES[name]
    network = make()
    result = survplan.plan(network, s_min=1, threads=threads, evaluate=False, **options)
    optical = result.optical
    assert survplan.verify(result.plan).ok and optical is not None and optical.bound_over is not None
    cells = (
        name,
        f"{len(network.nodes)}, {len(network.fibres)}",
        f"{result.cost:,.0f}",
        f"{result.gap:.1%}",
        f"{len(optical.links)} of {len(optical.bound_over.links)}",
        "" if optical.bypass is None else f"{optical.bypass.cost:,.0f}",
        f"{optical.transponders}, {optical.regenerators}, {optical.pairs_bought}",
        f"{result.seconds:.0f}",
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:,.0f}",
    )
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--threads", type=int)
    given = parser.parse_args()
    print("| Case | Sites, fibres | Cost | Gap | Links lit | No bypass | Transponders, regenerators, pairs | s | MB |")
    print("|---" * 9 + "|")
    for name in given.names or CASES:
        if (path := CASES[name][0]) is None or path.exists():
            with ProcessPoolExecutor(1) as pool:
                print(pool.submit(row, name, given.threads).result(), flush=True)


if __name__ == "__main__":
    main()
