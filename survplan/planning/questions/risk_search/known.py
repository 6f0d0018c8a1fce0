"""What the workers on a risk target share: the states, the MIP, the bound, and the best plan that is guaranteed."""

import math
import threading
from dataclasses import replace
from itertools import takewhile

import numpy as np

from survplan.evaluation.risk_judge import RiskJudge, is_met
from survplan.model.arrays import Bools, Floats
from survplan.model.design import ZERO_GAP, Plan
from survplan.model.results.risk import RiskOutcome
from survplan.planning.posing.task import HeadStart, Task, pose
from survplan.planning.questions.risk_rows import Limits, RiskRows
from survplan.planning.questions.risk_search.mip import RiskMip
from survplan.planning.questions.risk_search.states import LossLimit, RiskStates
from survplan.planning.routers.table import router_for
from survplan.planning.search.engine import records_of
from survplan.planning.statement.statement import statements_of, statements_with
from survplan.runtime.clock import Deadline
from survplan.runtime.progress import muted
from survplan.verifier.verdict import verify_plan

_LIKELY = 0.02
"""Of the mean chance of the likeliest states, one for each link: any that has this much gets a column of its own."""
_STATES_PER_LINK = 20
"""So many are solved for their tolls, followed by a walk, and looked at before a plan is judged."""
_JUDGING_SHARES, _WORTH_MORE_TIME = (0.01, 0.04, 0.14), 0.04
"""Of the time limit, for ever closer calls. The last is taken only if the one before gained this share of a limit."""


class RiskKnown:
    """Costs are in solver units. ``point`` is a recent one of the prover's."""

    def __init__(self, task: Task, judge: RiskJudge, allowed: Limits, cost: float, bound: float) -> None:
        """Every plan that meets the targets loses no more than is ``allowed`` in the judge's states."""
        self.task, self._judge, self.timed = task, judge, not task.options.work_limit
        rows = RiskRows(
            pose(replace(task.problem, failures=(), listed_failures=()), task.options), judge, _likely(judge)
        )
        own = rows.task(allowed, HeadStart())
        (statement,) = statements_of(replace(own, judged=np.ones_like(own.judged)))
        self.catalogue, self.money = statement.catalogue, statement.units.money
        self._volume, self._shares = float(statement.traffic.volume.sum()), rows.shares
        order = np.argsort(~rows.seen, kind="stable")
        self.states = RiskStates(
            statement, judge.dead[order], judge.chance[order], judge.unavoidable[order] * self._volume
        )
        # A tail that holds all these states is their mean, scaled.
        self.limits = [
            LossLimit(share * (share < min(judge.chance.sum(), 1.0)), share * allowed[name] * self._volume)
            for name, share in rows.shares.items()
        ]
        self.n_solved = min(_STATES_PER_LINK * statement.n_links, len(self.states.chance))
        self.mip = RiskMip(self.states, self.limits)
        own = RiskRows(task, judge, rows.seen).task(allowed, HeadStart())
        self._to_route = statements_with(replace(own, risks=(replace(own.risks[0], tail=1.0),)), self.catalogue)
        self._unlisted = np.zeros((len(_JUDGING_SHARES), len(self.limits)))
        self._measured = 0
        self.has_routed = False
        self.cost, self.bound = cost / self.money, max(bound / self.money, self.catalogue.sunk)
        self.best: tuple[Plan, RiskOutcome] | None = None
        self.point: Floats | None = None
        self._lock = threading.Lock()

    @property
    def decided(self) -> bool:
        return math.isinf(self.bound)

    def within(self, gap: float) -> bool:
        return self.bound >= self.cost * (1 - max(gap, ZERO_GAP / 2))

    def _plan(self, counts: Floats, deadline: Deadline, rng: np.random.Generator) -> Plan | None:
        """A verified plan with these modules, whose working paths suit restoration."""
        task, catalogue = self._to_route[0].task, self.catalogue
        fit = router_for(self._to_route, rng).least_loss(catalogue.capacity(counts), deadline)
        if fit is None or fit.verdict != "fits" or (bought := catalogue.bought(counts)) is None:
            return None
        records, cost = (
            records_of(task, fit.flows, brief=True)[0],
            float(f"{catalogue.price(counts) * self.money:.12g}"),
        )
        plan = task.plan(bought.modules, records, cost, 0.0, **bought.beside_modules)
        return plan if verify_plan(plan).ok else None

    def try_out(self, counts: Floats, deadline: Deadline, rng: np.random.Generator) -> Floats | None:
        """Route the traffic in these modules, and keep the plan if it is the best that the evaluator guarantees.

        Returns by how much it exceeds each limit, or None if there is no plan.
        """
        if (plan := self._plan(counts, deadline, rng)) is None:
            return None
        judge, options, self.has_routed = self._judge, self.task.options, True
        lost = judge.losses(plan, deadline, self.n_solved) * self._volume
        listed = np.array([limit.used(judge.chance, lost) - limit.most for limit in self.limits])
        # What a guarantee last added for the other states tells whether one is worth its time.
        for turn in takewhile(self._is_worth_it, range(len(_JUDGING_SHARES) if self.timed else 1)):
            if (listed + 0.8 * self._unlisted[turn] > 1e-12).any() or deadline.expired:
                continue
            with muted():
                seconds = max(_JUDGING_SHARES[turn] * options.time_limit, 0.2) if self.timed else math.inf
                outcome = judge.outcome(plan, deadline.within(seconds))
            missed = [(outcome.targets[name] - outcome.guaranteed[name]) * s for name, s in self._shares.items()]
            self._unlisted[turn], self._measured = np.multiply(missed, self._volume) - listed, max(self._measured, turn)
            for later in range(self._measured + 1, len(_JUDGING_SHARES)):
                self._unlisted[later] = self._unlisted[later - 1] / 2
            if is_met(outcome):
                with self._lock:
                    if plan.cost / self.money < self.cost:
                        self.best, self.cost = (plan, outcome), plan.cost / self.money
                break
        return listed + self._unlisted[self.timed * (1 + self._is_worth_it(2))]

    def _is_worth_it(self, turn: int) -> bool:
        gained = (self._unlisted[0] - self._unlisted[1]) / [limit.most for limit in self.limits]
        return turn < 2 or bool(gained.max() > _WORTH_MORE_TIME)


def _likely(judge: RiskJudge) -> Bools:
    links = judge.dead.shape[1]
    likely = (judge.chance >= _LIKELY * judge.chance[:links].mean()) & (np.arange(len(judge.chance)) < 2 * links)
    return likely | (judge.dead.sum(axis=1) == 1)
