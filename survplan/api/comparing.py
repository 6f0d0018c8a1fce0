"""``compare``: plans side by side, or one network under several schemes."""

import os
import shlex
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from survplan.api.studying import Output, conduct
from survplan.formats.options import READ_OPTIONS
from survplan.formats.source import as_path
from survplan.model.design import Plan
from survplan.model.errors import InputError
from survplan.model.flags import among
from survplan.model.problem import flag
from survplan.model.results.provenance import Provenance
from survplan.model.results.result import Result
from survplan.model.results.study import EARLIER_COST, Case, Study
from survplan.runs.evaluating import FOR_PLANS
from survplan.runs.inputs import input_paths
from survplan.runs.options import DEFAULTS, OPTIONS
from survplan.runs.outputs import CASES, PLAN, STORE
from survplan.runs.provenance import provenance
from survplan.runs.reading import load, read
from survplan.studies.cases import checked, options_by_scheme, scheme_label, scheme_list, spelled_schemes
from survplan.studies.comparison import judge_each, plan_each, requests_to_judge, unlike_limits
from survplan.studies.folder import earlier_cost, result_beside
from survplan.studies.options import without_reading
from survplan.verifier.verdict import verify_plan

_WITHOUT_PLANNING = ("failures", "failure_set", "evaluate", *FOR_PLANS)


def compare(
    *sources: Any,
    schemes: str | Iterable[str] | None = None,
    output: Output = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> Study:
    """Set plans side by side, all under one hazard and one set of failures. Differences are from the first.

    ``sources`` are plans, results or their files: one by one, as a list, or as a dict by name. ``options`` are those of
    ``evaluate``, with ``failures`` and ``failure_set``; by default, all the failures that any plan was made for count.
    With ``schemes``, the one source is a network, which is planned under each with the ``options`` of ``plan``.
    """
    where: dict[str, Any] = {"output": output, "workers": workers, "scheduler": scheduler}
    if schemes is not None:
        return _compare_schemes(sources, scheme_list(schemes, options), options, where)
    is_one_collection = len(sources) == 1 and isinstance(sources[0], list | tuple | Mapping)
    return _compare_plans(sources[0] if is_one_collection else sources, options, where)


def _compare_plans(given: Any, options: dict[str, Any], where: dict[str, Any]) -> Study:
    sources = list(given.values() if isinstance(given, Mapping) else given)
    if len(sources) < 2:
        raise InputError("Give two or more plans to compare, or one network with --schemes, such as none,1+1,path.")
    _refuse_planning(options)
    plans = [_plan(source) for source in sources]
    names = list(map(str, given)) if isinstance(given, Mapping) else _names(sources, plans)
    requests = dict(zip(names, requests_to_judge(plans, options), strict=True))
    earlier = dict(zip(names, map(_earlier_cost, sources, plans), strict=True))
    return conduct(
        "comparison",
        requests,
        partial(judge_each, plans=dict(zip(names, plans, strict=True)), requests=requests, earlier=earlier),
        about={"failures": list(requests[names[0]].problem.failures)},
        cautions=[*unlike_limits(dict(zip(names, plans, strict=True))), *_first_periods(names, sources, plans)],
        origin=_joint_origin(sources, plans, options),
        inputs=input_paths(sources, options),
        **where,
    )


def _joint_origin(sources: list[Any], plans: list[Plan], options: Mapping[str, Any]) -> Provenance:
    """One command that names all the sources, and the checksums of them all."""
    origins = [
        provenance("compare", source, plan.network, options, DEFAULTS)
        for source, plan in zip(sources, plans, strict=True)
    ]
    program, command, _, *flags = shlex.split(origins[0].command)
    files = [shlex.split(origin.command)[2] for origin in origins]
    return replace(
        origins[0],
        command=shlex.join([program, command, *files, *flags]),
        inputs={name: checksum for origin in origins for name, checksum in origin.inputs.items()},
        unspelled=origins[0].unspelled if all(map(_is_path, sources)) else ("sources",),
    )


def _compare_schemes(
    sources: tuple[Any, ...], schemes: list[str | None], options: dict[str, Any], where: dict[str, Any]
) -> Study:
    if len(sources) != 1:
        raise InputError(f"--schemes plans one network under each scheme, but {len(sources)} files are given.")
    network = read(sources[0], **among(options, READ_OPTIONS))
    each = options_by_scheme(schemes, without_reading(options))
    made = [checked(network, own) for own in each.values()]
    requests = {scheme_label(scheme, request): request for scheme, request in zip(each, made, strict=True)}
    return conduct(
        "comparison",
        requests,
        partial(plan_each, requests=requests),
        about={"failures": list(made[0].problem.failures)},
        origin=provenance("compare", sources[0], network, {"schemes": spelled_schemes(schemes)} | options, DEFAULTS),
        inputs=input_paths(sources, options),
        **where,
    )


def _refuse_planning(options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        if value is not None and name in OPTIONS and name not in _WITHOUT_PLANNING:
            raise InputError(f"{flag(name)} is for making plans, and these are made; it goes with --schemes.")


def _plan(source: Any) -> Plan:
    if isinstance(source, Study) or (_is_path(source) and os.path.isdir(Path(source, STORE))):  # noqa: PTH112
        raise InputError(f"Cannot compare {source} as a whole; name some of its cases, such as {CASES}/NAME.")
    plan = getattr(source, "plan", source)
    if _is_path(source) and os.path.isfile(inside := as_path(source) / PLAN):  # noqa: PTH113
        plan = inside  # Though the folder may hold a network's tables too.
    plan = plan if isinstance(plan, Plan) or plan is None else load(plan)
    what = source if _is_path(source) else f"a {type(source).__name__}"
    if not isinstance(plan, Plan):
        raise InputError(f"Cannot compare {what}: it has no plan. To plan a network first, give --schemes.")
    if (verdict := verify_plan(plan)).measures is None:
        raise InputError.listing(f"Cannot compare {what}", verdict.violations)
    return plan


def _earlier_cost(source: Any, plan: Plan) -> float:
    if isinstance(source, Case):
        return source.marks.get(EARLIER_COST, 0.0)
    return earlier_cost(as_path(source), plan) if _is_path(source) else 0.0


def _first_periods(names: list[str], sources: list[Any], plans: list[Plan]) -> Iterator[str]:
    """A result over several periods stands for its first plan here."""
    for name, source, plan in zip(names, sources, plans, strict=True):
        if _is_path(source):
            content = result_beside(as_path(source))
        else:
            content = source.to_dict() if isinstance(source, Case | Result) else {}
        match content:
            case {"periods": [{"spend": plan.cost}, _, *_] as periods, "cost": int() | float() as cost}:
                yield (
                    f'"{name}" covers {len(periods)} periods, for a present value of {cost:,.9g}. Only the purchases '
                    "and the traffic of its first are compared here."
                )


def _names(sources: list[Any], plans: list[Plan]) -> list[str]:
    """A file goes by its name, a ``plan.json`` by its folder's, and anything else by its own or by its scheme."""

    def name(source: Any, plan: Plan) -> str:
        if not _is_path(source):
            return str(getattr(source, "name", plan.problem.scheme))
        path = as_path(source).resolve()
        return path.parent.name if path.name == PLAN else path.name.removesuffix(".json")

    names = [name(source, plan) for source, plan in zip(sources, plans, strict=True)]
    return names if len(set(names)) == len(names) else [f"{name} ({n})" for n, name in enumerate(names, 1)]


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)
