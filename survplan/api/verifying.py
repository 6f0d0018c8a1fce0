"""``survplan.verify``."""

from os import PathLike

from survplan.model.design import Plan
from survplan.model.errors import InputError
from survplan.model.results.measures import Verdict
from survplan.runs.period_checks import verify_periods
from survplan.runs.reading import plan_in
from survplan.verifier.ledger import forget
from survplan.verifier.verdict import verify_plan


def verify(plan: Plan | str | PathLike[str]) -> Verdict:
    """Recompute a plan's loads, cost and measures from the plan alone, and list what does not hold.

    ``plan`` is a Plan, what ``survplan.plan`` returned, or the path of a ``plan.json``. A plan that breaks a rule
    gives a Verdict whose ``ok`` is false; only a file that cannot be read as a plan raises ``InputError``.
    Of a result over periods, or its folder, every period is checked, and the cost is their present value.
    """
    if (verdict := verify_periods(plan)) is not None:
        return verdict
    if (found := plan_in(plan)) is None:
        raise InputError(f"Cannot verify a {type(plan).__name__}; give a plan, or the path of a plan.json.")
    forget(found)
    return verify_plan(found)
