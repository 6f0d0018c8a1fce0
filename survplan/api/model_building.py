"""``build_model``: the Pyomo model of one period, or of several."""

from os import PathLike
from typing import Any

from survplan.api.modelling import Model
from survplan.api.period_model import PeriodsModel
from survplan.model.errors import InputError
from survplan.model.network import Network
from survplan.runs.inputs import input_paths
from survplan.runs.plan_request import plan_request
from survplan.runs.planning import check_run, head_start_of
from survplan.runtime.progress import notice


def build_model(source: Network | str | PathLike[str], *, start: Any = None, **options: Any) -> Model | PeriodsModel:
    """The whole MIP of a planning problem, to extend, export or solve. The keywords are those of ``plan``."""
    request = plan_request(source, **options)
    if request.problem.targets.on_risk:
        raise InputError("A target on the mean or the tail is met by a series of models, not by one; use plan.")
    check_run(request, None)
    for sentence in request.assumptions:
        notice(sentence)
    head_start, inputs = head_start_of(start), input_paths([source, start], options)
    if request.horizon.count(request.network) > 1:
        return PeriodsModel(request, head_start, inputs)
    model = Model(request, head_start, inputs)
    if (budget := request.horizon.budget(0)) is not None:
        model.add(model.pyomo.cost <= budget)
    return model
