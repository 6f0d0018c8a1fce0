"""What the fields of a network may hold. The checks, the readers and the JSON Schema all work from these types."""

from typing import Annotated, Any, Literal, get_args

from survplan.model.errors import UNPRINTABLE
from survplan.model.validation import Rule, number, one_of

LARGEST_NUMBER = 1e18
LONGEST_NAME = 500
LinkModels = Literal["undirected", "bidirected", "directed"]
LINK_MODELS: tuple[str, ...] = get_args(LinkModels)


def is_name(value: Any) -> bool:
    """Whether a value can be an id: one line of text that every format can hold."""
    return (
        isinstance(value, str)
        and 0 < len(value) <= LONGEST_NAME
        and value == value.strip()
        and not UNPRINTABLE.search(value)
    )


def list_of(kind: type, wanted: str) -> Rule:
    """Only the class of the items is tested here. Their own fields have their own rules."""
    return Rule(wanted, lambda value: _all_of(value, kind))


def _all_of(value: Any, kind: type) -> bool:
    return isinstance(value, tuple | list) and all(isinstance(item, kind) for item in value)


def _are_paths(value: Any) -> bool:
    return _all_of(value, tuple) and all(_all_of(path, str) for path in value)


def _are_volumes(value: Any) -> bool:
    return _all_of(value, tuple) and all(len(pair) == 2 and isinstance(pair[0], str) for pair in value)


_NAME_IN_JSON = {"type": ["string", "integer"], "minLength": 1, "maxLength": LONGEST_NAME}
_ONE_LINE = f"one line of text, with 1 to {LONGEST_NAME} characters and no space at either end"

Name = Annotated[str, Rule(_ONE_LINE, is_name, json_schema=_NAME_IN_JSON)]
Flag = Annotated[bool, Rule("true or false", lambda value: isinstance(value, bool), json_schema={"type": "boolean"})]
LinkModel = Annotated[LinkModels, one_of(LINK_MODELS)]
Amount = Annotated[float, number(0, LARGEST_NUMBER, "a number from 0 to 1e18")]
Size = Annotated[float, number(1e-18, LARGEST_NUMBER, "a number above 0, from 1e-18 to 1e18")]
Growth = Annotated[float, number(-1, 1000, "a growth per period from -1 to 1000, such as 0.4 for 40 %")]
Coordinate = Annotated[float, number(-LARGEST_NUMBER, LARGEST_NUMBER, "a number from -1e18 to 1e18")]
Longitude = Annotated[float, number(-180, 180, "degrees from -180 to 180 (x and y take other coordinates)")]
Latitude = Annotated[float, number(-90, 90, "degrees from -90 to 90 (x and y take other coordinates)")]
Ids = Annotated[tuple[str, ...], list_of(str, "a list of ids")]
Paths = Annotated[tuple[tuple[str, ...], ...], Rule("a list of paths, each a list of link ids", _are_paths)]
Volumes = Annotated[
    tuple[tuple[str, float], ...], Rule("a volume for each of some demands, by their ids", _are_volumes)
]
