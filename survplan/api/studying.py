"""What ``sweep``, ``run`` and ``compare`` share: workers, the store, the folder and Ctrl-C."""

import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from survplan.model.results.provenance import Provenance
from survplan.model.results.study import Case, Kind, Study
from survplan.runs.outputs import STORE
from survplan.runs.request import Request
from survplan.runtime.clock import Deadline, catching_interrupts, interrupted
from survplan.runtime.garbage import few_full_collections
from survplan.runtime.progress import notice
from survplan.runtime.workers.choice import open_workers
from survplan.studies.cases import Cases
from survplan.studies.folder import study_folder
from survplan.studies.jobs import over_periods
from survplan.studies.runner import Runner
from survplan.studies.store import Store

Output = str | PathLike[str] | None


def conduct(
    kind: Kind,
    requests: Mapping[str, Request],
    script: Callable[[Cases], Iterable[Case]],
    *,
    about: Mapping[str, Any],
    origin: Provenance,
    inputs: Sequence[Path],
    output: Output,
    workers: int | None,
    scheduler: str | None,
    cautions: Sequence[str] = (),
) -> Study:
    """Run the script of a study whose ``requests`` have all been checked."""
    clock, first = Deadline(), next(iter(requests.values()))
    assumed = _assumed(list(requests.values()))
    with (
        study_folder(output, kind, requests, inputs) as folder,
        closing(open_workers(workers, scheduler, first.options.threads)) as pool,
        catching_interrupts(),
        few_full_collections(),
    ):
        store = Store(None if folder is None else folder.path / STORE)
        runner = Runner(pool, store)
        if folder is not None:
            folder.begin()
        with runner.speaking():
            for sentence in assumed:
                notice(sentence)
            cases = list(script(Cases(runner, pool.threads, folder.keep if folder else lambda case: case)))
        pool.close()
        header = {
            "name": first.network.name,
            "currency": first.network.currency,
            "unit": first.network.unit,
            **about,
            "assumptions": [*first.network.assumptions, *assumed],
            "cautions": [*cautions, *_on_periods(requests), *_on_bounds(cases)],
            "version": origin.version,
            "command": None if origin.unspelled else shlex.split(origin.command),
            "inputs": dict(origin.inputs),
            "seconds": clock.elapsed,
            "jobs": {"run": runner.finished, "reused": store.recalled},
        }
        if kind == "sweep":
            knees = {case["scheme"]: case.name for case in cases if case["knee"]}
            header["knees"] = {case["scheme"]: knees.get(case["scheme"]) for case in cases}
        study = Study(kind=kind, cases={case.name: case for case in cases}, about=header, interrupted=interrupted())
        if study.interrupted:
            notice("Interrupted." + " What was finished is stored, and the same command goes on." * bool(folder))
        if folder is not None:
            folder.finish(study)
            if any(request.evaluate for request in requests.values()) and not interrupted():
                from survplan.api.reporting import write_report
                from survplan.api.stored import stored

                write_report(folder.held, stored(folder.path), ["html"])
        return replace(study, interrupted=interrupted())


def _assumed(requests: Sequence[Request]) -> list[str]:
    """A growth or a discount that only some cases have is left to their own results."""
    on_periods = [set(request.horizon.assumptions(request.network)) for request in requests]
    of_some = set.union(*on_periods) - set.intersection(*on_periods)
    return list(dict.fromkeys(text for request in requests for text in request.assumptions if text not in of_some))


def _on_periods(requests: Mapping[str, Request]) -> list[str]:
    spans = {request.horizon.count(request.network) for request in requests.values()}
    if not any(map(over_periods, requests.values())) or spans == {1}:
        return []
    span = (
        f"{min(spans)} periods" if len(spans) == 1 else f"from {min(spans)} to {max(spans)} periods, as each case has"
    )
    return [
        f"Costs are the present value of all spending over {span}. Measures, E[S] and downtime are those of the first "
        "period, and links are compared by their capacity in the last."
    ]


def _on_bounds(cases: Iterable[Case]) -> list[str]:
    scopes = (case.result.get("optical", {}).get("bound_over") for case in cases)
    sentence = "Each bound holds over the IP links that its own search considered, and those may differ between cases."
    return [sentence] * any(scope and not scope["complete"] for scope in scopes)
