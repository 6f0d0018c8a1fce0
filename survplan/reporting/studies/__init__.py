"""The report on a sweep, a study of what-ifs or a comparison, from its ``result.json``."""

from collections.abc import Mapping, Sized

from survplan.model.results.stored_study import StoredComparison, StoredStudy, StoredSweep, StoredWhatIfs
from survplan.reporting.document import Badge, Document, Section
from survplan.reporting.studies import common, comparison, sweep, what_ifs
from survplan.reporting.studies.cases import ReportedStudy

_KINDS = {
    StoredSweep: ("Cost frontier", sweep.sections),
    StoredWhatIfs: ("What-if study", what_ifs.sections),
    StoredComparison: ("Comparison of plans", comparison.sections),
}


def study_document(stored: StoredStudy, pages: Mapping[str, str] | None = None) -> Document:
    """It opens with the decision, and ends with every case and the assumptions. ``pages`` has the cases' URLs."""
    kind, sections = _KINDS[type(stored)]
    cases = ReportedStudy(stored, pages or {})
    counts: dict[str, Sized] = {"Cases": cases.all, "With a plan": cases.planned, "Schemes": cases.by_scheme}
    unfinished = any(case.status == "pending" for case in cases.all)
    return Document(
        kind=kind,
        title=stored.name,
        sections=[
            *sections(cases),
            Section("cases", "Every case", list(common.case_blocks(cases))),
            Section("assumptions", "Assumptions", list(common.assumption_blocks(cases))),
        ],
        facts=[(label, f"{len(items):,}") for label, items in counts.items()],
        badge=Badge("✗ Unfinished", good=False) if unfinished else None,
        footer="A case's name leads to its own page." if pages else "For one case, run: survplan report cases/NAME",
    )
