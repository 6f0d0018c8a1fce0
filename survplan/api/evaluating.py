"""``evaluate``: how a plan, or a network as it stands, behaves under failures."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

from survplan.api.reporting import add_reports, formats_for
from survplan.evaluation.as_built import MOST_PAIRS, bare_plan
from survplan.formats.blanks import within_pairs
from survplan.formats.options import READ_OPTIONS
from survplan.model.design import Plan
from survplan.model.errors import InputError
from survplan.model.flags import among, given_options
from survplan.model.network import Network
from survplan.model.problem import DEFAULT_FAILURES, failure_kinds
from survplan.model.results.evaluation import Evaluation
from survplan.runs.evaluating import FOR_PLANS, audited_problem, evaluation_of, evaluation_request
from survplan.runs.inputs import input_paths
from survplan.runs.options import LIMIT_OPTIONS, OPTIONS
from survplan.runs.outputs import results_folder
from survplan.runs.plan_folder import evaluation_content, write_results
from survplan.runs.provenance import provenance
from survplan.runs.reading import first_period_only, load
from survplan.runtime.clock import Deadline, catching_interrupts
from survplan.runtime.garbage import few_full_collections
from survplan.runtime.progress import notice
from survplan.verifier.ledger import Ledger
from survplan.verifier.verdict import verify_plan

_FOR_BARE_NETWORKS = among(OPTIONS, ("failures", "stub_release", "aps")) | LIMIT_OPTIONS


@few_full_collections()
def evaluate(
    source: Plan | Network | str | PathLike[str],
    *,
    output: str | PathLike[str] | None = None,
    format: str | Sequence[str] | None = None,
    **options: Any,
) -> Evaluation:
    """Cosares' measures, the Liew-Lu function and the Markov measures, with no optimisation.

    ``source`` is a plan, a network with installed capacity, or a file with either. A network with metrics and no given
    routes is routed as its routers do, unless ``policy`` says otherwise. Options are the flags of ``survplan evaluate``
    with underscores. ``hazard`` is a file or its content as a dict, ``service_level`` a pair such as ``(0.9, 0.999)``,
    and ``markov=False`` skips the Markov measures. Ctrl-C returns what is known so far. Files are written only if
    ``output`` names a folder, and ``format`` adds the reports of ``report`` to them.
    """
    formats = formats_for(format, output)
    given = given_options(options, FOR_PLANS | _FOR_BARE_NETWORKS | READ_OPTIONS)
    bare = among(given, _FOR_BARE_NETWORKS)
    kinds = failure_kinds(bare.get("failures", DEFAULT_FAILURES))
    with within_pairs(kinds, MOST_PAIRS):
        loaded, clock = load(source, **among(given, READ_OPTIONS)), Deadline()
    if isinstance(loaded, Plan):
        if bare:
            raise InputError(
                "A plan has its own failures, stub release, APS and path limits; those options are for a bare network: "
                f"{', '.join(OPTIONS[name].spelled for name in bare)}."
            )
        _check_plan(loaded, source)
        plan = loaded
    else:
        problem, sentences = audited_problem(loaded, given.get("policy"), **bare)
        for sentence in (*sentences, *first_period_only(loaded)):
            notice(sentence)
        plan = bare_plan(problem)
    request = evaluation_request(plan.network, **{"seed": plan.options.seed} | among(given, FOR_PLANS))
    origin = provenance("evaluate", source, plan.network, given, {})
    with results_folder(output, "evaluation", input_paths([source], given)) as folder, catching_interrupts():
        evaluation = replace(evaluation_of(plan, request, clock, bare=plan is not loaded), provenance=origin)
        if folder is not None:
            write_results(folder, evaluation.plan or plan, evaluation_content(evaluation))
        add_reports(folder, evaluation, formats)
    return evaluation


def _check_plan(plan: Plan, source: object) -> None:
    """Any plan's paths must make sense. One from a file is verified as well."""
    in_memory = isinstance(source, Plan)
    if problems := Ledger(plan).trace.problems:
        raise InputError.listing(f"Cannot evaluate {'this plan' if in_memory else source}", problems)
    if not in_memory and not (verdict := verify_plan(plan)).ok:
        notice(
            f"This plan does not pass `survplan verify`, so its stored measures may flatter it. {verdict.violations[0]}"
        )
