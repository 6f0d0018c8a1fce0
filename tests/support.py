"""What tests share: public data that may be absent, small networks, and the command run in this process."""

import json
import random
from dataclasses import dataclass, replace
from pathlib import Path

import pytest

from survplan.cli import main
from survplan.formats.plan_json import plan_text
from survplan.model.network import Demand, Link, Module, Network, Node
from survplan.model.problem import SearchOptions
from survplan.planning.posing.task import pose

ROOT = Path(__file__).resolve().parents[1]
INSTANCES = ROOT / "instances"
CASES = ROOT / "tests" / "cases"


def shared(relative):
    """A path in the folder of public data beside the checkout. The test skips where it is absent."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"no shared/{relative} beside the checkout")
    return path


def small_network(links, demands, *, module=(10, 100), installed=0, **more):
    """``small_network("AB BC CA", {"AB": 10})``: one-letter nodes, and ids that start with their two ends."""
    modules = (Module(capacity=module[0], cost=module[1]),) if module else ()
    return Network(
        nodes=tuple(Node(id=v) for v in sorted({v for name in [*links.split(), *demands] for v in name[:2]})),
        links=tuple(Link(id=e, source=e[0], target=e[1], modules=modules, installed=installed) for e in links.split()),
        demands=tuple(Demand(id=k, source=k[0], target=k[1], volume=volume) for k, volume in demands.items()),
        **more,
    )


def random_network(seed, nodes=5, chords=2, demands=4, **more):
    """A ring with chords, some of them parallel links, with two module sizes and some installed capacity."""
    rng = random.Random(seed)
    names = [f"n{i}" for i in range(nodes)]
    ends = [(names[i - 1], names[i]) for i in range(nodes)] + [rng.sample(names, 2) for _ in range(chords)]
    links = []
    for e, (source, target) in enumerate(ends):
        km = rng.randint(30, 300)
        modules = (Module(capacity=10, cost=km + 50), Module(capacity=40, cost=3 * (km + 50)))
        installed = rng.choice([0, 0, 0, 5])
        links.append(Link(id=f"L{e}", source=source, target=target, length_km=km, installed=installed, modules=modules))
    pairs = [rng.sample(names, 2) for _ in range(demands)]
    traffic = [Demand(id=f"d{k}", source=s, target=t, volume=rng.randint(3, 30)) for k, (s, t) in enumerate(pairs)]
    return Network(nodes=tuple(Node(id=v) for v in names), links=tuple(links), demands=tuple(traffic), **more)


def write_plan(plan, path):
    path.write_text(plan_text(plan), encoding="utf-8")


def posed(network, problem, extra_failures=(), **options):
    """The task of that problem on that network."""
    return pose(replace(problem, network=network), SearchOptions(**options), extra_failures)


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def run(capsys, *arguments):
    """Run ``survplan ARGUMENTS``."""
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return Run(stop.value.code or 0, *capsys.readouterr())
