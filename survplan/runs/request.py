"""A planning run that is checked and ready to start."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from survplan.model.network import Network
from survplan.model.problem import Problem, SearchOptions
from survplan.model.problem.horizon import Horizon


@dataclass(frozen=True, kw_only=True)
class Request:
    """It can be pickled, and names no file, so another machine can run it.

    ``evaluation`` has the options of ``evaluate``; risk targets use them even where ``evaluate`` is off.
    ``assumptions`` say what was filled in or ignored. ``unprotected`` asks for the extra solves: with no protection,
    and with and without each candidate link.
    The ``problem`` is that of the first period, and its network has the forecast. The search leaves
    ``kept_back`` seconds of its time limit to the price ladder.
    """

    problem: Problem
    options: SearchOptions
    horizon: Horizon = field(default_factory=Horizon)
    evaluation: Mapping[str, Any] = field(default_factory=dict)
    evaluate: bool = True
    unprotected: bool = True
    kept_back: float = 0.0
    assumptions: tuple[str, ...] = ()

    @property
    def network(self) -> Network:
        return self.problem.network
