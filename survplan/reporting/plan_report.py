"""The report on one plan or one evaluation, from what is stored."""

from collections.abc import Sized

from survplan.model.design import Plan
from survplan.model.results.stored import StoredRun
from survplan.reporting import answers
from survplan.reporting.document import Badge, Document, Section
from survplan.reporting.sections import (
    assumptions,
    capacity,
    cosares,
    evidence,
    ladder,
    liew_lu,
    markov,
    network,
    operation,
    optical,
    periods,
    promises,
    traffic,
)
from survplan.reporting.subject import Subject

SECTIONS = (
    ("decision", "The decision", answers.blocks),
    ("evidence", "The evidence", evidence.blocks),
    ("periods", "The periods", periods.blocks),
    ("candidates", "Candidate links", periods.candidate_blocks),
    ("ladder", "What the routing costs", ladder.blocks),
    ("promises", "Promises", promises.blocks),
    ("map", "The network", network.blocks),
    ("materials", "What to buy", capacity.blocks),
    ("optical", "The optical layer", optical.blocks),
    ("operation", "How to run it", operation.blocks),
    ("failures", "Planned failures", cosares.blocks),
    ("survivability", "Survivability", liew_lu.blocks),
    ("markov", "What users see", markov.blocks),
    ("traffic", "Other traffic", traffic.blocks),
    ("assumptions", "Assumptions", assumptions.blocks),
)
_WITH_NO_PLAN = {"decision": "Summary", "materials": "The links", "operation": "Routes", "failures": "Listed failures"}


def plan_document(plan: Plan, result: StoredRun) -> Document:
    """The document for a plan and its ``result.json``, with the sections that have something to say."""
    subject = Subject.of(plan, result)
    plan, verdict, titles = subject.plan, subject.verdict, _WITH_NO_PLAN if subject.bare else {}
    sections = (Section(name, titles.get(name, title), list(blocks(subject))) for name, title, blocks in SECTIONS)
    parts = plan.network
    counted: dict[str, Sized] = {"Sites": parts.nodes, "Links": parts.links}
    counted |= {"Fibres": parts.fibres} if parts.fibres else {}
    counted["Demands"] = parts.demands
    counted["Failures" if subject.bare else "Planned failures"] = plan.failures
    badge = Badge("✓ Verified" if verdict.ok else "✗ Fails verification", verdict.ok)
    footer = "To check the plan again, run: survplan verify " + ("FOLDER" if subject.horizon else "plan.json")
    return Document(
        kind="A network as it stands" if subject.bare else "Survivable network plan",
        title=parts.name,
        sections=[section for section in sections if section.blocks],
        facts=[(label, f"{len(items):,}") for label, items in counted.items()],
        badge=None if subject.bare else badge,
        footer="" if subject.bare else footer,
    )
