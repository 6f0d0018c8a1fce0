"""The sections of a network and the fields of its parts, for code that treats them all alike."""

from dataclasses import MISSING, fields
from functools import cache
from typing import Any, NamedTuple, Union, get_args, get_origin

from survplan.model.network.parts import (
    Demand,
    Fibre,
    FibreSection,
    Inventory,
    Lightpath,
    Link,
    Matrix,
    Mode,
    Module,
    Node,
    Period,
    RiskGroup,
    Route,
    Standby,
)
from survplan.model.validation import Rule

RARE_SECTIONS: dict[str, type] = {
    "standby": Standby,
    "matrices": Matrix,
    "periods": Period,
    "fibres": Fibre,
    "modes": Mode,
    "lightpaths": Lightpath,
}
"""Files have these only where they are not empty. Lightpaths alone have no ids."""
SECTIONS: dict[str, type] = {"nodes": Node, "links": Link, "demands": Demand, "risk_groups": RiskGroup} | RARE_SECTIONS
_FILE_KEYS = {"service_class": "class"}
_FIRST = ("id", "source", "target")
_LAST = ("failure_probability", "mtbf_hours", "mttr_hours", "assumptions")


class Field(NamedTuple):
    """``name`` is the attribute in Python, ``key`` its spelling in files, and ``kind`` the type of a given value."""

    name: str
    key: str
    kind: Any
    rule: Rule
    required: bool
    default: Any

    @property
    def item(self) -> Any:
        """The type of each item, if the field holds a list."""
        return get_args(self.kind)[0] if get_origin(self.kind) is tuple else None


@cache
def fields_of(kind: type) -> tuple[Field, ...]:
    """The fields of a network (but for its sections) or of one of its parts, in the order that files list them."""
    own = [field for field in fields(kind) if not issubclass(kind, Inventory) or field.name not in SECTIONS]
    own.sort(key=lambda field: (field.name not in _FIRST) + (field.name in _LAST))
    return tuple(
        Field(f.name, _FILE_KEYS.get(f.name, f.name), *_kind_and_rule(f.type), f.default is MISSING, f.default)
        for f in own
    )


def _kind_and_rule(hint: Any) -> tuple[Any, Rule]:
    return get_args(get_args(hint)[0] if get_origin(hint) is Union else hint)


RULES = {
    field.name: field.rule
    for kind in (Inventory, Module, Route, FibreSection, *SECTIONS.values())
    for field in fields_of(kind)
}
"""By the name of the field, which has one rule wherever it occurs."""
