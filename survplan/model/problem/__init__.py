"""The question that is asked of a network, and the limits of the search for its answer."""

from survplan.model.flags import flag, share_of
from survplan.model.problem.failures import DEFAULT_FAILURES, Failure, default_failures, failure_kinds, failure_set
from survplan.model.problem.goals import Goal, check_scopes, floors_of, goal_of, goals_of, is_measured, objective_of
from survplan.model.problem.limits import DemandLimits, check_limits
from survplan.model.problem.priority import ServiceOrder, promised_shares, service_order
from survplan.model.problem.problem import Problem
from survplan.model.problem.schemes import SCHEMES, Holding, Protection, aps_share, default_scheme, mix_of
from survplan.model.problem.search_options import SearchOptions
from survplan.model.problem.targets import MEASURES, Layer, Target, Targets, targets_of
