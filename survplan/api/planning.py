"""``plan``: optimise, verify, evaluate, and write."""

import inspect
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from typing import Any

from survplan.api.reporting import add_reports, formats_for
from survplan.model.design import Plan
from survplan.model.network import Network
from survplan.model.results.result import Result
from survplan.runs.inputs import input_paths
from survplan.runs.ladder import has_ladder, kept_for_ladder, with_ladder
from survplan.runs.options import DEFAULTS, OPTIONS
from survplan.runs.outputs import results_folder
from survplan.runs.plan_request import plan_request
from survplan.runs.planning import head_start_of, run_request
from survplan.runs.provenance import provenance


def plan(
    source: Network | str | PathLike[str],
    *,
    start: Plan | Result | str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    format: str | Iterable[str] | None = None,
    **options: Any,
) -> Result:
    """Find the cheapest plan that meets the targets, prove how far from optimal it can be, and evaluate it.

    ``source`` is a network, or anything that ``read`` takes. The keywords are the flags of ``survplan plan`` with
    underscores, which include those of ``read`` and ``evaluate``. ``target`` is a dict such as
    ``{"P.s_min": 0.5}``, or a list of ``NAME=VALUE``. With no target, the plan is for S_min = 1 with best effort.
    ``scheme`` is ``igp`` for a network with metrics and no given routes, and else ``path``. ``routing`` is ``split``.
    An SNDlib model may say otherwise.
    Files are written only if ``output`` names a folder, and ``format`` adds the reports of ``report`` to them.
    Ctrl-C returns the best plan so far.

    Raises ``InputError``, ``UnreachableError`` when the targets are proven out of reach, and ``NoPlanError``. If the
    evaluation breaks down, the plan is written all the same, and is the ``result`` of the ``SurvplanError``.
    """
    formats = formats_for(format, output)
    request, head_start = plan_request(source, **options), head_start_of(start)
    origin = provenance("plan", source, request.network, options | {"start": start}, DEFAULTS)
    priced = with_ladder if has_ladder(request) else None
    request = replace(request, kept_back=kept_for_ladder(request)) if priced else request
    with results_folder(output, "result", input_paths([source, start], options)) as folder:
        result = run_request(request, head_start, folder=folder, origin=origin, priced=priced)
        add_reports(folder, result, formats)
    return result


def _with_every_keyword(signature: inspect.Signature) -> inspect.Signature:
    """For ``help`` and for completion in a notebook."""
    *own, _ = signature.parameters.values()
    keywords = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=DEFAULTS[name]) for name in OPTIONS]
    return signature.replace(parameters=[*own, *keywords])


plan.__signature__ = _with_every_keyword(inspect.signature(plan))  # type: ignore[attr-defined]
