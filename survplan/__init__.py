"""Least-cost survivable network planning.

The names below are the whole public interface; every module under this package is private. They load on first
use, so that ``import survplan`` and ``survplan --help`` stay quick.
"""

from importlib import import_module
from typing import Any

from survplan.model.results.display import Displayed as _Displayed

__version__ = "0.1.0"

_EXPORTS = {
    "api.comparing": ("compare",),
    "api.converting": ("convert",),
    "api.evaluating": ("evaluate",),
    "api.inspecting": ("info",),
    "api.markov": ("markov_chain", "markov_figure", "markov_model", "markov_sweep"),
    "api.model_building": ("build_model",),
    "api.modelling": ("Model",),
    "api.period_model": ("PeriodsModel",),
    "api.planning": ("plan",),
    "api.reporting": ("figure", "report"),
    "api.running": ("run",),
    "api.sweeping": ("sweep",),
    "api.tuning": ("tune",),
    "api.verifying": ("verify",),
    "formats.blanks": ("with_gravity_demands", "with_lengths", "with_modules", "with_uniform_demands"),
    "model.errors": ("InputError", "NoPlanError", "SurvplanError", "UnreachableError"),
    "model.results.evaluation": ("Evaluation", "Survivability"),
    "model.markov.queues": ("Phase", "Queue", "QueueNetwork"),
    "model.markov.settings": ("MarkovSettings",),
    "model.results.measures": ("Measures", "Verdict"),
    "model.network": ("Demand", "Link", "Module", "Network", "Node", "RiskGroup", "Route"),
    "model.design.plan": ("Plan",),
    "model.results.result": ("Result",),
    "model.results.study": ("Case", "Study"),
    "model.results.summary": ("Summary",),
    "model.results.tuning": ("TunedMetrics",),
    "runs.reading": ("read", "read_plan"),
}
_HOME = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOME)
_Displayed.renderer = lambda result: import_module("survplan.api.reporting").notebook_html(result)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'survplan' has no attribute {name!r}")
    return getattr(import_module(f"survplan.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return __all__
