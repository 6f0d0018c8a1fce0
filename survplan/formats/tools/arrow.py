"""The folders of ARROW (Zhong et al., SIGCOMM 2021): fibres, IP links with their wavelengths, and traffic.

Nodes and fibres are named by their positions, from 1. Fibres and links are listed once for each direction.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from survplan.formats.arcs import join_opposites, opposites
from survplan.formats.draft import Draft, UniqueIds, number, scaled
from survplan.formats.modes import UNIT
from survplan.formats.options import ReadOptions
from survplan.formats.source import Source
from survplan.formats.tool_draft import ToolDraft
from survplan.formats.wavelengths import Wavelength
from survplan.model.errors import shown
from survplan.model.network import Demand, Fibre, Link, Node, in_route_order

FIBRES = "optical_topo.txt"
_GBPS, _GHZ = 100.0, 50.0
"""Of each of ARROW's 96 wavelengths."""
_FIBRE_LAYOUT = "to_node from_node metric failure_prob"
_LINK_LAYOUT = "src dst index capacity fiberpath_index wavelength failure"


def read(source: Source, options: ReadOptions) -> Draft:
    """A folder, with its first IP topology; one IP topology in it; or its file of fibres alone, with no links."""
    path = source.path.resolve()
    folder = next((own for own in (path, path.parent, path.parent.parent) if (own / FIBRES).is_file()), None)
    if folder is None:
        raise source.error(f"there is no {FIBRES} beside it.")
    draft = ToolDraft(str(source.path), folder.name)
    draft.header |= {"unit": UNIT, "link_model": "bidirected"}
    for words, place in _rows(folder / "optical_nodes.txt", "String_node_names", draft, options):
        draft.add(Node(id=words[0]), place)
    fibres = _add_fibres(folder / FIBRES, draft, options)
    topologies = sorted([*folder.glob("IP_topo_*.txt"), *folder.glob("IP_topo_*/IP_topo_*.txt")])
    chosen = topologies[:1] if source.is_folder else [path] * (path.name != FIBRES)
    draft.ignore("IP topologies (give the file to read one)", (own.name for own in topologies if own not in chosen))
    if chosen:
        _add_links(chosen[0], fibres, draft, options)
    if options.demands is None and (folder / "demand.txt").is_file():
        _add_demands(folder, draft, options)
    return draft


def _rows(path: Path, layout: str, draft: Draft, options: ReadOptions) -> Iterator[tuple[list[str], str]]:
    for count, line in enumerate(Source(path, options.encoding).text.split("\n"), 1):
        words, place = (
            re.sub(r"(?:Any)?\[[^\]]*\]", lambda own: own[0].replace(" ", ""), line).split(),
            f"{path.name}, line {count}",
        )
        if len(words) not in (0, len(layout.split())):
            draft.problem(place, f'found {shown(line)}; give "{layout}".')
        elif words and words[0] != layout.split()[0]:
            yield words, place


def _node(position: str, draft: Draft) -> str:
    known = position.isdecimal() and len(position) < 10 and 0 < int(position) <= len(draft.nodes)
    return draft.nodes[int(position) - 1].id if known else f"at position {position}"


def _add_fibres(path: Path, draft: Draft, options: ReadOptions) -> list[Fibre]:
    """Returns the fibre of each row. Two opposite rows have the same."""
    unique = UniqueIds()
    for (*ends, km, probability), place in _rows(path, _FIBRE_LAYOUT, draft, options):
        a, b = (_node(end, draft) for end in ends)
        data = {"length_km": number(km), "failure_probability": number(probability)}
        draft.add(Fibre(id=unique(a, b), source=a, target=b, **data), place)
    draft.build()
    of_rows = list(draft.fibres)
    for first, second in opposites(of_rows):
        of_rows[second] = of_rows[first]
    kept = {fibre.id for fibre in of_rows}
    draft.remove("fibres", lambda fibre: fibre.id not in kept)
    lengths = {fibre.length_km for fibre in of_rows}
    doubt = (
        f" All are {shown(lengths.pop())}, which suggests that they are no real lengths." if len(lengths) == 1 else ""
    )
    draft.assume(f"Opposite fibres are one cable with one pair, and its metric is taken to be its km.{doubt}")
    return of_rows


def _add_links(path: Path, fibres: list[Fibre], draft: Draft, options: ReadOptions) -> None:
    unique, wavelengths = UniqueIds(), []
    for (*ends, _, count, route, channels, _), place in _rows(path, _LINK_LAYOUT, draft, options):
        a, b = (_node(end, draft) for end in ends)
        positions = [int(text) for text in re.findall("[0-9]{1,9}", route)]
        ridden = [fibres[n - 1] for n in positions if 0 < n <= len(fibres)]
        if len(ridden) < len(positions) or not (ordered := in_route_order(ridden, a, b)):
            draft.problem(place, f"the fibres {shown(route)} are no route from {shown(a)} to {shown(b)}.")
            continue
        link = Link(id=unique(a, b), source=a, target=b, installed=scaled(number(count), _GBPS), fibres=ordered)
        draft.add(link, place)
        one = Wavelength(link=link.id, place=place, capacity=_GBPS, width_ghz=_GHZ, regenerators=(), may_move=True)
        wavelengths += [replace(one, frequencies=((int(n) - 1) * _GHZ,)) for n in re.findall("[0-9]{1,4}", channels)]
    join_opposites(draft, options, [frozenset(link.fibres) for link in draft.links])
    room = {link.id: link.installed for link in draft.links}
    for wavelength in wavelengths:
        if room.get(wavelength.link, 0.0) >= _GBPS:
            room[wavelength.link] -= _GBPS
            draft.wavelengths.append(wavelength)
    draft.assume(
        f"A wavelength is {_GBPS:g} Gb/s in {_GHZ:g} GHz. Links fail with their fibres, and not by themselves."
    )


def _add_demands(folder: Path, draft: Draft, options: ReadOptions) -> None:
    """Each line is a square matrix over the IP nodes."""
    routers = [words[0] for words, _ in _rows(folder / "IP_nodes.txt", "String_node_names", draft, options)]
    first, *others = Source(folder / "demand.txt", options.encoding).text.strip().split("\n")
    volumes, unique = first.split(), UniqueIds()
    if len(volumes) != len(routers) ** 2:
        draft.problem(
            "demand.txt, line 1", f"it has {len(volumes)} numbers; {len(routers)} IP nodes need their square."
        )
        return
    for n, text in enumerate(volumes):
        a, b = routers[n // len(routers)], routers[n % len(routers)]
        if a != b and number(text) != 0:
            draft.add(
                Demand(id=unique(a, b), source=a, target=b, volume=scaled(number(text), 1e-3)), "demand.txt, line 1"
            )
    draft.assume(f"The demands are the first of the {1 + len(others)} matrices in demand.txt, taken to be in Mb/s.")
