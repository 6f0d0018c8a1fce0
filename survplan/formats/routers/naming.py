"""One name for each router, whether the dump gives its system id, its hostname, or the start of that."""

import re
from collections import defaultdict

from survplan.formats.draft import Draft
from survplan.formats.routers.database import Dump
from survplan.formats.routers.isis import SYSTEM_ID
from survplan.model.errors import some_of

_CUT_AT = 14
"""IOS and FRR cut hostnames to so many characters in an LSP id."""


def name_routers(dump: Dump, draft: Draft) -> None:
    """Put hostnames in place of all other names. Routers that share a hostname keep their ids."""
    hostnames = _hostnames(dump, draft)
    meanings = _name_advertisers(dump, hostnames)
    adjacencies = [(own.router, adjacency) for own in dump.advertisements for adjacency in own.adjacencies]
    owners = defaultdict(set)
    for router, adjacency in adjacencies:
        owners[adjacency.address].add(router)
    for _, adjacency in adjacencies:
        written = hostnames.get(adjacency.neighbour, adjacency.neighbour)
        found = meanings.get(written, set())
        at_address = owners[adjacency.remote_address] if adjacency.remote_address and not adjacency.lan else set()
        if len(found) > 1:
            found = found & at_address or found
        elif not found and re.fullmatch(SYSTEM_ID, written) and len(at_address) == 1:
            found = at_address
        if len(found) > 1:
            text = f'"{written}" could be {some_of(sorted(found))}; dump the database with system ids or whole names.'
            draft.problem(adjacency.place, text)
        adjacency.neighbour = min(found, default=written)


def _name_advertisers(dump: Dump, hostnames: dict[str, str]) -> dict[str, set[str]]:
    """Gives the routers that each name in the dump may mean.

    Where two names are cut to the same, further fragments and LANs are those of the router that is listed before them.
    """
    named = [own for own in dump.advertisements if own.hostname and own.router not in hostnames]
    whole = {own.router: own.hostname for own in reversed(named)}
    meanings = defaultdict(set)
    for own in dump.advertisements:
        if own.hostname and own.router in whole:
            whole[own.router] = own.hostname
        written, own.router = own.router, whole.get(own.router) or hostnames.get(own.router, own.router)
        for name in (written, own.router, own.router[:_CUT_AT]):
            meanings[name].add(own.router)
    return meanings


def _hostnames(dump: Dump, draft: Draft) -> dict[str, str]:
    """By each id that is no part of its hostname."""
    found = dict(dump.hostnames)
    for own in dump.advertisements:
        is_id = re.fullmatch(rf"{SYSTEM_ID}|\d+", own.router) or not own.hostname.startswith(own.router)
        if own.hostname and is_id:
            found[own.router] = own.hostname
    ids = defaultdict(list)
    for system, hostname in found.items():
        ids[hostname].append(system)
    if shared := [hostname for hostname, systems in ids.items() if len(systems) > 1]:
        draft.assume(f"Routers that share a hostname go by their ids: {some_of(shared)}.")
    return {system: system if len(ids[hostname]) > 1 else hostname for system, hostname in found.items()}
