"""Values against types: what is accepted, and the words for what is not."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Annotated, Any, Literal

import numpy as np
import pytest

from survplan.model.errors import InputError
from survplan.model.validation import Count, Rule, Share, attempt, check_fields, one_of, plain_data, validated


@dataclass(frozen=True, slots=True, kw_only=True)
class Card:
    ports: Count
    load: Share | None = None
    kind: Annotated[str, one_of(["grey", "tuned", "dark"])] = "grey"

    def __post_init__(self) -> None:
        check_fields(self, "Cannot use this card", "--{}".format)
        if self.ports == 13:
            raise InputError("No card has 13 ports.")


@dataclass(frozen=True, slots=True, kw_only=True)
class Shelf:
    cards: tuple[Card, ...] = ()
    spares: Mapping[str, Card | None] = field(default_factory=dict)
    watts: float | Mapping[str, float] = 0.0
    height: float = 1.0
    lit: bool = True
    side: Literal["A", "B"] = "A"
    level: Annotated[tuple[Share, Share], Rule("two shares")] | None = None


def test_json_becomes_records_and_back() -> None:
    shelf = validated(Shelf, {"cards": [{"ports": 4, "load": 1}], "level": [0, 1], "height": 2}, "Cannot")
    assert shelf == Shelf(cards=(Card(ports=4, load=1.0),), level=(0.0, 1.0), height=2.0)
    assert validated(Shelf, plain_data(shelf), "Cannot") == shelf
    assert plain_data(MappingProxyType({"a": (math.nan, np.int64(2), np.ones(1))})) == {"a": [None, 2, [1.0]]}


@pytest.mark.parametrize(
    ("data", "problem"),
    [
        ([], "found []; give an object."),
        ({"cards": 3}, "cards is 3; give a list."),
        ({"cards": [{}]}, "cards[0].ports is missing."),
        ({"cards": [{"ports": True}]}, "cards[0].ports is true; give a whole number from 1."),
        ({"cards": [{"ports": 13}]}, "cards[0]: No card has 13 ports."),
        ({"cards": [{"ports": 1, "kind": []}]}, "cards[0].kind is []; give grey, tuned or dark."),
        ({"spares": {"x": {"ports": 1, "lod": 1}}}, 'spares.x: there is no key "lod". Did you mean "load"?'),
        ({"watts": "9"}, 'watts is "9"; give a number or an object.'),
        ({"height": "9"}, 'height is "9"; give a number.'),
        ({"height": math.inf}, "height is inf; give a number."),
        ({"lit": 1}, "lit is 1; give true or false."),
        ({"side": "C"}, 'side is "C"; give "A" or "B".'),
        ({"level": [2, 3]}, "level is [2, 3]; give two shares."),
    ],
)
def test_a_fault_has_its_place_finding_and_fix(data: Any, problem: str) -> None:
    assert attempt(Shelf, data) == (None, [problem])


def test_unknown_keys_may_pass() -> None:
    assert attempt(Shelf, {"cards": [{"ports": 1, "new": 1}]}, other_keys=True) == (Shelf(cards=(Card(ports=1),)), [])


def test_a_record_lists_all_its_faults_and_keeps_plain_numbers() -> None:
    with pytest.raises(InputError) as caught:
        Card(ports=0, load=math.nan)
    assert caught.value.problems == (
        "--ports is 0; give a whole number from 1.",
        "--load is nan; give a share from 0 to 1.",
    )
    assert type(Card(ports=np.int64(2)).ports) is int  # type: ignore[arg-type]
