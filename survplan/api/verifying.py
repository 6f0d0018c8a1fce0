"""``survplan.verify``."""

from os import PathLike

from survplan.api.reading import read_plan
from survplan.model.design import Plan
from survplan.model.errors import InputError
from survplan.model.results.measures import Verdict
from survplan.verifier.ledger import forget
from survplan.verifier.verdict import verify_plan


def verify(plan: Plan | str | PathLike[str]) -> Verdict:
    """Recompute a plan's loads, cost and measures from the plan alone, and list what does not hold.

    ``plan`` is a Plan, what ``survplan.plan`` returned, or the path of a ``plan.json``. A plan that breaks a rule
    gives a Verdict whose ``ok`` is false; only a file that cannot be read as a plan raises ``InputError``.
    """
    found = read_plan(plan) if isinstance(plan, str | PathLike) else getattr(plan, "plan", plan)
    if not isinstance(found, Plan):
        raise InputError(f"Cannot verify a {type(plan).__name__}; give a plan, or the path of a plan.json.")
    forget(found)
    return verify_plan(found)
