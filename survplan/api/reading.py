"""Reading networks and plans."""

from pathlib import Path
from typing import Any

from survplan.formats import plan_json
from survplan.formats.draft import Draft
from survplan.formats.options import ReadOptions
from survplan.formats.registry import format_of, read_draft
from survplan.formats.source import Source, as_path
from survplan.model.checks import check_network
from survplan.model.network import Network
from survplan.model.plan import Plan
from survplan.runtime.progress import notice

EXAMPLE = Path(__file__).parents[1] / "examples" / "example.json"


def _source(given: Any, options: ReadOptions) -> Source:
    path = as_path(given)
    return Source(EXAMPLE if str(given) == "example" and not path.exists() else path, options.encoding)


def read(source: Any, **options: Any) -> Network:
    """Read a network from a file, or check one built in Python. A plan gives its network."""
    chosen = ReadOptions.of(options)
    if isinstance(source, Plan):
        source = source.network
    if isinstance(source, Network):
        check_network(source)
        draft = Draft.of(source)
    else:
        draft = read_draft(_source(source, chosen), chosen)
    if chosen.link_model:
        draft.header["link_model"] = chosen.link_model
    network = draft.build()
    for sentence in draft.assumptions:
        notice(sentence)
    return network


def read_plan(path: Any) -> Plan:
    """Read a plan file, or the ``plan.json`` in a folder. The plan need not be feasible."""
    source = Source(as_path(path, "a plan"))
    return plan_json.read_plan(Source(source.path / "plan.json") if source.is_folder else source)


def load(source: Any, **options: Any) -> Network | Plan:
    """A plan if the source is one, else a network."""
    chosen = ReadOptions.of(options)
    if isinstance(source, Plan):
        return source
    if not isinstance(source, Network) and format_of(file := _source(source, chosen), chosen) == "plan":
        return plan_json.read_plan(file)
    return read(source, **options)
