"""``result.json``, read back as typed records. Unknown keys pass, as a later version may add some."""

import json
from collections.abc import Mapping
from typing import Any

from survplan.formats.result_migration import migrated
from survplan.formats.source import Source
from survplan.model.errors import shown
from survplan.model.results.display import format_of
from survplan.model.results.stored import StoredEvaluation, StoredPlanning, StoredRun
from survplan.model.results.stored_study import StoredComparison, StoredStudy, StoredSweep, StoredWhatIfs
from survplan.model.results.tuning import StoredTuning
from survplan.model.validation import attempt, validated
from survplan.runtime.files import json_text

EVALUATION = format_of("evaluation")
_RECORDS: dict[str, type] = {
    format_of("result"): StoredPlanning,
    EVALUATION: StoredEvaluation,
    format_of("sweep"): StoredSweep,
    format_of("study"): StoredWhatIfs,
    format_of("comparison"): StoredComparison,
}
_FORMAT_1 = {f"{kind.partition('/')[0]}/1": record for kind, record in _RECORDS.items()}
_RECORDS[format_of("tuning")] = StoredTuning


def read_result(source: Source) -> StoredRun | StoredStudy | StoredTuning:
    """The ``result.json`` of any command, in today's format. ``InputError`` places each fault."""
    content, records = source.json, _RECORDS | _FORMAT_1
    kind = content.get("format") if isinstance(content, dict) else None
    if not isinstance(kind, str) or kind not in records:
        found = 'it has no "format"' if kind is None else f"its format is {shown(kind)}"
        raise source.error(f"{found}; this version reads {', '.join(_RECORDS)} and earlier.")
    result = validated(records[kind], content, f"Cannot read {source.path}", other_keys=True)
    return migrated(result, source) if kind in _FORMAT_1 else result


def read_back(content: Mapping[str, Any]) -> Any:
    """What a result's ``to_dict`` gave, as its file would read. With no ``format``, it is any part of a run."""
    shape = _RECORDS.get(content.get("format", ""), StoredRun)
    record, problems = attempt(shape, json.loads(json_text(content)), other_keys=True)
    if problems:  # No file of the user's is at fault.
        raise TypeError(f"A result does not fit its own record: {' '.join(problems)}")
    return record
