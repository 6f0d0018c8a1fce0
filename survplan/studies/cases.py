"""From options to checked requests, and from answers to evaluated cases."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from survplan.model.errors import InputError, refuse_unknown_options
from survplan.model.problem.schemes import IGP, IGP_VARIANTS
from survplan.model.results.study import Case
from survplan.runs.options import OPTIONS
from survplan.runs.plan_request import plan_request
from survplan.runs.planning import check_run, result_of
from survplan.runs.request import Request
from survplan.runs.scheme_choice import METRIC_OPTIONS
from survplan.runtime.progress import notice
from survplan.studies.jobs import CaseAnswer, as_stored, evaluating
from survplan.studies.marks import lost_with_sites
from survplan.studies.runner import Runner
from survplan.studies.store import Outcome

_EVALUATED = ("risk", "uncertain_demand", "survivability", "markov", "comparisons", "promises")
"""All that a case takes from an evaluation, which may have been made for an equal plan of another case."""


def checked(source: Any, options: Mapping[str, Any]) -> Request:
    """The request of one case. Under a work limit it drops the evaluation's default clock."""
    refuse_unknown_options(options, list(OPTIONS))
    request = plan_request(source, **options)
    check_run(request, None)
    if request.options.work_limit and options.get("eval_time") is None and not request.problem.targets.on_risk:
        return replace(request, evaluation={k: v for k, v in request.evaluation.items() if k != "eval_time"})
    return request


def scheme_list(schemes: str | Iterable[str] | None, options: Mapping[str, Any]) -> list[str | None]:
    """``--schemes``. Commas part them, or semicolons where some are mixes."""
    if schemes is None:
        return [options.get("scheme")]
    if options.get("scheme") is not None:
        raise InputError("--schemes tries each scheme on its own, and --scheme names the one to use; give one of them.")
    if isinstance(schemes, str):
        schemes = schemes.split(";" if ";" in schemes else ",")
    names = [str(name).strip() for name in schemes] if isinstance(schemes, Iterable) else []
    if not any(names):
        raise InputError("--schemes names no scheme; give some with commas, such as none,1+1,path.")
    return list(dict.fromkeys(filter(None, names)))


def options_by_scheme(schemes: Sequence[str | None], options: Mapping[str, Any]) -> dict[str | None, dict[str, Any]]:
    """Flags on metrics or pinned paths go to the schemes that use them. If none does, they stay, to be refused."""
    if options.get("metrics") is not None and IGP_VARIANTS.keys() & set(schemes) and IGP not in schemes:
        raise InputError("--schemes says which metrics each plan has; leave out --metrics.")
    tunes = any(name == IGP or IGP_VARIANTS.get(name or "") == "tune" for name in schemes)
    pins = any(name != IGP and name not in IGP_VARIANTS for name in schemes)
    found = {}
    for name in schemes:
        own = {**options, "scheme": name}
        if name in IGP_VARIANTS:
            own |= {"scheme": IGP, "metrics": IGP_VARIANTS[name]}
        if pins and own["scheme"] == IGP:
            own |= {"stub_release": None, "aps": None}
        if tunes and own["scheme"] != IGP:
            own |= dict.fromkeys(METRIC_OPTIONS)
        elif tunes and IGP_VARIANTS.get(name or "") == "keep":
            own["max_metric_changes"] = None
        found[name] = own
    return found


def scheme_label(given: str | None, request: Request) -> str:
    """What tells a case's scheme from the others of its study."""
    return given if given in IGP_VARIANTS else request.problem.scheme


def spelled_schemes(schemes: Iterable[str | None]) -> str:
    names = [str(scheme) for scheme in schemes]
    return ";".join([*names, ""]) if any("," in name for name in names) else ",".join(names)


class Cases:
    """Evaluates answers, and passes each case to ``keep``: before its evaluation, which may never end, and after."""

    def __init__(self, runner: Runner, threads: int | None, keep: Callable[[Case], Case]) -> None:
        self.runner, self._threads, self._keep = runner, threads, keep
        self.done: dict[str, Case] = {}

    def for_workers(self, request: Request) -> Request:
        """The request with no more threads than one worker has."""
        limits = filter(None, (request.options.threads, self._threads))
        return replace(request, options=replace(request.options, threads=min(limits, default=None)))

    def conclude(self, name: str, request: Request, answer: CaseAnswer, *, trusted: bool = False, **marks: Any) -> None:
        """The case is in ``done`` once the runner has drained.

        A ``trusted`` plan once met its targets on the Liew-Lu function, and misses one only where that is proven.
        """
        plan = answer.plan
        marks = {"scheme": request.problem.scheme, "folder": None, "reason": None, **answer.verdict, **marks}
        if plan is not None:
            marks |= lost_with_sites(plan)

        @cache
        def measured() -> tuple[Outcome, list[str]]:
            assert plan is not None
            bare = result_of(replace(request, evaluate=False), plan, answer.seconds, answer.risk)
            return {**as_stored(bare), **answer.searched}, list(bare.measures.exposed)

        def finish(evaluation: Outcome) -> None:
            result: Outcome = {"targets": request.problem.targets.by_name(), "seconds": answer.seconds}
            if plan is not None:
                bare, marks["exposed"] = measured()
                evaluated = evaluation.get("result", {})
                result = bare | {key: evaluated[key] for key in _EVALUATED if key in evaluated}
                result["interrupted"] = evaluation.get("status") == "pending"
                if "risk" in evaluated and marks.get("status") != "missed":
                    marks.update(_missed_risks(request, evaluated, trusted=trusted))
                if marks.get("status") == "missed":
                    result["status"] = "missed"
            if evaluation.get("status") == "error":
                marks.update(status="error", reason=f"The plan stands, but not its evaluation: {evaluation['reason']}")
            self.done[name] = case = self._keep(
                Case(name=name, plan=plan, later=answer.later, result=result, marks=marks)
            )
            if case.status == "error":
                notice(f'Case "{name}" failed, and the others go on. {case["reason"]}')

        if plan is not None and request.evaluate:
            job = evaluating(name, self.for_workers(request), plan, answer.risk)
            if not self.runner.knows(job):
                finish({})
            self.runner.add(job, finish, first=True)
        else:
            finish({})


def _missed_risks(request: Request, evaluated: Outcome, *, trusted: bool) -> dict[str, str]:
    """The verifier does not know the hazard, so only the evaluation shows whether kept capacity meets these."""
    low, high = evaluated["survivability"]["mean_bounds"]
    doubt = {name: trusted * (high - low) / share for name, (share, _) in request.problem.targets.risks().items()}
    short = [
        f"The target is {name} = {risk['target']:.12g}, but only {risk['guaranteed']:.12g} is guaranteed."
        for name, risk in evaluated["risk"]["targets"].items()
        if risk["guaranteed"] + doubt[name] < risk["target"] - 1e-12
    ]
    return {"status": "missed", "reason": " ".join(short)} if short else {}
