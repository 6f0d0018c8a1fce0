"""``sweep``: the frontier of cost against a target, a budget or the traffic."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

from survplan.api.studying import Output, conduct
from survplan.formats.options import READ_OPTIONS
from survplan.model.flags import among
from survplan.model.network import Network
from survplan.model.problem import share_of
from survplan.model.results.study import Study
from survplan.runs.inputs import input_paths
from survplan.runs.options import DEFAULTS
from survplan.runs.provenance import provenance
from survplan.runs.reading import read
from survplan.studies.axes import axis_of
from survplan.studies.cases import scheme_list, spelled_schemes
from survplan.studies.sweep import Sweep, curves_of, effort_of, pays_in_pairs


def sweep(
    source: Network | str | PathLike[str],
    vary: str | Mapping[str, str | Iterable[float]],
    *,
    schemes: str | Iterable[str] | None = None,
    effort: float | None = None,
    output: Output = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> Study:
    """Plan, verify and evaluate at each value of one setting, with a curve for each of ``schemes``.

    ``vary`` is ``"s-min=0:1:0.25"`` or ``{"s_min": [0, 0.5, 1]}``, for any target, ``budget``, ``scale_demand`` or a
    limit on utilisation or on paths, such as ``max_stretch``, or ``growth`` or ``discount`` over several periods.
    ``options`` are those of ``plan``. Points share plans, cuts and bounds. None gets more than the time limit, and
    those that stay open get the share ``effort`` of it on average: 0.27, or 1 with ``gap=0``. By default a long sweep
    searches two points at a time, on two workers and with twice that share. With ``output``, the same call goes on from
    what that folder holds.
    """
    axis, chosen = axis_of(vary), scheme_list(schemes, options)
    network = read(source, **among(options, READ_OPTIONS))
    curves = curves_of(network, axis, chosen, options)
    requests = {point.name: point.request for curve in curves for point in curve.points}
    problems = [request.problem for request in requests.values()]
    share = effort_of(share_of(effort), next(iter(requests.values())).options)
    paired = effort is None and workers is None and scheduler is None and pays_in_pairs(list(requests.values()))
    own = {"vary": vary if isinstance(vary, str) else axis.spelled, "schemes": schemes and spelled_schemes(chosen)}
    return conduct(
        "sweep",
        requests,
        lambda cases: Sweep(cases, curves, share, paired=paired).run(),
        about={
            "vary": axis.name,
            "maximize": next((each.maximize for each in problems if each.maximize), None),
            "schemes": list(dict.fromkeys(curve.scheme for curve in curves)),
        },
        origin=provenance("sweep", source, network, own | {"effort": effort} | options, DEFAULTS),
        inputs=input_paths([source], options),
        output=output,
        workers=2 if paired else workers,
        scheduler=scheduler,
    )
