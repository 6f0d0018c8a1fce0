"""What SNDlib's native and XML networks share: their units, and the model laid over them."""

from collections.abc import Mapping
from dataclasses import replace

from survplan.formats.arcs import group_opposites, opposites
from survplan.formats.draft import Draft
from survplan.formats.options import ReadOptions
from survplan.formats.sndlib.model import DEFAULT_MODEL, SndlibModel, sndlib_model
from survplan.model.network import RULES, Demand, Link

UNITS = {"BITSPERSEC": "b/s", "KBITPERSEC": "kb/s", "MBITPERSEC": "Mb/s", "GBITPERSEC": "Gb/s", "TBITPERSEC": "Tb/s"}


def apply_model(draft: Draft, options: ReadOptions, unit: str | None) -> Draft:
    """Keep what the model counts, and say what it leaves out."""
    model = _model(options)
    name = f"SNDlib model {model}" + (", the default," if options.sndlib_model is None else "")
    draft.header["link_model"] = model.choice("LINK_MODEL").lower()
    if unit:
        draft.header["unit"] = UNITS.get(unit.upper(), unit)
    if model.choice("FIXED_CHARGE_MODEL") == "NO" and (count := sum(bool(e.setup_cost) for e in draft.links)):
        draft.change("links", setup_cost=0.0)
        other = SndlibModel({**model.letters, "FIXED_CHARGE_MODEL": "Y"})
        draft.assume(f"{name} ignores the setup costs of {count} links; --sndlib-model {other} counts them.")
    limited = sum(demand.max_hops is not None for demand in draft.demands)
    if model.choice("HOP_LIMIT_MODEL") == "IGNORE_HOP_LIMITS" and limited:
        draft.change("demands", max_hops=None)
        other = SndlibModel({**model.letters, "HOP_LIMIT_MODEL": "Y"})
        draft.assume(f"{name} ignores the hop limits of {limited} demands; --sndlib-model {other} keeps them.")
    if model.choice("LINK_CAPACITY_MODEL") == "EXPLICIT_LINK_CAPACITIES":
        draft.change("links", max_modules=1)
    if model.choice("LINK_CAPACITY_MODEL") == "SINGLE_MODULAR_CAPACITIES":
        _keep_smallest_modules(draft, name)
    if model.choice("ROUTING_MODEL") != "INTEGER" and any(demand.routing_unit != 1 for demand in draft.demands):
        draft.change("demands", routing_unit=1.0)
    if lists_paths(options):
        _settle_paths(draft, model)
    pairs = opposites(draft.links)
    if pairs and 2 * len(pairs) == len(draft.links):
        if "s_min" in model.settings:
            draft.assume(f"{name} is for single link failures, so opposite links are not taken to share a fibre.")
        else:
            group_opposites(draft, pairs)
    return draft


def _keep_smallest_modules(draft: Draft, model: str) -> None:
    count = 0
    for e, link in enumerate(draft.links):
        if len(link.modules) > 1 and all(RULES["capacity"].allows(module.capacity) for module in link.modules):
            smallest = min(module.capacity for module in link.modules)
            draft.links[e] = replace(link, modules=tuple(m for m in link.modules if m.capacity == smallest))
            count += 1
    if count:
        draft.assume(f"{model} allows only a link's smallest module, so {count} links lose their larger ones.")


def _settle_paths(draft: Draft, model: SndlibModel) -> None:
    if model.choice("DEMAND_MODEL") == "UNDIRECTED":
        links = {link.id: link for link in draft.links}
        draft.demands = [_from_source(demand, links) for demand in draft.demands]
    if bare := sum(not demand.admissible for demand in draft.demands):
        draft.assume(f"{bare} of {len(draft.demands)} demands list no admissible path, and may take any.")


def _from_source(demand: Demand, links: Mapping[str, Link]) -> Demand:
    """An undirected demand may list a path from either end."""

    def backwards(path: tuple[str, ...]) -> bool:
        return bool(path) and path[0] in links and demand.source not in (links[path[0]].source, links[path[0]].target)

    return replace(demand, admissible=tuple(path[::-1] if backwards(path) else path for path in demand.admissible))


def lists_paths(options: ReadOptions) -> bool:
    """Whether the model has any use for the listed paths."""
    return _model(options).choice("ADMISSIBLE_PATH_MODEL") == "EXPLICIT_LIST"


def _model(options: ReadOptions) -> SndlibModel:
    return sndlib_model(DEFAULT_MODEL if options.sndlib_model is None else options.sndlib_model)
