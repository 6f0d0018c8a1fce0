"""``run``: named what-ifs on a base case."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from survplan.api.studying import Output, conduct
from survplan.formats.source import Source, as_path
from survplan.model.network import Network
from survplan.model.results.study import BASE, Study
from survplan.model.values import is_several
from survplan.runs.inputs import existing_paths, input_paths
from survplan.runs.provenance import checksums, provenance
from survplan.studies.options import beside
from survplan.studies.study_file import study_of
from survplan.studies.what_ifs import WhatIfs, posed_cases


def run(
    source: Mapping[str, Any] | Network | str | PathLike[str],
    cases: Iterable[Mapping[str, Any]] | None = None,
    *,
    output: Output = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> Study:
    """Plan a base case and its what-ifs. The whole study is checked before the first solve.

    ``source`` is a study file, or its content as a dict. With ``cases``, a list of dicts like its ``[[what_if]]``
    tables, it is a network. ``options`` are those of ``plan``, and come before the study's ``[plan]``. A case that
    has no plan is a row like any other. With ``output``, the same call goes on from what that folder holds.
    """
    content, path = _content(source, cases)
    study = study_of(content, path)
    posed = posed_cases(study, options)
    base, network_source = posed[BASE].request.network, beside(study.folder, study.network)
    files = [file for case in posed.values() for file in input_paths([], case.options)]
    # Even a flag at its default goes into the command, as it overrules the study's own.
    origin = provenance("run", path, base, options, {})
    inputs = {**origin.inputs, **provenance("run", network_source, base, {}, {}).inputs, **checksums(files)}
    return conduct(
        "study",
        {name: posed[name].request for name in (BASE, *(what_if.name for what_if in study.what_ifs))},
        lambda cases: WhatIfs(cases, study, posed).run(),
        about={"name": study.name or base.name, "description": content.get("description")},
        origin=replace(origin, inputs=inputs, unspelled=origin.unspelled if path else ("source",)),
        inputs=existing_paths([path, network_source]) + files,
        output=output,
        workers=workers,
        scheduler=scheduler,
    )


def _content(source: Any, cases: Any) -> tuple[Mapping[str, Any], Path | None]:
    """The study as its file would have it, and that file if there is one."""
    if cases is not None or isinstance(source, Network):
        listed = list(cases) if is_several(cases) and not isinstance(cases, Mapping) else cases
        return {"network": source, "what_if": listed or []}, None
    if isinstance(source, Mapping):
        return source, None
    path = as_path(source, "a study")
    return Source(path).toml, path
