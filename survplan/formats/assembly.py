"""From any source to a finished network: read it, join second files, settle the link model, and fill the blanks."""

from collections.abc import Mapping
from typing import Any

from survplan.formats import blanks, network_json
from survplan.formats.draft import Draft
from survplan.formats.fibre_layer import settle_fibre_layer
from survplan.formats.graphs import node_link
from survplan.formats.options import LIMITS, ReadOptions
from survplan.formats.plan_json import is_plan
from survplan.formats.registry import read_draft, refuse_foreign_options
from survplan.formats.source import Source
from survplan.formats.tables.directions import settle_link_model
from survplan.formats.tables.reading import from_frames
from survplan.formats.tables.units import rate_name
from survplan.formats.tool_draft import ToolDraft
from survplan.model.errors import InputError, shown
from survplan.model.network import Network, check_network

TOPOHUB = "topohub:"


def assemble(given: Any, options: ReadOptions) -> tuple[Network, list[str]]:
    """The network, and those of its assumptions that are new in this reading."""
    draft = _draft(given, options)
    traffic = blanks.TRAFFIC_MODELS.get(options.demands) if isinstance(options.demands, str) else None
    if options.total_demand is not None and traffic is None:
        raise InputError("--total-demand goes with --demands gravity or --demands uniform.")
    _settle_unit(draft, options.unit)
    _add_second_files(draft, options, made_up=traffic is not None)
    settle_link_model(draft, options)
    settle_fibre_layer(draft, options)
    network = draft.build()
    stored = set(draft.header.get("assumptions", ())) - set(draft.assumptions)
    if options.fill_lengths:
        network = blanks.with_lengths(network)
    if options.modules:
        network = blanks.with_modules(network, options.modules)
    if traffic:
        network = traffic(network, options.total_demand)
    if not (isinstance(options.matrices, list | tuple) and not options.matrices):
        from survplan.formats.matrices import with_matrices

        network = with_matrices(network, options)
    limits = {field: limit for field in LIMITS if (limit := getattr(options, field)) is not None}
    for field, limit in limits.items():
        network = blanks.with_limit(network, LIMITS[field], field, limit)
    if options.modules or traffic or limits or network.matrices:
        check_network(network)
    return network, [sentence for sentence in network.assumptions if sentence not in stored]


def _draft(given: Any, options: ReadOptions) -> Draft:
    if isinstance(given, Source):
        return read_draft(given, options)
    refuse_foreign_options(None, options)
    if isinstance(given, Network):
        check_network(given)
        return Draft.of(given)
    if isinstance(given, str):
        return node_link.from_topohub(given.removeprefix(TOPOHUB), options)
    if hasattr(given, "itertuples"):
        return from_frames({"links": given}, options)
    if hasattr(given, "is_multigraph"):
        return node_link.from_networkx(given, options)
    if not isinstance(given, Mapping):
        raise InputError(f"Cannot read {shown(given)}; give a path, a Network, a dict, a networkx graph or frames.")
    if any(hasattr(value, "itertuples") for value in given.values()):
        return from_frames(given, options)
    if node_link.is_node_link(given):
        return node_link.from_dict(given, ToolDraft("the graph"), options)
    return network_json.draft_of(given.get("network") if is_plan(given) else given, Draft("the network"))


def _settle_unit(draft: Draft, unit: str | None) -> None:
    """The option names the unit of a file that states none; it converts nothing."""
    if unit is None:
        return
    stated = str(draft.header.setdefault("unit", unit))
    if (rate_name(stated) or stated) != (rate_name(unit) or unit):
        raise InputError(f"--unit is {shown(unit)}, but {draft.origin} is in {stated}; leave the flag off.")


def _add_second_files(draft: Draft, options: ReadOptions, *, made_up: bool) -> None:
    """Demands and modes replace the file's own. Fibres, tables and risk groups join them."""
    from survplan.formats.second_files import add_second_file, join_tables, leave_out_demands, leave_out_modes

    def add(section: str, given: Any) -> None:
        if given is not None:
            draft.columns = {key: heading for key, heading in draft.columns.items() if key[0] != section}
            add_second_file(draft, section, given, options)

    add("fibres", options.fibres)
    for tables in options.tables if isinstance(options.tables, list | tuple) else [options.tables]:
        join_tables(draft, tables, options)
    if options.modes is not None and not draft.fibres:
        raise InputError(f"--modes is for a network with fibres, and {draft.origin} has none; give --fibres too.")
    if options.modes is not None:
        leave_out_modes(draft)
    add("modes", options.modes)
    if options.demands is not None:
        leave_out_demands(draft)
    add("demands", None if made_up else options.demands)
    add("risk_groups", options.risk_groups)
