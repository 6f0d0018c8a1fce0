"""The report on one plan or one evaluation, from what is stored."""

from collections.abc import Sized

from survplan.model.design import Plan
from survplan.model.errors import InputError
from survplan.model.results.stored import StoredRun
from survplan.reporting.document import Badge, Document
from survplan.reporting.sections import sections_of
from survplan.reporting.subject import Subject, as_measured
from survplan.verifier.verdict import verify_plan


def plan_document(plan: Plan, result: StoredRun) -> Document:
    """The document for a plan and its ``result.json``.

    Loads, cost and the Cosares measures are recomputed by the verifier. All else comes from ``result``.
    """
    plan = as_measured(plan, result)
    verdict = verify_plan(plan)
    if verdict.measures is None:
        raise InputError.listing("Cannot report on the plan", verdict.violations)
    subject = Subject(plan=plan, verdict=verdict, measures=verdict.measures, result=result)
    network = plan.network
    counted: dict[str, Sized] = {"Nodes": network.nodes, "Links": network.links, "Demands": network.demands}
    counted["Failures" if subject.bare else "Planned failures"] = plan.failures
    badge = Badge("✓ Verified" if verdict.ok else "✗ Fails verification", verdict.ok)
    return Document(
        kind="A network as it stands" if subject.bare else "Survivable network plan",
        title=network.name,
        sections=sections_of(subject),
        facts=[(label, f"{len(items):,}") for label, items in counted.items()],
        badge=None if subject.bare else badge,
        footer="" if subject.bare else "To check the plan again, run: survplan verify plan.json",
    )
