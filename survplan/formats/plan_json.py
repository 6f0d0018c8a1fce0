"""``plan.json``, read and written."""

from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from typing import Any

from survplan.formats import network_json
from survplan.formats.draft import Draft, whole
from survplan.formats.json_text import laid_out, plain_number
from survplan.formats.options import ReadOptions
from survplan.formats.plan_layout import PlanFile
from survplan.formats.plan_records import Posing, records_from_dict, records_to_dict
from survplan.formats.source import Source
from survplan.model.design import Considered, Plan, Purchase, Reference
from survplan.model.errors import InputError
from survplan.model.network import FibreSection, Lightpath
from survplan.model.network.path_limits import PathLimits
from survplan.model.problem import MEASURES, Failure, Problem, SearchOptions, Targets
from survplan.model.problem.limits import failure_limits_set
from survplan.model.validation import attempt, plain_data
from survplan.runtime.garbage import no_collections

FORMAT = "survplan-plan/2"
_ALWAYS_WRITTEN = frozenset(
    ("targets", *MEASURES, "best_effort", "scheme", "stub_release", "failures", "free_routes", "method")
) | {"time_limit", "work_limit", "gap", "seed", "threads"}
"""Other settings are left out at their defaults."""


@no_collections()
def plan_text(plan: Plan) -> str:
    """The text of ``plan.json``, with a line for each link, demand and failure."""
    return laid_out(plan_to_dict(plan), depth=2, deeper={"network": 1, "igp": 1, "matrices": 2})


def plan_to_dict(plan: Plan) -> dict[str, Any]:
    """The content of ``plan.json``."""
    posing = Posing(plan.problem, plan.failures)
    routes = records_to_dict(plan.records, posing)
    routes["failures"] = [
        {"id": f.id, "links": list(f.links), "nodes": list(f.nodes), "weight": plain_number(f.weight)} | flows
        for f, flows in zip(plan.failures, routes["failures"], strict=True)
    ]
    figures = {
        "cost": plain_number(plan.cost),
        "bound": plain_number(plan.bound),
        "value": None if plan.value is None else plain_number(plan.value),
        "unprotected": _reference_entry(plan.unprotected),
    }
    metrics = {name: list(map(plain_number, both)) for name, both in plan.metrics.items()}
    optional = {
        "lightpaths": list(map(_lightpath_entry, plan.lightpaths)),
        "fibre_pairs": {name: plain_number(count) for name, count in plan.fibre_pairs.items()},
        "considered": plan.considered and _considered_entry(plan.considered),
        "node_modules": _purchase_entries(plan.node_modules),
        "matrices": {name: records_to_dict(records, posing) for name, records in plan.matrix_records.items()},
        "dropped": list(plan.dropped),
        "conceded": plain_data(plan.conceded),
        "unfinished": list(plan.unfinished),
    }
    return {
        "format": FORMAT,
        "status": plan.status,
        **{key: figure for key, figure in figures.items() if figure is not None},
        "settings": _changed(plan.problem) | _changed(plan.options) | {"targets": _changed(plan.problem.targets)},
        "network": network_json.network_to_dict(plan.network),
        "modules": _purchase_entries(plan.modules),
        **({"igp": {"metrics": metrics}} if metrics or plan.problem.follows_metrics else {}),
        **routes,
        **{key: entries for key, entries in optional.items() if entries},
    }


def _reference_entry(reference: Reference | None) -> dict[str, Any] | None:
    return None if reference is None else {key: plain_number(value) for key, value in asdict(reference).items()}


def _considered_entry(considered: Considered) -> dict[str, Any]:
    links = {name: list(fibres) for name, fibres in considered.links.items()}
    return {"complete": considered.complete, "no_bypass": _reference_entry(considered.no_bypass), "links": links}


def _considered(entry: Mapping[str, Any]) -> Considered:
    no_bypass = Reference(**entry["no_bypass"]) if entry.get("no_bypass") else None
    return Considered(links=entry["links"], complete=entry["complete"], no_bypass=no_bypass)


def _changed(given: Problem | SearchOptions | Targets) -> dict[str, Any]:
    usual, own = type(given)(), {f.name: getattr(given, f.name) for f in fields(given) if f.name != "network"}
    return {key: plain_data(v) for key, v in own.items() if key in _ALWAYS_WRITTEN or v != getattr(usual, key)}


def _purchase_entries(modules: Mapping[str, tuple[Purchase, ...]]) -> dict[str, Any]:
    return {
        name: [{"capacity": plain_number(p.capacity), "count": plain_number(p.count)} for p in bought]
        for name, bought in modules.items()
    }


def _lightpath_entry(lightpath: Lightpath) -> dict[str, Any]:
    sections = [{"fibres": list(s.fibres), "start_ghz": plain_number(s.start_ghz)} for s in lightpath.sections]
    return {"link": lightpath.link, "mode": lightpath.mode, "sections": sections}


def is_plan(data: Any) -> bool:
    """Whether parsed JSON says that it is a plan."""
    return isinstance(data, Mapping) and str(data.get("format")).startswith("survplan-plan/")


def read(source: Source, options: ReadOptions) -> Draft:
    """The network inside a plan file."""
    network = source.json.get("network") if isinstance(source.json, dict) else None
    return network_json.draft_of(network, Draft(str(source.path)), network_json.locator(source, depth=2))


@no_collections()
def read_plan(source: Source) -> Plan:
    """A plan file."""
    return _plan(source.json, Draft(str(source.path)), network_json.locator(source, depth=2))


def plan_from_dict(data: Any) -> Plan:
    """The plan for the content of ``plan.json``. It must be well formed, but need not be feasible."""
    return _plan(data, Draft("the plan"), lambda section, n: f"network.{section}[{n}]")


def _plan(data: Any, draft: Draft, locate: network_json.Locator) -> Plan:
    if not is_plan(data):
        raise InputError(
            f'Cannot read {draft.origin}: it is not a plan, as it lacks "format": "{FORMAT}". '
            "Give the plan.json that `survplan plan` writes."
        )
    file = _validated(PlanFile, {key: data[key] for key in data if key not in network_json.REMARKS}, draft)
    given = data["settings"] if isinstance(data.get("settings"), Mapping) else {}
    searching = [field.name for field in fields(SearchOptions)]
    problem = _problem({key: value for key, value in given.items() if key not in searching}, draft)
    options = _validated(SearchOptions, {key: given[key] for key in searching if key in given}, draft, "settings")
    if problem is not None and (routes := "igp" if problem.follows_metrics else "working") not in data:
        draft.problem("", f'the key "{routes}" is missing, which holds the routing under scheme {problem.scheme}.')
    if not isinstance(data.get("network"), Mapping):
        draft.stop_on_problems()
    network = network_json.draft_of(data["network"], draft, locate).build()
    problem = replace(problem, network=network)
    if file["format"] != FORMAT and "free_backups" not in given:
        problem = _under_the_first_rule(problem)
    return _assemble(file, problem, options)


def _under_the_first_rule(problem: Problem) -> Problem:
    """In format 1, limits bind working paths only. With no limit that says nothing, and the problem is a usual one."""
    limited = any(map(PathLimits.of, problem.network.demands))
    return replace(problem, free_backups=True) if limited and not any(failure_limits_set(problem)) else problem


def _problem(entry: Mapping[str, Any], draft: Draft) -> Problem:
    """Targets may also stand among the other settings, as flags do."""
    own = {key: value for key, value in entry.items() if key not in MEASURES}
    targets = own.get("targets") or {}
    if isinstance(targets, Mapping):
        own["targets"] = {**targets, **{key: entry[key] for key in MEASURES if key in entry}}
    if own.pop("network", None) is not None:
        draft.problem("settings", 'there is no key "network".')
    return _validated(Problem, own, draft, "settings")


def _validated(shape: Any, data: Any, draft: Draft, place: str = "") -> Any:
    """The data in that shape; else None, with the problems added to the draft."""
    value, problems = attempt(shape, data, place)
    draft.problems += problems
    return value


def _assemble(file: Mapping[str, Any], problem: Problem, options: SearchOptions) -> Plan:
    own = [field.name for field in fields(Failure)]
    failures = tuple(Failure(**{key: f[key] for key in own if key in f}) for f in file["failures"])
    posing, unprotected = Posing(problem, failures), file.get("unprotected")
    return Plan(
        problem=problem,
        options=options,
        status=file.get("status", "feasible"),
        cost=file["cost"],
        bound=file.get("bound") or 0.0,
        modules=_purchases(file.get("modules", {})),
        failures=failures,
        records=records_from_dict(file, posing),
        dropped=file.get("dropped", ()),
        conceded=file.get("conceded", ()),
        node_modules=_purchases(file.get("node_modules", {})),
        matrix_records={name: records_from_dict(entry, posing) for name, entry in file.get("matrices", {}).items()},
        value=file.get("value"),
        unprotected=Reference(**unprotected) if unprotected else None,
        considered=_considered(file["considered"]) if "considered" in file else None,
        unfinished=file.get("unfinished", ()),
        metrics={name: (whole(a), whole(b)) for name, (a, b) in file.get("igp", {}).get("metrics", {}).items()},
        lightpaths=tuple(
            Lightpath(link=e["link"], mode=e["mode"], sections=tuple(FibreSection(**s) for s in e["sections"]))
            for e in file.get("lightpaths", ())
        ),
        fibre_pairs={name: whole(count) for name, count in file.get("fibre_pairs", {}).items()},
    )


def _purchases(entries: Mapping[str, Any]) -> dict[str, tuple[Purchase, ...]]:
    return {
        name: tuple(Purchase(capacity=entry["capacity"], count=whole(entry["count"])) for entry in bought)
        for name, bought in entries.items()
    }
