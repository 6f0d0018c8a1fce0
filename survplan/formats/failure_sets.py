"""``--failure-set``: what fails at once, as ``L1+node:X+fibre:F``, or a file with one such set per line."""

import os
from collections.abc import Iterator
from typing import Any

from survplan.formats.source import Source, as_path
from survplan.model.errors import InputError, did_you_mean, shown
from survplan.model.network import Network
from survplan.model.problem import Failure
from survplan.model.validation import refuse
from survplan.model.values import one_or_several

_MOST_HINTS = 20


def listed_failures(given: Any, network: Network) -> tuple[Failure, ...]:
    """Each set once. ``given`` is a set or a file, or a list of them; in a list, a set may be a list of names."""
    found: dict[frozenset[tuple[str, str]], Failure] = {}
    problems: list[str] = []
    for place, names in (pair for entry in one_or_several(given) for pair in _sets(entry, network)):
        members = dict(zip(names, (_member(name, network) for name in names), strict=True))
        for name in (name for name, member in members.items() if member is None):
            known = [*network.link_index, *(f"node:{node}" for node in network.node_index)]
            known += [f"fibre:{fibre}" for fibre in network.fibre_index]
            hint = did_you_mean(name[:80], known) if len(problems) < _MOST_HINTS else ""
            others = "a node is written node:NAME" + ", and a fibre fibre:NAME" * bool(network.fibres)
            problems.append(f"{place}: there is no link {shown(name)}; {others}.{hint}")
        own = dict.fromkeys(filter(None, members.values()))
        links, nodes, fibres = (tuple(name for of, name in own if of == kind) for kind in ("link", "node", "fibre"))
        name = "set:" + "+".join([*links, *(f"node:{v}" for v in nodes), *(f"fibre:{f}" for f in fibres)])
        found.setdefault(frozenset(own), Failure(id=name, links=links, nodes=nodes, fibres=fibres))
    refuse("Cannot use --failure-set", problems)
    return tuple(found.values())


def _sets(entry: Any, network: Network) -> Iterator[tuple[str, list[str]]]:
    """Each set's place, for messages, and its names. The network's names go before a file's."""
    if isinstance(entry, list | tuple) and entry:
        yield shown(entry), [str(name) for name in entry]
    elif not isinstance(entry, str | os.PathLike):
        raise InputError(f"--failure-set is {shown(entry)}; give a set such as L1+L2+node:X, or a file of them.")
    elif isinstance(entry, str) and (_is_set(entry, network) or not _is_file(entry)):
        yield f"{shown(entry)} is neither a file nor a set", _names(entry, network)
    else:
        source = Source(as_path(entry, "failure sets"))
        lines = [(n, line.strip()) for n, line in enumerate(source.text.split("\n"), 1)]
        sets = [(n, line) for n, line in lines if line and (line[0] != "#" or _is_set(line, network))]
        if not sets:
            raise source.error("it lists no failure set; write one per line, such as L1+L2+node:X.")
        yield from ((f"{source.path}, line {n}", _names(line, network)) for n, line in sets)


def _is_file(name: str) -> bool:
    return os.path.exists(os.path.expanduser(name))  # noqa: PTH110, PTH111  # These never raise.


def _is_set(text: str, network: Network) -> bool:
    return all(_member(name, network) for name in _names(text, network))


def _names(text: str, network: Network) -> list[str]:
    """Split at each plus that is not part of a name."""
    pieces, names = text.split("+"), []
    longest = 1 + max(name.count("+") for name in (*network.link_index, *network.node_index, *network.fibre_index))
    first = 0
    while first < len(pieces):
        joined = ["+".join(pieces[first : first + n]).strip() for n in range(longest, 0, -1)]
        names.append(next((name for name in joined if _member(name, network)), joined[-1]))
        first += names[-1].count("+") + 1
    return names


def _member(name: str, network: Network) -> tuple[str, str] | None:
    """Whether the name is a link's, a node's or a fibre's, and the id."""
    if name in network.link_index:
        return "link", name
    kind, _, rest = name.partition(":")
    known = {"link": network.link_index, "node": network.node_index, "fibre": network.fibre_index}
    return (kind, rest) if rest in known.get(kind, ()) else None
