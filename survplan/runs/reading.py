"""Reading networks and plans."""

import os
from pathlib import Path
from typing import Any

from survplan.formats import plan_json
from survplan.formats.assembly import TOPOHUB, assemble
from survplan.formats.options import ReadOptions
from survplan.formats.registry import format_of
from survplan.formats.source import Source, as_path
from survplan.model.design import Plan
from survplan.model.errors import InputError, some_of
from survplan.model.flags import flag
from survplan.model.network import Network
from survplan.model.results.periods import PERIODS
from survplan.runs.inputs import holds_plan
from survplan.runtime.garbage import few_full_collections
from survplan.runtime.progress import notice

EXAMPLE = Path(__file__).parents[1] / "examples" / "example.json"
_OPTIONS_FOR_PLANS = ("risk_groups", "fill_lengths", "unit", "encoding", "decimal", "input_format")


def read(source: Any, **options: Any) -> Network:
    """Read and check a network. What had to be assumed is logged, and kept in its ``assumptions``.

    ``source`` is a file or folder in any supported format, "example", "topohub:GROUP/NAME", a Network, a Plan, the
    content of a JSON file, a networkx graph, or a dict of pandas frames named links, demands, nodes and risk_groups.

    Options for reading: ``link_model``, ``sndlib_model``, ``unit``, ``input_format``, ``encoding``, ``decimal``
    ("point" or "comma"), ``layer``, ``demand_set`` and ``keep_installed``.

    Options that fill blanks: ``demands`` (a file, a frame, "gravity" or "uniform"), ``total_demand``, ``risk_groups``
    (a file or a frame), ``modules`` (a list of (capacity, cost, cost per km)) and ``fill_lengths``;
    ``max_hops``, ``max_km`` and ``max_modules`` for the demands and links that have no such limit.

    ``tables`` joins a workbook, a folder, a CSV file or frames to the network. ``fibres`` and ``modes`` are files or
    frames with those.

    ``matrices`` are further demand matrices: one, a list, or a dict by name. Each is a file, a frame, or a dict of
    volumes by demand id or by (source, target).
    """
    chosen = ReadOptions.of(options)
    given = _opened(source, chosen)
    return _network(given.network if isinstance(given, Plan) else given, chosen)


def read_plan(path: Any) -> Plan:
    """Read a plan file, or the ``plan.json`` in a folder. The plan need not be feasible."""
    file = as_path(path, "a plan")
    return plan_json.read_plan(Source(file / "plan.json" if Source(file).is_folder else file))


def plan_in(source: Any) -> Plan | None:
    """The plan that a file, a folder or a result holds, or the source itself if it is one."""
    found = read_plan(source) if isinstance(source, str | os.PathLike) else getattr(source, "plan", source)
    return found if isinstance(found, Plan) else None


def load(source: Any, **options: Any) -> Network | Plan:
    """A plan if the source is one, else a network as from ``read``."""
    chosen = ReadOptions.of(options)
    given = _opened(source, chosen)
    if isinstance(given, Source) and format_of(given, chosen) == "plan":
        given = plan_json.read_plan(given)
    elif plan_json.is_plan(given):
        given = plan_json.plan_from_dict(given)
    if not isinstance(given, Plan):
        return _network(given, chosen)
    used = [name for name, value in options.items() if value is not None and value is not False]
    for name in used:
        if name not in _OPTIONS_FOR_PLANS:
            raise InputError(f"{flag(name)} would change the network that this plan was made for; use it on a network.")
    if used:
        return given.answering(network=_network(given.network, chosen))
    return given


def _network(given: Any, options: ReadOptions) -> Network:
    with few_full_collections():
        network, assumed = assemble(given, options)
    for sentence in assumed:
        notice(sentence)
    return network


def first_period_only(network: Network) -> tuple[str, ...]:
    """What a command that buys nothing must say of a forecast."""
    later = [period.id for period in network.periods]
    return (f"Only the network's own period counts here, and not the later ones: {some_of(later)}.",) * bool(later)


def _opened(source: Any, options: ReadOptions) -> Any:
    """A path as a Source; anything else as it is."""
    if not isinstance(source, str | os.PathLike) or (isinstance(source, str) and source.startswith(TOPOHUB)):
        return source
    path = as_path(source)
    return _file(EXAMPLE if str(source) == "example" and not path.exists() else path, options.encoding)


def _file(path: Path, encoding: str | None) -> Source:
    source = Source(path, encoding)
    if source.is_folder and holds_plan(path):
        if (path / PERIODS).is_dir():
            notice(f"{path} stands for the plan of its first period. Each period has a folder in {path / PERIODS}.")
        return Source(path / "plan.json", encoding)
    return source
