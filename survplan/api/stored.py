"""The results that a report is made from: a folder, checked as a whole, or an object in memory."""

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from survplan.formats import plan_json, result_json
from survplan.formats.source import Source, as_path
from survplan.model.design import TOLERANCE, Plan
from survplan.model.errors import InputError
from survplan.model.results.display import Displayed
from survplan.model.results.evaluation import Evaluation
from survplan.model.results.stored import StoredPlanning, StoredRun
from survplan.model.results.stored_study import StoredStudy
from survplan.model.results.tuning import StoredTuning
from survplan.reporting.subject import as_measured
from survplan.runs.plan_folder import PLAN, RESULT, evaluation_content
from survplan.verifier.verdict import verify_plan

_COMPARED = ("S.D", "P.D", "S.A", "P.A", "volume")
_COMPLETE = ("targets", "per_failure", "per_demand")


@dataclass(frozen=True)
class Stored:
    """A study or a tuning has no ``plan``. ``content`` is the JSON that ``result`` was read from."""

    result: StoredRun | StoredStudy | StoredTuning
    content: Mapping[str, Any]
    plan: Plan | None = None


def stored(source: Any) -> Stored:
    """``source`` is a folder or its ``result.json``, a plan or its file, or what a public function returned."""
    if isinstance(source, str | os.PathLike):
        return _from_files(as_path(source, "a folder of results"))
    if isinstance(source, Plan):
        return Stored(StoredRun(), {}, source)
    if isinstance(source, Evaluation) and source.plan is None:
        raise InputError("Cannot report on this evaluation: it has no plan. Use one that survplan.evaluate returned.")
    if not isinstance(source, Displayed):
        raise InputError(
            f"Cannot report on a {type(source).__name__}; give a folder of results, or what plan, evaluate, tune, "
            "sweep, run or compare returned."
        )
    content = evaluation_content(source) if isinstance(source, Evaluation) else source.to_dict()
    return Stored(result_json.read_back(content), content, getattr(source, "plan", None))


def _from_files(path: Path) -> Stored:
    if not os.path.exists(path):  # noqa: PTH110  # Path.exists raises on a name that is too long.
        raise Source(path).error("there is no such folder. Give the one that a command wrote with -o.")
    if not path.is_dir() and path.name != RESULT and not (path.name == PLAN and (path.parent / RESULT).exists()):
        return Stored(StoredRun(), {}, plan_json.read_plan(Source(path)))
    folder = path if path.is_dir() else path.parent
    source = Source(folder / RESULT)
    result = result_json.read_result(source)
    if isinstance(result, StoredStudy | StoredTuning):
        return Stored(result, source.json)
    plan = plan_json.read_plan(Source(folder / PLAN))
    _check_pair(plan, result, source.json, folder)
    return Stored(result, source.json, plan)


def _check_pair(plan: Plan, result: StoredRun, content: Mapping[str, Any], folder: Path) -> None:
    """``plan`` stores only verified plans, so one that fails was changed. Others may be stored as they are."""
    verdict, solved = verify_plan(as_measured(plan, result)), isinstance(result, StoredPlanning)
    if verdict.measures is None or (solved and result.status != "missed" and not verdict.ok):
        raise InputError.listing(f"Cannot report on {folder / PLAN}, which fails verification", verdict.violations)
    own = verdict.measures.to_dict()
    own = {"measures": own["measures"]} | {
        table: {name: {c: row[c] for c in _COMPARED if c in row} for name, row in own[table].items()}
        for table in ("per_failure", "per_demand")
    }
    if solved:
        own = {"targets": plan.problem.targets.by_name(), **own}
        own |= {} if result.periods else {"cost": plan.cost, "bound": plan.bound}
    if result.periods:
        own, content = {"spend": plan.cost, **own}, {**content, "spend": result.periods[0].spend}
    if difference := next(_differences(own, content), None):
        raise InputError(
            f"Cannot report on {folder}: {RESULT} does not belong to {PLAN}, as they differ in {difference}. "
            "They come from different runs, or one was edited. Run the command again."
        )


def _differences(own: Mapping[str, Any], other: Mapping[str, Any], place: str = "") -> Iterator[str]:
    for key, value in own.items():
        theirs, inner = other.get(key), f"{place}{key}"
        if isinstance(value, Mapping) and isinstance(theirs, Mapping):
            if inner in _COMPLETE and value.keys() != theirs.keys():
                yield f"the names under {inner}"
            yield from _differences(value, theirs, f"{inner}.")
        elif isinstance(value, int | float) and isinstance(theirs, int | float) and abs(theirs) < 1e300:
            if not math.isclose(value, theirs, rel_tol=TOLERANCE, abs_tol=TOLERANCE):
                yield f"{inner} ({theirs:.12g} against {value:.12g})"
        elif value != theirs:
            yield inner
