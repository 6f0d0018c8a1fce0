"""What a run that names no scheme, failures or metrics gets, and which flags it refuses."""

from dataclasses import replace
from typing import Any

import pytest

import survplan
from survplan import InputError
from survplan.cli.igp_lines import ladder_lines
from survplan.model.network import Demand, Link, Module, Network, Node, Route
from survplan.model.problem import Problem, service_order, targets_of
from survplan.model.results.ladder import Ladder, Rung
from survplan.runs.plan_request import plan_request


def triangle(metric: float | None = 10, classes: tuple[str | None, ...] = (None,)) -> Network:
    modules = (Module(capacity=10, cost=100),)
    return Network(
        nodes=tuple(Node(id=name) for name in "ABC"),
        links=tuple(
            Link(id=a + b, source=a, target=b, modules=modules, igp_metric=metric) for a, b in ("AB", "BC", "AC")
        ),
        demands=tuple(
            Demand(id=f"d{k}", source="A", target="B", volume=15, service_class=name) for k, name in enumerate(classes)
        ),
    )


ROUTED = triangle().change_demands({"d0": {"routes": (Route(links=("AB",), flow=15),)}})


@pytest.mark.parametrize(
    ("network", "options", "scheme", "metrics"),
    [
        (triangle(), {}, "igp", "keep"),
        (triangle(), {"max_metric_changes": 2}, "igp", "tune"),
        (triangle(), {"scheme": "path"}, "path", None),
        (triangle(), {"routing": "single"}, "path", None),
        (triangle(), {"stub_release": False}, "path", None),
        (triangle(), {"target": {"P.s_min": 0.5}}, "path", None),
        (triangle(None), {}, "path", None),
        (triangle(None), {"scheme": "igp"}, "igp", "tune"),
        (triangle(None), {"metrics": "tune"}, "igp", "tune"),
        (ROUTED, {}, "path", None),
        (ROUTED, {"scheme": "igp", "free_routes": True}, "igp", "keep"),
    ],
)
def test_the_default_scheme(network: Network, options: dict[str, Any], scheme: str, metrics: str | None) -> None:
    problem = plan_request(network, evaluate=False, **options).problem
    assert (problem.scheme, problem.metrics) == (scheme, metrics)


def test_a_default_that_metrics_bear_on_is_said() -> None:
    assert "--scheme path" in plan_request(triangle(), evaluate=False).assumptions[0]
    assert "because of --routing single" in plan_request(triangle(), routing="single", evaluate=False).assumptions[0]


def test_pinned_paths_say_that_they_ignore_the_overload_bit() -> None:
    request = plan_request(triangle().change_nodes({"C": {"igp_overload": True}}), scheme="path", evaluate=False)
    assert "may pass through C" in request.assumptions[-1]


@pytest.mark.parametrize(
    ("network", "options", "words"),
    [
        (triangle(), {"scheme": "igp,aps"}, "does not mix with aps"),
        (triangle(classes=("gold",)), {"scheme": "igp,gold=1+1"}, r"does not mix with 1\+1"),
        (triangle(classes=("gold",)), {"scheme": "gold=igp"}, "one class alone"),
        (triangle(), {"scheme": "path", "metrics": "tune"}, "--metrics is for --scheme igp"),
        (triangle(), {"scheme": "none", "max_metric_changes": 0}, "--max-metric-changes is for --scheme igp"),
        (triangle(), {"metrics": "keep", "max_metric_changes": 1}, "changes no metric"),
        (triangle(), {"scheme": "igp", "routing": "single"}, "--routing single"),
        (triangle(), {"scheme": "igp", "stub_release": False}, "does not go with --no-stub-release"),
        (triangle(), {"metrics": "tune", "aps": "1:2"}, "does not go with --aps"),
        (ROUTED, {"scheme": "igp"}, "d0; give --free-routes"),
        (triangle(), {"max_bypass": 2}, "no modes"),
        (triangle(), {"failures": "fibres,links"}, "no fibres"),
        (triangle(), {"failures": "none,links"}, "goes with no other kind"),
        (triangle(), {"failures": ""}, "selects no failure"),
        (triangle(), {"failures": "none", "budget": 900, "maximize": "d-min"}, "nothing to measure"),
    ],
)
def test_what_cannot_apply_is_refused_by_name(network: Network, options: dict[str, Any], words: str) -> None:
    with pytest.raises(InputError, match=words):
        plan_request(network, evaluate=False, **options)


def test_with_no_failures_only_the_working_path_is_bought() -> None:
    """15 units take two modules of 10 on AB."""
    result = survplan.plan(triangle(None), failures="none", evaluate=False, threads=1)
    assert result.plan.cost == 200
    assert "--failures none" in result.to_dict()["provenance"]["command"]


@pytest.mark.parametrize(
    ("classes", "targets", "ranks"),
    [
        (("Bronze", "gold", "Platinum", "silver"), [], [3, 1, 0, 2]),
        (("Best Effort", "AF21", "EF", "acme", None), ["s_min=0.9"], [3, 1, 0, 2, 2]),
        (("acme", "zenith", None), ["d_min=0.9"], [0, 0, 0]),
        (("gold", "internet"), ["internet.s_min=1", "gold.s_min=0.5"], [1, 0]),
        (("a", "b", "c"), ["b.d_min=0.9", "c.s_min=0.2"], [2, 1, 0]),
    ],
)
def test_the_order_of_service(classes: tuple[str | None, ...], targets: list[str], ranks: list[int]) -> None:
    order = service_order(Problem(network=triangle(classes=classes), targets=targets_of(targets)))
    assert order.ranks.tolist() == ranks
    assert bool(order.assumptions) == any(ranks)


def test_the_ladder_says_where_its_rungs_promise_different_things() -> None:
    kept = Rung(routing="kept", status="optimal", cost=20, exposed=1, this_plan=True)
    pinned = Rung(routing="pinned", status="optimal", cost=60, exposed=0)
    assert "today's metrics 1, pinned paths 0" in list(ladder_lines(Ladder(rungs=(kept, pinned))))[-1]
    assert "exposed" not in "".join(ladder_lines(Ladder(rungs=(kept, replace(pinned, exposed=1)))))


def test_what_no_target_counts_is_served_last() -> None:
    network = triangle(classes=("gold", "bronze"))
    network = replace(network, demands=(replace(network.demands[0], protected=False), network.demands[1]))
    order = service_order(Problem(network=network, targets=targets_of(["d_min=0.9"])))
    assert order.ranks.tolist() == [1, 0]
    assert "bronze; then gold" in order.assumptions[0]
