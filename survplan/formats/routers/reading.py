"""A network from the saved output of its routers: which text is a dump, and what of it counts."""

import json
import re
from collections.abc import Iterator, Sequence

from survplan.formats.draft import Draft
from survplan.formats.options import ReadOptions
from survplan.formats.routers.circuits import CircuitSurvey, distinct_circuits, find_circuits
from survplan.formats.routers.database import IPV4, IPV6, Advertisement, Dump, Scope, dotted
from survplan.formats.routers.frr_json import add_frr_json
from survplan.formats.routers.isis import add_isis
from survplan.formats.routers.junos_ted import add_junos_ted
from survplan.formats.routers.links import add_links
from survplan.formats.routers.naming import name_routers
from survplan.formats.routers.ospf import add_cisco_ospf, add_junos_ospf, join_te_links
from survplan.formats.routers.session import numbered, plain_lines
from survplan.formats.source import Source
from survplan.formats.tool_draft import ToolDraft
from survplan.model.errors import shown, some_of
from survplan.model.network import Node

_COMMANDS = (
    'Save all of "show isis database verbose" or "show ip ospf database router"; on Junos, "show isis database '
    'extensive" or "show ospf database extensive".'
)


def read(source: Source, options: ReadOptions) -> Draft:
    """A file may hold several commands, from several routers."""
    draft = ToolDraft.for_file(source)
    dump = _parsed(source, draft)
    name_routers(dump, draft)
    draft.stop_on_problems()
    advertisements = _chosen(_current(dump.advertisements), source, options)
    routers = [own for own in advertisements if not own.lan]
    topologies = {adjacency.topology for own in routers for adjacency in own.adjacencies}
    if not routers:
        raise source.error(f"it has no router's LSP or router LSA. {_COMMANDS}")
    if not topologies & {IPV4, IPV6}:
        raise source.error(f"it has {len({own.router for own in routers})} router(s), but no adjacency. {_COMMANDS}")

    topology = IPV4 if IPV4 in topologies else IPV6
    survey = find_circuits(advertisements, topology)
    circuits, differing = distinct_circuits(survey.circuits)
    if (lacks := "; ".join(_lacks(advertisements, survey))) and not (options.partial_dump and circuits):
        way_out = ", or give --partial-dump to read the links that have both their ends in it" if circuits else ""
        raise source.error(f"it is a fragment, which lacks {lacks}. Save the whole database{way_out}.")
    if not circuits:
        raise source.error(f"none of its adjacencies is listed by both ends: {some_of(survey.one_sided)}.")

    overloaded = sorted({own.router for own in routers if topology in own.overloaded_in and not own.fragment})
    for name, place in sorted({own.router: own.place for own in reversed(routers)}.items()):
        draft.add(Node(id=name, igp_overload=name in overloaded), place)
    add_links(circuits, draft, options)
    linked = {end for link in draft.links for end in (link.source, link.target)}
    remarks = {
        "These routers have the overload bit set, and carry no transit": overloaded,
        "Adjacencies that only one end lists are left out, as routers do not use them": survey.one_sided,
        "These routers have no link": [node.id for node in draft.nodes if node.id not in linked],
        "With no addresses, the ends of parallel links are paired by metric and order": survey.paired_by_order,
        "These links have other metrics in another level or area, and keep the backbone's": [
            "-".join(circuit.routers) for circuit in differing
        ],
    }
    for sentence in (
        *([f"The dump is a fragment, and links are missing: it lacks {lacks}."] if lacks else []),
        *_simplifications(survey, topology, topologies),
        *(f"{remark}: {some_of(list(dict.fromkeys(names)))}." for remark, names in remarks.items() if names),
        *dump.assumptions,
    ):
        draft.assume(sentence)
    return draft


def _parsed(source: Source, draft: Draft) -> Dump:
    """Each parser passes over the lines that are not its own."""
    dump, plain = Dump(), list(plain_lines(source.text))
    lines = numbered(plain)
    if any(line.startswith(("OSPFv3 ", "OSPF3 ")) for _, line in lines):
        raise source.error("it has an OSPFv3 database, which is not read; save that of OSPFv2 or IS-IS alone.")
    for place, line in add_isis(lines, dump):
        draft.problem(place, f"found {shown(line)}, which cannot be read. Is the line cut or wrapped?")
    add_cisco_ospf(lines, dump)
    add_junos_ospf(lines, dump)
    join_te_links(dump)
    if not any(own.adjacencies for own in dump.advertisements):  # The IGP's own database has every link.
        add_junos_ted(lines, dump)
        for document in _json_documents("\n".join(plain), source):
            draft.problems += add_frr_json(document, dump)
    for own in dump.advertisements:
        for adjacency in (each for each in own.adjacencies if each.metric is None and not own.lan):
            draft.problem(adjacency.place, "this adjacency has no metric. Is the dump cut short?")
    return dump


def _json_documents(text: str, source: Source) -> Iterator[dict[str, object]]:
    opening, end = re.compile(r'^\{\s*"', re.MULTILINE), 0
    while found := opening.search(text, end):
        try:
            document, end = json.JSONDecoder().raw_decode(text, found.start())
        except (ValueError, RecursionError) as error:
            where = f" at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
            raise source.error(f"its JSON is damaged or cut short{where}.") from None
        yield document


def _current(advertisements: Sequence[Advertisement]) -> list[Advertisement]:
    """Of the copies of each, the latest of those that are shown in detail; of those, the one that shows most."""

    def worth(own: Advertisement) -> tuple[bool, int, bool, int, int]:
        details = sum(bool(each.address) + bool(each.bits_per_second) for each in own.adjacencies)
        return own.withdrawn or bool(own.adjacencies), own.sequence, own.withdrawn, len(own.adjacencies), details

    latest: dict[tuple[Scope, str, str, int], Advertisement] = {}
    for own in sorted(advertisements, key=worth):
        key = own.scope, own.router, own.lan, own.fragment
        if key in latest and latest[key].sequence == own.sequence:
            own.overloaded_in |= latest[key].overloaded_in
        latest[key] = own
    kept = set(map(id, latest.values()))
    return [own for own in advertisements if id(own) in kept and not own.withdrawn]


def _chosen(advertisements: list[Advertisement], source: Source, options: ReadOptions) -> list[Advertisement]:
    """Metrics of IS-IS and of OSPF cannot be added up, so a dump of both needs a choice."""
    scopes = every = list(dict.fromkeys(own.scope for own in advertisements))
    if (instance := options.igp_instance) is not None:
        protocol = {"isis": "IS-IS", "is-is": "IS-IS", "ospf": "OSPF"}.get(instance.lower())
        scopes = [scope for scope in scopes if instance == scope.instance or protocol == scope.protocol]
    if (area := options.igp_area) is not None:
        level = re.sub("(?i)^l(?:evel)?[- ]?", "", area)
        scopes = [scope for scope in scopes if scope.area == (level if scope.protocol == "IS-IS" else dotted(area))]
    if every and not scopes:
        raise source.error(f"--igp-instance and --igp-area choose none of its databases: {_spelt(every)}.")
    in_use = {own.scope.protocol for own in advertisements if own.scope in scopes and own.adjacencies}
    if len(in_use) > 1:
        raise source.error("it has both IS-IS and OSPF; give --igp-instance isis or --igp-instance ospf.")
    return [own for own in advertisements if own.scope in scopes and in_use <= {own.scope.protocol}]


def _lacks(advertisements: Sequence[Advertisement], survey: CircuitSurvey) -> Iterator[str]:
    kind = "LSP" if advertisements[0].scope.protocol == "IS-IS" else "LSA"
    if absent := list(dict.fromkeys(survey.absent)):
        by_id = any(re.fullmatch(r"\w{4}\.\w{4}\.\w{4}", name) for name in absent)
        yield f"the {kind} of {some_of(absent)}" + ' (or the output of "show isis hostname", to name them)' * by_id
    if survey.lonely:
        yield f"the other routers of {some_of(list(dict.fromkeys(survey.lonely)))}"
    begun = {(own.scope, own.router, own.lan) for own in advertisements if not own.fragment}
    if headless := [own.router for own in advertisements if (own.scope, own.router, own.lan) not in begun]:
        yield f"the first LSP fragment of {some_of(list(dict.fromkeys(headless)))}"
    last = advertisements[-1]
    if kind == "LSP" and last.place.startswith("line") and (last.scope, last.router) in survey.silent:
        yield f"the end of the last LSP, of {last.router} ({last.place}), whose neighbours list more adjacencies"
    if cut := [f"{own.router} ({own.place})" for own in advertisements if own.unlisted > 0]:
        yield f"some of the links of {some_of(cut)}"


def _simplifications(survey: CircuitSurvey, topology: str, topologies: set[str]) -> Iterator[str]:
    scopes = [scope for scope, circuits in survey.circuits.items() if circuits]
    if len(scopes) > 1:
        yield (
            f"{_spelt(scopes)} are read as one flat network. Routers keep traffic within a level or area where they "
            "can, so their paths may be longer; --igp-area and --igp-instance read one alone."
        )
    if topologies != {IPV4}:
        others = f", and not {some_of(sorted(topologies - {topology}))}" if len(topologies) > 1 else ""
        yield f"The links and metrics are those of the {topology} topology{others}."


def _spelt(scopes: Sequence[Scope]) -> str:
    return some_of(list(map(str, scopes)), 8)
