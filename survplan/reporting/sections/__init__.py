"""The story of a plan. A section is one file with a ``blocks`` function, and one line here."""

from survplan.reporting.document import Section
from survplan.reporting.sections import (
    assumptions,
    capacity,
    cosares,
    decision,
    ladder,
    liew_lu,
    markov,
    network,
    operation,
    periods,
    promises,
    traffic,
)
from survplan.reporting.subject import Subject

SECTIONS = (
    ("decision", "The decision", decision.blocks),
    ("periods", "The periods", periods.blocks),
    ("candidates", "Candidate links", periods.candidate_blocks),
    ("ladder", "What the routing costs", ladder.blocks),
    ("promises", "Promises", promises.blocks),
    ("map", "The network", network.blocks),
    ("materials", "What to buy", capacity.blocks),
    ("operation", "How to run it", operation.blocks),
    ("failures", "Planned failures", cosares.blocks),
    ("survivability", "Survivability", liew_lu.blocks),
    ("markov", "What users see", markov.blocks),
    ("traffic", "Other traffic", traffic.blocks),
    ("assumptions", "Assumptions", assumptions.blocks),
)
_WITH_NO_PLAN = {"decision": "Summary", "materials": "The links", "failures": "Listed failures"}


def sections_of(subject: Subject) -> list[Section]:
    """The sections that have something to say."""
    titles = _WITH_NO_PLAN if subject.bare else {}
    sections = (Section(name, titles.get(name, title), list(blocks(subject))) for name, title, blocks in SECTIONS)
    return [section for section in sections if section.blocks]
