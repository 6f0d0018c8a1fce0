"""Pin what survplan answers, so that a change that should alter nothing can be shown to.

    python benchmarks/pinned.py record DIR      before the change
    python benchmarks/pinned.py compare DIR     after it; exits 1 on any difference

Every scheme, target, budget and routing mode is planned on several networks under a work limit, and evaluated with no
clock. Such runs repeat exactly on one machine, but not across machines, so the answers are not kept in the repository.
Words after DIR choose the cases whose names contain them.
"""

import argparse
import json
import logging
import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import survplan
from survplan.formats.plan_json import plan_to_dict
from survplan.runtime.files import json_text

ROOT = Path(__file__).resolve().parents[1]
NETWORKS = {
    "tiny": ROOT / "instances" / "tiny.json",
    "regional": ROOT / "instances" / "regional",
    "every-key": ROOT / "tests" / "stored" / "network-1-every-key.json",
    "example": "example",
}
SCHEMES = ["none", "diversity", "path", "shared-path", "span", "reroute", "1+1", "aps", "ring", "p-cycle", "path,aps"]
QUESTIONS: dict[str, dict[str, Any]] = {
    "s-min": {"s_min": 0.5},
    "d-min": {"d_min": 0.9},
    "b-avg": {"b_avg": 0.7},
    "a-avg": {"a_avg": 0.98},
    "on-p": {"scheme": "path,ring", "s_min": 0.8, "target": "P.d_min=0.8"},
    "nodes": {"failures": "links,groups,nodes", "d_min": 0.9, "stub_release": False},
    "integer": {"routing": "integer", "s_min": 0.5},
    "single": {"routing": "single", "scheme": "shared-path", "d_min": 0.9},
    "fractional": {"fractional_modules": True, "s_min": 1},
    "utilization": {"max_utilization": 0.6, "max_utilization_failed": 0.9, "d_min": 0.95},
}
SMALL_QUESTIONS: dict[str, dict[str, Any]] = {
    "pyomo": {"method": "pyomo", "d_min": 0.9},
    "budget": {"budget": 1200, "maximize": "d-min"},
    "budget-span": {"budget": 1300, "maximize": "b-avg", "scheme": "span"},
    "mean": {"target": "mean=0.9995"},
    "spread": {"d_min": 0.9, "demand_spread": 0.2, "demand_samples": 8},
    "unreachable": {"scheme": "diversity", "s_min": 0.9},
}
POLICIES = ["none", "planned", "restore", "reroute", "igp", "connectivity"]
WHAT_IFS = [
    {"name": "kept", "scale_demand": 1.3, "replan": False},
    {"name": "grown", "scale_demand": 1.3, "after": "base"},
    {"name": "sites", "failures": "links,nodes", "replan": False},
]
REPEATABLE = {"max_failures": 2, "threads": 1}
PLANNING = {"work_limit": 40, "best_effort": True, **REPEATABLE}
UNPINNED = {"seconds", "provenance", "inputs", "command"}


def cases() -> Iterator[tuple[str, Callable[[], Any]]]:
    """Each is a name, and a call."""
    for name, network in NETWORKS.items():
        plan, small = partial(survplan.plan, network, **PLANNING), name in ("tiny", "every-key")
        if name == "example":
            plan = partial(plan, max_failures=1, markov=False)
        for scheme in SCHEMES:
            yield f"{name} scheme {scheme}", partial(plan, scheme=scheme, d_min=0.6 if scheme == "diversity" else 0.95)
        for question, options in (QUESTIONS | SMALL_QUESTIONS if small else QUESTIONS).items():
            yield f"{name} {question}", partial(plan, **options)
        if name != "example":
            for scheme in ("path", "1+1"):
                study = partial(survplan.run, network, WHAT_IFS, scheme=scheme, d_min=0.95, **PLANNING)
                yield f"{name} what-ifs {scheme}", study
    yield "example budget", partial(survplan.plan, "example", budget=2.2e6, maximize="d-min", **PLANNING)
    yield "backbone", partial(survplan.plan, ROOT / "instances" / "backbone.json", **PLANNING | {"max_failures": 1})
    yield "tiny sweep", partial(survplan.sweep, NETWORKS["tiny"], "s-min=0:1:0.5", **PLANNING)
    yield "tiny comparison", partial(survplan.compare, NETWORKS["tiny"], schemes="path,1+1,span", s_min=1, **PLANNING)
    for name, network in {"liew-lu": ROOT / "instances" / "liew-lu.json", "every-key": NETWORKS["every-key"]}.items():
        for policy in POLICIES:
            yield f"{name} as built {policy}", partial(survplan.evaluate, network, policy=policy, **REPEATABLE)


def answer(call: Callable[[], Any]) -> Any:
    """The result and the plans that the call gives, as their files would have them, or its refusal."""
    try:
        found = call()
    except survplan.SurvplanError as error:
        return {type(error).__name__: str(error)}
    plans = [case.plan for case in found.cases.values()] if isinstance(found, survplan.Study) else [found.plan]
    return json.loads(json_text({"result": found.to_dict(), "plans": [plan and plan_to_dict(plan) for plan in plans]}))


def differences(old: Any, new: Any, place: str = "") -> Iterator[str]:
    """Numbers may differ by the rounding of a sum that is taken in another order."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in (key for key in old | new if key not in UNPINNED):
            yield from differences(old.get(key, "absent"), new.get(key, "absent"), f"{place}/{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for i, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{place}/{i}")
    elif not (math.isclose(old, new, rel_tol=1e-9, abs_tol=1e-12) if type(old) is type(new) is float else old == new):
        yield f"{place}: {str(old)[:120]} became {str(new)[:120]}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("words", nargs="*")
    given = parser.parse_args()
    logging.getLogger("survplan").setLevel(logging.ERROR)
    given.folder.mkdir(parents=True, exist_ok=True)
    chosen = {name: call for name, call in cases() if not given.words or any(word in name for word in given.words)}
    changed = 0
    for name, call in chosen.items():
        file, found = given.folder / f"{name}.json", answer(call)
        if given.action == "record":
            file.write_text(json.dumps(found), encoding="utf-8")
        elif lines := list(differences(json.loads(file.read_text(encoding="utf-8")), found)):
            changed += 1
            print(f"{name}: {len(lines)} differences", *lines[:3], sep="\n  ", flush=True)
    print(f"{len(chosen)} cases, " + ("recorded." if given.action == "record" else f"{changed} changed."))
    raise SystemExit(bool(changed))


if __name__ == "__main__":
    main()
