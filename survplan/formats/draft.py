"""A network while it is being read: unchecked items, where each came from, and what has gone wrong so far."""

import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Self

from survplan.formats.source import Source
from survplan.formats.wavelengths import Wavelength
from survplan.model.errors import UNPRINTABLE, InputError, some_of
from survplan.model.network.checks import Flaw, describe, network_problems, too_many
from survplan.model.network.fibre_routes import with_fibre_routes
from survplan.model.network.fields import RULES, SECTIONS, fields_of
from survplan.model.network.network import Network
from survplan.model.network.parts import Demand, Fibre, Lightpath, Link, Matrix, Mode, Node, Period, RiskGroup, Standby
from survplan.model.network.rules import LONGEST_NAME, is_name

Place = str | Callable[[], str]
"""Such as "links.csv, line 14". One that is slow to find is a function, called only for a message."""

_BOOLEANS = dict.fromkeys(("true", "yes", "y", "1", "1.0"), True)
_BOOLEANS |= dict.fromkeys(("false", "no", "n", "0", "0.0"), False)
_SECTION_OF = {kind: section for section, kind in SECTIONS.items()}


class Draft:
    """Readers add items with whatever values they found; ``build`` checks them all and reports every fault at once.

    ``header`` holds the network's own fields, and has ``link_model`` only if the input states one. ``columns`` gives
    the user's own heading for a (section, key). ``assumptions`` are those made in this reading.
    ``tabled_demands`` is set when the demands come from a table, which has no way to state a link model, and
    ``square_demands`` when that table has sources down its side and targets along its top. ``wavelengths``
    become lightpaths when the modes are known.
    """

    def __init__(self, origin: str, name: str = "network") -> None:
        self.origin = origin
        self.header: dict[str, Any] = {"name": clean_name(name) or "network"}
        self.nodes: list[Node] = []
        self.links: list[Link] = []
        self.demands: list[Demand] = []
        self.risk_groups: list[RiskGroup] = []
        self.standby: list[Standby] = []
        self.matrices: list[Matrix] = []
        self.periods: list[Period] = []
        self.fibres: list[Fibre] = []
        self.modes: list[Mode] = []
        self.lightpaths: list[Lightpath] = []
        self.wavelengths: list[Wavelength] = []
        self.places: dict[str, list[Place]] = {section: [] for section in SECTIONS}
        self.columns: dict[tuple[str, str], str] = {}
        self.problems: list[str] = []
        self.assumptions: list[str] = []
        self.tabled_demands = False
        self.square_demands = False

    @classmethod
    def for_file(cls, source: Source) -> Self:
        """An empty draft, named after its file."""
        return cls(str(source.path), source.path.stem)

    @classmethod
    def of(cls, network: Network, origin: str = "the network") -> "Draft":
        """A draft to change a network with."""
        draft = cls(origin)
        draft.header = {field.name: getattr(network, field.name) for field in fields_of(Network)}
        for section in SECTIONS:
            for item in getattr(network, section):
                draft.add(item)
        return draft

    def add(
        self,
        item: Node | Link | Demand | RiskGroup | Standby | Matrix | Period | Fibre | Mode | Lightpath,
        place: Place = "",
    ) -> None:
        section = _SECTION_OF[type(item)]
        getattr(self, section).append(item)
        self.places[section].append(place)

    def expect(self, section: str, count: int) -> None:
        """Stop at once if so many items are too many, as making them would take long."""
        if problem := too_many(section, count):
            self.problem(section, problem)
            self.stop_on_problems()

    def take(self, section: str) -> list[tuple[Any, Place]]:
        """Remove a section's items, and return them with their places."""
        taken = list(zip(getattr(self, section), self.places[section], strict=True))
        setattr(self, section, [])
        self.places[section] = []
        return taken

    def remove(self, section: str, is_gone: Callable[[Any], bool]) -> list[Any]:
        """Remove some of a section's items, and return them."""
        gone = []
        for item, place in self.take(section):
            if is_gone(item):
                gone.append(item)
            else:
                self.add(item, place)
        return gone

    def ids(self, section: str) -> set[str]:
        """Those of a section's ids that are fit to be ids."""
        return {item.id for item in getattr(self, section) if is_name(item.id)}

    def change(self, section: str, **values: Any) -> None:
        """Set fields on every item of a section."""
        setattr(self, section, [replace(item, **values) for item in getattr(self, section)])

    def problem(self, place: Place, text: str) -> None:
        self.problems.append(f"{where}: {text}" if (where := spelt(place)) else text)

    def assume(self, sentence: str) -> None:
        if sentence not in self.assumptions:
            self.assumptions.append(sentence)

    def add_link_ends(self) -> None:
        """Make a node of each end of a link or fibre that is not one yet."""
        known = self.ids("nodes")
        spans: list[Link | Fibre] = [*self.links, *self.fibres]
        for span, place in zip(spans, self.places["links"] + self.places["fibres"], strict=True):
            for end in (span.source, span.target):
                if is_name(end) and end not in known:
                    known.add(end)
                    self.add(Node(id=end), place)

    def add_fibre_sites(self) -> None:
        """Make a node of each site that only fibres from another file name."""
        before = len(self.nodes)
        self.add_link_ends()
        if new := [node.id for node in self.nodes[before:]]:
            self.assume(f"These ends of fibres are not among the network's nodes, and are added: {some_of(new)}.")

    def add_to_groups(self, memberships: Iterable[tuple[Any, Any, str]], key: str = "links") -> None:
        """For each (group, member, place), add a link, node or fibre to the group, making the group if need be."""
        members: dict[str, dict[str, str]] = {}
        for group, member, place in memberships:
            members.setdefault(str(group), {})[str(member)] = place
        known = self.ids("risk_groups")
        for name in (name for name in members if name not in known):
            self.add(RiskGroup(id=name), next(iter(members[name].values())))
        for g, group in enumerate(self.risk_groups):
            if is_name(group.id) and group.id in members and RULES[key].allows(getattr(group, key)):
                joined: dict[str, Any] = {key: tuple(dict.fromkeys([*getattr(group, key), *members[group.id]]))}
                self.risk_groups[g] = replace(group, **joined)

    def points_as_degrees(self, *, stated: bool = False) -> None:
        """Turn x and y into lon and lat, if all of them could be. ``stated`` is whether the format says they are."""
        placed = [node for node in self.nodes if node.x is not None or node.y is not None]
        if len(placed) > 1 and all(node.x == node.y == 0 for node in placed):
            self.change("nodes", x=None, y=None)  # Tools write 0 for a place that nobody gave.
        elif placed and all(RULES["lon"].allows(node.x) and RULES["lat"].allows(node.y) for node in placed):
            self.nodes = [replace(v, lon=v.x, lat=v.y, x=None, y=None) if v.x is not None else v for v in self.nodes]
            self.header["coordinates_assumed"] = not stated

    def ignore(self, what: str, names: Iterable[Any]) -> None:
        """Say what is not read, if there is any."""
        listed = [clean_name(str(name))[:60] for name in dict.fromkeys(names)]
        if listed:
            self.assume(f"Ignored {what}: {some_of(listed, 10)}.")

    def drop_local_demands(self) -> None:
        """Traffic from a node to itself, which matrices often hold, needs no link."""
        local = self.remove("demands", lambda k: is_local(k.source, k.target, k.volume))
        self.ignore("traffic from a node to itself", (demand.source for demand in local))

    def stop_on_problems(self) -> None:
        if self.problems:
            raise InputError.listing(f"Cannot read {self.origin}", list(dict.fromkeys(self.problems)))

    def build(self) -> Network:
        """The checked network. Its assumptions are the header's, then this reading's."""
        sections: dict[str, Any] = {section: tuple(getattr(self, section)) for section in SECTIONS}
        network = Network(**self.header, **sections)
        self._check(network)
        new = [sentence for sentence in self.assumptions if sentence not in network.assumptions]
        network = replace(network, assumptions=(*network.assumptions, *new))
        if network.fibres:
            self._check(network := self._on_fibres(network))
        return network

    def _on_fibres(self, network: Network) -> Network:
        try:
            return with_fibre_routes(network)
        except InputError as error:
            raise InputError.listing(f"Cannot read {self.origin}", error.problems) from None

    def _check(self, network: Network) -> None:
        for problem in network_problems(network):
            self.problem(self._where(network, problem), problem.text)
        self.stop_on_problems()

    def _where(self, network: Network, problem: Flaw) -> str:
        if problem.section is None:
            return problem.key
        place = spelt(self.places[problem.section][problem.position])
        column = self.columns.get((problem.section, problem.key))
        what = describe(network, problem) if column is None else f'column "{column}"'
        return f"{place}, {what}" if place else what


class UniqueIds:
    """Ids for items that a file does not name, or names twice: the second "A-B" becomes "A-B#2"."""

    def __init__(self, taken: Iterable[str] = (), mark: str = "#") -> None:
        self._mark = mark
        self._counts = dict.fromkeys(taken, 1)

    def __call__(self, *parts: Any) -> str:
        name = stem = clean_name("-".join(str(part) for part in parts)) or "unnamed"
        while name in self._counts:
            self._counts[stem] += 1
            suffix = f"{self._mark}{self._counts[stem]}"
            name = stem[: LONGEST_NAME - len(suffix)] + suffix
        self._counts[name] = 1
        return name


def spelt(place: Place) -> str:
    return place if isinstance(place, str) else place()


def is_local(source: Any, target: Any, volume: Any) -> bool:
    """Whether these are sound, and are traffic from a node to itself."""
    return source == target and is_name(source) and RULES["volume"].allows(volume)


def clean_name(text: str) -> str:
    """A label made fit to be an id."""
    return UNPRINTABLE.sub(" ", text).strip()[:LONGEST_NAME].strip()


def typed_name(label: Any) -> str:
    """A label that someone typed in another tool, with each accent joined to its letter. macOS keeps them apart."""
    return clean_name(unicodedata.normalize("NFC", str(label)))


def number(text: Any) -> Any:
    """The number in a machine-written field. Anything else is passed on as it is, for the checks to report."""
    try:
        return float(text) if isinstance(text, str | int) and not isinstance(text, bool) else text
    except (ValueError, OverflowError):
        return text


def whole(text: Any) -> Any:
    """As ``number``, for a count."""
    value = number(text)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def boolean(text: Any) -> Any:
    """As ``number``, for true or false."""
    return _BOOLEANS.get(str(text).lower(), text)


def scaled(value: Any, factor: Any) -> Any:
    """The product, or whichever of the two is no number."""
    if isinstance(value, float) and isinstance(factor, float):
        return value * factor
    return factor if isinstance(value, float) else value


def as_text(value: Any) -> str:
    """An id as text, where 7.0 is "7"."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
