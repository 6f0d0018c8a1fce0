"""``tune``: the best IGP metrics for the capacity that is there."""

from collections.abc import Iterable
from os import PathLike
from typing import Any

from survplan.api.reporting import add_reports, formats_for
from survplan.formats import network_json
from survplan.formats.options import READ_OPTIONS
from survplan.model.design import Plan
from survplan.model.flags import among, given_options
from survplan.model.network import Network
from survplan.model.problem import SearchOptions
from survplan.model.results.tuning import TunedMetrics
from survplan.runs.inputs import input_paths
from survplan.runs.metric_files import clear_metric_files, metric_files
from survplan.runs.options import DEFAULTS, SEARCH_OPTIONS, TUNING_OPTIONS
from survplan.runs.outputs import NETWORK, RESULT, results_folder
from survplan.runs.provenance import provenance
from survplan.runs.reading import load
from survplan.runs.report_files import clear_reports
from survplan.runs.tuning import tuned, tuning_problem
from survplan.runtime.clock import catching_interrupts
from survplan.runtime.files import json_text
from survplan.runtime.garbage import few_full_collections
from survplan.runtime.holding import HeldFolder


@few_full_collections()
def tune(
    source: Network | Plan | str | PathLike[str],
    *,
    output: str | PathLike[str] | None = None,
    format: str | Iterable[str] | None = None,
    **options: Any,
) -> TunedMetrics:
    """Buy nothing, and choose the IS-IS or OSPF metrics that make the fullest link as empty as can be found.

    ``source`` is a network with installed capacity, or a plan, whose purchases count as installed. The keywords are the
    flags of ``survplan tune`` with underscores, such as ``failures="none"`` and ``max_metric_changes=5``. Files are
    written only if ``output`` names a folder. Ctrl-C returns the best metrics so far.
    """
    given, formats = given_options(options, TUNING_OPTIONS, ("output", "format")), formats_for(format, output)
    search = SearchOptions(**among(given, SEARCH_OPTIONS))
    problem = tuning_problem(load(source, **among(given, READ_OPTIONS)), given)
    origin = provenance("tune", source, problem.network, given, DEFAULTS)
    with results_folder(output, "tuning", input_paths([source], given)) as folder, catching_interrupts():
        result = tuned(problem, search, origin)
        if folder is not None:
            _write(folder, result)
            add_reports(folder, result, ["html", *formats])
    return result


def _write(folder: HeldFolder, result: TunedMetrics) -> None:
    path = folder.path
    files = {path / NETWORK: network_json.write(result.network), path / RESULT: json_text(result.to_dict())}
    folder.write(files | metric_files(path, result.igp))
    if not result.igp.changes:
        clear_metric_files(folder, path)
    clear_reports(folder)
