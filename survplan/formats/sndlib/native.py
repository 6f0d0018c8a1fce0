"""SNDlib's native network format."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from survplan.formats.draft import Draft, number, scaled, whole
from survplan.formats.options import ReadOptions
from survplan.formats.sndlib.meaning import apply_model, lists_paths
from survplan.formats.source import Source
from survplan.model.errors import shown
from survplan.model.network import Demand, KnownIds, Link, Module, Node

_SECTIONS = ("META", "NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS")
_LAYOUTS = {
    "NODES": (re.compile(r"w(\(ww\))?(\(\)){0,2}"), "id ( x y )"),
    "LINKS": (
        re.compile(r"w\(ww\)wwww\((ww)*+\)(\(\))?"),
        "id ( source target ) capacity cost routing_cost setup_cost ( module_capacity module_cost ... )",
    ),
    "DEMANDS": (re.compile(r"w\(ww\)www(\(\))?"), "id ( source target ) routing_unit value max_hops"),
}
_OPENING = re.compile(r"([A-Z_]+)\s*\((\s*\))?")


def read(source: Source, options: ReadOptions) -> Draft:
    """Listed paths are skipped unless the model uses them."""
    kind = re.match(r"\s*\?SNDlib[^\n]{0,40}type: *(model|solution)", source.text)
    if kind:
        hint = " Give the network file, and this one with --sndlib-model." if kind[1] == "model" else ""
        raise source.error(f"it is an SNDlib {kind[1]}, not a network.{hint}")
    draft = Draft.for_file(source)
    meta, listed = {}, []
    for section, line, place in _entries(source.text, draft):
        if section == "META":
            key, _, value = line.partition("=")
            meta[key.strip()] = value.strip()
        elif section == "ADMISSIBLE_PATHS":
            listed.append((line, place))
        elif words := _words(section, line, place, draft):
            if section == "NODES":
                x, y = map(number, words[1:]) if words[1:] else (None, None)
                draft.add(Node(id=words[0], x=x, y=y), place)
            else:
                draft.add(_link(words) if section == "LINKS" else _demand(words), place)
    if lists_paths(options):
        _add_paths(listed, draft)
    draft.points_as_degrees()
    return apply_model(draft, options, meta.get("unit"))


def _entries(text: str, draft: Draft) -> Iterator[tuple[str, str, str]]:
    """(section, line, place) for each line that holds an item."""
    section, depth, seen = "", 0, set()
    for count, raw in enumerate(text.split("\n"), 1):
        line = raw.partition("#")[0].strip()
        if not line or line.startswith("?SNDlib"):
            continue
        opening = _OPENING.fullmatch(line)
        if opening and opening[1] in _SECTIONS and (section != "ADMISSIBLE_PATHS" or not depth):
            if depth:
                draft.problem(f"line {count}", f'{section} is not closed; end it with a line ")".')
            section, depth = opening[1], 0 if opening[2] else 1
            seen.add(section)
        elif not depth:
            draft.problem(f"line {count}", f'found {shown(line)}; give a section, such as "LINKS (".')
        elif section == "ADMISSIBLE_PATHS":
            depth = max(0, depth + line.count("(") - line.count(")"))
            yield section, line, f"line {count}"
        elif line == ")":
            depth = 0
        else:
            yield section, line, f"line {count}"
    if depth:
        draft.problem("", f'the file ends inside {section}, with no closing ")"; it may have been cut short.')
    for name in _LAYOUTS:
        if name not in seen:
            draft.problem("", f"the section {name} is missing.")


def _tokens(line: str) -> list[str]:
    return line.replace("(", " ( ").replace(")", " ) ").split()


def _add_paths(lines: list[tuple[str, str]], draft: Draft) -> None:
    """``demand ( path ( link ... ) ... ) ...``, broken into lines in any way."""
    demands = KnownIds("demand", {demand.id for demand in draft.demands})
    paths: dict[str, list[list[str]]] = {}
    inside: list[str] = []
    word = None
    for token, place in ((token, place) for line, place in lines for token in _tokens(line)):
        if token == "(" and word is not None:
            inside.append(word)
            if len(inside) == 2:
                paths.setdefault(inside[0], []).append([])
            elif word not in demands.known:
                draft.problem(place, demands.missing(word))
            word = None
        elif token == "(" or word is not None:
            draft.problem(place, f'found {shown(token)}; give "demand ( path ( link ... ) ... )".')
            return
        elif token == ")":
            del inside[-1:]
        elif len(inside) == 2:
            paths[inside[0]][-1].append(token)
        else:
            word = token
    draft.demands = [replace(d, admissible=tuple(map(tuple, paths.get(d.id, ())))) for d in draft.demands]


def _words(section: str, line: str, place: str, draft: Draft) -> list[str]:
    """The line's words, if its brackets are where they belong."""
    tokens = _tokens(line)
    pattern, layout = _LAYOUTS[section]
    if pattern.fullmatch("".join([token if token in "()" else "w" for token in tokens])):
        return [token for token in tokens if token not in "()"]
    draft.problem(place, f'found {shown(line)}; give "{layout}".')
    return tokens[:1] if section == "NODES" else []


def _link(words: list[str]) -> Link:
    installed, installed_cost, routing_cost, setup_cost, *sizes = map(number, words[3:])
    return Link(
        id=words[0],
        source=words[1],
        target=words[2],
        installed=installed,
        installed_cost=installed_cost,
        routing_cost=routing_cost,
        setup_cost=setup_cost,
        modules=tuple(Module(capacity=size, cost=cost) for size, cost in zip(sizes[::2], sizes[1::2], strict=True)),
    )


def _demand(words: list[str]) -> Demand:
    name, source, target, routing_unit, value, hops = words
    max_hops: Any = None if hops == "UNLIMITED" else whole(hops)
    unit = number(routing_unit)
    volume = scaled(number(value), unit)
    return Demand(id=name, source=source, target=target, volume=volume, max_hops=max_hops, routing_unit=unit)
