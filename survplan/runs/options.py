"""The options of a run, by keyword, in the order of ``--help``. Nothing here loads the planner."""

from survplan.formats.options import READ_OPTIONS
from survplan.model.evaluation.settings import EvaluationSettings, HazardOptions, Spread
from survplan.model.flags import Flag, flags_of
from survplan.model.markov.settings import MarkovSettings
from survplan.model.problem import Problem, SearchOptions, Targets
from survplan.model.problem.horizon import Horizon
from survplan.model.problem.problem import PATH_LIMITS

EVALUATE = Flag(
    "Skip the Liew-Lu function, the Markov measures and the report.", name="evaluate", kind=bool, default=True
)
_MARKOV = Flag("Skip the Markov measures.", panel="Evaluation", name="markov", kind=object, default=True)
"""In Python it may also be ``MarkovSettings``."""

HAZARD_OPTIONS, HORIZON_OPTIONS, SEARCH_OPTIONS = flags_of(HazardOptions), flags_of(Horizon), flags_of(SearchOptions)
PLANNING_OPTIONS = flags_of(Targets, Problem) | HORIZON_OPTIONS | SEARCH_OPTIONS
LIMIT_OPTIONS = {name: option for name, option in PLANNING_OPTIONS.items() if option.panel == PATH_LIMITS}
EVALUATION_OPTIONS = (
    HAZARD_OPTIONS | flags_of(EvaluationSettings) | {"markov": _MARKOV} | flags_of(MarkovSettings, Spread)
)
OPTIONS = PLANNING_OPTIONS | READ_OPTIONS | EVALUATION_OPTIONS | {"evaluate": EVALUATE}
"""The keywords of ``plan`` but for ``start`` and ``output``. They are also the keys of a study's ``[plan]``."""
_TUNED = ("failures", "failure_set", "max_metric_changes", "free_routes", *LIMIT_OPTIONS, *SEARCH_OPTIONS)
TUNING_OPTIONS = {name: OPTIONS[name] for name in _TUNED if name != "method"} | {
    name: option for name, option in READ_OPTIONS.items() if name not in ("modules", "max_modules")
}
"""Those of ``tune``, which buys nothing."""
DEFAULTS = {name: option.default for name, option in OPTIONS.items()} | {"fractional_modules": None}
"""None leaves the choice open, as an SNDlib model may imply it."""
