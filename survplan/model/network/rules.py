"""What each field of a network may hold. The checks, the readers and the JSON Schema all work from this table."""

from dataclasses import MISSING, fields
from functools import cache
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple, get_args

from survplan.model.errors import UNPRINTABLE
from survplan.model.network.network import (
    Demand,
    Link,
    LinkModel,
    Matrix,
    Module,
    Network,
    Node,
    Period,
    RiskGroup,
    Route,
    Standby,
)

LARGEST_NUMBER = 1e18
SMALLEST_SIZE = 1e-18
LONGEST_NAME = 500
LINK_MODELS: tuple[str, ...] = get_args(LinkModel)


class Rule(NamedTuple):
    """``wanted`` ends the sentence "give ...". A list holds ``item``, or the ids of other items.

    ``paths`` are lists of ids, and ``volumes`` pairs of an id and a value.
    """

    kind: Literal["name", "number", "whole", "flag", "choice", "list", "paths", "volumes"]
    wanted: str
    low: float = 0.0
    high: float = LARGEST_NUMBER
    item: type = str

    def allows(self, value: Any) -> bool:
        """Comparisons are written so that NaN fails them."""
        if self.kind == "name":
            return is_name(value)
        if self.kind == "flag":
            return isinstance(value, bool)
        if self.kind == "choice":
            return isinstance(value, str) and value in LINK_MODELS
        if self.kind == "list":
            return _all_of(value, self.item)
        if self.kind == "paths":
            return _all_of(value, tuple) and all(_all_of(path, str) for path in value)
        if self.kind == "volumes":
            return _all_of(value, tuple) and all(len(pair) == 2 and isinstance(pair[0], str) for pair in value)
        number = isinstance(value, float | Real) if self.kind == "number" else isinstance(value, Integral)
        return number and not isinstance(value, bool) and self.low <= value <= self.high


def _all_of(value: Any, kind: type) -> bool:
    return isinstance(value, tuple | list) and all(isinstance(item, kind) for item in value)


def is_name(value: Any) -> bool:
    """Whether a value can be an id: one line of text that every format can hold."""
    return (
        isinstance(value, str)
        and 0 < len(value) <= LONGEST_NAME
        and value == value.strip()
        and not UNPRINTABLE.search(value)
    )


_NAME = Rule("name", f"one line of text, with 1 to {LONGEST_NAME} characters and no space at either end")
_AMOUNT = Rule("number", "a number from 0 to 1e18")
_SIZE = Rule("number", "a number above 0, from 1e-18 to 1e18", SMALLEST_SIZE)
_FLAG = Rule("flag", "true or false")

RULES: dict[str, Rule] = {
    **dict.fromkeys(("id", "source", "target", "service_class", "name", "unit", "currency", "protects"), _NAME),
    **dict.fromkeys(("installed", "volume", "flow", "amount", "length_km", "subscribers"), _AMOUNT),
    **dict.fromkeys(("cost", "installed_cost", "setup_cost", "routing_cost", "revenue"), _AMOUNT),
    **dict.fromkeys(("capacity", "channel_size", "mtbf_hours", "mttr_hours", "igp_metric", "weight"), _SIZE),
    **dict.fromkeys(("x", "y"), Rule("number", "a number from -1e18 to 1e18", -LARGEST_NUMBER)),
    **dict.fromkeys(("protected", "coordinates_assumed", "candidate", "straddles"), _FLAG),
    **dict.fromkeys(("links", "nodes"), Rule("list", "a list of ids")),
    "lon": Rule("number", "degrees from -180 to 180 (x and y take other coordinates)", -180, 180),
    "lat": Rule("number", "degrees from -90 to 90 (x and y take other coordinates)", -90, 90),
    "failure_probability": Rule("number", "a probability from 0 to 1", 0, 1),
    "max_hops": Rule("whole", "a whole number from 1 to 1000000", 1, 1e6),
    "link_model": Rule("choice", "undirected, bidirected or directed"),
    "modules": Rule("list", "a list of modules, each with a capacity and a cost", item=Module),
    "routes": Rule("list", "a list of routes, each with links and a flow", item=Route),
    **dict.fromkeys(("switching_capacity", "max_capacity", "max_km"), _AMOUNT),
    **dict.fromkeys(("a_min", "b_min"), Rule("number", "a share from 0 to 1", 0, 1)),
    "routing_unit": _SIZE,
    "max_modules": Rule("whole", "a whole number from 0 to 1000000000", 0, 1e9),
    "admissible": Rule("paths", "a list of paths, each a list of link ids"),
    "volumes": Rule("volumes", "a volume for each of some demands, by their ids"),
    "assumptions": Rule("list", "a list of sentences"),
}

SECTIONS: dict[str, type] = {"nodes": Node, "links": Link, "demands": Demand, "risk_groups": RiskGroup}
RARE_SECTIONS: dict[str, type] = {"standby": Standby, "matrices": Matrix, "periods": Period}
"""Files have these only where they are not empty."""
SECTIONS |= RARE_SECTIONS
_FILE_KEYS = {"service_class": "class"}
_FIRST = ("id", "source", "target")
_LAST = ("failure_probability", "mtbf_hours", "mttr_hours", "assumptions")


class Field(NamedTuple):
    """``name`` is the attribute in Python, and ``key`` its spelling in files."""

    name: str
    key: str
    rule: Rule
    required: bool
    default: Any


@cache
def fields_of(kind: type) -> tuple[Field, ...]:
    """The fields of a network (but for its sections) or of one of its parts, in the order that files list them."""
    own = [field for field in fields(kind) if kind is not Network or field.name not in SECTIONS]
    own.sort(key=lambda field: (field.name not in _FIRST) + (field.name in _LAST))
    return tuple(
        Field(f.name, _FILE_KEYS.get(f.name, f.name), RULES[f.name], f.default is MISSING, f.default) for f in own
    )
